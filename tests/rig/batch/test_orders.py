from pathlib import Path

import openpyxl
import pytest

from kinematics.carton import Carton
from rig.batch import plan_batch, read_cartons, read_orders
from rig.config import Rig
from rig.errors import InputError
from rig.files import ReadOptions

EXAMPLE = Path(__file__).parents[3] / "examples" / "orders.csv"
KEYS = ("length_mm", "width_mm", "height_mm", "quantity")
CLEAN = [(350, 190, 230, 2), (320, 270, 270, 1), (250, 250, 250, 1)]


def cartons(outcome):
    assert outcome.code == 0, outcome.err
    return [tuple(carton[key] for key in KEYS) for carton in outcome.json["cartons"]]


def test_a_dry_run_plans_without_a_port_or_a_store(cli, tmp_path):
    outcome = cli("batch", EXAMPLE, "--dry-run", "--json", "--faces", 2, "--store", "runs")
    assert cartons(outcome) == CLEAN
    cycle = cli("plan", "350x190x230", "--json").json["cycle_s"]
    assert outcome.json["cartons"][0]["planned_cycle_s"] == cycle
    assert outcome.json["planned_s"] == pytest.approx(8 * cycle, rel=0.05)
    assert not list(tmp_path.iterdir())


def test_a_chinese_list_in_centimetres_and_a_workbook_give_the_same(cli, tmp_path):
    text = "单位：厘米\n宽;长;高;数量\n35;19,0;23;2\n27;32;27;1\n9;9;9;0\n25;25;25;1\n"
    (tmp_path / "a.csv").write_bytes(text.encode("gbk"))
    assert cartons(cli("batch", "a.csv", "--dry-run", "--json")) == CLEAN
    book = openpyxl.Workbook()
    for row in [("L", "W", "H", "Qty"), *CLEAN]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert cartons(cli("batch", "a.xlsx", "--dry-run", "--json")) == CLEAN


def read(tmp_path, text, **options):
    (path := tmp_path / "a.csv").write_text(text, "utf-8")
    return read_orders(path, 3.0, ReadOptions(**options))[0]


TWO_CARTONS = [
    "L,W,H,Pcs,Cartons\n350,190,230,48,2",
    "长,宽,高,数量,箱数\n350,190,230,48,2",
    "Quantity,Units per box,Number of boxes,Box length,Box width,Box height\n48,24,2,350,190,230",
    "QTY,PCS/CTN,CTN,MEAS (CM)\n48,24,2,35*19*23",
    "Qty (pcs),Qty (ctns),L,W,H\n48,2,350,190,230",
    "Qty,Pcs per carton,Cartons per pallet,L,W,H\n2,24,1,350,190,230",
    "Dimensions (H x W x D) mm,qty\n230x350x190,2",
    'Dim. (H" x W" x L"),qty\n230 mm x 190 mm x 350 mm,2',
    "Box size;qty\n35,0 × 19 × 23 cm;2",
    "Size,L,W,H,D,qty\nM,350,190,230,5,2",
    "Product size,Carton size,qty\n320x160x200,350x190x230,2",
    "L,W,H,pallet L,pallet W,pallet H,qty\n350,190,230,1200,800,1000,2",
    "Item,Product (mm),,,Carton (cm),,,Qty\n,L,W,H,L,W,H,\na,320,160,200,35,19,23,2",
    "Item,Quantity,,Size,,\n,Pcs,Cartons,L,W,H\n,,,cm,cm,cm\na,48,2,35,19,23",
    "Item,Inside,,,Outside,,,Qty\n,L,W,H,L,W,H,\na,340,180,210,350,190,230,2",
    "L,W,H,inner L,inner W,inner H,qty\n350,190,230,340,180,210,2",
    "Box;Anzahl;Maße (B x H x T) mm\nA;2;350 x 230 x 190",
    "Qty;Dimensions H x L x l\n2;230 x 350 x 190",
    "Item,PCS,CTNS,L,W,H\nMug,48,2,350,190,230\nTOTAL,48,2",
    "内径(mm),数量\n344x184x218,2",
    "Internal use only\nL,W,H,qty\n350,190,230,2",
    "INTERNAL\nL,W,H,qty\n350,190,230,2",
    "Product,mugs\nL,W,H,qty\n350,190,230,2",
    # Two walls of 3 mm in each direction, and two more layers of flaps in the height.
    "Inside dimensions (mm)\nL,W,H,Qty\n344,184,218,2",
    "Innenlänge;Innenbreite;Innenhöhe;Menge\n344;184;218;2",
    "内径尺寸(cm),数量\n34.4x18.4x21.8,2",
    "L,W,H,qty\n344,184,218,2\nNote: all sizes are internal.",
]


@pytest.mark.parametrize("text", TWO_CARTONS)
def test_the_cartons_own_size_and_count_are_found(tmp_path, text):
    (order,) = read(tmp_path, text)
    assert (order.carton, order.quantity) == (Carton(350, 190, 230), 2)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("L,W,H,Qty,Case qty\n350,190,230,2,2", "column D .*column E", {"quantity": "D"}),
        ("L,W,H,Qty,Packages\n350,190,230,48,2", "column D .*column E", {"quantity": "E"}),
        ("L,W,H,Qty,Cartons\n350,190,230,2,40", "column D .*column E", {"quantity": "Qty"}),
        ("L,W,H,Qty,Units/box\n350,190,230,2,2", "cartons or pieces", {"quantity": "D"}),
        ("C/No,L,W,H,Qty\n1-2,350,190,230,2", "cartons or pieces", {"quantity": "E"}),
        ("L;W;H;Menge;VE\n350;190;230;48;2", "divides it", {"quantity": "E"}),
        ("L;W;H;Menge;Anzahl Kisten\n350;190;230;47;2", "column D .*column E", {"quantity": "E"}),
        ("L,W,H,Qty ordered,Qty sent\n350,190,230,3,2", "column D .*column E", {"quantity": "E"}),
        ("L (cm);W (cm);H (cm);Qty;Ö\n30;18;20;2;35x19x23", "two sets", {"size": "E"}),
        ("L,W,H,Carton size,qty\n320,160,200,350x190x230,2", "two sets", {"size": "D"}),
        *(
            (
                f"L,W,H,{word} L,{word} W,{word} H,qty\n320,160,200,350,190,230,2",
                "two sets of sizes",
                {"length": "D", "width": "E", "height": "F"},
            )
            for word in ("carton", "MC")
        ),
        (
            "id,Product,,,qty\n,L,W,H,\na,350,190,230,2",
            "not seem to be the carton's",
            {"length": "B", "width": "C", "height": "D"},
        ),
    ],
)
def test_two_readings_are_refused_until_the_columns_are_named(tmp_path, text, message, options):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    (order,) = read(tmp_path, text, columns=options, units=["cm"] * ("(cm)" in text))
    assert (order.carton, order.quantity) == (Carton(350, 190, 230), 2)


@pytest.mark.parametrize(
    "text",
    [
        "Inside sizes are 6 mm less\nL,W,H,qty\n350,190,230,2",
        "Inner box L,Inner box W,Inner box H,qty\n350,190,230,2",
        "Cartons (inside)\nL,W,H,qty\n350,190,230,2",
        "Inside L,W,H,qty\n350,190,230,2",
        "L,W,H,measured,qty\n350,190,230,inside,2",
        "L,W,H,inside,qty\n350,190,230,yes,2",
        "L;W;H;Menge\n350;190;230;2\nAlle Angaben sind lichte Maße",
        "Product dimensions\nL,W,H,qty\n350,190,230,2",
    ],
)
def test_sizes_that_may_not_be_outside_ones_need_a_word(tmp_path, text):
    with pytest.raises(InputError, match="--outside"):
        read(tmp_path, text)
    assert read(tmp_path, text, inside=False)[0].carton == Carton(350, 190, 230)
    assert read(tmp_path, text, inside=True)[0].carton == Carton(356, 196, 242)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("Qty,Unit,Size\n20,CTN,35x19x23\n96,PCS,32x27x27", "Give cartons in every row"),
        ("Qty,Note,Size\n2,inside,35x19x23\n3,outside,32x27x27", "a separate list for each kind"),
        ("Qty,Inside,Size\n2,yes,35x19x23\n3,no,32x27x27", "a separate list for each kind"),
        ("Sizes in cm\nQty,L,W,H\n2,35,19,23\n# Sizes in inches\n3,20,16,19", "Split the file"),
        ("Qty,Box,Size\n2,a,35x19x23\n2,\x1b[31m,35x19x23", "code 27. in line 3"),
    ],
)
def test_no_option_reads_a_list_whose_rows_are_of_two_kinds(tmp_path, text, remedy):
    with pytest.raises(InputError, match=remedy):
        read(tmp_path, text, inside=True, units=["cm"], columns={"quantity": "A"})


def test_a_list_with_a_row_for_each_carton(tmp_path):
    text = "Carton #,Qty,Size\n1,24,350x190x230\n2,36,320x270x270\n3,36,320x270x270"
    with pytest.raises(InputError, match="--column quantity=none"):
        read(tmp_path, text)
    assert [o.quantity for o in read(tmp_path, text, columns={"quantity": "none"})] == [1, 1, 1]


def test_the_command_takes_options_and_says_how_it_read(cli, tmp_path):
    (tmp_path / "a.csv").write_text("n,L,W,H,Qty\n2,34.36,18.36,21.72,48\n", "utf-8")
    words = "--column quantity=n --unit cm --inside --dry-run --json"
    outcome = cli("batch", "a.csv", *words.split())
    assert cartons(outcome) == CLEAN[:1]
    for told in (
        "('L'), in cm (from --unit)",
        "ignored: column E ('Qty')",
        "12.8 mm to each height",
    ):
        assert told in outcome.err


def test_a_heading_of_several_words_is_not_cut_short(tmp_path):
    with pytest.raises(InputError, match="more headings than cells"):
        read(tmp_path, "l w h cartons per pallet qty\n350 190 230 40 2")


def test_absurd_lists_are_refused_before_any_planning(tmp_path):
    with pytest.raises(
        InputError, match=r"row 2, column D .*100,001 cartons is not a realistic quantity"
    ):
        read(tmp_path, "l,w,h,qty\n350,190,230,100001")
    with pytest.raises(InputError, match="add up to 1,100,000 cartons"):
        read(tmp_path, "l,w,h,qty\n" + "350,190,230,100000\n" * 11)
    sizes = "".join(f"{350 + n / 100},190,230,1\n" for n in range(10_001))
    (tmp_path / "a.csv").write_text(f"l,w,h,qty\n{sizes}", "utf-8")
    with pytest.raises(InputError, match="10,001 different sizes"):
        plan_batch(Rig(), tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("350,190,230,1\n900,800,900,1\n35,19,23,1", ["row 3: Carton 900×800×900", "row 4", "cm"]),
        ("350,190,230,1\n350,-190,230,1", ["row 3, column B", "positive"]),
        ("350,190,230,0", ["Every quantity"]),
    ],
)
def test_a_bad_row_stops_the_list_before_its_first_carton(cli, tmp_path, rows, words):
    (tmp_path / "a.csv").write_text(f"length,width,height,quantity\n{rows}", encoding="utf-8")
    outcome = cli("batch", "a.csv", "--port", "sim", "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert all(word in outcome.err for word in words)
    assert cli("runs", "list", "--json").json == []


def test_no_port_is_never_the_simulator(cli):
    outcome = cli("batch", EXAMPLE)
    assert outcome.code == 2 and "--port" in outcome.err


def test_sizes_alone(tmp_path):
    (tmp_path / "a.csv").write_text("l,w,h\n3,2,1\n2,3,1\n4,2,1", encoding="utf-8")
    assert read_cartons(tmp_path / "a.csv", 3.0)[0] == (Carton(3, 2, 1), Carton(4, 2, 1))
