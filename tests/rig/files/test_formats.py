import datetime
import gzip
import io
import random
import zipfile

import numpy as np
import pytest
import xlwt
from scipy.io import savemat

from rig.errors import InputError
from rig.files import ANGLE, LENGTH, TIME, Column, ReadOptions, read_table, workbooks
from tests.rig.files.saving import WORKBOOKS, save_xlsx

POINTS = [Column("x", LENGTH), Column("y", LENGTH)]
CURVE = [Column("time", TIME, ("t",)), Column("theta1", ANGLE), Column("theta4", ANGLE)]
GRID = [["Path"], [], ["", "x (cm)", "y (cm)"], ["a", 1.234, "2"], ["b", 3, 4.5]]


def points(path, **options):
    table = read_table(path, POINTS, headerless=True, options=ReadOptions(**options))
    return np.column_stack([table["x"], table["y"]]).round(9).tolist()


@pytest.mark.parametrize("form", WORKBOOKS)
def test_workbooks_are_read_by_their_content_with_their_own_row_numbers(tmp_path, form):
    WORKBOOKS[form](path := tmp_path / "path.dat", cover=[["Read me"]], track=GRID)
    assert points(path) == [[12.34, 20], [30, 45]]
    assert read_table(path, POINTS).where(1, "y").endswith("'track', row 5, column C ('y (cm)')")


@pytest.mark.parametrize(
    ("value", "style", "expected"),
    [
        (3, '0.0 "cm"', 30),
        (3, r"0\ \c\m", 30),
        (datetime.date(2026, 1, 2), "yyyy-mm-dd", "not a number"),
        (True, "General", "not a number"),
    ],
)
def test_an_xls_cell_is_what_it_shows(tmp_path, value, style, expected):
    book = xlwt.Workbook()
    book.add_sheet("old").visibility = 1
    sheet = book.add_sheet("new")
    for place, name in enumerate("xy"):
        for own in (book.get_sheet(0), sheet):
            own.write(0, place, name)
            own.write(1, place, value, xlwt.easyxf(num_format_str=style))
    book.save(path := str(tmp_path / "a.xls"))
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            points(path)
    else:
        assert points(path) == [[expected] * 2]


def flat_ods(tmp_path, cells, repeats=1):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    header = "".join(f"<table:table-cell><text:p>{n}</text:p></table:table-cell>" for n in "xy")
    (path := tmp_path / "a.fods").write_text(
        f'<?xml version="1.0"?><office:document {spaces} office:mimetype="application/vnd.oasis.'
        f'opendocument.spreadsheet"><table:table><table:table-row>{header}</table:table-row>'
        f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'
        "</table:table></office:document>",
        "utf-8",
    )
    return path


def test_an_opendocument_cell_may_be_repeated_rounded_annotated_or_an_error(tmp_path):
    cell = (
        '<table:table-cell table:number-columns-repeated="2" office:value-type="float" '
        'office:value="1.26"><office:annotation><text:p>7</text:p></office:annotation>'
        "<text:p>{}</text:p></table:table-cell>"
    )
    assert points(flat_ods(tmp_path, cell.format("1,3<text:s/>cm"), 2)) == [[12.6, 12.6]] * 2
    with pytest.raises(InputError, match="'#DIV/0!' is not a number"):
        points(flat_ods(tmp_path, cell.format("#DIV/0!")))
    with pytest.raises(InputError, match="limit of 250,000 rows"):
        points(flat_ods(tmp_path, cell.format("1"), 10**12))


def test_a_workbooks_formatted_empty_rows_count_towards_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_BYTES", 200_000)
    save_xlsx(tmp_path / "a.xlsx", track=[["x", "y"], [1, 2]])
    empty = "".join(f'<row r="{n}"><c r="A{n}" s="0"/></row>' for n in range(3, 20_000))
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</sheetData>", f"{empty}</sheetData>".encode())
            )
    assert (tmp_path / "b").stat().st_size > 3 * 200_000
    assert points(tmp_path / "b") == [[1, 2]]


X, Y = np.array([0.0, 4, 11]), np.array([0.0, 7, 10])


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"y": Y, "x": X[:, None], "gain": 3.0, "other": np.arange(9.0)}, {}),
        ({"path": np.column_stack([X, Y]).astype(np.int16)}, {"format": "4"}),
        ({"path": {"x": X / 10, "y": Y / 10, "unit": "cm"}}, {"do_compression": True}),
    ],
)
def test_mat_files_hold_vectors_a_matrix_or_a_struct(tmp_path, variables, options):
    savemat(tmp_path / "a.mat", variables, **options)
    assert points(tmp_path / "a.mat") == [[0, 0], [4, 7], [11, 10]]


def test_unclear_mat_files_are_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"a": np.ones((3, 2)), "b": np.zeros((3, 2))})
    with pytest.raises(InputError, match=r"\['a', 'b'\]. Choose one with --sheet"):
        points(path)
    assert points(path, sheet="b") == [[0, 0]] * 3
    savemat(path, {"x": X, "y": [1, np.nan, 2]})
    with pytest.raises(InputError, match=r"row 2, column B .*'nan' is not a number"):
        points(path)
    savemat(path, {"z": X + 1j * Y})
    with pytest.raises(InputError, match="no real vector or matrix"):
        points(path)


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"x": X, "y": Y})
    data = bytearray(path.read_bytes())
    data[177] = 0x7F  # The type of the first variable's numbers.
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged MAT-file"):
        points(path)


def labview(columns, separator="\t", decimal=".", segments=1):
    """Two channels in radians, 0.25 s apart from 1 s on, with two samples in each segment."""
    wide = "|" * (columns == "Multi")
    lines = [
        *("LabVIEW Measurement|", "Writer_Version|2"),
        f"Separator|{'Comma' if separator == ',' else 'Tab'}",
        *(f"X_Columns|{columns}", "Time|09:30:00.5", "***End_of_Header***|"),
    ]
    for start in 1 + np.arange(segments) / 2:
        lines += ["|", "Channels|2|", f"Samples|2|{wide}2|", f"Y_Unit_Label|rad|{wide}rad|"]
        lines += [f"X_Dimension|Time|{wide}Time|", f"X0|{start:E}|{wide}{start:E}|"]
        lines += [f"Delta_X|0.250|{wide}0.250|", "***End_of_Header***|"]
        lines.append(f"X_Value|theta1|{'X_Value|' * len(wide)}theta4|Comment")
        for t in (start, start + 0.25):
            x = f"{t:.3f}" * (columns != "No")
            lines.append(f"{x}|{t + 1:.3f}|{f'{x}|' * len(wide)}{t + 2:.3f}")
    return "\r\n".join(lines).replace("|", separator).replace(".", decimal)


@pytest.mark.parametrize("columns", ["One", "No", "Multi"])
@pytest.mark.parametrize("style", [("\t", ".", 1), ("\t", ",", 2), (",", ".", 2)])
def test_labview_files_give_their_times_and_units(tmp_path, columns, style):
    (path := tmp_path / "a.lvm").write_bytes(labview(columns, *style).encode())
    table, times = read_table(path, CURVE), 1 + np.arange(2 * style[2]) / 4
    assert np.array([table[c.name] for c in CURVE]) == pytest.approx(np.add.outer([0, 1, 2], times))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.000\t1.000", "2.000\t1.100", "row 16: the channels have different sample times"),
        ("\trad", "\tVolts", "is not an angle"),
        ("theta1", "Untitled", "no column theta1: row 15"),
        ("X_Value", "", "no row of channel names"),
    ],
)
def test_unclear_labview_files_are_refused(tmp_path, old, new, message):
    (path := tmp_path / "a.lvm").write_bytes(labview("Multi").replace(old, new).encode())
    with pytest.raises(InputError, match=message):
        read_table(path, CURVE)


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def archive(name):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as packed:
            packed.writestr(name, "x,y\n1,2\n")

    return saved(write)


OTHERS = {
    "XML spreadsheet": b'<?xml version="1.0"?>\n<Workbook '
    b'xmlns="urn:schemas-microsoft-com:office:spreadsheet"/>',
    "web page": b"<html><table><tr><td>x</td></tr></table></html>",
    "JSON": b'[{"x": 1, "y": 2}]',
    "PDF": b"%PDF-1.7\n",
    "DXF": b"  0\r\nSECTION\r\n",
    "version 7.3": b"MATLAB 7.3 MAT-file",
    "NumPy array": saved(lambda stream: np.save(stream, X)),
    "compressed archive": gzip.compress(b"x,y\n1,2\n", mtime=0),
    "ZIP archive": archive("path.csv"),
    "Word document": archive("word/document.xml"),
    "xlsb": archive("xl/workbook.bin"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_a_format_that_is_not_read_is_named(tmp_path, name):
    (path := tmp_path / "a.xls").write_bytes(OTHERS[name])
    with pytest.raises(InputError, match=f"{name}.*, which cannot be read"):
        points(path)


@pytest.mark.parametrize(
    "start", [b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"MATLAB 5.0", b"\xff\xfe"]
)
def test_random_bytes_are_refused(tmp_path, start):
    rng, path = random.Random(0), tmp_path / "a.mat"
    for _ in range(100):
        path.write_bytes(start + rng.randbytes(rng.choice([1, 10, 200, 5000])))
        with pytest.raises(InputError, match=r"a\.mat"):
            points(path)
