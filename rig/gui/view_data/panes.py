"""Which signals each plot shows."""

import json
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from rig.axes import AXES
from rig.planning import Plan
from rig.reports.figures.colours import colour_number
from rig.reports.signals import QUANTITIES, catalogue

EVERY = "*"
"""As a key's owner, this means every part that has the quantity."""

MOST_PANES = 8


class Key(NamedTuple):
    """A signal by its quantity and its owner, which mean the same on every rig."""

    kind: str
    owner: str = EVERY

    @property
    def owner_name(self) -> str:
        return self.owner.replace("theta", "θ").replace("_", " ")

    @property
    def title(self) -> str:
        """Such as "Drive angle, right θ1 (°)"."""
        quantity = QUANTITIES[self.kind]
        if self.owner in (EVERY, ""):
            return quantity.heading
        return quantity._replace(title=f"{quantity.title}, {self.owner_name}").heading


Pane: TypeAlias = tuple[Key, ...]
"""What one plot shows. All its signals have the same unit."""

STANDARD: tuple[Pane, ...] = tuple(
    (Key(kind),) for kind in ("angle", "speed", "flap", "tip_error", "force", "error")
)


def keys_of(plan: Plan) -> list[Key]:
    """Every signal that a run of this plan records."""
    return [Key(signal.kind, signal.owner) for signal in catalogue(plan).values()]


def lines_of(pane: Pane, plan: Plan) -> list[Key]:
    """The keys of the pane's lines for which this plan has measured or planned values."""
    known, lines = keys_of(plan), []
    for kind, owner in pane:
        kinds = kind, QUANTITIES[kind].planned
        owners = (key.owner for key in known if key.kind in kinds and owner in (EVERY, key.owner))
        lines += [Key(kind, one) for one in owners]
    return list(dict.fromkeys(lines))


def legend_row(key: Key) -> int | None:
    """The row of the read-out whose colour and tick box belong to a line, if there is one."""
    return colour_number(key.owner) if key.owner in AXES or key.kind.endswith("flap") else None


def panes_text(panes: Sequence[Pane]) -> str:
    return json.dumps(panes)


def parse_panes(text: str) -> tuple[Pane, ...]:
    """What `panes_text` wrote, or the standard plots if it cannot be read."""
    try:
        panes = tuple(tuple(Key(kind, str(owner)) for kind, owner in p) for p in json.loads(text))
        usable = all(len({QUANTITIES[key.kind].unit for key in pane}) == 1 for pane in panes)
    except (ValueError, TypeError, KeyError):
        return STANDARD
    return panes if usable and 0 < len(panes) <= MOST_PANES else STANDARD
