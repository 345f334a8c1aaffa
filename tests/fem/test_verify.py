"""`umat verify`."""

import pytest
from PIL import Image
from support import VERIFICATION

from umat.cli import main


@pytest.mark.parametrize("material", ["agilus-vero", VERIFICATION], ids=["shipped", "invented"])
def test_the_cylinder_matches_the_1d_reduction(material, tmp_path, capsys):
    assert main(["verify", str(material), "-o", str(tmp_path / "plot.png")]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("P =")]
    assert len({(row[2], row[3]) for row in rows}) == 12
    assert all(0 < float(row[4]) <= 0.1 for row in rows)
    assert Image.open(tmp_path / "plot.png").width > 1000


def test_a_miss_ends_with_status_1(tmp_path, monkeypatch, capsys):
    (tmp_path / "m.toml").write_text(
        'format = 1\nstress_unit = "kPa"\n[equilibrium]\nenergy = "neo-hookean"\nc = 1\n'
        '[[branches]]\nenergy = "neo-hookean"\nc = 2\nflow = "power"\nK = 0.01\nm = 1\n'
    )
    monkeypatch.setattr("umat.fem.verification.ALLOWED", 1e-9)
    assert main(["verify", str(tmp_path / "m.toml"), "-o", str(tmp_path / "plot.png")]) == 1
    told = capsys.readouterr()
    assert told.out.count("MISS") == 4 and "4 of 4 cases have an error" in told.err
