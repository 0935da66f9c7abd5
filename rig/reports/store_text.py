"""What a merge or a check of the run store found, in words."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from rig.reports.run_text import plain

if TYPE_CHECKING:
    from rig.runs.store.merging import Conflict
    from rig.runs.store.transfer import Merged


def merge_lines(merged: "Merged") -> list[str]:
    """What a merge did, with a line for each conflict and each run that it skipped."""
    added, updated, unchanged = merged
    numbers = ""
    if added:
        numbers = f" (numbers {added[0]} to {added[-1]})" if added[1:] else f" (number {added[0]})"
    return [
        f"Runs added: {len(added)}{numbers}. Already in the store: "
        f"{len(updated) + len(unchanged)}, of which {len(updated)} had new edits.",
        *map(_conflict_line, merged.conflicts),
        *(f"Skipped in the file: {line}" for line in damage_lines(merged.damaged)),
    ]


def damage_lines(damaged: Mapping[int, str]) -> list[str]:
    return [f"Run {number} is damaged: {cause}." for number, cause in damaged.items()]


def _conflict_line(conflict: "Conflict") -> str:
    start = f"Conflict in run {conflict.run}: both stores"
    if conflict.field.startswith("attachment."):
        first, second = conflict.kept
        return f"{start} attached a file named {first!r}. The newer file is now {second!r}."
    values = " and ".join(repr(plain(value)) for value in conflict.values)
    return (
        f"{start} changed the {conflict.field.replace('.', ' ', 1)}, to {values}. "
        f"The run now has {plain(conflict.kept)!r}, and its history has both."
    )
