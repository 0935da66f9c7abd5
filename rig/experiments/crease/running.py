"""A crease test on a machine: an empty stroke, and then the same moves on the specimen."""

import math
from collections.abc import Callable
from typing import Any

from kinematics.carton import Carton
from kinematics.remedies import Command, Message
from rig.axes import FINGER_AXES, Side
from rig.config import Rig
from rig.errors import InputError
from rig.experiments.crease.method import METHOD_KEYS, Method
from rig.experiments.crease.stored import naming_empty_stroke
from rig.machine import Machine, session_of
from rig.planning import Plan, Program
from rig.runs import Labels, Run
from rig.runs.crease_peak import fastest_rate, measuring_side


def plan_test(rig: Rig, carton: Carton, method: Method) -> Plan:
    """The checked plan of a test, on the finger that has a load cell."""
    side, rate = _side(rig), math.radians(method.rate_deg_s)
    if rate > (most := fastest_rate(rig, side)) * (1 + 1e-9):
        raise InputError(
            f"At {method.rate_deg_s:g}°/s the load cell would be too slow to measure the peak. "
            f"Fold at {math.floor(math.degrees(most) + 1e-6)}°/s or less, or use a faster "
            "amplifier."
        )
    if method.contact_mm is not None:
        rig = rig.changed({"fold.contact_mm": method.contact_mm})
    program = Program(rig, carton)
    for _ in program.repeat(method.cycles):
        program.fold(math.radians(method.to_deg), rate, side).wait(method.hold_s).release(
            rate, side
        )
    return program.plan()


def run_test(
    machine: Machine,
    carton: Carton,
    method: Method,
    labels: Labels | None = None,
    *,
    empty: Run | bool = True,
    load: Callable[[Plan], None] | None = None,
    **options: Any,
) -> Run:
    """Run a whole test. If the empty stroke does not complete, that run comes back instead.

    Args:
        empty: Whether to make an empty stroke first, or an earlier one with the same moves.
        load: Has the specimen loaded. By default the machine's operator is asked.
        options: For `Machine.execute`, such as `seed`.
    """
    with machine.job():
        plan = machine.check(plan_test(machine.rig, carton, method))
        stroke = machine.empty_stroke(plan) if empty is True else empty
        if stroke:
            if stroke.status != "completed":
                return stroke
            plan = naming_empty_stroke(plan, stroke)
        if load:
            load(plan)
        else:
            machine.load(plan, specimen_task(plan) if stroke else "")
        options.setdefault("condition", {key: getattr(method, key) for key in METHOD_KEYS})
        with session_of(machine).recording_as(purpose="crease"):
            return machine.execute(plan, labels, **options)


def specimen_task(plan: Plan, board: str | None = None) -> str:
    """How to load a specimen. A test spoils its crease, so none is used twice."""
    kind = f" of board {board}" if board else ""
    return f"Take a new specimen{kind}, never folded before. {plan.loading_task()}"


def _side(rig: Rig) -> Side:
    side = measuring_side(rig)
    if side is None:
        raise InputError(
            Message(
                "A crease test needs a load cell, and the rig has none. Set "
                "load_cells.cell_1.amplifier in the rig file, or make a rig file from the bench "
                "preset with ",
                Command("init", "bench.toml --preset bench"),
                ".",
            )
        )
    if not rig.encoded[FINGER_AXES[side]].all():
        raise InputError(
            f"A crease test needs the flap's angle, and the {side} finger has no encoders. "
            "Install encoders, and set cranks.encoder."
        )
    return side
