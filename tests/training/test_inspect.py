"""`umat inspect`: its suggestions are pasted, and its drafts are used."""

import re
import tomllib

import numpy as np
import pytest

from umat.cli import main
from umat.training import read_study

TOP = 'format = 1\nstress_unit = "MPa"\n'
SIZE = "specimen = { length = 20, area = 8 }"
SUGGESTION = re.compile(r'(?:write|, or) (\w+ = (?:\{.*?\}(?=[ ,]|$)|\[.*?\]|".*?"|[\w.+-]*\w))')
TIME = np.arange(12.0)
STRAIN = TIME / 25
STRESS = STRAIN - STRAIN**2 / 3


def table(header, *columns):
    return "\n".join([header, *(",".join(f"{x:.6g}" for x in row) for row in zip(*columns))])


def inspect(capsys, *words):
    status = main(["inspect", *map(str, words)])
    return status, *capsys.readouterr()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (table("Time,Strain (%),Stress (kPa)", TIME, 100 * STRAIN, STRESS), ""),
        (table("Time,Strain,Stress", TIME, 150 * STRAIN, STRESS), ""),
        (table('t,x,"Stress ""a"" \\ b"', TIME, 1 + STRAIN, STRESS), 'columns = { stretch = "x" }'),
        (table("Strain,Stress,Strain,Stress", STRAIN, STRESS, STRAIN, 2 * STRESS), ""),
        (table("", 1 + STRAIN, STRESS), ""),
        (table("", TIME, STRAIN, STRESS), ""),
        (table("t,d (mm),F (kN)", TIME, 30 * TIME, STRESS), ""),
        (table("Compression test\nTime,Travel,Load", TIME, 70 + 3 * TIME, STRESS), ""),
        (table("Compression test\nstretch,true stress", 1 + STRAIN, STRESS), ""),
        (table("Time,Travel,Load", TIME, TIME, STRESS), "specimen = { width = 4 }"),
        (table("Time,Travel,Load", TIME, TIME, -STRESS), SIZE),
        (table("stretch,true stress", 1 - STRAIN, STRESS), ""),
        (table("Time,Travel,Load,Force", TIME, TIME, STRESS, STRESS), SIZE),
        (table("Time,Travel,Extension,Load", TIME, TIME, TIME, STRESS), SIZE),
        (table("a (s),b (s),Travel,Load", TIME, TIME**2, TIME, STRESS), SIZE),
        (table("Time,Travel,Load (tons)", TIME, TIME, STRESS), f'{SIZE}\nunits = {{ time = "h" }}'),
        (table("Time,Travel,Load (kN)", TIME, TIME, STRESS), f'{SIZE}\nunits = {{ force = "N" }}'),
        (table("Time,Travel,Load (kN)\ns,mm,N", TIME, TIME, STRESS), SIZE),
        (table("Loads in kN\nTime,Travel,Load", TIME, TIME, STRESS), SIZE),
        (table("Time,Travel,Load", TIME - 2.5 * (TIME == 8), TIME, STRESS), SIZE),
        (table("Time,Travel,Load", TIME - 1.5 * (TIME % 4 == 3), TIME, STRESS), SIZE),
        (table("Time,Load", TIME, 1 + np.exp(-TIME)), "zero = true"),
        (table("时间(s),位移(mm),载荷(kN)", TIME, TIME, STRESS).encode("gbk"), SIZE),
        (table("時間,変位,試験力", TIME, TIME, STRESS).encode("shift_jis"), SIZE),
        (
            table("stretch,true stress", 1 + STRAIN, STRESS),
            '[[curves]]\nfile = "test.csv"\nrate = 1',
        ),
    ],
)
def test_every_suggestion_works_when_pasted(tmp_path, capsys, text, keys):
    (tmp_path / "test.csv").write_bytes(text if isinstance(text, bytes) else text.encode())

    def follow(lines, settled):
        """Paste each suggestion in turn, in place of its key, and then those that follow it."""
        (study := tmp_path / "s.toml").write_text(
            "\n".join([TOP, '[[curves]]\nfile = "test.csv"', *lines]), encoding="utf-8"
        )
        status, _, message = inspect(capsys, study)
        suggestions = SUGGESTION.findall(message.strip()) if status else []
        assert status == 0 or suggestions, message
        for line in suggestions:
            assert line not in settled, message
            key = line.split()[0]
            others = [x for x in lines if not x.startswith(key) or "present" not in message]
            follow([line, *others], [*settled, line])
        return status

    assert follow(keys.split("\n"), []) == 2


def test_every_file_is_reported_on(tmp_path, capsys):
    headers = {"a": "t,stretch,stress", "b": "t,stretch,true stress", "c": "t,strain,true stress"}
    for name, header in headers.items():
        (tmp_path / f"{name}.csv").write_text(table(header, TIME, 1 + STRAIN, STRESS))
    entries = "".join(f'[[curves]]\nfile = "{name}.csv"\n' for name in ("x*", "?", "absent"))
    (tmp_path / "s.toml").write_text(TOP + entries)
    status, out, err = inspect(capsys, tmp_path / "s.toml", "-o", tmp_path / "p.png")
    assert status == 2 and "b.csv" in out and (tmp_path / "p.png").exists()
    assert all(word in err for word in ("4 files", "x*.csv", "a.csv", "c.csv", "absent.csv"))


def test_a_draft_of_clear_files_is_a_study_and_replaces_nothing(tmp_path, capsys):
    notes = "Diameter: 10 mm\nHeight (mm),20\nTime (s),Compression (mm),Load (N)"
    for name in ("P80/run1", "P80/run2", "P62.5/run1"):
        (path := tmp_path / f"{name}.csv").parent.mkdir(exist_ok=True)
        path.write_text(table(notes, TIME, TIME, STRESS))
    (tmp_path / "readme.txt").write_text("Printed on Monday.")
    (mine := tmp_path / "study.toml").write_text("mine")
    for _ in range(2):
        status, out, _ = inspect(capsys, tmp_path)
        assert status == 0 and "Left out: readme.txt" in out
    assert {path.name for path in tmp_path.glob("*.toml")} == {"study.toml", "study-2.toml"}
    assert inspect(capsys, tmp_path, "-o", mine)[0] == 2
    assert mine.read_text() == "mine"
    assert inspect(capsys, tmp_path, "-o", tmp_path / "elsewhere/s.toml")[0] == 0
    for draft in ("study-2.toml", "elsewhere/s.toml"):
        curves = read_study(tmp_path / draft).curves
        assert [curve.descriptors for curve in curves] == [{"P": 62.5}, {"P": 80}, {"P": 80}]
        assert curves[0].stretch == pytest.approx(1 - TIME / 20)
        assert curves[0].stress == pytest.approx(-STRESS / (25 * np.pi), rel=1e-5)


def test_a_draft_asks_what_it_cannot_know(tmp_path, capsys):
    (tmp_path / 'a "1".csv').write_text(table("Time,Travel,Load", TIME, 5 + TIME, STRESS))
    (tmp_path / "b.csv").write_text(table("Strain,Stress", STRAIN, STRESS))
    assert inspect(capsys, tmp_path)[0] == 0
    text = (study := tmp_path / "study.toml").read_text()
    assert all(list(entry) == ["file"] for entry in tomllib.loads(text)["curves"])
    assert inspect(capsys, study)[0] == 2
    study.write_text(re.sub(r"(# Question:.*\n(?:#.*\n)*?)# (\w+ = )", r"\1\2", text))
    assert [len(curve.time) for curve in read_study(study).curves] == [12, 12]


def test_a_folder_without_tests(tmp_path, capsys):
    assert "no test files" in inspect(capsys, tmp_path)[2]
    (tmp_path / "notes.txt").write_text("nothing")
    assert inspect(capsys, tmp_path)[0] == 2
    assert not list(tmp_path.glob("*.toml"))
