"""`umat show`."""

from dataclasses import replace

import numpy as np
import pytest
from invented import maxwell, neural
from PIL import Image
from support import VERIFICATION, python

import umat
from umat.cli import main
from umat.plots import overview


def test_a_shipped_material_is_shown_without_torch(tmp_path):
    code = "import sys; from umat.cli import main; main(['show', 'agilus-vero']); "
    done = python("-c", code + "assert 'torch' not in sys.modules", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for expected in ("P: 81.9 to 100", "neural", "LuoXueling", "compression not validated"):
        assert expected in done.stdout
    assert np.asarray(Image.open(tmp_path / "agilus-vero-overview.png")).std() > 10


def test_parameters_are_listed_with_their_ranges(tmp_path, capsys):
    assert main(["show", str(VERIFICATION), "-o", str(tmp_path / "v.png")]) == 0
    assert "arruda-boyce: mu = 0.2 to 2.5, N = 4 to 9" in capsys.readouterr().out


def test_the_plotted_cycle_is_the_materials():
    material = umat.Material(maxwell(equilibrium=3.0).equilibrium)
    stretch, stress = overview(material).axes[0].lines[0].get_data()
    assert stress == pytest.approx(3 * (stretch - stretch**-2))


def test_odd_names_and_provenance_are_only_text(tmp_path):
    material = neural({"P": (0, 1), "H": (30, 95)})
    material = replace(material, name=r"$\frac{$", provenance={"compositions": [1]})
    umat.save_material(material, path := tmp_path / "odd.safetensors")
    assert main(["show", str(path), "-o", str(tmp_path / "odd.png")]) == 0
