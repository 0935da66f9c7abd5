"""Learned corrections, as one JSON file each in a run store's folder `learned`.

A file's name stands for the settings that affect the drives, the kind of controller, the carton and
the fingers' moves. So once any of those changes, the file is not used, and learning starts
again in another.
"""

import hashlib
import json
import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from kinematics.carton import Carton
from kinematics.remedies import Command, Message
from rig.config import Rig
from rig.config.boards import ASSUMED, assumed_board
from rig.config.load_cells import KEYS_SINCE_3
from rig.errors import InputError, refuse_newer
from rig.files import write_text
from rig.runs.comparable import Basis, settings_of, stored_rig, without
from rig.runs.learning import Learned, learn, teaches
from rig.runs.run import MARKS, Run
from rig.runs.store.database import FILE_NAME, explained, reading

if TYPE_CHECKING:
    from rig.planning import Plan

FORMAT_VERSION = 1

_log = logging.getLogger(__name__)

# These can make runs unlike, but do not change how a drive deflects on a given move.
_UNRELATED = (
    "name",
    "controller.board",
    "fold.preload",
    *(f"load_cells.*.{key}" for key in ("counts_per_n", "zero_counts", "*error*", "calibrat*")),
    "load_cells.*.direction_offset_deg",
)
_DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)


@dataclass(frozen=True, eq=False)
class Entry:
    """One file: what was learned, and for what."""

    path: Path
    carton: Carton
    speed: float
    rig_name: str
    mark: str
    settings: str
    last_run: int
    learned: Learned

    def suits(self, rig: Rig) -> bool:
        """Whether it was learned with this rig and its board."""
        digests = _settings(rig), _first_digest(rig.model_dump_json())
        return self.rig_name == rig.name and self.settings in digests


class LearnedCorrections:
    """The files of one store. One that cannot be used is reported, and stops no run."""

    def __init__(self, store_directory: Path) -> None:
        self._folder = store_directory / "learned"
        self._reported: set[str] = set()

    @cached_property
    def _renamed(self) -> dict[str, str]:
        """Today's digest for each digest that version 0.1.0 gave to a rig of this store's runs."""
        digests = {}
        with reading(self._folder.with_name(FILE_NAME)) as db:
            query = "SELECT DISTINCT CAST(rig AS BLOB) FROM setups WHERE setup IN "
            query += "(SELECT setup FROM runs WHERE software_version = '0.1.0')"
            for (text,) in db.execute(query):
                with suppress(*_DAMAGE):
                    digests[_first_digest(text)] = _settings(stored_rig(text.decode()))
        return digests

    def applied(self, plan: "Plan", kind: str) -> "Plan":
        """A plan with its correction, improved by whatever has been learned for it."""
        if plan.correction is None and plan.feed_forward:
            try:
                if learned := self._recall(plan, kind):
                    correction = plan.feed_forward.correction(learned.values, learned.cartons)
                    return plan.corrected(correction)
            except InputError as error:
                if str(error) not in self._reported:
                    _log.warning("%s Until then, it is not used.", error)
                self._reported.add(str(error))
        return plan.compensated()

    def learn_from(self, run: Run) -> list[str]:
        """Learn from a run if it is a fair sample. Returns what the operator should know."""
        plan, kind = run.plan, run.origin.kind
        if not (plan.carton and run.rig.compensation.learning and teaches(run)):
            return []
        try:
            learned = learn(self._recall(plan, kind), run)
            with explained(self._folder):
                self._folder.mkdir(exist_ok=True)
            path, *older = self._paths(plan, kind)
            write_text(path, json.dumps(_data(run, learned)))
            _delete(older)
        except InputError as error:
            return [f"Nothing was learned from run {run.number}. " + Message(error)]
        return learned.warnings(run.rig)

    def entries(self) -> Iterator[Entry]:
        for path in sorted(self._folder.glob("*.json")):
            try:
                entry = _read(path)
                yield replace(entry, settings=self._renamed.get(entry.settings, entry.settings))
            except InputError as error:
                _log.warning("%s", error)

    def reset(self, carton: Carton | None = None) -> int:
        """Forget what was learned for one size, or everything. Returns how many files that was."""
        paths = list(self._folder.glob("*.json"))
        if carton is not None:
            paths = [entry.path for entry in self.entries() if entry.carton == carton]
        _delete(paths)
        return len(paths)

    def forget(self, plan: "Plan", kind: str) -> None:
        """The same for one plan on one kind of controller."""
        _delete(self._paths(plan, kind))

    def _recall(self, plan: "Plan", kind: str) -> Learned | None:
        assert plan.feed_forward is not None
        if not (plan.rig.compensation.learning and self._folder.is_dir()):
            return None
        path = next((path for path in self._paths(plan, kind) if path.exists()), None)
        if path is None:
            return None
        entry = _read(path)
        bound = math.radians(plan.rig.compensation.max_learned_deg) * (1 + 1e-9)
        values = entry.learned.values
        if values.shape != plan.feed_forward.expected.shape or np.abs(values).max() > bound:
            raise _damaged(path)
        return entry.learned

    def _paths(self, plan: "Plan", kind: str) -> Iterator[Path]:
        """The plan's file, followed by the names that it may have from version 0.1.0."""
        settings = _settings(plan.rig)
        older = [old for old, new in self._renamed.items() if new == settings]
        for digest in dict.fromkeys([settings, _first_digest(plan.rig.model_dump_json()), *older]):
            yield self._path(plan, kind, digest)

    def _path(self, plan: "Plan", kind: str, settings: str) -> Path:
        assert plan.feed_forward is not None
        subject = plan.rig.name, settings, kind, plan.raised_carton
        digest = hashlib.sha256(repr(subject).encode())
        for span in plan.feed_forward.spans:
            # Rounded, since another computer may plan a few last digits differently.
            poses = span.curve(np.linspace(0.0, span.curve.duration, 9))
            digest.update((np.round([*poses.flat, span.curve.duration], 5) + 0.0).tobytes())
        return self._folder / f"{digest.hexdigest()[:16]}.json"


def _settings(rig: Rig) -> str:
    """A digest of the settings that matter. Defaults are left out, so a new setting keeps it."""
    own, usual = without(settings_of(rig, "board"), _UNRELATED), _defaults()
    changed = sorted((key, value) for key, value in own.items() if value != usual.get(key))
    return hashlib.sha256(json.dumps(changed).encode()).hexdigest()[:16]


@cache
def _defaults() -> Basis:
    return settings_of(Rig(), "board")


def _first_digest(rig_json: str | bytes) -> str:
    """The digest as version 0.1.0 made it, from the keys that it had."""
    rig = json.loads(rig_json, object_hook=_released_keys)
    name, board = rig["board"]["name"], b""
    if name == ASSUMED:
        assumed = assumed_board(rig["board"]["crease_nm_per_m"])
        board = to_json(_released_keys(assumed.model_dump()))
    elif name is not None:
        board = to_json(rig["boards"].get(name))
    for key in ("format_version", "name", "simulation", "acceptance", "tolerances", "boards"):
        del rig[key]
    for key in ("speed", "contact_mm", "preload"):
        del rig["fold"][key]
    return hashlib.sha256(to_json(rig) + board).hexdigest()[:16]


def _released_keys(section: dict[str, Any]) -> dict[str, Any]:
    added = {*KEYS_SINCE_3, "specimens", *(key for key in section if key.startswith("ci95_"))}
    if "parts" in section:  # The section [board] is old, and only controller.board is new.
        added.remove("board")
    return {key: value for key, value in section.items() if key not in added}


def _delete(paths: Iterable[Path]) -> None:
    for path in paths:
        with explained(path):
            path.unlink(missing_ok=True)


def _data(run: Run, learned: Learned) -> dict[str, Any]:
    carton = run.carton
    assert carton is not None
    return {
        "format_version": FORMAT_VERSION,
        "carton_mm": [carton.length, carton.width, carton.height],
        "speed": run.speed,
        "rig_name": run.rig_name,
        "controller": run.origin.kind,
        "settings": _settings(run.rig),
        "last_run": run.number,
        "cartons": learned.cartons,
        "sizes_deg": np.degrees(learned.sizes).round(5).tolist(),
        "settled_deg": None if learned.settled is None else np.degrees(learned.settled).tolist(),
        "jitter_steps": np.full(4, learned.jitter).round(4).tolist(),
        "values_deg": (np.trunc(np.degrees(learned.values) * 1e6) / 1e6).tolist(),
    }


def _read(path: Path) -> Entry:
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
        version = data["format_version"]
    except _DAMAGE:
        raise _damaged(path) from None
    refuse_newer(f"The learned correction {path}", version, FORMAT_VERSION)
    try:
        values, sizes = (_angles(data[key]) for key in ("values_deg", "sizes_deg"))
        settled = None if data["settled_deg"] is None else _angles([data["settled_deg"]])[0]
        jitter = np.degrees(_angles([data.get("jitter_steps", [0] * 4)])[0])
        return Entry(
            path,
            Carton(*data["carton_mm"]),
            float(data["speed"]),
            str(data["rig_name"]),
            MARKS[data["controller"]],
            str(data["settings"]),
            int(data["last_run"]),
            Learned(values, max(int(data["cartons"]), 1), sizes, settled, jitter),
        )
    except (*_DAMAGE, OverflowError):
        raise _damaged(path) from None


def _angles(degrees: Any) -> Any:
    angles = np.radians(np.array(degrees, dtype=float))
    if angles.ndim != 2 or angles.shape[1] != 4 or not np.isfinite(angles).all():
        raise ValueError
    return angles


def _damaged(path: Path) -> InputError:
    return InputError(
        f"The learned correction {path} is damaged. Delete it, or "
        + Message(Command("learning reset", verb="run"), ".")
    )
