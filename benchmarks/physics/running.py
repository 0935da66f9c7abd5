"""Running a plan on the MuJoCo model, and noting everything that touches."""

import itertools
import math
from dataclasses import dataclass

import mujoco
import numpy as np

from benchmarks.measure import require
from benchmarks.physics.model import SERVO_LAG_S, STEP_S, packer_xml
from kinematics.arrays import Floats
from rig import Plan, Rig
from rig.axes import AXES, SIDES

FLAPS = ("outer_right", "outer_left", "inner_flap_front", "inner_flap_rear")

MEANT = {
    ("outer", "roller"),
    ("blade", "inner"),
    ("blade", "wall"),  # It lies flat across the crease, which is the top of the wall.
    ("inner", "outer"),
    ("pad", "wall"),
    ("bottom", "table"),
    ("outer", "tape"),
}
"""The kinds of part whose job is to touch each other. Any other contact is a collision."""

GAPS = {
    "fingers to head": (("link_right", "roller_right"), ("head",)),
    "fingers to pads and blades": (("link_right", "roller_right"), ("pad", "blade")),
    "head to blades": (("head",), ("blade",)),
    "blades to outer flaps": (("blade",), ("outer",)),
}
"""The gaps to measure, each between the geoms whose names begin in these ways."""

_GAP_EVERY = 40  # Steps.
_FAR_M = 1.0


@dataclass(frozen=True)
class Outcome:
    """The final angles of FLAPS, the first time of each collision, and the least GAPS."""

    flaps_deg: Floats
    collisions: dict[tuple[str, str], float]
    gaps_mm: dict[str, float]


def simulate(plan: Plan) -> Outcome:
    """Run a packing cycle from the loading of its carton."""
    rig, carton = plan.rig, plan.raised_carton
    model = mujoco.MjModel.from_xml_string(packer_xml(rig, carton))
    data = mujoco.MjData(model)
    times = np.arange(0.0, plan.duration + 0.1, STEP_S)
    targets = _targets(rig, plan, times)
    path = np.column_stack([targets[model.actuator(n).name] for n in range(model.nu)])
    controls = path + SERVO_LAG_S * np.gradient(path, STEP_S, axis=0)
    creases = np.array([model.joint(name).qposadr[0] for name in FLAPS])
    data.qpos[creases] = model.qpos_spring[creases]
    data.qpos[model.jnt_qposadr[model.actuator_trnid[:, 0]]] = path[0]

    names = [model.geom(n).name for n in range(model.ngeom)]
    pairs = {
        gap: list(
            itertools.product(
                *([n for n, s in enumerate(names) if s.startswith(g)] for g in groups)
            )
        )
        for gap, groups in GAPS.items()
    }
    gaps, touched = dict.fromkeys(GAPS, _FAR_M), np.full((model.ngeom,) * 2, np.inf)
    elastic, head = math.radians(rig.simulation.spring_back_deg), data.body("head").xpos
    taped = False
    for number, control in enumerate(controls):
        data.ctrl = control
        mujoco.mj_step(model, data)
        # A crease yields: it never springs back by more than the elastic angle.
        angles, rest = data.qpos[creases], model.qpos_spring[creases]
        model.qpos_spring[creases] = np.minimum(
            np.maximum(rest, angles - elastic), angles + elastic
        )
        np.minimum.at(touched, tuple(data.contact.geom.T), data.time)
        if not taped and head[1] < -carton.length / 2000:
            taped = True
            for side in SIDES:  # The strip keeps each flap where it is, closed or not.
                model.equality(f"tape_{side}").data[0] = data.joint(f"outer_{side}").qpos[0]
                data.eq_active[model.equality(f"tape_{side}").id] = True
        if number % _GAP_EVERY == 0:
            for gap, geoms in pairs.items():
                for a, b in geoms:
                    gaps[gap] = mujoco.mj_geomDistance(model, data, a, b, gaps[gap], None)
    require(not data.warning.number.any(), "MuJoCo's solver gave a warning")
    gaps_mm = {gap: 1000 * metres for gap, metres in gaps.items()}
    return Outcome(np.degrees(data.qpos[creases]), _collisions(names, touched), gaps_mm)


def _collisions(names: list[str], touched: Floats) -> dict[tuple[str, str], float]:
    found: dict[tuple[str, str], float] = {}
    for a, b in sorted(np.argwhere(np.isfinite(touched)), key=lambda pair: touched[*pair]):
        first, second = sorted(names[geom].split("_")[0] for geom in (a, b))
        if (first, second) not in MEANT:
            found.setdefault((first, second), float(touched[a, b]))
    return found


def _targets(rig: Rig, plan: Plan, times: Floats) -> dict[str, Floats]:
    """Each servo's position at these times. A rod's stroke starts and ends smoothly."""
    angles = np.tile(rig.park, (len(times), 1))
    rods = {rod: np.zeros(len(times)) for rod in rig.parts.rods}
    for start, step in zip(plan.starts, plan.steps, strict=True):
        since = np.minimum(times[times >= start] - start, step.duration)
        if step.curve is not None:
            angles[times >= start] = step.curve(since)
        elif step.rod:
            share = (1 - np.cos(np.pi * since / step.duration)) / 2
            rods[step.rod][times >= start] = share if step.extend else 1 - share
    targets = dict(zip(AXES, (angles - rig.park).T, strict=True))
    carton, pads = plan.carton, rig.shapes.aligner
    for names, opening, size in (
        (SIDES, pads.open_width_mm, carton.width),
        (("front", "rear"), pads.open_length_mm, carton.length),
    ):
        travel = (opening - max(size, pads.closed_mm)) / 2000
        targets |= {f"pad_{name}": travel * rods["aligner"] for name in names}
    for rod in ("inner_front", "inner_rear"):
        targets[rod] = math.radians(rig.shapes.inner_fingers.swing_deg) * (1 - rods[rod])
    return targets | {"tape_head": rig.shapes.tape_head.stroke_mm / 1000 * rods["tape_head"]}
