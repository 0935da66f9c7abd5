"""The design commands take the options for tables, and say how they read them."""

import numpy as np
import pytest

from rig.config import Rig


def test_synthesize(cli, tmp_path):
    rows = "0,0,0,0.5\n1,0.4,0.7,1\n2,1.1,1,1.5\n"
    (tmp_path / "a.csv").write_text(f"n,x,y,phi\n{rows}", "utf-8")
    assert "--column crank=D" in cli("synthesize", "a.csv").err
    words = "--column crank=D --unit rad --unit cm --json"
    outcome = cli("synthesize", "a.csv", *words.split())
    assert outcome.json["crank_deg"] == pytest.approx(np.degrees([0.5, 1, 1.5]))
    assert "x: column B ('x'), in cm (from --unit)" in outcome.err


def test_size_finger(cli, tmp_path):
    (tmp_path / "a.csv").write_text("blank\n343.6 x 183.6 x 217.2\n", "utf-8")
    words = "--column size=A --inside --mount-only --json"
    outcome = cli("size-finger", "a.csv", *words.split())
    (carton,) = outcome.json["settings"][0]["cartons"]
    assert [carton[f"{name}_mm"] for name in ("length", "width", "height")] == [350, 190, 230]
    assert "inside sizes" in outcome.err
    assert "are for tables" in cli("size-finger", "35x19x23", "--unit", "cm").err


def test_calibrate(cli, tmp_path):
    angles = np.radians([(a, b) for a in (60, 85, 110) for b in (170, 195, 220)])
    tips = Rig().finger.linkage().tip(*angles.T)
    table = np.column_stack([angles, tips.real / 10, tips.imag / 10])
    np.savetxt(tmp_path / "a.csv", table, header="theta1 theta4 u v", comments="")
    words = "--column x=u --column z=v --unit cm --unit rad --noise 0.05 --json"
    outcome = cli("calibrate", "a.csv", *words.split())
    assert outcome.json["rms_before_mm"] == pytest.approx(0, abs=1e-6)
    assert "z: column D ('v'), in cm (from --unit)" in outcome.err
