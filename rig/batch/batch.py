"""An order list with every row planned and checked."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from kinematics.carton import Carton
from kinematics.progress import report
from kinematics.remedies import Message
from rig.batch.orders import Order, read_orders, unit_hint
from rig.config import Rig
from rig.errors import InputError
from rig.files import AS_WRITTEN, Reading, ReadOptions
from rig.planning import Plan, PlanError, Tape, plan_cycle
from rig.planning.cycle import most_tape
from rig.planning.stand import face_stands

_KEPT_PLANS = 16  # Others are planned again when their turn comes, which keeps memory flat.
_MOST_REFUSALS = 10
MOST_SIZES = 10_000  # Each is planned before the first carton moves, which then takes minutes.


@dataclass(frozen=True)
class Item:
    """An order that has passed its checks, with the mean time of a face and the first height."""

    order: Order
    cycle_s: float
    inner_height: float | None


@dataclass(frozen=True)
class Batch:
    """Checked orders. `name` is the list's, and tags its runs; `plan` gives a size's cycle.

    `reading` says how the file was read. `stands` is how high the cartons stand for each face;
    `plan` takes one as `stand=`, by default the first.
    """

    name: str
    items: tuple[Item, ...]
    tape: Tape
    faces: int
    plan: Callable[..., Plan] = field(repr=False, compare=False)
    reading: Reading = field(default=Reading(()), repr=False, compare=False)
    stands: tuple[float, ...] = (0.0, 0.0)

    @functools.cached_property
    def total(self) -> int:
        """The number of cartons."""
        return sum(item.order.quantity for item in self.items)

    @functools.cached_property
    def duration(self) -> float:
        """The planned time of all cycles, without homing and loading."""
        return self.faces * sum(item.order.quantity * item.cycle_s for item in self.items)

    def summary(self) -> dict[str, object]:
        """What `rig batch --dry-run --json` prints."""
        cartons = [
            {
                "length_mm": item.order.carton.length,
                "width_mm": item.order.carton.width,
                "height_mm": item.order.carton.height,
                "quantity": item.order.quantity,
                "inner_height_mm": item.inner_height,
                "planned_cycle_s": round(item.cycle_s, 6),
            }
            for item in self.items
        ]
        return {
            "cartons": cartons,
            "total": self.total,
            "tape": self.tape,
            "faces": self.faces,
            "stand_mm": self.stands[: self.faces],
            "planned_s": round(self.duration, 6),
        }


def plan_batch(
    rig: Rig,
    path: str | Path,
    *,
    tape: Tape | None = None,
    faces: int = 1,
    sheet: str | None = None,
    options: ReadOptions = AS_WRITTEN,
    stand: float = 0.0,
    second_stand: float | None = None,
) -> Batch:
    """Read an order list and plan every row. One InputError names the rows that cannot be run.

    `stand` and `second_stand` are how high every carton stands for its first and second face.
    """
    if faces not in (1, 2):
        raise InputError(f"The number of faces to close cannot be {faces}. Give 1 or 2.")
    tape = most_tape(rig) if tape is None else tape
    stands = face_stands(faces, stand, second_stand)
    kept = functools.lru_cache(_KEPT_PLANS)(functools.partial(plan_cycle, rig, tape=tape))
    plan = functools.partial(kept, stand=stand)
    options = options if sheet is None else replace(options, sheet=sheet)
    orders, reading = read_orders(path, rig.board.thickness, options)
    items = _checked(orders, plan, stands, path, reading)
    return Batch(Path(path).name, items, tape, faces, plan, reading, stands)


def _checked(
    orders: Sequence[Order],
    plan: Callable[..., Plan],
    stands: Sequence[float],
    path: str | Path,
    reading: Reading,
) -> tuple[Item, ...]:
    sizes = len({order.carton for order in orders})
    if sizes > MOST_SIZES:
        raise InputError(
            f"{path} has {sizes:,} different sizes, and the limit is {MOST_SIZES:,}. Split it."
        )
    known: dict[Carton, tuple[float, float | None]] = {}
    refusals: list[str] = []
    for order in orders:
        if order.carton in known:
            continue
        report("Sizes planned", len(known), sizes)
        try:
            cycles = [plan(order.carton, stand=stand) for stand in stands]
        except PlanError as error:
            refusals.append(
                Message(f"  row {order.row}: ", unit_hint(order.carton, reading) or error)
            )
            if len(refusals) == _MOST_REFUSALS:
                refusals.append("  The rows after that were not checked.")
                break
        else:
            mean = sum(cycle.duration for cycle in cycles) / len(cycles)
            known[order.carton] = mean, cycles[0].inner_height
    if refusals:
        cause = f"{path} cannot be run. Correct or delete these rows:"
        raise InputError(Message("\n").join([cause, *refusals, reading]))
    return tuple(Item(order, *known[order.carton]) for order in orders)
