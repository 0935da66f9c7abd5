"""A linkage's outputs: their values, their exact errors, and how errors transfer to them."""

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.linkage.checks import MechanismError
from kinematics.linkage.drives import describe_pose
from kinematics.linkage.solver import Linkage, Motion
from kinematics.linkage.stages import Stage
from kinematics.linkage.vectors import State, Values, VectorSum, evaluate

_SINGULAR = 1e7


def output_values(linkage: Linkage, motion: Motion) -> Floats:
    """Return the outputs of the mechanism with no errors, shape (outputs, poses)."""
    values = np.zeros((len(linkage.mechanism.outputs), len(motion.angles)))
    for row, output in zip(values, linkage.mechanism.outputs, strict=True):
        for term, weight in output.terms.items():
            name, _, quantity = term.rpartition(".")
            if quantity == "angle":
                row += weight * np.unwrap(np.angle(motion.state[name]))
            elif quantity == "travel":
                row += weight * motion.state[name]
            else:
                row += weight * _coordinate(linkage.points[name].value(motion.state), quantity)
    return values


def output_errors(linkage: Linkage, motion: Motion, errors: Floats) -> tuple[Floats, Bools]:
    """Return how far off the outputs of built mechanisms are, on their exact geometry.

    `errors` is (samples, columns). The result is (outputs, samples, poses), with the mask
    (samples, poses) of those that assemble; the others' entries mean nothing.
    """
    state, assembled = linkage.perturb(motion, errors)
    shifts: dict[str, Points] = {}
    result = np.zeros((len(linkage.mechanism.outputs), *assembled.shape))
    for row, output in zip(result, linkage.mechanism.outputs, strict=True):
        for term, weight in output.terms.items():
            name, _, quantity = term.rpartition(".")
            if quantity == "angle":
                row += weight * np.angle(state[name] * motion.state[name].conj())
            elif quantity == "travel":
                row += weight * (state[name] - motion.state[name])
            else:
                if name not in shifts:
                    point = linkage.points[name]
                    shifts[name] = point.value(state, errors) - point.value(motion.state)
                row += weight * _coordinate(shifts[name], quantity)
    return result, assembled


def error_transfer(linkage: Linkage, motion: Motion) -> Floats:
    """Return each output's derivative by each column of errors: (outputs, poses, columns).

    This is the loop-increment method. A loop stays closed, so its increment from the errors must
    be cancelled by increments of its unknown angles and travels: a linear system for each stage.
    """
    poses, columns = len(motion.angles), sum(len(s.directions) for s in linkage.sources)
    rates = {link: np.tile(gains, (poses, 1)) for link, gains in linkage.drive_gains.items()}
    for stage in linkage.stages:
        rates |= _stage_rates(linkage, stage, motion, rates, columns)
    transfer = np.zeros((len(linkage.mechanism.outputs), poses, columns))
    for row, output in zip(transfer, linkage.mechanism.outputs, strict=True):
        for term, weight in output.terms.items():
            name, _, quantity = term.rpartition(".")
            if quantity in ("x", "y"):
                increment, _ = _increment(linkage.points[name], motion, rates)
                row += weight * _coordinate(increment, quantity)
            elif name in rates:
                row += weight * rates[name]
    return transfer


def _coordinate(point: Points, axis: str) -> Floats:
    return point.real if axis == "x" else point.imag


def _increment(total: VectorSum, motion: Motion, rates: State) -> tuple[Values, State]:
    """Return a sum's increment from errors and known rates, and its slopes by link and slider."""
    _, slopes = evaluate(total.reduce(motion.state, None, motion.state), motion.state)
    increment = total.increments(motion.state, len(motion.angles))
    for name in slopes:
        if name in rates:
            increment = increment + slopes[name][:, None] * rates[name]
    return increment, slopes


def _stage_rates(
    linkage: Linkage, stage: Stage, motion: Motion, rates: State, columns: int
) -> State:
    poses, size = len(motion.angles), len(stage.unknowns)
    jacobian, increments = np.zeros((poses, size, size)), np.zeros((poses, size, columns))
    for row, loop in enumerate(stage.loops):
        increment, slopes = _increment(loop, motion, rates)
        increments[:, 2 * row], increments[:, 2 * row + 1] = increment.real, increment.imag
        for column, name in enumerate(stage.unknowns):
            slope = slopes.get(name, np.zeros(1))
            jacobian[:, 2 * row, column], jacobian[:, 2 * row + 1, column] = slope.real, slope.imag
    scaled = jacobian / np.maximum(np.linalg.norm(jacobian, axis=1, keepdims=True), 1e-300)
    singular = np.abs(np.linalg.det(scaled)) * _SINGULAR < 1
    if singular.any():
        pose = describe_pose(linkage.mechanism, motion.angles[np.argmax(singular)])
        raise MechanismError(
            f"The loop of {stage.place} is at a dead point with {pose}, where the smallest error "
            "can jam it. Keep the drive clear of that pose."
        )
    solved = np.linalg.solve(jacobian, -increments)
    return {name: solved[:, row] for row, name in enumerate(stage.unknowns)}
