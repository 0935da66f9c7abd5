import math

import numpy as np
import pytest

from rig.gui.view_data import Dataset, plan_dataset, snapshot
from rig.gui.view_data.side import side_views
from rig.runs import Event, Traces
from tests.rig.runs.store.made_up import plan_for

PLAN = plan_for(tape="cross")
WHOLE = plan_dataset(PLAN)
STARTS = {step.name: start for step, start in zip(PLAN.steps, PLAN.starts, strict=True)}


def extents(t, style, view, dataset=WHOLE):
    """Left, right, bottom and top of each shape of a style, from the side (0) or from above (1)."""
    shapes = side_views(PLAN.rig, snapshot(dataset, t).pose)[view].shapes
    lines = [shape.points for shape in shapes if shape.style == style]
    return np.array([[p.real.min(), p.real.max(), p.imag.min(), p.imag.max()] for p in lines])


def stopped_at(t):
    samples = WHOLE.traces.samples[WHOLE.traces.t <= t]
    events = (*(event for event in WHOLE.events if event.t_s <= t), Event(t, "stop"))
    return Dataset("run", Traces(PLAN, samples), events)


def test_the_modules_rest_where_the_rig_file_puts_them():
    assert extents(0, "head", 1) == pytest.approx(np.array([[390, 490, -24, 24]]))
    pads = extents(WHOLE.end, "metal", 1)[:4]
    assert (pads[1], pads[2]) == (
        pytest.approx([290, 300, -50, 50]),
        pytest.approx([-50, 50, 240, 250]),
    )
    flare = 93 * math.sin(math.radians(15))
    assert extents(0, "inner", 0)[1, :2] == pytest.approx([175, 175 + flare])


def test_a_lowered_blade_lies_on_its_closed_flap():
    t = STARTS["fold"] + 0.01
    assert extents(t, "inner", 0)[1] == pytest.approx([175 - 93, 175, 226.8, 226.8])
    assert extents(t, "metal", 0)[5] == pytest.approx([175 - 40, 175 + 26, 206.8, 232.8])


def test_an_inner_flap_never_lags_behind_the_tip_of_its_blade():
    for part in (0.7, 0.8, 0.9):
        now = snapshot(WHOLE, STARTS["inner_front_down"] + 0.4 * part)
        side = side_views(PLAN.rig, now.pose)[0].shapes
        tip = [shape.points[-1] for shape in side if shape.style == "metal"][4]
        crease, edge, _, _ = next(shape.points for shape in side if shape.style == "inner")
        assert np.angle((tip - crease) / (edge - crease)) == pytest.approx(0, abs=1e-6)


def test_the_table_turns_the_carton_and_its_seam_under_the_head():
    t = STARTS["tape_cross"] + 0.5
    assert extents(t, "board", 1)[0] == pytest.approx([-95, 95, -175, 175], abs=0.1)
    seam, cross = extents(t, "tape", 1)
    assert seam == pytest.approx([-24, 24, -175, 175], abs=0.1)
    assert cross == pytest.approx([440 - 780 / 2, 95, -24, 24], abs=7)


def test_a_stop_leaves_the_strip_and_the_flaps_as_far_as_they_got():
    taping = stopped_at(STARTS["tape_seam"] + 0.6)
    (strip,) = extents(taping.end, "tape", 1, taping)
    assert strip[:2] == pytest.approx([440 - 0.6 * 780, 175], abs=7)
    early = stopped_at(STARTS["inner_front_down"] + 0.32)
    state = snapshot(early, early.end).pose.carton
    assert 0 < state.inner[0] < math.radians(80) and state.strips == ()


def test_a_rod_that_reaches_no_switch_is_not_drawn_at_its_end():
    samples = WHOLE.traces.samples.copy()
    samples["extended"] = 0
    assert WHOLE.motion.rod_position("aligner", 2.0) == 1
    assert 0.5 < Dataset("run", Traces(PLAN, samples)).motion.rod_position("aligner", 2.0) < 1
