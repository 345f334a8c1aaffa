"""From study files and test files to curves."""

import numpy as np
import pytest
from support import DATA

from umat import InputError
from umat.training import read_study

STRETCH, STRESS = np.array([1, 0.9, 0.8, 0.5]), np.array([0, -0.2, -0.5, -2.0])
GOOD = "time,stretch,nominal_stress\n0,1,0\n1,1.1,1\n2,1.2,2\n"


@pytest.fixture
def study(tmp_path):
    def read(text, keys=""):
        (tmp_path / "test.csv").write_text(text)
        path = tmp_path / "study.toml"
        path.write_text(f'format = 1\nstress_unit = "MPa"\n[[curves]]\nfile = "test.csv"\n{keys}')
        return read_study(path)

    return read


def table(header, *columns):
    return "\n".join([header, *(",".join(f"{x:.12g}" for x in row) for row in zip(*columns))])


def test_format_1():
    frozen = read_study(DATA / "study-format-1" / "study.toml")
    plain, press = frozen.curves
    assert (frozen.name, frozen.stress_unit) == ("frozen", "kPa")
    assert frozen.descriptors == {"P": (62.5, 100)}
    assert "synthetic" in frozen.about["data"]
    assert plain.time == pytest.approx([0, 1, 2, 3], abs=1e-6)
    assert list(plain.stress) == [0, 30, 55, 20]
    assert press.time == pytest.approx([0, 1, 2, 3], abs=1e-6)
    assert press.stretch == pytest.approx([1, 0.9, 0.8, 0.7])
    assert press.stress == pytest.approx([0, -100, -250, -450])


@pytest.mark.parametrize(
    ("header", "x", "y", "keys"),
    [
        ("Engineering strain (%),Eng. stress (kPa)", 100 * (STRETCH - 1), 1e3 * STRESS, ""),
        ("True Strain,True Stress", np.log(STRETCH), STRESS * STRETCH, ""),
        ("Compressive true strain,Cauchy stress", -np.log(STRETCH), -STRESS * STRETCH, ""),
        ("x,y", STRETCH, STRESS * STRETCH, 'columns = { stretch = "x", true_stress = 2 }'),
        ("stretch,nominal_stress", STRETCH, -STRESS, 'loading = "compression"'),
        (
            "Extension (in),Load (kN)",
            3 + 8 * (1 - STRETCH) / 25.4,
            0.01 - STRESS * np.pi * 25 / 1e3,
            'specimen = { length = 8, diameter = 10 }\nzero = true\nloading = "compression"',
        ),
    ],
)
def test_every_measure_gives_the_same_curve(study, header, x, y, keys):
    (curve,) = study(table(header, x, y), f"rate = 0.1\n{keys}").curves
    assert curve.stretch == pytest.approx(STRETCH)
    assert curve.stress == pytest.approx(STRESS)
    assert curve.time == pytest.approx([0, 1, 2, 5], abs=1e-6)


def test_a_true_rate(study):
    (curve,) = study(table("stretch,nominal_stress", STRETCH, STRESS), "true_rate = 0.5").curves
    assert curve.time == pytest.approx(-2 * np.log(STRETCH), abs=1e-6)


def test_jitter_does_not_count_as_travel(study):
    time = np.linspace(0, 100, 20_000)
    stretch = 1.5 - np.abs(time - 50) / 100 + 1e-3 * np.random.default_rng(0).normal(size=20_000)
    (curve,) = study(table("stretch,nominal_stress", stretch, stretch - 1), "rate = 0.01").curves
    assert np.abs(curve.time - time).max() < 1


def test_a_record_that_starts_strained_gets_there_at_its_own_rate(study):
    (curve,) = study("time,stretch,nominal_stress\n900,1.2,1\n901,1.3,2\n902,1.4,3\n").curves
    assert curve.time == pytest.approx([2, 3, 4])


def test_rows_that_share_a_time_are_all_kept(study):
    (curve,) = study(GOOD + "2,1.25,3\n3,1.3,4\n").curves
    assert curve.time == pytest.approx([0, 1, 2, 2.5, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (GOOD.replace("nominal_", ""), "", "test.csv: .* whether it is nominal or true stress"),
        (GOOD.replace("stretch", "strain"), "", "whether it is engineering or true strain"),
        (GOOD.replace("1.1,1", "1.1,nan"), "", "test.csv: row 3: .*'nan'"),
        (GOOD.replace("1.2", "-0.2"), "", "test.csv: row 4: .* stretch of -0.2"),
        (GOOD.replace("\n2,", "\n0.5,"), "", "test.csv: row 4: time runs backwards"),
        ("stretch,true_stress\n1,2\n2,2\n3,2\n", "", "test.csv: .* is constant"),
        ("stretch,true_stress\n1,0\n0.9,1\n0.8,2\n", "", "opposite signs"),
        ("stretch,true_stress\n1.5,3\n1.5,2\n1.5,1\n", "rate = 1", "needs a time column"),
        ("Compression test\n" + GOOD, "", "mentions compression"),
        (GOOD, 'loading = "compression"', "contradicts"),
        (GOOD.replace("stress", "stress (kPa)"), 'units = { nominal_stress = "Pa" }', "is in kPa"),
        (GOOD.replace("stress", "stress (bar)"), "", "unit of nominal_stress 'bar'"),
        (GOOD.replace("nominal_stress", "load"), "", "need the specimen's size"),
        ("travel,load\n5,0\n6,1\n7,2\n", "specimen = { length = 9, area = 1 }", "row 2: .* zero ="),
        (GOOD, "descriptors = { P = 1 }\n[[curves]]\nfile = 'test.csv'", "no descriptor P"),
        (GOOD, "[[curves]]\nfile = 'absent.csv'", "absent.csv: cannot be read"),
        (GOOD, "[[curves]]\nfile = 'a_*.csv'", r"curves\[2\].file: no file"),
        (GOOD, "rte = 1", "Did you mean 'rate'"),
        (GOOD.replace("time", "n"), "rate = 1\n[[curves]]\nfile = 'test.csv'", "no time column"),
    ],
)
def test_faults_stop_the_reading(study, text, keys, message):
    with pytest.raises(InputError, match=message):
        study(text, keys)


@pytest.mark.parametrize(
    ("name", "keys", "rows", "stretch", "stress"),
    [
        # Its clock is damaged: 40.9 is followed by 40.10.
        ("semicolon-tension.csv", "rate = 0.227", 705, 17.06818, 1.35949),
        (
            "german-tab-separated.csv",
            "specimen = { length = 80, width = 11.4, thickness = 0.2 }",
            *(18_876, 4.09236, 51.4614 / 2.28),
        ),
        (
            "bluehill2-cyclic.csv",
            "specimen = { length = 20, area = 100 }\nzero = true",
            *(18_011, 1.0000855, 0.0459968),
        ),
    ],
)
def test_machine_exports_load_unedited(public, tmp_path, name, keys, rows, stretch, stress):
    file, path = public / "machine-exports" / name, tmp_path / "study.toml"
    path.write_text(f"format = 1\nstress_unit = 'MPa'\n[[curves]]\nfile = '{file}'\n{keys}")
    path.write_text(f"{path.read_text()}\nclean = false")
    (curve,) = read_study(path).curves
    assert len(curve.time) == rows
    assert (curve.stretch[-1], curve.stress[-1]) == pytest.approx((stretch, stress), rel=1e-5)
