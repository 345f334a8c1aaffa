"""Synthetic tests, laid out as labs lay them out, in CSV and XLSX, in tension and compression."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import openpyxl
import pytest

from umat import InputError
from umat.training import read_study

LENGTH, AREA, SPEED = 20, 8, 0.25
HEADER = ["Time (s)", "Extension (mm)", "Load (N)"]
RATE = f"rate = {SPEED / LENGTH}"


@dataclass
class Lab:
    """Makes specimens, saves rows as a file, and checks that a study reads the specimens back."""

    folder: object
    suffix: str
    way: int
    rows: int
    noise: float

    def specimen(self, n=0, cycle=False):
        """Columns of time, travel and load. Each n has another length and stiffness."""
        count, random = self.rows - 2 * n, np.random.default_rng(n)
        time = np.linspace(0, 40 - 4 * n, count)
        travel = SPEED * (time[-1] / 2 - np.abs(time - time[-1] / 2) if cycle else time)
        stretch = 1 + self.way * travel / LENGTH
        load = AREA * (0.5 + 0.07 * n) * (stretch - stretch**-2)
        columns = np.c_[time, self.way * travel, load]
        jitter = (
            self.noise * np.ptp(columns, axis=0) * [0, 0.05, 1] * random.normal(size=(count, 3))
        )
        return (columns + jitter).round(6)

    def save(self, *sheets, name="test"):
        path = self.folder / f"{name}{self.suffix}"
        path.parent.mkdir(exist_ok=True)
        if self.suffix == ".xlsx":
            book = openpyxl.Workbook()
            for rows in sheets:
                sheet = book.create_sheet()
                for row in rows:
                    sheet.append([None if cell == "" else cell for cell in row])
            return book.save(path)
        separator = {".csv": ",", ".txt": "\t", ".dat": ";"}[self.suffix]
        text = "\n".join(separator.join(map(str, row)) for rows in sheets for row in rows)
        path.write_text(text.replace(".", ",") if separator == ";" else text)

    def read(self, keys="", name="test"):
        (study := self.folder / "study.toml").write_text(
            f'format = 1\nstress_unit = "MPa"\n[[curves]]\nfile = "{name}{self.suffix}"\n'
            f"specimen = {{ length = {LENGTH}, area = {AREA} }}\n{keys}"
        )
        return read_study(study).curves

    def check(self, rows, specimens, keys=""):
        if rows:
            self.save(rows)
        curves = self.read(keys)
        assert [len(curve.time) for curve in curves] == [len(each) for each in specimens]
        for curve, (time, travel, load) in zip(curves, map(np.transpose, specimens)):
            assert curve.time == pytest.approx(time, abs=1e-3 + 20 * self.noise)
            assert curve.stretch == pytest.approx(1 + travel / LENGTH, abs=1e-5 + self.noise / 2)
            assert curve.stress == pytest.approx(load / AREA, abs=1e-5)
        return curves


@pytest.fixture(
    params=[
        (".csv", 1, 21, 0),
        (".xlsx", -1, 15, 0.002),
        (".txt", -1, 101, 0.004),
        (".dat", 1, 61, 0.002),
    ],
    ids=lambda each: each[0],
)
def lab(request, tmp_path):
    return Lab(tmp_path, *request.param)


def beside(*tables):
    widths = [len(table[0]) for table in tables]
    return [
        [cell for part, width in zip(parts, widths) for cell in part or [""] * width]
        for parts in zip_longest(*tables)
    ]


@pytest.mark.parametrize(
    "above",
    [
        [["Specimen 1"], ["Test time (s)", "Tensile extension (mm)", "Tensile load (N)"]],
        [["Running Time (s)", "Stroke (mm)", "Force (N)"]],
        [["Dauer", "Weg", "Kraft"], ["sec", "mm", "N"]],
        [["Seconds", "Crosshead position [mm]", "Axial Force [N]"]],
        [["Nsig", 3], *([f"Sig{n + 1}", name] for n, name in enumerate(HEADER)), ["StartOfData"]],
        [[f"Channel {n}: {name}"] for n, name in enumerate(HEADER)],
        [[name] for name in HEADER],
        [["Specimen", "Load", "Extension"], [1, 7.5, 20], [2, 7.9, 21], [], HEADER],
        [HEADER, ["Speed", 15]],
    ],
)
def test_headers(lab, above):
    one = lab.specimen()
    keys = f'loading = "{"tension" if lab.way > 0 else "compression"}"'
    lab.check([*above, *one.tolist()], [one], keys)


def test_units_above_a_table_of_numbered_columns(lab):
    one, keys = lab.specimen(), "columns = { time = 1, force = 2, displacement = 3 }"
    above = [["Sig1", "t (min)"], ["Sig2", "F (kN)"], ["Sig3", "d (um)"], ["StartOfData"]]
    data = (one[:, [0, 2, 1]] * [1 / 60, 1e-3, 1e3]).tolist()
    lab.check([*above, *data], [one], keys)
    lab.check([["min", "kN", "um"], *data], [one], keys)
    lab.save([["The force is in kN"], *data])
    with pytest.raises(InputError, match="the text above names kN"):
        lab.read(keys)


def test_no_column_of_time_is_ignored_in_silence(lab):
    one = lab.specimen()
    lab.save([["Dwell (s)", *HEADER[1:]], *([5, *row[1:]] for row in one.tolist())])
    assert "Dwell (s)" in lab.read()[0].doubts[0]
    lab.save([HEADER, *one.tolist()])
    (curve,) = lab.read("rate = 1")
    assert "not from column 'Time (s)'" in curve.reading[-1]
    assert "40 s according to its time column" in curve.doubts[0]


@pytest.mark.parametrize(
    ("clock", "cycle"), [("restarts", True), ("none", False), ("none", True), ("runs on", False)]
)
@pytest.mark.parametrize("mark", ["Specimen", "Test No", "first row", "header", "title"])
def test_specimens_one_below_another(lab, mark, clock, cycle):
    specimens, first = [lab.specimen(n, cycle) for n in range(3)], int(clock == "none")
    header = HEADER[first:]
    rows = {"first row": [["Sample ID", *header]], "header": [], "title": []}
    rows = rows.get(mark, [[mark, *header]])
    for n, each in enumerate(specimens):
        data = (np.add(each, [100 * n * (clock == "runs on"), 0, 0]))[:, first:].tolist()
        if mark in ("header", "title"):
            rows += [[], [f"Probe {'ABC'[n]}"]] * (mark == "title") + [header, *data]
        elif mark == "first row":
            rows += [["" if k else f"strip {n}", *row] for k, row in enumerate(data)]
        else:
            rows += [[n + 1, *row] for row in data]
    curves = lab.check(rows, specimens, RATE * first)
    assert len({curve.name for curve in curves}) == 3


@pytest.mark.parametrize("first", [0, 1])
def test_specimens_with_nothing_between_them(lab, first):
    specimens = [lab.specimen(n) for n in range(3)]
    rows = [HEADER[first:], *np.vstack(specimens)[:, first:].tolist()]
    assert "another specimen" in str(lab.check(rows, specimens, RATE * first)[1].reading)
    lab.check([], [specimens[2]], f"{RATE * first}\nonly = 3")


@pytest.mark.parametrize("style", ["titles", "gap", "tags", "pandas", "zeros", "totals", "words"])
def test_specimens_side_by_side(lab, style):
    specimens = [lab.specimen(n) for n in (1, 0, 3)]
    tables = []
    for n, each in enumerate(specimens):
        tag = {"tags": f" {n + 1}", "pandas": f".{n}" * bool(n), "words": f" {'xyz'[n] * 4}"}
        names = [name + tag.get(style, "") for name in ("Time", "Extension", "Load")]
        table = [[f"Strip {n}", "", ""], names, ["s", "mm", "N"], *each.tolist()]
        table += [[0, 0, 0]] * (lab.rows - len(each)) * (style == "zeros")
        table += [["", *each.sum(axis=0)[1:].tolist()]] * (style == "totals")
        tables.append([[*row, ""] for row in table] if style == "gap" else table)
    curves = lab.check(beside(*tables), specimens)
    assert curves[2].name.endswith("Strip 2")
    if style == "titles":
        lab.check([], specimens[1:2], "columns = { force = 6 }")
        lab.check([], specimens[2:], 'only = "strip 2"')


def test_loads_that_share_their_travel(lab):
    one = lab.specimen()
    rows = [[*row, 1.1 * row[2]] for row in one.tolist()]
    both = [one, one * [1, 1, 1.1]]
    lab.check([[*HEADER[:2], "Load A (N)", "Load B (N)"], *rows], both)
    lab.check([[*HEADER[:2], "left", "right"], *rows], both, 'columns = { force = ["left", 4] }')


def test_a_worksheet_for_each_specimen(tmp_path):
    lab = Lab(tmp_path, ".xlsx", 1, 30, 0)
    specimens = [lab.specimen(n) for n in range(2)]
    results = [["Specimen", "Load (N)", "Extension (mm)"], *([n, 7 + n, 9 + n] for n in range(4))]
    lab.save(results, *([HEADER, *each.tolist()] for each in specimens))
    assert "left out" in lab.check([], specimens)[0].doubts[0]


@pytest.mark.parametrize("cycle", [False, True])
@pytest.mark.parametrize("restarting", [[], [0], [1], [0, 1]])
@pytest.mark.parametrize("mark", ["Step", "Segment ID", "header"])
def test_steps_of_one_test(lab, mark, restarting, cycle):
    one = lab.specimen(cycle=cycle)
    rows, origin = [] if mark == "header" else [[mark, *HEADER]], np.zeros(3)
    for n, step in enumerate(np.array_split(one, 3)):
        data = (step - origin).round(6).tolist()
        origin[restarting] = step[-1, restarting]
        if mark == "header":
            rows += [[], ["Data Acquisition", "", "Time:", 12.5 * n, "Sec"], HEADER, *data]
        else:
            rows += [[n + 1, *row] for row in data]
    lab.check(rows, [one])


def test_cycles_under_repeated_headers_are_one_test(lab):
    one = lab.specimen(cycle=True)
    second = np.add(one[1:], [40, 0, 0])
    lab.check([HEADER, *one.tolist(), HEADER, *second.tolist()], [np.r_[one, second]])
    numbered = [[n, *row[1:]] for n, each in enumerate([one, second]) for row in each.tolist()]
    lab.check([["Cycle", *HEADER[1:]], *numbered], [np.r_[one, second]], RATE)


@pytest.mark.parametrize("first", [0, 1])
def test_newest_first(lab, first):
    one = lab.specimen()
    lab.check([HEADER[first:], *one[::-1, first:].tolist()], [one], RATE * first)
    if first:
        (curve,) = lab.read(f'{RATE}\norder = "oldest-first"\nzero = false')
        assert curve.stress[-1] == pytest.approx(one[0, 2] / AREA)


@pytest.mark.parametrize("label", ["Total", "SUMME:", "Grand total", "Σ", "", "Std. dev."])
def test_totals_are_left_out_and_named(lab, label):
    one = lab.specimen()
    data = [[n + 1, *row[1:]] for n, row in enumerate(one.tolist())]
    foot = (one.std(axis=0) if "dev" in label else one.sum(axis=0))[1:].round(4).tolist()
    (curve,) = lab.check([["Point", *HEADER[1:]], *data, [label, *foot]], [one], RATE)
    assert f"row {len(one) + 2} " in str(curve.reading)


def test_patterns_reach_into_folders(lab):
    for name in ("P80/P80_a", "P62_5/P62_5_b", "P80/P90_stray"):
        lab.save([HEADER, *lab.specimen().tolist()], name=name)
    curves = lab.read(name="P{P}/P{P}_?")
    assert [curve.descriptors["P"] for curve in curves] == [62.5, 80]
    assert curves[1].name == f"P80/P80_a{lab.suffix}"
    (path := lab.folder / curves[1].name).rename(path.with_suffix(lab.suffix.upper()))
    assert len(lab.read(name="P{P}/P{P}_?")) == 2
    assert len(lab.read(name="P{P}/P80_a")) == 1


@pytest.mark.parametrize("ramp", [0, 4])
def test_a_hold_without_a_column_of_stretch(lab, ramp):
    time, held = np.arange(lab.rows), 1 + 0.4 * lab.way
    share = np.minimum(time / ramp, 1) if ramp else np.ones(lab.rows)
    load = share * (2 + 3 * np.exp(-(time - ramp).clip(0) / 3))
    lab.save(2 * [[HEADER[::2], *np.c_[time, load].tolist()]][0])
    for curve in (curves := lab.read(f"held_at = {held}")):
        assert curve.stretch == pytest.approx(1 + (held - 1) * share)
        assert curve.stress == pytest.approx(lab.way * load / AREA)
        assert curve.time == pytest.approx(time, abs=1e-6)
    assert len(curves) == 2
