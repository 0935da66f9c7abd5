"""The planner's checks against a MuJoCo model of the whole packer."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Result
from benchmarks.physics.running import Outcome, simulate
from rig import Carton, InputError, Plan, PlanError, plan_cycle
from rig.config.presets import preset

RIG = preset("packer")
SIZES = (
    *("140x140x180", "140x140x300", "550x140x180", "550x140x300", "450x450x180", "450x450x300"),
    *("550x450x180", "550x450x300", "350x190x230", "320x270x270", "250x250x250", "200x160x200"),
    *("230x180x290", "290x170x190", "300x300x180", "380x330x210", "430x210x270", "480x380x250"),
    *("500x250x200", "530x290x300"),
)
WRONG = (
    ("350x190x230", {"shapes.inner_fingers.thickness_mm": 8.0}),
    ("140x140x180", {"shapes.inner_fingers.reach_mm": 90.0}),
    ("350x190x230", {"shapes.inner_fingers.swing_deg": 110.0}),
    ("550x450x300", {"shapes.tape_head.rest_mm": 360.0}),
    ("550x450x300", {"shapes.tape_head.stroke_mm": 600.0}),
    ("140x140x180", {"shapes.aligner.pad_height_mm": 200.0}),
    ("140x140x180", {"shapes.aligner.pad_width_mm": 180.0}),
    ("140x140x180", {"shapes.aligner.pad_thickness_mm": 400.0}),
    (
        "550x450x300",
        {
            "shapes.inner_fingers.pivot_out_mm": 60.0,
            "shapes.tape_head.rest_mm": 520.0,
            "shapes.tape_head.stroke_mm": 900.0,
            "finger.park_theta4_deg": 185.0,
        },
    ),
)
"""Each is planned with the shapes unchecked, and then run with them."""

_UNCHECKED = {f"shapes.{module}.checked": False for module, _ in RIG.shapes}
_RANDOM_RIGS = 100
_RANGES = {
    "finger.depth_mm": (16, 160),
    "fold.start_deg": (-30, 0),
    "fold.tape_lane_mm": (32, 45),
    "shapes.aligner.open_width_mm": (470, 760),
    "shapes.aligner.pad_width_mm": (40, 220),
    "shapes.aligner.pad_height_mm": (80, 250),
    "shapes.aligner.pad_thickness_mm": (5, 60),
    "shapes.inner_fingers.pivot_out_mm": (5, 70),
    "shapes.inner_fingers.pivot_down_mm": (5, 70),
    "shapes.inner_fingers.reach_mm": (10, 110),
    "shapes.inner_fingers.swing_deg": (120, 180),
    "shapes.inner_fingers.thickness_mm": (1, 6),
    "shapes.inner_fingers.width_mm": (2, 15),
    "shapes.inner_fingers.seam_gap_mm": (2, 10),
    "shapes.tape_head.rest_mm": (280, 480),
}
# So little is kept in hand that a wrong check shows as a collision.
_TIGHT = {"fold.clearance_mm": 2.0, "board.size_tolerance_mm": 1.0}
_OUR_GAPS = {
    "fingers to head": ("tape head gap",),
    "fingers to pads and blades": (
        "aligner clearance",
        "blade clearance",
        "module turning clearance",
    ),
    "head to blades": ("tape head at rest", "tape head over blades"),
    "blades to outer flaps": ("blade in seam",),
}
_SOFT_MM = 0.2  # MuJoCo's contacts and servos give a little.


def _trouble(outcome: Outcome) -> str:
    """What went wrong, if anything."""
    hits = [f"{a} hits {b} at {t:.2f} s" for (a, b), t in outcome.collisions.items()]
    error = np.abs(outcome.flaps_deg - 90).max()
    left_open = [f"a flap ends {error:.0f}° off"] * bool(error > RIG.acceptance.flap_tolerance_deg)
    return ", ".join(hits[:1] + left_open)


def _agreement(what: str, plans: list[Plan]) -> list[Result]:
    """Plans that pass our checks must be clean in MuJoCo, with gaps no smaller than we say."""
    troubles, over, flap_error = [], [], 0.0
    for plan in plans:
        outcome, ours = simulate(plan), {m.name: m.value for m in plan.margins}
        if trouble := _trouble(outcome):
            troubles.append(f"{plan.carton}: {trouble}")
        flap_error = max(flap_error, np.abs(outcome.flaps_deg - 90).max())
        over += [
            (min(ours[name] for name in _OUR_GAPS[gap]) - mm, f"{gap}, {plan.carton}")
            for gap, mm in outcome.gaps_mm.items()
        ]
    detail = "; ".join([f"every flap within {flap_error:.2f}° of closed", *troubles])
    worst, where = max(over)
    return [
        Result(
            f"of {len(plans)} {what}, with a collision or an open flap",
            len(troubles),
            0,
            False,
            detail,
        ),
        Result("mm by which a gap of ours is greater than MuJoCo's", worst, _SOFT_MM, False, where),
    ]


def _wrong_shapes() -> Iterator[Result]:
    for size, changes in WRONG:
        carton, rig = Carton.parse(size), RIG.changed(changes)
        trouble, refused = _trouble(simulate(plan_cycle(rig.changed(_UNCHECKED), carton))), ""
        try:
            plan_cycle(rig, carton)
        except PlanError as error:
            refused = error.margin.name
        key, value = next(iter(changes.items()))
        detail = f"{carton}. MuJoCo: {trouble or 'clean'}. Our checks: {refused or 'passed'}"
        found = bool(trouble) + bool(refused)
        yield Result(f"sides that find {key} = {value:g} wrong", found, 2, True, detail)


def _random_plans(seed: int = 0) -> list[Plan]:
    """Plans for random shapes and cartons, of those that our checks pass."""
    random, plans = np.random.default_rng(seed), []
    while len(plans) < _RANDOM_RIGS:
        changes = {key: random.uniform(*bounds) for key, bounds in _RANGES.items()}
        changes["board.flute"] = str(random.choice(["E", "B", "BC"]))
        carton = Carton(*random.integers((140, 140, 180), (550, 450, 300)))
        try:
            plans.append(plan_cycle(RIG.changed(changes | _TIGHT), carton))
        except InputError:
            continue
    return plans


def run() -> list[Result]:
    return [
        *_agreement("sizes", [plan_cycle(RIG, Carton.parse(size)) for size in SIZES]),
        *_wrong_shapes(),
        *_agreement("random rigs that pass our checks", _random_plans()),
    ]
