"""Newton's method, for groups of loops that do not split into dyads."""

from collections.abc import Sequence

import numpy as np

from kinematics.arrays import Floats
from kinematics.linkage.vectors import Polynomial, State, Values, evaluate

_MAX_ITERATIONS = 25
# Convergence is quadratic, so after a step this small the error is lost in rounding.
_SMALL_STEP = 1e-7
# A link that ends further than this (radians) from its start has gone to another assembly.
_MAX_TURN = 0.6


def linearise(loops: Sequence[Polynomial], state: State) -> tuple[Floats, Floats]:
    """Return the loops' gaps (..., n) and their Jacobian (..., n, n) by the entries of `state`."""
    evaluated = [evaluate(loop, state) for loop in loops]
    shape = np.broadcast_shapes(*(gap.shape for gap, _ in evaluated))
    gaps = np.empty((*shape, len(state)))
    jacobian = np.zeros((*shape, len(state), len(state)))
    for row, (gap, slopes) in enumerate(evaluated):
        gaps[..., 2 * row], gaps[..., 2 * row + 1] = gap.real, gap.imag
        for column, name in enumerate(state):
            if name in slopes:
                jacobian[..., 2 * row, column] = slopes[name].real
                jacobian[..., 2 * row + 1, column] = slopes[name].imag
    return gaps, jacobian


def assembly_sign(loops: Sequence[Polynomial], state: State) -> Floats:
    """Return the sign of the Jacobian's determinant, which changes only at a singular pose."""
    sign: Floats = np.sign(np.linalg.det(linearise(loops, state)[1]))
    return sign


def converge(loops: Sequence[Polynomial], start: State) -> State:
    """Close the loops from `start`, for all elements at once. NaN marks those that fail."""
    arrays = [*start.values(), *(value for loop in loops for value in loop.values())]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    flat = [{key: np.broadcast_to(v, shape).ravel() for key, v in loop.items()} for loop in loops]
    state = {name: np.broadcast_to(value, shape).flatten() for name, value in start.items()}
    active = np.arange(np.prod(shape))
    for _ in range(_MAX_ITERATIONS):
        current = {name: value[active] for name, value in state.items()}
        step = _solve(*linearise(flat, current))
        for column, (name, value) in enumerate(current.items()):
            state[name][active] = _moved(value, -step[:, column])
        going = np.abs(step).max(axis=1) > _SMALL_STEP
        active = active[going]
        if not active.size:
            break
        flat = [{key: value[going] for key, value in loop.items()} for loop in flat]
    for value in state.values():
        value[active] = np.nan
    return {name: value.reshape(shape) for name, value in state.items()}


def converge_on_branch(loops: Sequence[Polynomial], start: State, branch: int) -> State:
    """Like `converge`, but a solution on another assembly than `start` also fails."""
    state = converge(loops, start)
    kept = assembly_sign(loops, state) == branch
    for name, value in state.items():
        if np.iscomplexobj(value):
            kept &= (value * start[name].conj()).real > np.cos(_MAX_TURN)
    return {name: np.where(kept, value, np.nan) for name, value in state.items()}


def follow(loops: Sequence[Polynomial], start: State, branch: int, poses: int) -> State:
    """Solve closely spaced poses in turn, each from the last. NaN from the first that fails."""
    spread = [{key: np.broadcast_to(v, poses) for key, v in loop.items()} for loop in loops]
    path = {name: np.full(poses, np.nan, value.dtype) for name, value in start.items()}
    for pose in range(poses):
        here = [{key: value[pose : pose + 1] for key, value in loop.items()} for loop in spread]
        start = converge_on_branch(here, start, branch)
        if not all(np.isfinite(value[0]) for value in start.values()):
            break
        for name, value in start.items():
            path[name][pose] = value[0]
    return path


def _moved(value: Values, step: Floats) -> Values:
    if not np.iscomplexobj(value):
        return value + step
    # Turn by atan(step). That equals step to second order, is cheaper, and bounds a huge step.
    turned: Values = value * (1 + 1j * step) * (1 / np.sqrt(1 + step * step))
    return turned


def _solve(gaps: Floats, jacobian: Floats) -> Values:
    try:
        return np.linalg.solve(jacobian, gaps[..., None])[..., 0]
    except np.linalg.LinAlgError:
        # Mark exactly singular elements as NaN, so that the rest of the batch is still solved.
        singular = np.linalg.det(jacobian) == 0
        jacobian[singular], gaps[singular] = np.eye(gaps.shape[-1]), np.nan
        return np.linalg.solve(jacobian, gaps[..., None])[..., 0]
