import math
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.errors import InputError
from rig.files import ANGLE, COUNT, LENGTH, Column, ReadOptions, read_table
from rig.files.sheets import MAX_ROWS
from rig.files.text import MAX_BYTES

COLUMNS = [
    Column("length", LENGTH, ("l", "长", "länge")),
    Column("width", LENGTH, ("w", "宽")),
    Column("quantity", COUNT, ("qty", "数量"), required=False),
]
CLEAN = [[350.5, 190, 2], [320, 270, 1200]]


def read(tmp_path, content, columns=COLUMNS, **options):
    path = tmp_path / "list.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, columns, **options)


def rows(table):
    return np.column_stack([table[c.name] for c in COLUMNS]).round(9).tolist()


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    return book, tmp_path / "list.xlsx"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"]
)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_chinese_headers_in_every_encoding(tmp_path, encoding, separator):
    text = "订单\r\n长（毫米）,宽,数量\r\n350.5,190,2\r\n320,270,1200\r\n".replace(",", separator)
    assert rows(read(tmp_path, text.encode(encoding))) == CLEAN


SAME = {
    "windows-1252": "Länge;Width;Qty;Größe\n350,5;190;2;é\n320;270;1200;x".encode("cp1252"),
    "old mac line ends": "length,width,quantity\r350.5,190,2\r320,270,1200\r",
    "titles and blanks": "Orders, week 5\n\n,,\nL,W,QTY\n\n350.5,190,2\n , ,\n320,270,1200\n\n",
    "sep line": "sep=;\nlength;width;quantity\n350,5;190;2\n320;270;1.200\n",
    "other order": 'Qty,note,WIDTH , Length\n2,"a, b",190,350.5\n1200,"c\nd",270,320\n',
    "units in header": "length_cm,Width [m],qty (pcs)\n35.05,0.19,2\n32,0.27,1200\n",
    "units after a slash": "长/cm,宽/cm,数量/个\n35.05,19,2\n32,27,1200\n",
    "units row": "length,width,qty\n(cm),mm,\n35.05,190,2\n32,270,1200\n",
    "units in cells": "length,width,qty\n35.05 cm,190mm,2 pcs\n0.32 m,27 CM,1200\n",
    "unit in title": "All sizes in cm\nlength,width,qty\n35.05,19,2\n32,27,1200\n",
    "unit over header": "Size (cm),,\nlength,width,qty\n35.05,19,2\n32,27,1200\n",
    "unit in footnote": "id,l,w,qty\na,35.05,19,2\nb,32,27,1200\n单位：厘米\n",
    "unit column": "length,width,unit,qty\n35.05,19,cm,2\n320,270,mm,1200\n",
    "two languages": "长 Length (mm),宽/Width,Quantity (Qty)\n350.5,190,2\n320,270,1200\n",
    "quoted commas": 'length,width,qty\n"350,5" ,190,2\n320,270,1 200\n',
    "thousands": 'length,width,qty\n350.5,190,2\n320,270,"1,200"\n',
    "full width": "ｌｅｎｇｔｈ，width，qty\n３５０．５，190，2\n320，270，1200\n",
    "exponents": "# length width qty\n 3.505e+02   1.9E2  2.0e0\n 3.2e2 2.7e2 1.2e3\n",
    "fraction": "length,width,qty\n350 1/2,190,2\n320,270,1200\n",
    "comments": "length,width,qty\n# rush\n350.5,190,2\n#1,2,3\n---,---,---\n320,270,1200\n",
    "order numbers": "no,length,width,qty\n#41,350.5,190,2\n#42,320,270,1200\n",
    "header again": "length,width,qty\n350.5,190,2\nlength,width,qty\n320,270,1200\n",
    "total": "length,width,qty\n350.5,190,2\n320,270,1200\nTotal,,1202\n",
    "total of all": "id,l,w,qty\na,350.5,190,2\nb,320,270,1200\n合计,670.5,460,1202\n",
    "customer named total": "id,l,w,qty\na,350.5,190,2\nTotal,320,270,1200\n",
    "w is the weight": "length,width,W,qty\n350.5,190,9,2\n320,270,9,1200\n",
    "aligned": "Order No   Length  Width  Qty\nbig one    350.5   190    2\n7   320  270  1200\n",
    "last cell left out": "length width qty note\n350.5 190 2\n320 270 1200 rush\n",
    "two rows": "id,Size (cm),,Qty\n,L,W,\na,35.05,19,2\nb,32,27,1200\n",
    "three rows": "id,Size,,Qty\n,L,W,\n,cm,mm,\na,35.05,190,2\nb,32,270,1200\n",
    "key and value": "Units,cm\nl,w,qty\n35.05,19,2\n32,27,1200\n",
    "named unit column": "l,w,qty,weight_unit,dimUnit\n35.05,19,2,kg,cm\n32,27,1200,kg,cm\n",
    "a unit for each": "l,l unit,w,w unit,qty\n35.05,cm,190,mm,2\n32,cm,270,mm,1200\n",
    "footnote under a size": "l,w,qty\n35.05,19,2\n32,27,1200\nAll sizes in cm.\n",
    "a point called M": "Path of the tracing point (M)\nl,w,qty\n350.5,190,2\n320,270,1200\n",
    "a quantity in the title": "Tape 5 cm, in stock\nl,w,qty\n350.5,190,2\n320,270,1200\n",
    "trailing separators": "length,width,qty\n350.5,190,2,\n320,270,1200,\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_gives_the_same_as_a_clean_file(tmp_path, content):
    assert rows(read(tmp_path, content)) == CLEAN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("l;w;qty\n350;190;1.200\n", r"row 2, column C \('qty'\): '1.200' could mean 1200 or 1.2"),
        ('l,w,qty\n"1,250",190,1\n', "row 2, column A .*could mean 1250 or 1.25"),
        ("l;w;qty\n1,5;2.5;1\n1,250;1;1\n", "row 3, column A .*could mean"),
        ("l,w,qty\n350,5,190,2\n", "row 2, column D: the row has 4 cells"),
        ("l,w,qty,note\n350,190,2,\n350,5,190,2,\n", "row 3, column E: the row has 5 cells"),
        ("l,w,qty\n\n350,,2\n", "row 3, column B .*is empty"),
        ("id,l,w\na,1,2\n# b,3,4\n", "row 3, column A .*begins like a comment"),
        ("l,w,qty\n350,190\n", "row 2, column C .*is empty"),
        ("id,l,w\na,1,2\nb;3;4\n", "row 3, column B .*is empty"),
        ("l,w,qty\n35O,190,2\n", "row 2, column A .*'35O' has the unknown unit 'o'"),
        ("l,w,qty\n350,nan,2\n", "column B .*'nan' is not a number"),
        ("l,w,qty\n1,2,3\n#N/A,190,2\n", "row 3, column A .*not a number"),
        ("l,w,qty\n3_50,190,2\n", "column A .*not a number"),
        ("l,w,qty\n350-,190,2\n", "column A .*not a number"),
        ("l,w,qty\n1.2.3,190,2\n", "column A .*not a number"),
        ("l,w,qty\n1e999,190,2\n", "column A .*too large"),
        ("l,w,qty\n350,190,2.5\n", "column C .*2.5 is not a count"),
        ("l,w,qty\n350,190,-1\n", "column C .*-1 is not a count"),
        ("l (ft),w,qty\n3,190,2\n", "row 1, column A .*'ft' is unknown. Use mm"),
        ("l,w,qty (pallets)\n3,190,2\n", "row 1, column C .*'pallets' is unknown"),
        ("l (cm),w,qty\n35,19,2\n", "row 2, column B .*has no unit"),
        ("l,w\n35 cm,19 cm\n32,27\n", "row 3, column A .*has no unit"),
        ("Sizes in cm (mm)\nl,w\n35,19\n", "row 2, column A .*several units"),
        (
            "length,width,Length\n1,2,3\n",
            "row 1: column A .* and column C .* could both be the length",
        ),
        ("l,w,qty shipped\n1,2,3\n", "row 1, column C .*is this the quantity"),
        ("Orders\nlength,wide\n1,2\n", "no column width: row 2 has 'length', 'wide'"),
        ('l,w,note\n1,2,"open\n3,4,x\n', "row 2: a cell opens a quote"),
        ("350,190\n", "no column length or width"),
        ("l,w\n1.220,980\n", "could mean 1220 or 1.22"),
        ("l\tw\n1,200\t1,500\n", "could mean 1200 or 1.2"),
        ("l,w\n81/4,1\n", "no space between them"),
        ("l,w\n350¹,1\n", "not a number"),
        ("Order No l w qty line\n7 350 190 2 1\n", "more headings than cells, 6 over 5"),
        ("l w order no qty\n1 148 190 ok 45\n", "may each have a space"),
        ("id l w qty\ncm cm\n7 35 19 2\n", "more headings than units"),
        ("Pallet height in cm\nl,w\n35,19\n", "could be in mm, or in cm .*'Pallet height in cm'"),
        ("Centre of mass (CM)\nl,w\n35,19\n", "could be in mm, or in cm"),
        ("Curve of the flow meter cam\nl,w\n35,19\n", "could be in mm, or in meter"),
        ("l w cm\n35 19\n", "more headings than cells"),
        ("Sizes in feet\nl,w\n3,2\n", "unknown unit 'feet'"),
        ("l,w\n350,190\n# sizes in cm\n35,19\n", "between the rows"),
        ("l,w,unit\n3,2,ft\n", "row 2, column C .*unknown unit 'ft'"),
        ("l,w,scale\n3,2,m\n", "is 'm' the unit of the length"),
        ("l (mm),w (mm),unit\n35,19,cm\n", "says cm, but the length is also given in mm"),
        ("l,w,qty,uom\n350,190,2,pallets\n", "unknown unit 'pallets'"),
        ("l,w\n", "no rows below its header"),
        ("\n \n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00", "is a picture"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged .xls workbook"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_refuses_what_is_unclear_and_says_where(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("l,w\n1.250,19\n", 1.25),
        ("l,w\n101.250,190\n", 101.25),
        ("l;w\n1,250;2,500\n", 1.25),
        ("l;w\n1,250;0,5\n", 1.25),
        ("l;w\n1.250;0,5\n", 1250),
        ("l;w\n1.234.567,5;1\n", 1234567.5),
        ("l;w\n−1'250.5;1\n", -1250.5),
        ('l,w\n13 3/4",8 in\n', 349.25),
        *((f"l,w\n{text},1\n", 8.25) for text in ("8¼", "8 ¼", "8-¼", "8¹⁄₄", "8 1⁄4")),
        ("l,w\n⅝,1\n", 0.625),
    ],
)
def test_the_rest_of_the_table_settles_a_mark(tmp_path, content, expected):
    assert read(tmp_path, content)["length"][0] == pytest.approx(expected)


def test_optional_and_angle_columns(tmp_path):
    columns = [*COLUMNS, Column("theta1", ANGLE), Column("theta4", ANGLE)]
    table = read(tmp_path, "\nl,w,θ₁ (°),Theta_4_rad,Side\n1,2,180,1.5,=left\n", columns)
    assert table.get("quantity") is None
    assert (table["theta1"][0], table["theta4"][0]) == (math.pi, 1.5)
    assert table.unitless == {"length", "width"}
    assert table.where(0, "width").endswith("list.csv, row 3, column B ('w')")


@pytest.mark.parametrize(
    "content",
    [
        "350.5,190\n320,270",
        "% orders\n350,5 190\n320  270\n",
        "350,500 190,000\n320,000 270,000\n",
        "# units: cm\n35.05 19\n32 27\n",
    ],
)
def test_bare_numbers_are_read_in_order_when_allowed(tmp_path, content):
    table = read(tmp_path, content, headerless=True)
    assert [*table["length"], *table["width"]] == pytest.approx([350.5, 320, 190, 270])


@pytest.mark.parametrize(
    "content",
    [
        "breite,lang\n1,2\n",
        "1,2,3\n",
        "1,2\n1,2,3\n",
        "a,b,c\n1,,2\n",
        "my w my l\n1 2\n",
        "up high\tacross\n1\t2\n",
    ],
)
def test_bare_numbers_are_not_guessed_at(tmp_path, content):
    with pytest.raises(InputError, match="row"):
        read(tmp_path, content, headerless=True)


def test_workbook_with_a_cover_sheet_title_and_text_numbers(tmp_path):
    orders = [
        ["Week 5"],
        [],
        [None, "长", "宽", "数量"],
        [None, 350.5, "190", 2],
        [None, 32, 270, 1200],
    ]
    book, path = workbook(tmp_path, cover=[["Read me"]], orders=orders)
    book["orders"]["B5"].number_format = '0 "cm"'
    book["orders"]["B3"], book["orders"]["C3"] = "长 (mm)", "宽 (mm)"
    book.save(path)
    table = read_table(path, COLUMNS)
    assert rows(table) == CLEAN
    assert table.where(1).endswith("sheet 'orders', row 5")


def test_two_sheets_with_a_table_need_a_choice(tmp_path):
    book, path = workbook(tmp_path, mon=[["l", "w"], [1, 2]], tue=[["l", "w"], [1.234, 4]])
    with pytest.raises(InputError, match=r"'mon', 'tue'"):
        read_table(path, COLUMNS)
    assert read_table(path, COLUMNS, options=ReadOptions(sheet="Tue"))["length"] == [1.234]
    book["tue"].sheet_state = "hidden"
    book.save(path)
    assert read_table(path, COLUMNS)["length"] == [1]


def test_formulas_give_their_saved_value_and_are_never_blank(tmp_path):
    _, path = workbook(tmp_path, a=[["l", "w"], [1, 2], ["=A2*2", "=B2*2"]])
    with pytest.raises(InputError, match=r"row 3, column A .*formula without a value"):
        read_table(path, COLUMNS)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            new.writestr(name, part.replace(b"<v/>", b"<v>7</v>"))
    assert read_table(tmp_path / "saved.xlsx", COLUMNS)["length"].tolist() == [1, 7]


def test_the_reading_names_every_column_and_unit_and_what_was_left(tmp_path):
    text = "Sizes in cm\nid,L,W (in),Qty,\na,35,8,2,x\n# rush\nb,32 mm,9,1,\n"
    assert str(read(tmp_path, text).reading).splitlines() == [
        f"Read {tmp_path / 'list.csv'}: 2 rows, from row 3 to 5.",
        "  length: column B ('L'), in mm (from its cells) and cm (from the note 'Sizes in cm')",
        "  width: column C ('W (in)'), in inches (from its heading)",
        "  quantity: column D ('Qty')",
        "  ignored: column A ('id'), column E",
        "  skipped: row 4 ('# rush')",
    ]


@pytest.mark.parametrize(
    ("content", "columns", "units"),
    [
        ("lang (cm),breit (cm)\n35,19\n", ["length=lang", "width=Breit (cm)"], []),
        ("Orders\nfoo,bar_cm,baz_cm\n1,35,19\n", ["length=B", "width=3"], []),
        ("19,0,35\n", ["length=C", "width=A"], ["cm"]),
        ("l,w,length\n350,190,7\n", ["length=A"], []),
        ("w,l\n350,190\n", ["length=w", "width=l"], []),
        ("l,w,qty shipped\n350,190,1\n", ["quantity=none"], []),
        ("Pallet height in m\nl,w (mm)\n35,190\n", [], ["cm"]),
        ("l (px),w (m)\n35,190\n", [], ["length=cm", "width=mm"]),
    ],
)
def test_options_settle_columns_and_units(tmp_path, content, columns, units):
    table = read(tmp_path, content, options=ReadOptions.parse(columns, units, None))
    assert (table["length"][0], table["width"][0], table.get("quantity")) == (350, 190, None)


@pytest.mark.parametrize(
    ("columns", "units", "message"),
    [
        (["length"], [], "as in --column length=C"),
        (["depth=A"], [], "no 'depth' to read. Choose from length, width, quantity"),
        (["length=none"], [], "length is needed"),
        (["length=size"], [], "has no column size"),
        (["length=C", "width=C"], [], "both the length and the width"),
        (["width=B"], [], "could mean column B .* or column C .*--column width=2"),
        ([], ["deg"], "'deg' is unknown here. Use mm"),
        ([], ["cm", "in"], "both cm and in"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, columns, units, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "l,w,B\n1,2,3\n", options=ReadOptions.parse(columns, units, None))


@pytest.mark.parametrize("width", [2, 70])
def test_empty_rows_count_towards_no_limit(tmp_path, width):
    table = read(tmp_path, "l,w\n350,190\n" + ("," * width + "\r\n") * 300_000)
    assert table["length"].tolist() == [350]


def test_size_limits(tmp_path):
    with pytest.raises(InputError, match="limit of 250,000 rows"):
        read(tmp_path, "l,w\n" + "1,2\n" * MAX_ROWS)
    with pytest.raises(InputError, match="limit of 20 MB"):
        read(tmp_path, bytes(MAX_BYTES + 1))
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MAX_BYTES + 1))
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read_table(tmp_path / "big.xlsx", COLUMNS)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(*[st.integers(-(10**7), 10**7)] * 2), min_size=1, max_size=3),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0")]),
    st.sampled_from(";\t"),
)
def test_numbers_are_read_right_or_refused(tmp_path, digits, places, marks, separator):
    values = np.array([*digits, (5, 5)]) / 10**places
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    lines = [separator.join(f"{v:,.{places}f}".translate(spelling) for v in row) for row in values]
    try:
        table = read(tmp_path, "\n".join([f"l{separator}w", *lines]))
    except InputError as error:
        assert places == 0 and "could mean" in str(error)
    else:
        assert np.column_stack([table["length"], table["width"]]) == pytest.approx(values)


@settings(max_examples=100)
@given(st.text('lw,;\t"\n 01.e-#(cm)', max_size=30))
def test_any_text_gives_numbers_or_a_message(tmp_path, text):
    try:
        table = read(tmp_path, "l,w\n" * (len(text) % 2) + text, headerless=True)
    except InputError as error:
        assert "list.csv" in str(error)
    else:
        assert np.isfinite(table["length"]).all()
