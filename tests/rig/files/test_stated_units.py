"""A unit that a file states is used or refused, and no remedy leads to a wrong number."""

from collections import Counter

import openpyxl
import pytest
from scipy import constants as si

from kinematics.remedies import Message
from rig.batch import read_orders
from rig.errors import InputError
from rig.files import ANGLE, LENGTH, TIME, Column, ReadOptions, read_table
from rig.files.kinds import FORCE, MOMENT
from tests.rig.files.stated_units import IN_LB, UNITS, outcome

KINDS = {"time": TIME, "angle": ANGLE, "length": LENGTH, "force": FORCE, "moment": MOMENT}


def test_following_every_remedy_gives_the_truth_or_a_refusal(tmp_path):
    """`python -m benchmarks layouts` runs many more."""
    outcomes = {seed: outcome(seed, tmp_path) for seed in (*range(80), 11275)}
    assert {seed: found for seed, found in outcomes.items() if not isinstance(found, str)} == {}
    assert Counter(outcomes.values())["right"] > 50


def factor(path, name, text=None):
    """Of the 1 in column B, which is chosen by its letter."""
    if text:
        path.write_text(text, "utf-8")
    columns = [Column("x", LENGTH), Column(name, KINDS[name])]
    return read_table(path, columns, options=ReadOptions({"x": "A", name: "B"}))[name][0]


@pytest.mark.parametrize("name", KINDS)
def test_every_factor_agrees_with_scipy(tmp_path, name):
    for unit, true in UNITS[name].items():
        true = true * 10 if "/" in unit else true  # UNITS has those of a crease of 0.1 m.
        found = factor(tmp_path / "a.csv", name, f"x (mm),CH1 ({unit})\n5,1\n")
        assert found == pytest.approx(true, rel=1e-12), unit


@pytest.mark.parametrize(
    ("name", "text", "true"),
    [
        ("moment", "a_mm,Torque in lb-ft\n5,1", si.foot * si.lbf),
        ("moment", "a_mm,torque_in_lb\n5,1", IN_LB),
        ("moment", "a_mm,M_mNm\n5,1", si.milli),
        ("moment", "a_mm,M / N · mm\n5,1", si.milli),
        ("moment", "Torque in kg·cm\na_mm,b\n5,1", si.kgf * si.centi),
        ("force", "a_mm,force in lb\n5,1", si.lbf),
        ("time", "a,b\nmm,min\n5,1", si.minute),
        ("time", "mm,h,s\na,b,c\n5,1,2", si.hour),
    ],
)
def test_a_unit_is_found_wherever_it_stands(tmp_path, name, text, true):
    assert factor(tmp_path / "a.csv", name, text) == pytest.approx(true)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("angle", "a_mm,travel_mm\n5,100", "is not an angle"),
        ("angle", "a_mm,rate deg/min\n5,100", "is not an angle"),
        ("force", "a_mm,torque lb-in\n5,1", "is not a force"),
        ("length", "a_mm,speed_mm_s\n5,1", "'mm s' is unknown"),
        ("moment", "a_mm,Torque (x1000 Nm)\n5,1", "is unknown"),
        ("moment", "a_mm,torque_taber\n5,1", "'taber' may be a unit"),
        ("moment", "Torque in N·m/m at the crease\na_mm,b\n5,1", "could be in Nm, or in N·m/m"),
        ("time", "a,time (s)\nmm,min\n5,1", "'s or min' is unknown"),
        ("time", "a,time\nmm,0.1 s\n5,1", "Move each unit into its heading"),
        ("time", "Time unit: jiffies\na_mm,b\n5,1", "may give a unit"),
        ("time", "Путь,Время,Сила\nмм,мин,Н\n5,1,2", "may be a unit"),
        ("moment", "a_mm,M (taber) raw\n5,1", "may be a unit"),
        ("moment", "a_mm,Torque Nm x 0.001\n5,1", "is unknown"),
        ("length", "a_mm,b (ft)\n5,1", "Convert the numbers"),
    ],
)
def test_an_unusable_unit_is_refused_with_no_example_to_copy(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words) as refusal:
        factor(tmp_path / "a.csv", name, text)
    for remedy in Message(refusal.value).remedies:
        assert all(value.endswith(("UNIT", "LETTER")) for value in remedy.values)


@pytest.mark.parametrize(
    ("name", "number_format", "true"),
    [
        ("moment", r'0.00\ "N"\·\m\m', si.milli),
        ("moment", '[Blue]0.0" lb-in";[Red]-0.0" lb-in"', IN_LB),
        ("time", 'General" min"', si.minute),
        ("length", "#,##0.0 [$cm-407]", 10),
        ("length", '0.000,"m"', 1),
        ("length", '"L = "0.0_)', 1),
    ],
)
def test_a_number_format_gives_its_unit(tmp_path, name, number_format, true):
    book = openpyxl.Workbook()
    for row in (["a (mm)", "b"], [5, 1]):
        book.active.append(row)
    book.active["B2"].number_format = number_format
    book.save(tmp_path / "a.xlsx")
    assert factor(tmp_path / "a.xlsx", name) == pytest.approx(true)


def test_a_chosen_quantity_keeps_its_unit(tmp_path):
    (path := tmp_path / "a.csv").write_text("l,w,h,n (pallets),n (sent)\n350,190,230,2,80\n")
    assert read_orders(path, 3.0, ReadOptions({"quantity": "E"}))[0][0].quantity == 80
    with pytest.raises(InputError, match="'pallets' is unknown"):
        read_orders(path, 3.0, ReadOptions({"quantity": "D"}))


def test_a_list_in_inches_with_no_quantity_gets_the_options_that_work(cli, tmp_path):
    (tmp_path / "a.csv").write_text("SKU,Box Size,Box Weight\nA1,14x8x9,12\n")
    batch = ("batch", "a.csv", "--dry-run", "--json")
    assert "--column quantity=none" in cli(*batch).err
    batch += ("--column", "quantity=none")
    for refusal in (cli(*batch).err, cli("size-finger", "a.csv").err):
        assert "--unit in or add --unit cm" in refusal and "tape lane" not in refusal
    assert cli(*batch, "--unit", "in").json["cartons"][0]["length_mm"] == 355.6
