"""The gallery, shortened. benchmarks/accuracy_ranks.py runs it in full, on 1 and 2 ranks."""

import runpy
import shutil
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from accuracy_ranks import ALLOWED, difference
from PIL import Image
from support import ROOT, python, read_csv, umat

from umat import load_material
from umat.cli import main
from umat.reference.uniaxial import nominal_stress

DEMOS = ROOT / "fe_demos"


def shortened(name, folder, changes):
    """A copy of a demo, as a user would change it."""
    text = (DEMOS / name).read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (copy := folder / Path(name).name).write_text(text)
    return copy


def run(script, output, ranks=1):
    if ranks == 1:  # in this process, as `umat demo` runs it
        with patch.object(sys, "argv", [str(script), "-o", str(output)]):
            runpy.run_path(str(script), run_name="__main__")
    else:
        done = python(script, "-o", output, ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert np.asarray(Image.open(output / "picture.png")).std() > 10
    return read_csv(output / "summary.csv")


def test_every_demo_is_listed_and_has_its_place_in_the_docs():
    listing, page = umat("demo", "--list").stdout, (ROOT / "docs" / "gallery.md").read_text()
    names = "joint hinge pad finger barrelling weir bearing bonded lattice chambers drop"
    for name in [*names.split(), "shaping", "damping"]:
        assert f"\n{name} " in f"\n{listing}"
        assert f"umat demo {name}" in page
        assert (ROOT / "docs" / "images" / f"{name}.png").exists()


def test_grading_takes_the_peak_off_a_joint(tmp_path):
    script = shortened(
        "joint.py", tmp_path, {"7.2, 6.0": "1.2, 1.0", "DURATION, 13": "DURATION, 2"}
    )
    sharp, graded = run(script, tmp_path / "out")["interface_stress_MPa"]
    assert sharp > 1.2 * graded


def test_a_hinge_bends_as_its_rubber_alone_would(tmp_path):
    changes = {"1.5, 0.03": "1.5, 0.0005", "(24, 1, 2)": "(8, 1, 1)", "12.1, 0.25": "5.1, 5"}
    changes['    "graded, 37 °C": [Region(MATERIAL, {"P": GRADING, "T": 37})],\n'] = ""
    changes["[1, 2, 3]"] = "[1, 2]"
    sharp, graded = run(shortened("hinge.py", tmp_path, changes), tmp_path / "out")[
        "last_angle_deg"
    ]
    # A beam of E = 0.3 MPa bends this far. A plate is 4/3 as stiff, and bonded ends add a little.
    beam = np.degrees(0.0005 * 15 * 6 / (0.3 * 6 * 1.5**3 / 12))
    assert 0.65 * beam < sharp < beam
    assert 0 < graded < sharp


def test_a_pad_is_stiffer_at_speed_and_absorbs_energy(tmp_path):
    changes = {"6.0, 1.5": "6.0, 0.06", "(0.001, 0.01, 0.1)": "(0.02, 0.1)", "turn, 25": "turn, 3"}
    found = run(shortened("pad.py", tmp_path, changes), tmp_path / "out")
    assert found["peak_force_N"][1] > found["peak_force_N"][0] > 0
    assert (found["absorbed_mJ"] > 0).all()
    assert (found["absorbed_mJ"] < found["work_in_mJ"]).all()


def test_friction_biases_a_compression_test(tmp_path):
    changes = {"0.45, 0.01": "0.02, 0.01", "RATE, 19": "RATE, 2", "0.05, 0.5": "0.05"}
    found = run(shortened("barrelling.py", tmp_path, changes), tmp_path / "out")
    exact = nominal_stress(load_material("agilus-vero"), [0, 2], [1, 0.98], {"P": 91.7})[-1]
    assert found["nominal_stress_MPa"][0] == pytest.approx(-exact, rel=0.005)
    # While the ends slide, the excess is near that of a thin slab: 2/3 friction radius/height.
    assert found["bias_percent"][1] == pytest.approx(100 * 2 / 3 * 0.05 / 2, rel=0.2)


def test_the_finger_bends_by_its_grading_alone(tmp_path):
    runpy.run_path(str(ROOT / "meshes" / "finger_slices.py"))["write"](tmp_path / "finger_slices")
    for shipped in (DEMOS / "finger_slices").iterdir():
        assert np.array_equal(
            *map(Image.open, (shipped, tmp_path / "finger_slices" / shipped.name))
        )
    shutil.copy(ROOT / "meshes" / "finger.msh", tmp_path)
    tips = {}
    for vero in ("0", "100"):
        changes = {"../meshes/": "", "end = 48": "end = 0.1", "white = 0": f"white = {vero}"}
        case = shortened("finger.toml", tmp_path, changes)
        assert main(["run", str(case), "-o", str(tmp_path / vero)]) == 0
        tips[vero] = read_csv(tmp_path / vero / "history.csv")["tip.uz"][-1]
    assert tips["0"] < -0.1
    assert abs(tips["100"]) < 1e-3 * abs(tips["0"])


def test_the_weir_creeps_alike_on_two_ranks(tmp_path):
    changes = {"0:10:0.5, 10:30:2, 30:121:6": "0:10:2, 10, 30", "[3, 1, 24]": "[1, 1, 12]"}
    script = shortened("weir.py", tmp_path, changes)
    for ranks in (1, 2):
        full, later = run(script, tmp_path / str(ranks), ranks)["sway_mm"]
        assert later > 1.2 * full > 0
    assert difference(tmp_path / "1" / "history.csv", tmp_path / "2" / "history.csv") < ALLOWED
    again = python(script, "-o", tmp_path / "1")
    assert again.returncode
    assert "already holds a run" in again.stderr


def test_the_bearing_dissipates_the_area_of_its_loop(tmp_path):
    script = shortened("bearing.py", tmp_path, {"[20, 10]": "[6, 4]"})
    run(script, tmp_path / "out", ranks=2)
    found = read_csv(tmp_path / "out" / "history.csv")
    loop = found["time"] >= 28
    area = np.trapezoid(found["force"][loop], found["travel"][loop])
    assert np.ptp(found["dissipated_energy"][loop]) == pytest.approx(area, rel=0.2)


def test_the_axisymmetric_cylinder_agrees_with_3d(tmp_path):
    changes = {"10.0, 1.25": "10.0, 1.7", "0, 40, 21": "0, 20, 11"}
    found = run(shortened("bonded.py", tmp_path, changes), tmp_path / "out", ranks=2)
    assert found["force_difference_percent"] < 1
    assert found["dissipated_mJ"] == pytest.approx(found["dissipated_in_3d_mJ"], rel=0.02)


def test_the_lattice_buckles_into_a_plateau(tmp_path):
    changes = {"24.8, 17.5, 350.0": "24.8, 1.0, 20.0", "DURATION, 71": "DURATION, 3"}
    found = run(shortened("lattice.py", tmp_path, changes), tmp_path / "out")
    assert 0.5 < found["last_force_N"] / found["buckling_force_N"] < 1.1
    assert 0 < found["absorbed_mJ"] < found["work_in_mJ"]


def test_a_designed_pad_keeps_to_its_cap(tmp_path):
    changes = {
        "[4, 4, 3]": "[2, 2, 1]",
        "iterations = 36": "iterations = 8",
        "= 2.5\nto": "= 15\nto",
    }
    case = shortened("designs/damping.toml", tmp_path, changes)
    changes = {'_shell.DESIGNS / "damping.toml"': repr(str(case)), "xtol=0.01": "xtol=0.2"}
    script = shortened("damping.py", tmp_path, changes)
    found = run(script, tmp_path / "out")
    assert found["peak_force_N"] == pytest.approx(12, rel=0.03)
    assert found["dissipated_mJ"][0] > 0.98 * found["dissipated_mJ"][1]


def test_a_falling_weight_is_braked_and_filmed(tmp_path):
    script = shortened("drop.py", tmp_path, {"2.4e-3, 41": "2e-5, 2"})
    found = run(script, tmp_path / "out")
    assert found["depth_mm"] == pytest.approx(2426 * 2e-5, rel=0.01)
    assert found["peak_g"] > 0
    assert Image.open(tmp_path / "out" / "drop.gif").n_frames == 2
