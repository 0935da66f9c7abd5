"""The load that a plan is expected to put on each crank, and how far that holds the crank back.

The checks of a plan assume the worst crease. This module uses the most likely crease, with its
uncertainty.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

from kinematics.arrays import Floats, Points
from kinematics.carton import Carton
from kinematics.fivebar import drive_torques
from kinematics.motion import Curve
from kinematics.planar import dot, unit
from rig.axes import SIDES
from rig.config import Rig
from rig.planning.flaps import push, touching
from rig.planning.situation import Situation
from rig.planning.steps import Step
from rig.planning.waves import gear_errors

# All assumed, and none critical: they decide only how early a gear's play is crossed.
_SIMPLE_ELASTIC = math.radians(40)  # How far a simple crease bends before it yields.
_CREASE_SPREAD = 0.1
_SPRING_SPREAD = 0.25  # Of the spring-back: a crease unloads and reloads along unknown curves.
_TAPE_SPREAD = 0.08  # Of the crease's load: how unevenly the tape takes it over.
_LINK_SPREAD = 0.05  # Of the largest torque that the links need.
_ON_FLAP = math.radians(0.5)
_SLIDING = math.radians(1.0)  # rad/s; below this, friction may act either way.


@dataclass(frozen=True)
class Load:
    """Torques (n, 5) in N·m at the outputs, at n times of one step.

    Attributes:
        links: What the links' weight and inertia need, or the table's inertia.
        crease: The torque from the flaps, for the rig file's board and half the largest flare.
        flare: The extra torque if flare and spring-back are one standard deviation larger.
        loose: The fraction (n, 1) of the crease's load that tape has not taken over.
    """

    angles: Floats
    speeds: Floats
    accelerations: Floats
    links: Floats
    crease: Floats
    flare: Floats
    loose: Floats


def board_key(rig: Rig) -> str:
    """A text that identifies the rig's board, for `compensation.crease_factor_board`."""
    board = rig.named_board
    peak = max(board.moment_nm_per_m) if board else rig.board.crease_nm_per_m
    return f"{rig.board.name or 'simple'}, {peak:.4g} Nm/m"


def expected_load(now: Situation, step: Step, curve: Curve, times: Floats) -> Load:
    """The load along a step's five-axis curve, which stands still unless the step is a move."""
    rig = now.rig
    angles, speeds, accelerations = (curve(times, order) for order in range(3))
    pressing = now.carton is not None and not now.strips and (step.folds or any(now.held))
    forces = _crease_forces(now, step, angles, times) if pressing else None
    links, crease, flare = _torques(rig, angles, speeds, accelerations, forces)
    links[:, -1] = accelerations[:, -1] * rig.turntable.load_kg_m2
    # The strip is taken to relieve the rollers evenly as it is laid.
    loose = 1 - times[:, None] / curve.duration * (step.rod == "tape_head")
    return Load(angles, speeds, accelerations, links, crease, flare, loose)


def held_load(rig: Rig, carton: Carton, poses: Floats) -> tuple[Floats, Floats]:
    """The links' and the creases' torques (n, 4) in poses (n, 4) that hold both flaps closed."""
    angle, contact = touching(rig, carton, poses)
    still = np.zeros_like(poses)
    links, crease, _ = _torques(
        rig, poses, still, still, _forces(rig, carton, angle, contact, angle, 0 * angle)
    )
    return links, _crease_factor(rig) * crease


def deflection(rig: Rig, load: Load) -> Floats:
    """The expected angles (n, 5) by which the steps are ahead of the cranks under a load.

    This is the sum of the motor's lag, the gear's wind-up and waves, and half the backlash in the
    direction of the torque. Where that direction is uncertain, both directions are averaged by
    their probability. An encoder on the motor would report a correction for the gear as an error,
    so such an axis gets only the motor's lag.
    """
    factor = _crease_factor(rig)
    load = replace(load, crease=factor * load.crease, flare=factor * load.flare)
    torque = load.links + load.crease * load.loose
    taping = (load.loose > 0) & (load.loose < 1)
    doubt = np.sqrt(
        (_LINK_SPREAD * np.abs(load.links).max(axis=0)) ** 2
        + ((_CREASE_SPREAD * load.crease) ** 2 + load.flare**2) * load.loose**2
        + (_TAPE_SPREAD * load.crease * taping) ** 2
    )
    side = erf(torque / np.maximum(math.sqrt(2) * doubt, 1e-12))
    angles = gear_errors(rig, load.angles, load.speeds)
    for axis in rig.parts.axes.values():
        drive, speed = rig.drives[axis], load.speeds[:, axis]
        motor = drive.stepper
        on_rotor = torque[:, axis] + motor.inertia * load.accelerations[:, axis]
        on_rotor += (drive.friction_nm or 0.0) * np.tanh(speed / _SLIDING)
        angles[:, axis] += motor.lag(on_rotor, speed)
        if drive.encoder != "motor":
            angles[:, axis] += torque[:, axis] * drive.gear_compliance
            angles[:, axis] += side[:, axis] * math.radians(drive.backlash_deg) / 2
    return angles


def _crease_factor(rig: Rig) -> float:
    settings = rig.compensation
    return settings.crease_factor if settings.crease_factor_board in (None, board_key(rig)) else 1.0


def _torques(
    rig: Rig, angles: Floats, speeds: Floats, accelerations: Floats, forces: Points | None
) -> Floats:
    """Crank torques (3, n, axes): for the links alone, and for each of two sets of forces."""
    torques = np.zeros((3, *angles.shape))
    for side, own in rig.parts.sides.items():
        linkage, mass = rig.finger.linkage(side), rig.finger.link_kg_per_m
        torques[0, :, own] = drive_torques(
            linkage, mass, angles[:, own], speeds[:, own], accelerations[:, own]
        )
        if forces is not None:
            levers = np.stack(linkage.pose(*angles[:, own].T).tip_rates, axis=-1) / 1000
            torques[1:, :, own] = -dot(forces[:, :, SIDES.index(side), None], levers)
    return torques


def _crease_forces(now: Situation, step: Step, angles: Floats, times: Floats) -> Points:
    rig, carton = now.rig, now.carton
    assert carton is not None
    touch, contact = touching(rig, carton, angles)
    furthest = np.broadcast_to(now.flaps, touch.shape)
    if step.folds:
        pushed = push(rig, carton, angles, now.flaps, step).angles
        furthest = np.maximum.accumulate(np.maximum(pushed, furthest))
    pressed = (touch <= furthest + _ON_FLAP) & (step.folds | np.array(now.held))
    touch, contact = np.where(pressed, touch, furthest), np.where(pressed, contact, np.inf)
    return _forces(rig, carton, touch, contact, furthest, np.gradient(touch, times, axis=0))


def _forces(
    rig: Rig, carton: Carton, touch: Floats, contact: Floats, furthest: Floats, rates: Floats
) -> Points:
    """Forces (2, n, 2) on the rollers: the likely ones, and what a more open flap would add."""
    likely, further = (_moment(rig, touch, furthest, rates, unusual) for unusual in (0, 1))
    force = carton.outer_flap.span / np.maximum(contact, 1.0) * unit(touch)
    return np.array([likely * force, (further - likely) * force])


def _moment(rig: Rig, angle: Floats, furthest: Floats, rates: Floats, unusual: float) -> Floats:
    """A crease's moment in N·m/m, once it has been bent to `furthest`.

    `unusual` is how many standard deviations its flare and spring-back are above the mean.
    """
    board, springy = rig.named_board, 1 + unusual * _SPRING_SPREAD
    flare = math.radians(rig.fold.start_deg) * (0.5 + unusual * 12**-0.5)
    sprung = (furthest - angle) / springy
    if board is None:
        rest = np.maximum(flare, furthest - _SIMPLE_ELASTIC)
        return np.asarray(
            rig.board.crease_nm_per_m * (furthest - sprung - rest).clip(0) / _SIMPLE_ELASTIC
        )
    curve = np.interp(furthest, [flare, *np.radians(board.angle_deg)], [0, *board.moment_nm_per_m])
    aged = 1 + board.relaxation * board.decades(rates)
    left = 1 - sprung / math.radians(board.spring_back_deg)
    return np.asarray(curve * aged.clip(0) * left.clip(0, 1))
