"""Which runs are specimens, which of them may be averaged together, and what differs if not.

A run's basis is everything that affects its result, apart from its carton, speed and contact: the
kind of machine, the tape, the method, the board and the rig's settings. Runs are comparable if
their bases are equal. Means, resuming, fitting, figures and learning all use this rule.
"""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from fnmatch import translate
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from rig.axes import CELLS
from rig.runs.run import MARKS, DamagedRun, RunInfo

if TYPE_CHECKING:
    from rig.config import Rig

Basis: TypeAlias = dict[str, Any]

WITHOUT_EFFECT = (
    "format_version",
    # Every run has its own speed and contact, which are part of its condition.
    "fold.speed",
    "fold.contact_mm",
    # The library of boards. The board that is chosen from it does count.
    "boards.*",
    # These judge or predict a result, and do not change it.
    "acceptance.*",
    "tolerances.*",
    # These decide when a run is stopped, and only completed runs have results.
    "controller.baud",
    "controller.silence_s",
    "controller.link_timeout_s",
    "controller.connect_timeout_s",
    "controller.driver_alarm",
    "controller.invert_carton_sensor",
    "parts.carton_sensor",
    "rods.timeout_factor",
    "load_cells.*.limit_n",
    "load_cells.*.dead_after_s",
)
"""The rig settings that cannot change a result. Every other setting counts, also a new one."""

_MOST_NAMED = 4
_REPEAT = "it repeats the simulated carton of run {}. For a new specimen, use another seed"
_NO_SPECIMEN = {
    "empty-stroke": "it is an empty stroke",
    "finish": "it only finished the carton of another run",
}


class Group(NamedTuple):
    """Comparable runs. `differs` has their value of everything that is not equal in all groups."""

    runs: tuple[RunInfo, ...]
    differs: Basis


def comparable_groups(runs: Iterable[RunInfo], ignoring: Collection[str] = ()) -> list[Group]:
    """The runs in groups that may be averaged, in the order in which each group first came.

    `ignoring` has patterns of keys that the caller allows to differ, such as "rate_deg_s".
    """
    groups: list[tuple[Basis, list[RunInfo]]] = []
    runs = list(runs)
    for run, whole in zip(runs, bases_of(runs), strict=True):
        basis = without(whole, ignoring)
        if same := next((own for known, own in groups if _alike(known, basis)), None):
            same.append(run)
        else:
            groups.append((basis, [run]))
    keys = differing([basis for basis, _ in groups])
    return [Group(tuple(own), {key: basis.get(key) for key in keys}) for basis, own in groups]


def bases_of(runs: Sequence[RunInfo], board: str | float | None = None) -> list[Basis]:
    """Each run's basis. If only one board is named, here or as `board`, it is that of every run."""
    bases = [basis_of(run) for run in runs]
    named = {board, *(basis["board"] for basis in bases)} - {None}
    return [basis | {"board": next(iter(named))} for basis in bases] if len(named) == 1 else bases


def basis_of(run: RunInfo) -> Basis:
    """Raises DamagedRun if the run's rig cannot be read."""
    condition = run.origin.condition or {}
    own = {"machine": run.origin.mark, "tape": run.tape, "method": run.method}
    board = run.labels.specimen.get("board", condition.get("board"))
    return {**_stored_settings(_rig_json(run), run.origin.kind), **own, **condition, "board": board}


def settings_of(rig: "Rig", kind: str) -> Basis:
    """The rig settings that affect a result on this kind of machine, by their dotted keys."""
    data = rig.model_dump()
    if rig.board.name in rig.boards:
        chosen = data["boards"][rig.board.name]
        data["board"] |= {k: v for k, v in chosen.items() if k not in ("source", "specimens")}
    # Presets differ in these, but they do nothing for a part that the rig lacks.
    for module, shape in data["shapes"].items():
        shape["checked"] = rig.checks_shape(module)
    for cell in CELLS:
        if data["load_cells"][cell]["amplifier"] == "none":
            data["load_cells"][cell]["swing_v"] = None
    unused = ("simulation.*",) if MARKS[kind] == "hardware" else ()
    return without(_flat(data), (*WITHOUT_EFFECT, "board.ci95_*", *unused))


def rig_of(run: RunInfo) -> "Rig":
    """A listed run's rig, without loading the run."""
    return stored_rig(_rig_json(run))


@lru_cache(maxsize=64)
def stored_rig(text: str) -> "Rig":
    from rig.config.file import rig_from_data  # Pydantic is slow to import, and lists need none.

    return rig_from_data(json.loads(text), "A stored rig")


def without(basis: Mapping[str, Any], patterns: Collection[str]) -> Basis:
    """A basis without the keys that match any of the patterns, in which * is any text."""
    if not patterns:
        return dict(basis)
    unwanted = re.compile("|".join(map(translate, patterns)))
    return {key: value for key, value in basis.items() if not unwanted.match(key)}


def differing(bases: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys whose values are not the same in all the bases."""
    keys = dict.fromkeys(key for basis in bases for key in basis)

    def differs(key: str) -> bool:
        # A real machine has no simulation settings, and its kind already says that it differs.
        values = [b.get(key) for b in bases if key in b or not key.startswith("simulation.")]
        return any(value != values[0] for value in values)

    return list(filter(differs, keys))


def in_words(values: Mapping[str, Any], most: int = _MOST_NAMED) -> str:
    """Part of a basis, such as "tape = seam, rig = lab 2". Rig settings come last."""
    keys = sorted(values, key=lambda key: "." in key)
    named = [f"{title_of(key)} = {_word(values[key])}" for key in keys[:most]]
    if len(keys) > most:
        named.append(f"and {len(keys) - most} more")
    return ", ".join(named)


def title_of(key: str) -> str:
    return "rig" if key == "name" else key


def not_specimens(runs: Sequence[RunInfo]) -> dict[str, str]:
    """By id, the reason why each of these runs must not count as a specimen beside the others."""
    reasons = {run.id: _NO_SPECIMEN[run.purpose] for run in runs if run.purpose in _NO_SPECIMEN}
    return reasons | repeated_cartons(runs)


def repeated_cartons(runs: Sequence[RunInfo]) -> dict[str, str]:
    """The same, only for the runs that measure the simulated carton of another run again.

    A simulator draws its carton from the seed, whatever faults are injected.
    """
    reasons: dict[str, str] = {}
    cartons: dict[object, list[RunInfo]] = {}
    own = (run for run in runs if run.purpose not in _NO_SPECIMEN)
    for run in sorted(own, key=lambda run: run.origin.replay_of is not None):
        if run.origin.kind == "simulator" and run.status == "completed":
            earlier = cartons.setdefault((run.origin.seed, run.carton), [])
            if first := next((other for other in earlier if _repeats(run, other)), None):
                reasons[run.id] = _REPEAT.format(first.number)
            else:
                earlier.append(run)
    return reasons


def _repeats(run: RunInfo, earlier: RunInfo) -> bool:
    """Whether a simulated run only repeats an earlier one that had the same seed and size."""
    if run.origin.replay_of is not None:
        return True
    if any(one.excluded or one.rig_json is None for one in (run, earlier)):
        return False
    same = (run.speed, run.contact) == (earlier.speed, earlier.contact)
    return same and _alike(*bases_of([run, earlier]))


def _alike(first: Basis, second: Basis) -> bool:
    return first == second or (first.keys() != second.keys() and not differing([first, second]))


def _rig_json(run: RunInfo) -> str:
    if run.rig_json is None:
        raise DamagedRun(run.number, "its rig or its plan does not match the checksum")
    return run.rig_json


@lru_cache(maxsize=64)
def _stored_settings(text: str, kind: str) -> Basis:
    return settings_of(stored_rig(text), kind)


def _flat(section: Mapping[str, Any], prefix: str = "") -> Basis:
    flat: Basis = {}
    for key, value in section.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _word(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_word, value))}]"
    if isinstance(value, float):
        return f"{value:.9g}"
    return "not set" if value is None else str(value)
