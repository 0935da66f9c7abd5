"""Writing a run while it happens.

The thread that streams to the machine only appends to memory. A second thread commits what is
new five times a second, so a slow disk delays the record and never the motion.
"""

import os
import sqlite3
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rig.errors import MachineError
from rig.runs import Event, Purpose, Run, RunInfo, Status
from rig.runs.store import database, rows
from rig.runs.store.claims import Claim
from rig.runs.store.database import DISK_ERRORS, transaction
from rig.runs.store.samples import STORED_SAMPLE, read_only
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.planning import Plan

STORE_FAILED = "store_failed"

# A simulator's clock runs faster than real time, so either clock can make a commit due.
_COMMIT_S = 0.2
_IDLE_COMMIT_S = 0.2


class Recorder:
    """One run on its way to the disk. `Store.record` makes it, and `finish` must end it."""

    def __init__(self, path: Path, info: RunInfo, plan: "Plan", purpose: Purpose | None) -> None:
        self._path, self._plan = path, plan
        with database.explained(path), ExitStack() as held:
            # The claim comes first, or a reader could take the new row for an interrupted run.
            self._claim = Claim(path.parent, info.id)
            held.callback(self._claim.release)
            self._db = held.enter_context(closing(database.open_to_write(path)))
            with transaction(self._db):
                self._info = rows.insert_run(self._db, info, plan, purpose)
            self._file = path.stat()
            self._held = held.pop_all()
        self._lock = threading.Lock()  # Guards the next three, and is never held over a write.
        self._data = bytearray()
        self._record = STORED_SAMPLE
        self._events: list[Event] = []
        self._saved_samples = self._saved_events = 0
        self._writing_since: float | None = None
        self._trouble: str | None = None
        self._due_t = 0.0
        self._due = threading.Event()
        self._finishing = False
        self._writer = threading.Thread(target=self._keep_writing, name="recorder", daemon=True)
        self._writer.start()

    @property
    def number(self) -> int:
        return self._info.number

    @property
    def id(self) -> str:
        return self._info.id

    @property
    def failure(self) -> MachineError | None:
        """Why the run is no longer reaching the disk. The machine should then stop in order."""
        since = self._writing_since
        if not self._trouble and since and time.monotonic() - since > database.PATIENCE_S:
            stalled = OSError(f"a write has taken more than {database.PATIENCE_S:g} s")
            self._trouble = database.explain(stalled, self._path)
        return MachineError(STORE_FAILED, self._trouble) if self._trouble else None

    def add(self, samples: Samples) -> None:
        """Take telemetry. This never waits for the disk."""
        if not len(samples):
            return
        with self._lock:
            if not self._data:
                self._record = samples.dtype.newbyteorder("<")
            self._data += samples.astype(self._record, casting="equiv", copy=False).tobytes()
        if (t := float(samples["t_s"][-1])) >= self._due_t:
            self._due_t = t + _COMMIT_S
            self._due.set()

    def event(self, event: Event) -> None:
        """Take an event. This never waits for the disk."""
        with self._lock:
            self._events.append(event)

    def finish(
        self,
        status: Status,
        fault: str | None = None,
        message: str = "",
        carton_state: Mapping[str, Any] | None = None,
        excluded: str | None = None,
    ) -> Run:
        """Write the rest and how it ended, once the machine is at rest.

        The run comes back whole even if it cannot be saved, but then never as completed.
        """
        self._finishing = True
        self._due.set()
        with self._held:
            self._writer.join()
            info = replace(self._info, status=status, fault=fault, message=message)
            run = Run(
                **vars(replace(info, excluded=excluded)),
                plan=self._plan,
                samples=read_only(self._data.copy(), self._record),
                events=tuple(self._events),
                carton_state=carton_state,
            )
            return self._conclude(rows.with_metrics(run))

    def _conclude(self, run: Run) -> Run:
        self._claim.free_reserve()
        try:
            self._write_last(run)
        except DISK_ERRORS as error:
            lost = f"The end of run {run.number} was not saved."
            trouble = self._trouble = self._trouble or database.explain(error, self._path)
            if run.status == "completed":
                run = replace(run, status="faulted", fault=STORE_FAILED)
                run = replace(run, message=f"The cycle finished. {trouble}")
            run = replace(run, message=f"{run.message} {lost}".strip())
            try:
                with transaction(self._db):
                    rows.update_ending(self._db, run)
            except sqlite3.Error:
                return replace(run, message=f"{run.message} It will be listed as interrupted.")
        return run

    def _write_last(self, run: Run) -> None:
        try:
            self._write(run)
        except DISK_ERRORS:
            # The log cannot grow. Once emptied into the main file, its own space can be used again.
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._write(run)

    def _keep_writing(self) -> None:
        while not self._finishing and not self._trouble:
            self._due.wait(_IDLE_COMMIT_S)
            self._due.clear()
            self._writing_since = time.monotonic()
            try:
                self._write()
            except DISK_ERRORS as error:
                self._trouble = database.explain(error, self._path)
            self._writing_since = None

    def _write(self, ended: Run | None = None) -> None:
        with self._lock:
            start = self._saved_samples * self._record.itemsize
            samples = read_only(self._data[start:], self._record)
            events = self._events[self._saved_events :]
        if not (len(samples) or events or ended):
            return
        # An open file that has been deleted still takes every write, and keeps none.
        if not (self._path.exists() and os.path.samestat(self._file, self._path.stat())):
            raise OSError("it has been deleted or moved")
        with transaction(self._db):
            rows.insert_samples(self._db, self.number, self._saved_samples, samples)
            rows.insert_events(self._db, self.number, self._saved_events, events)
            if ended:
                rows.update_ending(self._db, ended)
        self._saved_samples += len(samples)
        self._saved_events += len(events)
