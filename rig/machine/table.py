"""What may be on the table, and how far it got, also after the program has been restarted.

From the start of a run until its carton is closed or taken out, a file named after the run
stands in the store's folder `cartons`. The run itself says the rest.
"""

import contextlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinematics.arrays import Floats
from rig.axes import CRANKS
from rig.config import Rig
from rig.driver import FAULTS, Identity
from rig.errors import InputError
from rig.planning import Step
from rig.planning.plan import offset_at
from rig.planning.situation import Situation
from rig.runs import Run
from rig.runs.store import Store
from rig.runs.store.database import explained
from rig.runs.store.deleting import CARTONS

OUT_OF_SIGHT = "the carton sensor has lost sight of it"

_RUN_ID = re.compile("[0-9a-f]+")
_POWER_CUTS = ("emergency_stop", "driver_alarm")
_UNPOWERED = "the motors have been without power"
# What a mark may contain. Anything at all says that the fingers may be away from park.
_MOVED_MARK, _UNPOWERED_MARK = b"moved", b"unpowered"


@dataclass
class CartonRecord:
    """The carton of a run.

    Attributes:
        now: How far it got.
        doubt: Why it cannot be finished whatever the machine does, if so.
        parked: Whether the fingers are known to stand at park, even if the position is lost.
    """

    run: Run
    now: Situation
    doubt: str = ""
    parked: bool = False

    @property
    def finished(self) -> bool:
        return self.run.status == "completed"

    def pose(self, position: Floats) -> Floats:
        """Where the cranks are meant to be. After a stop, the steps still have their correction."""
        return position if self.finished else position - offset_at(self.run.plan, position)


class Table:
    """`carton` is None if the table is `empty`, or if nothing is known of it.

    `suspicion` says why a carton may be there that no record describes, if one may. `removals`
    counts the times that the operator has cleared the table.
    """

    def __init__(self, store: Store, who: Identity) -> None:
        self.empty, self.suspicion, self.removals = False, "", 0
        self._store, self._remembers = store, who.outlives_program
        self._marks: list[Path] = []
        self.carton: CartonRecord | None = self._recall(who) if self._remembers else None

    def suspect(self, reason: str) -> None:
        """Somebody may have put a carton there. Only a run of that carton can go on unasked."""
        self.empty, self.suspicion = False, reason

    def reconnected(self) -> None:
        """The port was opened again, which may have restarted the controller."""
        if not self._remembers:  # It is a new simulator.
            self.carton, self.empty, self.suspicion = None, False, ""
        elif self.carton:
            self.fingers_moving()

    def begin(self, run_id: str) -> None:
        """A run is about to move its carton."""
        earlier, self._marks, self.empty = self._marks, [], False
        self.carton, self.suspicion = None, ""
        if self._remembers:
            self._marks = [self._store.directory / CARTONS / run_id]
            with explained(self._marks[0]):
                self._marks[0].parent.mkdir(exist_ok=True)
                self._marks[0].touch()
        _delete(earlier)

    def end(self, run: Run) -> None:
        """That run has ended, in whatever way."""
        self.carton = record_of(run) if run.carton else None
        self.empty = run.carton is None
        if run.status == "completed" or self.empty:
            _delete(self._marks)

    def clear(self) -> None:
        """The operator has taken the carton out."""
        self.carton, self.empty, self.suspicion = None, True, ""
        self.removals += 1
        _delete(self._marks)

    def fingers_moving(self) -> None:
        """Until they are seen at park again, a later program must not take them to be there."""
        if self.carton:
            self.carton.parked = False
        self._append_to_marks(_MOVED_MARK)

    def note_fault(self, rig: Rig, fault: str) -> None:
        """A fault has just been seen. If the fingers may have fallen, that is stored at once."""
        if self.carton and cuts_power(rig, fault):
            self.carton.parked = False
            self.carton.doubt = self.carton.doubt or _UNPOWERED
            self._append_to_marks(_UNPOWERED_MARK)
        elif self.carton and fault == "following_error":
            # With no alarm contact wired, this is the only sign of a finger that has fallen.
            self.fingers_moving()

    def _append_to_marks(self, word: bytes) -> None:
        for mark in self._marks:
            with contextlib.suppress(OSError):
                if word not in (before := mark.read_bytes()):
                    mark.write_bytes(before + word)

    def _recall(self, who: Identity) -> CartonRecord | None:
        """The latest carton that this machine left. A board may be on another port by now."""
        try:
            return self._latest_carton(who)
        except (InputError, OSError):
            self.suspect("A run may have left a carton, but its record cannot be read.")
            return None

    def _latest_carton(self, who: Identity) -> CartonRecord | None:
        runs, folder = [], self._store.directory / CARTONS
        for mark in folder.iterdir() if folder.exists() else ():
            if not _RUN_ID.fullmatch(mark.name):
                continue  # A file manager's own file, for example.
            try:
                info = self._store.info(mark.name)
            except InputError:
                self._store.count()  # This raises if the whole store cannot be read.
                self.suspect("A run has left a carton, but that run is not in the store.")
                self._marks.append(mark)
                continue
            same = info.origin.kind == who.kind and (
                info.origin.port == who.port or not who.simulated
            )
            if same and info.status != "running" and not info.merged_from:
                runs.append((info.number, mark))
        if not runs:
            return None
        self._marks += [mark for _, mark in runs]
        number, mark = max(runs)
        record, since = record_of(self._store.load(number)), mark.read_bytes()
        if _UNPOWERED_MARK in since:
            record.doubt = record.doubt or _UNPOWERED
        if record.run.origin.port != who.port:
            record.doubt = (
                f"it was left on port {record.run.origin.port}, perhaps by another machine"
            )
        record.parked = record.parked and not since
        return record


def cuts_power(rig: Rig, fault: str | None) -> bool:
    """Whether a fault lets the fingers fall."""
    return fault in _POWER_CUTS or (fault == "controller_reset" and rig.controller.enable_high)


def record_of(run: Run) -> CartonRecord:
    """What a run's events and samples show of its carton."""
    plan, now, doubt = run.plan, run.plan.start, ""
    ends = {step.name: step.end for step in run.step_times}
    cut_short = [plan.step(name) for name, end in ends.items() if end is None]
    for number, step in enumerate(plan.steps):
        if (end := ends.get(step.name)) is not None:
            if step.rod == "tape_head" and step.extend and not _left_its_switch(run, end):
                doubt = "" if now.strips else "nothing shows that the seam was taped to its end"
                continue
            now = now.after(step)
        elif step in cut_short and step.curve is not None:
            path = run.samples["path_s"][run.samples["step"] == number]
            now = now.after(step, float(path[-1]) if len(path) else 0.0)
    if run.status == "interrupted":
        doubt = "the program ended without a record of where the machine stopped"
    elif cuts_power(run.rig, run.fault):
        doubt = _UNPOWERED
    elif run.fault == "no_carton":
        doubt = OUT_OF_SIGHT
    elif any(_turns(step) for step in cut_short) and _stopped_dead(run):
        doubt = "the table stopped abruptly during a turn, and the carton may have slipped"
    if any(step.folds for step in cut_short) and run.fault == "link_lost":
        now = replace(now, bent=True)  # The fold went on after the last sample.
    parked = np.allclose(now.position[CRANKS], run.rig.park[CRANKS], atol=1e-6) and not (
        any(step.module == "fingers" for step in cut_short)
        or run.status == "interrupted"
        or cuts_power(run.rig, run.fault)
    )
    return CartonRecord(run, now, doubt, parked)


def _left_its_switch(run: Run, since: float) -> bool:
    """Whether the tape head's far switch opened again, so that it cannot have been stuck on."""
    if run.status == "completed" or not run.rig.rod("tape_head").senses(extended=True):
        return True
    later = run.samples["extended"][run.samples["t_s"] > since]
    return bool((~later & run.rig.parts.rods["tape_head"]).any())


def _turns(step: Step) -> bool:
    return step.module == "turntable"


def _stopped_dead(run: Run) -> bool:
    return run.fault is not None and run.fault in FAULTS and FAULTS[run.fault].position_lost


def _delete(marks: list[Path]) -> None:
    while marks:
        with contextlib.suppress(OSError):
            marks.pop().unlink()
