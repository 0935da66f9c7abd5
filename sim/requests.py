"""The payloads of `SimulatorRequest`: simulated work by hand, and inspection of the carton.

The first byte says what is asked. An empty reply means no carton, or a request not understood.
"""

import struct
from collections.abc import Callable, Sequence

from kinematics.carton import Carton
from kinematics.errors import KinematicsError
from sim.machine import CartonState, Damage, Machine, Tape

LOAD = b"\x01"
INSPECT = b"\x02"
BY_HAND = b"\x03"
HANG = b"\x04"
TASKS = (
    "clamp",
    "unclamp",
    "inner",
    "outer",
    "tape",
    "turn",
    "turn_back",
    "place",
    "remove",
    "begin",
)
"""The tasks that an operator can do by hand. Add new ones last: the index goes over the wire.

"remove" takes the carton away. "begin" marks the start of a job, which some faults wait for.
"""

_LOAD = struct.Struct("<cQ3d")  # Seed, and length, width and height in mm; zeros for no carton.
_HANG = struct.Struct("<cBI")  # The finger, and tenths of a gram.
_NO_INNER_FLAPS = b"\x01"
_STATE = struct.Struct("<6fBI?5i")  # CartonState's fields, then each axis's lost steps.


def pack_load(carton: Carton | None, seed: int, *, inner_flaps: bool = True) -> bytes:
    size = (carton.length, carton.width, carton.height) if carton else (0, 0, 0)
    return _LOAD.pack(LOAD, seed % 2**64, *size) + (b"" if inner_flaps else _NO_INNER_FLAPS)


def unpack_load(request: bytes) -> tuple[Carton | None, int, bool] | None:
    """The carton, the seed and whether it has inner flaps; None if this is no valid load."""
    body, rest = request[: _LOAD.size], request[_LOAD.size :]
    try:
        kind, seed, *size = _LOAD.unpack(body)
        carton = Carton(*size) if any(size) else None
    except (struct.error, KinematicsError):
        return None
    return (carton, seed, not rest) if kind == LOAD and rest in (b"", _NO_INNER_FLAPS) else None


def pack_task(task: str) -> bytes:
    return BY_HAND + bytes([TASKS.index(task)])


def pack_weight(finger: int, kg: float) -> bytes:
    return _HANG.pack(HANG, finger, round(kg * 10_000))


def carry_out(
    machine: Machine, request: bytes, loaded: Callable[[Carton | None], Carton | None]
) -> bytes:
    """Do what is asked, and return the reply. `loaded` says which carton really goes in."""
    if request == INSPECT and machine.carton:
        return pack_state(machine.carton.state, machine.lost_steps)
    if load := unpack_load(request):
        machine.load(loaded(load[0]), load[1], inner_flaps=load[2])
    elif request[:1] == BY_HAND and len(request) == 2 and request[1] < len(TASKS):
        machine.by_hand(TASKS[request[1]])
    elif request[:1] == HANG and len(request) == _HANG.size:
        _, finger, tenths = _HANG.unpack(request)
        machine.hang(finger, tenths / 10_000)
    return b""


def pack_state(state: CartonState, lost_steps: Sequence[int]) -> bytes:
    angles = *state.outer, *state.inner, *state.folded
    return _STATE.pack(*angles, state.tape, state.damage, state.clamped, *lost_steps)


def unpack_state(reply: bytes) -> tuple[CartonState, list[int]] | None:
    """The carton's state and the lost steps. Bytes that a later version adds are ignored."""
    if len(reply) < _STATE.size:
        return None
    fields = _STATE.unpack_from(reply)
    tape, damage, clamped, *lost_steps = fields[6:]
    state = CartonState(fields[:2], fields[2:4], fields[4:6], Tape(tape), Damage(damage), clamped)
    return state, lost_steps
