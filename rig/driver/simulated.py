"""The only door to the simulator: a rig's settings become the machine that they describe."""

import cmath
import math
from collections.abc import Iterable
from contextlib import suppress
from enum import Flag
from typing import Any

import numpy as np

from firmware_protocol import input_bit, output_bit
from kinematics.fivebar import FiveBar
from rig.axes import AXES, CELLS, RODS, SIDES
from rig.config import Rig
from rig.config.boards import SLIP_DEG
from rig.errors import InputError
from sim.faults import KINDS, FaultError, Injection, parse_fault
from sim.machine import AxisDesign, BindingError, BoardDesign, CellDesign, CreaseCurve, Design
from sim.port import SimulatedPort
from sim.requests import INSPECT as STATE_REQUEST
from sim.requests import pack_load as load_request
from sim.requests import pack_task as task_request
from sim.requests import pack_weight as weight_request
from sim.requests import unpack_state
from sim.server import Endpoint, Server, Socket, Terminal
from sim.simulator import Simulator

__all__ = [
    "FAULTS",
    "STATE_REQUEST",
    "SimulatedPort",
    "carton_state",
    "load_request",
    "machine_design",
    "open_simulator",
    "serve_simulator",
    "task_request",
    "weight_request",
]

FAULTS = {name: kind.summary for name, kind in KINDS.items()}
"""What each fault that can be injected does."""

_OVERTRAVEL = math.radians(5)
_START_FROM_PARK = np.radians([2.0, 3.0, 2.5, 3.5, 1.5])


def open_simulator(
    rig: Rig, seed: int = 0, faults: Iterable[str] = (), realtime: bool = False
) -> SimulatedPort:
    """A newly powered machine, built and wired as this rig says, on a port with its own clock."""
    return SimulatedPort(_simulator(rig, seed, faults), realtime=realtime)


def serve_simulator(
    rig: Rig, seed: int = 0, faults: Iterable[str] = (), tcp_port: int | None = None
) -> Server:
    """The same machine in real time, on a thread that runs until the server is closed.

    Its port is a pseudo-terminal. On Windows, or with `tcp_port`, it is a loopback socket.
    """
    return Server(_simulator(rig, seed, faults), _endpoint(tcp_port))


def carton_state(reply: bytes) -> dict[str, Any] | None:
    """The reply to STATE_REQUEST as a run keeps it, or None if there is no carton."""
    found = unpack_state(reply)
    if found is None:
        return None
    state, lost_steps = found
    return {
        "closed": state.closed,
        "outer_flaps_deg": _degrees(state.outer),
        "inner_flaps_deg": _degrees(state.inner),
        "folded_deg": _degrees(state.folded),
        "tape": _names(state.tape),
        "damage": _names(state.damage),
        "clamped": state.clamped,
        "lost_steps": lost_steps,
    }


def machine_design(rig: Rig) -> Design:
    """The machine for which this rig's settings are right, but for the errors of its build."""
    simulation = rig.simulation
    fingers, zero_offsets = _built_fingers(rig)
    return Design(
        axes=tuple(_axis(rig, axis, offset) for axis, offset in enumerate([*zero_offsets, 0.0])),
        fingers=tuple(fingers[: rig.parts.fingers]),
        link_kg_per_m=simulation.link_kg_per_m or rig.finger.link_kg_per_m,
        roller_radius=rig.finger.roller_radius_mm,
        table_inertia=rig.turntable.load_kg_m2,
        table_friction=simulation.table_friction_nm,
        strokes=tuple(map(rig.stroke_time, RODS)),
        stroke_spread=simulation.stroke_spread,
        tape_width=rig.fold.tape_head_mm,
        board=BoardDesign(
            crease=rig.board.crease_nm_per_m * simulation.crease_factor,
            spring_back=math.radians(simulation.spring_back_deg),
            flare=math.radians(rig.fold.start_deg),
            size_tolerance=rig.board.size_tolerance_mm,
            crease_spread=simulation.crease_spread,
            curve=_crease_curve(rig),
        ),
        inverted_inputs=_inverted_inputs(rig),
        enable_lead_ms=(
            rig.controller.enable_lead_ms
            if simulation.enable_lead_ms is None
            else simulation.enable_lead_ms
        ),
        powered_when_floating=not rig.controller.enable_high,
        absent_outputs=sum(output_bit(rod) for rod in RODS if rod not in rig.parts.rods),
        absent_inputs=(0 if rig.parts.carton_sensor else input_bit("carton_sensor"))
        + sum(
            input_bit(f"{rod}_{end}")
            for rod in RODS
            for end in ("retracted", "extended")
            if rod not in rig.parts.rods or not rig.rod(rod).senses(extended=end == "extended")
        ),
        fixture=rig.parts.aligner == "absent",
        cells=tuple(_cell(rig, channel) for channel in rig.load_cells.fitted),
    )


def _present(rig: Rig, fault: Injection) -> Injection:
    """A fault in a part that the rig lacks would do nothing, and seem to have been survived."""
    names = KINDS[fault.name].parts
    if fault.name == "swap":
        names = RODS if fault.mode == "rods" else AXES
    cells = [CELLS[number] for number in rig.load_cells.fitted]
    sensor = ["carton_sensor"] if rig.parts.carton_sensor else []
    first_by_default = fault.name == "jam" or fault.name.startswith("cell-")
    for name in (names[part] for part in fault.parts or ((0,) if first_by_default else ())):
        if not name.startswith((*rig.parts.axes, *rig.parts.rods, *cells, *sensor)):
            raise InputError(
                f"The rig has no {name} for the fault {fault.name}. Name another part."
            )
    return fault


def _simulator(rig: Rig, seed: int, faults: Iterable[str]) -> Simulator:
    try:
        injections = [_present(rig, parse_fault(fault)) for fault in faults]
        return Simulator(
            machine_design(rig),
            baud=rig.controller.baud,
            seed=seed,
            faults=injections,
            board=rig.controller.pin_table,
        )
    except FaultError as error:
        raise InputError(str(error)) from None
    except BindingError as error:
        raise InputError(f"{error} Change the angles in [simulation.start].") from None


def _crease_curve(rig: Rig) -> CreaseCurve | None:
    board = rig.named_board
    if board is None:
        return None
    return CreaseCurve(
        angles=tuple(map(math.radians, board.angle_deg)),
        moments=tuple(moment * rig.simulation.crease_factor for moment in board.moment_nm_per_m),
        rate=math.radians(board.rate_deg_s),
        slip=math.radians(SLIP_DEG),
        rate_gain=board.rate_gain,
        relaxation=board.relaxation,
        spring_back=math.radians(board.spring_back_deg),
        spring_back_loss=board.spring_back_loss,
        refold=board.refold,
    )


def _endpoint(tcp_port: int | None) -> Endpoint:
    if tcp_port is None:
        with suppress(OSError):
            return Terminal()
    try:
        return Socket(tcp_port or 0)
    except OSError as error:
        raise InputError(
            f"The simulator cannot listen on TCP port {tcp_port or 0}: {error.strerror}. Choose "
            "another port, or 0 for any free port."
        ) from None


def _built_fingers(rig: Rig) -> tuple[list[FiveBar], list[float]]:
    """The true linkages, and by how much each crank's index is from where the rig file has it."""
    fingers = [rig.finger.linkage(side) for side in SIDES]
    if rig.simulation.build_seed is None:
        return fingers, [0.0] * 4
    from rig.config.built_finger import draw_finger  # Slow to import, and seldom wanted.

    generator = np.random.default_rng(rig.simulation.build_seed)
    built = [draw_finger(finger, rig.tolerances, generator) for finger in fingers]
    return [b.geometry for b in built], [offset for b in built for offset in b.zero_offsets]


def _axis(rig: Rig, axis: int, zero_offset: float) -> AxisDesign:
    wiring, simulation = rig.wiring[axis], rig.simulation
    true = getattr(simulation.axes, AXES[axis]).model_dump(exclude_none=True)
    filter_ms = true.pop("driver_filter_ms", simulation.driver_filter_ms)
    drive = rig.drives[axis].model_copy(update=true)
    usual_friction = simulation.friction_share * drive.stepper.holding_torque
    low, high = rig.travel[:, axis].tolist()
    stops = low - _OVERTRAVEL, high + _OVERTRAVEL
    driven, park = bool(rig.driven[axis]), float(rig.park[axis])
    start = min(park + driven * float(_START_FROM_PARK[axis]), high)
    if driven and (start_deg := simulation.start.degrees[axis]) is not None:
        start = math.radians(start_deg)
        if not stops[0] <= start <= stops[1]:
            raise InputError(
                f"simulation.start.{AXES[axis]}_deg is {start_deg:g}, beyond the hard stops. "
                f"Give {math.degrees(stops[0]):g} to {math.degrees(stops[1]):g}."
            )
    return AxisDesign(
        stepper=drive.stepper,
        steps_per_turn=drive.steps_per_turn,
        counts_per_turn=drive.counts_per_turn,
        backlash=math.radians(drive.backlash_deg),
        compliance=max(drive.gear_compliance, 0.0),
        friction=usual_friction if drive.friction_nm is None else drive.friction_nm,
        detent=simulation.detent_share * drive.stepper.holding_torque,
        stops=stops,
        sensor=math.radians(wiring.sensor_deg) + zero_offset,
        index=math.radians(wiring.index_deg) + zero_offset,
        start=start,
        motor_reversed=wiring.reverse_motor,
        encoder_reversed=wiring.reverse_encoder,
        phase_error=drive.encoder_phase_error_deg / 90,
        encoder=drive.encoder if driven else "none",
        index_pitch=drive.index_pitch if drive.has_index else None,
        has_motor=driven,
        has_sensor=driven and drive.homes_by != "manual",
        park=park,
        idle_current=drive.idle_current,
        roughness=f"{simulation.rough_seed} {AXES[axis]}" if simulation.rough and driven else None,
        encoder_turns=drive.gear_ratio if drive.encoder == "motor" else 1.0,
        filter_ms=filter_ms,
    )


def _cell(rig: Rig, channel: int) -> CellDesign:
    cell, sensitivity = rig.load_cells.fitted[channel], rig.simulation.cell_sensitivity
    return CellDesign(
        channel=channel,
        amplifier=cell.amplifier,
        finger=SIDES.index(cell.finger),
        direction=cell.direction,
        capacity=cell.capacity_n,
        scale=cell.scale if sensitivity is None else sensitivity * cell.rated_scale,
        zero=cell.zero,
        carried_kg=cell.carried_kg,
        rate=cell.hx711_rate_hz,
        filter_ms=cell.filter_delay_ms,
        intended_direction=cmath.rect(1.0, math.radians(cell.direction_deg)),
    )


def _inverted_inputs(rig: Rig) -> int:
    inverted = {f"{name}_home": a.invert_sensor for name, a in zip(AXES, rig.wiring, strict=True)}
    for name, rod in zip(RODS, rig.controller.rods, strict=True):
        inverted[f"{name}_retracted"] = rod.invert_retracted
        inverted[f"{name}_extended"] = rod.invert_extended
    inverted["driver_alarm"] = rig.controller.driver_alarm == "opens"
    inverted["carton_sensor"] = rig.controller.invert_carton_sensor
    return sum(input_bit(name) for name, invert in inverted.items() if invert)


def _degrees(angles: Iterable[float]) -> list[float]:
    return [round(math.degrees(angle), 2) for angle in angles]


def _names(flags: Flag) -> list[str]:
    return [str(flag.name).lower() for flag in flags]
