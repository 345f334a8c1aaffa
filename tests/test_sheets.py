"""Tables as machines, spreadsheets and people save them."""

import openpyxl
import pytest

from umat import InputError
from umat.sheets import read_sheet

TIME, STRETCH = [0, 0.5, 1200], [1, 1.125, 0.75]
PLAIN = "time,stretch\n0,1\n0.5,1.125\n1200,0.75\n"


@pytest.fixture
def sheet(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "test.csv").write_bytes(text.encode(encoding))
        return read_sheet(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        "# " + PLAIN + "End of test\n",
        'time,stretch\n"0","1"\n"0,5","1,125"\n"1.200,0","0,75"\n',
        'Specimen,"A 1\nWidth (mm),3\nSize,3,4\n\n Time (s), STRETCH [-] ,note\n0,1,ok\n\n'
        "5e-1,+1.125\n1200,.75,broke\n",
        "Time,Stretch\n(ms),\n0,1\n500,1.125\n1.2E6,0.75\n",
        "stretch;time_s\n1;0\n112.5%;0.5\n0.75;1,200.0\n",
        "Results\npeak,modulus\n3.5,1.2\n\n" + PLAIN,
        '"time\n(s)",stretch,note\n0,1,"two\nlines"\n0.5,1.125\n1200,0.75\n',
        "Specimen 1 of 2 at 23\nTest day 4 5 2024\n" + PLAIN.replace(",", "\t"),
        "a;1;2\n" * 5 + "Load, 1, 2, 3\n" + PLAIN.replace(",", "|"),
        "Setting,on\n" * 1500 + PLAIN,
        PLAIN + "Total,2.875\nMean,0.958\n",
        PLAIN + "\nOperator,Bo\nPeak load (N),7.2\n",
        "time,stretch\n0,1\n0.5,1.125\n\nBlock 2\ntime,stretch\n1200,0.75\n",
        "time,stretch\n0,1\n# paused, then resumed\n0.5,1.125\n1200,0.75\n",
        "# column 1: time (ms)\n# column 2: stretch (mm/mm) \n0 1\n500 1.125\n1.2e6 0.75\n",
        "time\tstretch\n0 1\n0.5 1.125\n1200 0.75\n",
        "time,stretch\nms,-\nraw,filtered\n0,1\n500,1.125\n1.2e6,0.75\n",
        "(ms),(-)\ntime,stretch\n0,1\n500,1.125\n1.2e6,0.75\n",
        "time,stretch\n23:59:59.5,1\n00:00:00,1.125\n00:19:59.5,0.75\n",
        "time;stretch\n2024-02-29 23:59:59,5;1\n2024-03-01 00:00:00;1,125\n"
        "2024-03-01 00:19:59,5;0,75",
        "time (s) stretch (-)\n0 1\n0.5 1.125\n1200 0.75\n",
    ],
)
def test_the_same_table_in_other_dress(sheet, text):
    table = sheet(text)
    assert table.seconds() == pytest.approx(TIME)
    assert table.column("stretch") == pytest.approx(STRETCH)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(sheet, encoding):
    table = sheet("Prüfzeit\tSpannung\ns\tN/mm²\n0\t1\n1\t2\n", encoding)
    assert (table.names, table.unit("spannung")) == (["Prüfzeit", "Spannung"], "MPa")


def test_no_header(sheet):
    table = sheet("1.0, 0.0\n1.5, 2.5\n")
    assert list(table.column(2)) == [0, 2.5]
    with pytest.raises(InputError, match="has no header"):
        table.column("time")
    assert list(sheet("Width,3\n1,0\n2,5\n").column(1)) == [1, 2]
    with pytest.raises(InputError, match="row 1: column 1 holds 'n/a'"):
        sheet("n/a,3\n1,0\n2,5\n").column(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("note\n\ntime,stretch\n0,1\n1,NaN\n", "row 5: column 'stretch' holds 'NaN'"),
        ('time,stretch,x\n0,1,"a\nb"\n1,?,c\n', "row 4: column 'stretch'"),
        ("time,stretch\n0,\n1,2\n2,3\n", "row 2: column 'stretch' is blank"),
        ("time,stretch\nn/a,n/a\n1,2\n2,3\n", "row 2: column 'stretch' holds 'n/a'"),
        ("time,stretch\n0,1\n1,1e999\n", "row 3: .* not a finite number"),
        (PLAIN + "\n" + PLAIN, "row 7: a second table begins"),
        (PLAIN + "time,stretch (%)\n1300,1\n", "row 6: a second table begins"),
        (PLAIN + "ERR,ERR\n1300,1\n", "row 5: column 'stretch' holds 'ERR'"),
        (PLAIN + "oops,1\n", "row 5: column 'time' holds 'oops'"),
        ("time,stretch\n0,5,1,25\n1,5,1,5\n", "row 2: 4 cells in a table of 2 columns"),
        ("time stretch x\n0 1 2\n1 2\n2 3 4\n", "row 3: 2 cells"),
        ("time\tstretch\n0\t1,125\n1\t1,250\n", "row 2: .* decimals or thousands"),
        ("time;stretch\n0;1.5\n1;1,75\n", "row 3: .* decimal mark"),
        ("stretch (a),stretch (b)\n1,2\n", "ambiguous"),
        ("time,strech\n1,2\n", "Did you mean 'strech'"),
        ("time,stretch\n", "no table"),
        ("", "no table"),
        pytest.param("1,2\n" * 1_000_001, "limit of 1,000,000 rows", id="too long"),
    ],
)
def test_faults_name_the_file_the_row_and_the_cause(sheet, text, message):
    with pytest.raises(InputError, match=f"test.csv: .*{message}"):
        table = sheet(text)
        table.column("stretch"), table.seconds()


@pytest.mark.parametrize(
    "label",
    [
        *("Load (kN)", "Load [kN] ch 1", "Load(kN)_2", "Load kN (mean)", "load_kN_1", "LoadkN"),
        *("Load in kN", "Load: KN", "Load <kN>", "Load\uff08kN\uff09", "Load (raw) (kN)", "kN"),
        *("Tensile load/kN", "Load 1/kN", "load_F/kN"),
    ],
)
def test_a_unit_is_found_wherever_it_stands(sheet, label):
    assert sheet(f"x;{label}\n0;1\n1;2\n").unit(2) == "kN"


def test_a_slash_parts_a_unit_from_its_name_unless_it_is_the_units_own(sheet):
    table = sheet("Test time/min;Speed mm/min;Weg s/mm;True stress/N/mm2\n0;1;1;1\n1;2;2;2\n")
    assert [table.unit(n) for n in (1, 2, 3, 4)] == ["min", "mm/min", "mm", "MPa"]
    assert table.seconds("test time").tolist() == [0, 60]


def test_a_code_page_is_named_by_the_caller(tmp_path):
    (path := tmp_path / "t.csv").write_bytes("時間,荷重\n0,1\n1,2\n".encode("shift_jis"))
    assert read_sheet(path, encoding="Shift-JIS").names == ["時間", "荷重"]
    for encoding, message in ("ascii", "row 1: is not text in"), ("hex", "unknown encoding"):
        with pytest.raises(InputError, match=message):
            read_sheet(path, encoding=encoding)


def test_a_time_in_an_unknown_unit_is_refused(sheet):
    with pytest.raises(InputError, match="unit of time 'frames'"):
        sheet("time (frames),x\n0,1\n1,2\n").seconds()


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "test.xlsx"
    for row in (["A title"], [], ["time", "strain (%)"], ["min", None], [1, 0.125], [2.5, 1.234]):
        book.active.append(row)
    for cell in ("B5", "B6"):
        book.active[cell].number_format = "0.0%"
    book.save(path)
    table = read_sheet(path)
    assert table.seconds() == pytest.approx([60, 150])
    assert (table.column("strain"), table.unit("strain")) == (pytest.approx([0.125, 1.234]), "")
    assert "row 6" in str(table.error("bad", 1))

    book.create_sheet("second").append([7, 8])
    book.save(path)
    with pytest.raises(InputError, match="several worksheets"):
        read_sheet(path)
    assert read_sheet(path, "second").column(2) == [8]
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_sheet(path)
