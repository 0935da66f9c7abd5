"""The catalogue of signals: their names, units and values, for every export and for the window."""

import functools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rig.axes import CELLS, SIDES, Side
from rig.errors import InputError
from rig.runs import Run, Traces
from rig.telemetry import CellState

if TYPE_CHECKING:
    from rig.planning import Plan

Signals: TypeAlias = dict[str, NDArray[Any]]
Reader: TypeAlias = Callable[[Traces], NDArray[Any]]


class Quantity(NamedTuple):
    """What is measured, such as a drive angle. Several parts can have a signal of one quantity.

    Attributes:
        source: Whether it follows from the plan, from the machine's telemetry, or needs both.
        planned: The quantity that says what it should be, if there is one.
    """

    title: str
    unit: str
    decimals: int
    source: Literal["plan", "machine", "both"] = "machine"
    planned: str | None = None

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


QUANTITIES = {
    "angle": Quantity("Drive angle", "°", 2, planned="planned_angle"),
    "speed": Quantity("Angular velocity", "°/s", 1, planned="planned_speed"),
    "flap": Quantity("Flap angle", "°", 2, "both", "planned_flap"),
    "tip_error": Quantity("Tip error", "mm", 3, "both"),
    "force": Quantity("Force along the load cell", "N", 3),
    "moment": Quantity("Crease moment", "N·m/m", 3, "both"),
    "error": Quantity("Following error", "°", 3),
    "drive_error": Quantity("Measured minus planned angle", "°", 3, "both"),
    "flap_error": Quantity("Measured minus planned flap angle", "°", 3, "both"),
    "correction": Quantity("Commanded minus planned angle", "°", 3, "both"),
    "commanded": Quantity("Commanded angle", "°", 2, planned="planned_angle"),
    "x": Quantity("Roller x", "mm", 2, planned="planned_x"),
    "z": Quantity("Roller z", "mm", 2, planned="planned_z"),
    "planned_angle": Quantity("Planned angle", "°", 2, "plan"),
    "planned_speed": Quantity("Planned angular velocity", "°/s", 1, "plan"),
    "planned_flap": Quantity("Planned flap angle", "°", 2, "plan"),
    "planned_x": Quantity("Planned roller x", "mm", 2, "plan"),
    "planned_z": Quantity("Planned roller z", "mm", 2, "plan"),
    "steps": Quantity("Step position", "steps", 0),
    "counts": Quantity("Encoder position", "counts", 0),
    "home": Quantity("Home sensor", "", 0),
    "output": Quantity("Rod output", "", 0),
    "extended": Quantity("Extended switch", "", 0),
    "retracted": Quantity("Retracted switch", "", 0),
    "carton": Quantity("Carton sensor", "", 0),
    "move": Quantity("Latest move", "", 0, "plan"),
    "path": Quantity("Time along the move", "s", 3, "plan"),
    "rate": Quantity("Path time per real time", "", 3),
    "state": Quantity("Controller state", "", 0),
    "cell_state": Quantity("Load cell state", "", 0),
}
OF_CELLS = ("force", "moment", "cell_state")
_NOT_EXPORTED = ("drive_error", "correction")  # Each is one exported column minus another.


@dataclass(frozen=True, eq=False)
class Signal:
    """One value for each sample.

    Attributes:
        part: The group that an export puts it in, where it is called `name`.
        kind: Its key in QUANTITIES.
        owner: The axis, side, rod or load cell that it belongs to; empty for the whole machine.
        words: What its values stand for, if they are indices.
    """

    part: str
    name: str
    kind: str
    owner: str
    read: Reader
    words: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """The name of its column."""
        return self.name if self.part == "cycle" else f"{self.part}_{self.name}"

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES[self.kind]

    @property
    def of_cells(self) -> bool:
        """Whether it comes from load cells. A force is tared, so read it from the whole run."""
        return self.kind in OF_CELLS

    def recorded(self, traces: Traces) -> NDArray[Any] | None:
        """Its values, or None if these samples lack the readings for it."""
        field = "cell_state" if self.of_cells else "carton" if self.kind == "carton" else "t_s"
        if field in (traces.samples.dtype.names or ()):
            with suppress(InputError):
                return self.read(traces)
        return None


def signals(run: Run) -> dict[str, Signals]:
    """Arrays with a value for each sample, by part of the machine and then by name."""
    parts: dict[str, Signals] = {}
    for signal in catalogue(run.plan).values():
        if signal.kind not in _NOT_EXPORTED and (values := signal.recorded(run.traces)) is not None:
            words = np.array(signal.words, dtype=object)
            parts.setdefault(signal.part, {})[signal.name] = words[values] if len(words) else values
    return parts


@functools.lru_cache(maxsize=8)
def catalogue(plan: "Plan") -> dict[str, Signal]:
    """The signals of a run of this plan, by key.

    A part that the rig lacks is left out, and so is a signal that it has no sensor for.
    """
    groups = _of_cycle, _of_axes, _of_fingers, _of_rods, _of_cells
    return {signal.key: signal for group in groups for signal in group(plan)}


def _of_cycle(plan: "Plan") -> Iterator[Signal]:
    names = (*(step.name for step in plan.steps), "park")  # Before the first move, the index is −1.
    yield Signal("cycle", "step", "move", "", lambda t: t.samples["step"], names)
    yield Signal("cycle", "path_s", "path", "", lambda t: t.samples["path_s"])
    yield Signal("cycle", "rate", "rate", "", lambda t: t.samples["rate"].astype(float))
    yield Signal("cycle", "controller_state", "state", "", lambda t: t.samples["state"])
    if plan.rig.parts.carton_sensor:
        yield Signal("cycle", "carton_sensor", "carton", "", lambda t: t.samples["carton"])


def _of_axes(plan: "Plan") -> Iterator[Signal]:
    rig = plan.rig
    for axis, n in rig.parts.axes.items():
        encoded, sensed = rig.encoded[n], rig.drives[n].homes_by != "manual"
        for name, kind, read, exists in (
            ("planned_deg", "planned_angle", _degrees("planned", n), True),
            ("commanded_deg", "commanded", _degrees("commanded", n), True),
            ("measured_deg", "angle", _degrees("measured", n), encoded),
            ("following_error_deg", "error", _degrees("following_error", n), encoded),
            ("error_deg", "drive_error", _degrees("error", n), encoded),
            ("correction_deg", "correction", _degrees("correction", n), True),
            ("planned_deg_s", "planned_speed", _degrees("planned_speed", n), True),
            ("measured_deg_s", "speed", _degrees("measured_speed", n), encoded),
            ("steps", "steps", _field("steps", n), True),
            ("counts", "counts", _field("counts", n), encoded),
            ("home", "home", _bit("home", 1 << n), sensed),
        ):
            if exists:
                yield Signal(axis, name, kind, axis, read)


def _of_fingers(plan: "Plan") -> Iterator[Signal]:
    for side, cranks in plan.rig.parts.sides.items():
        n, encoded = SIDES.index(side), plan.rig.encoded[cranks].all()
        for part, name, kind, read in (
            ("tip", "planned_x_mm", "planned_x", _column("planned_tips", n, np.real)),
            ("tip", "planned_z_mm", "planned_z", _column("planned_tips", n, np.imag)),
            ("tip", "measured_x_mm", "x", _column("measured_tips", n, np.real)),
            ("tip", "measured_z_mm", "z", _column("measured_tips", n, np.imag)),
            ("tip", "error_mm", "tip_error", _column("tip_error", n)),
            ("flap", "planned_deg", "planned_flap", _degrees("planned_flap", n)),
            ("flap", "measured_deg", "flap", _degrees("measured_flap", n)),
            ("flap", "error_deg", "flap_error", _difference("measured_flap", "planned_flap", n)),
        ):
            if encoded or name.startswith("planned"):
                yield Signal(f"{side}_{part}", name, kind, side, read)


def _of_rods(plan: "Plan") -> Iterator[Signal]:
    for rod, bit in plan.rig.parts.rods.items():
        yield Signal(rod, "output", "output", rod, _bit("outputs", bit))
        for end in ("extended", "retracted"):
            if plan.rig.rod(rod).senses(extended=end == "extended"):
                yield Signal(rod, end, end, rod, _bit(end, bit))


def _of_cells(plan: "Plan") -> Iterator[Signal]:
    rig, states = plan.rig, tuple(state.name.lower() for state in CellState)
    for n in rig.load_cells.fitted:
        cell = CELLS[n]
        yield Signal(cell, "force_n", "force", cell, _column("force", n))
        yield Signal("cycle", f"{cell}_state", "cell_state", cell, _field("cell_state", n), states)
    weighed = {cell.finger for cell in rig.load_cells.fitted.values()}
    for side, cranks in rig.parts.sides.items():
        if side in weighed and plan.carton and rig.encoded[cranks].all():
            read = functools.partial(_moment, side)
            yield Signal(f"{side}_crease", "nm_per_m", "moment", side, read)


def _column(trace: str, n: int, convert: Callable[[Any], Any] = np.asarray) -> Reader:
    return lambda traces: np.asarray(convert(getattr(traces, trace)[:, n]))


def _degrees(trace: str, n: int) -> Reader:
    return _column(trace, n, np.degrees)


def _field(name: str, n: int) -> Reader:
    return lambda traces: traces.samples[name][:, n]


def _bit(name: str, bit: int) -> Reader:
    return lambda traces: (traces.samples[name] & bit) // bit


def _difference(first: str, second: str, n: int) -> Reader:
    return lambda traces: _degrees(first, n)(traces) - _degrees(second, n)(traces)


def _moment(side: Side, traces: Traces) -> NDArray[Any]:
    from rig.runs.moment import traced_moment  # Imported late, as it imports the planner.

    record = traced_moment(traces, side)
    return np.asarray(np.interp(traces.t, record.t, record.moment, left=np.nan, right=np.nan))
