"""What was commanded and what happened, with the time of each."""

import logging
import threading
from collections import deque
from datetime import datetime, timedelta
from typing import NamedTuple

from kinematics.remedies import Message
from rig.gui.station.status import Status
from rig.gui.wording import worded
from rig.printable import printable
from rig.runs import Event

KEPT_ENTRIES = 5000
STOP = "Stop."

_ONE_CLICK = timedelta(seconds=1)  # A click on Stop gives the command twice.
_SEEN_IN_STATUS = ("fault", "stop")


class Entry(NamedTuple):
    """`kind` is one word, such as "command", "run", "fault" or "refused"."""

    time: datetime
    kind: str
    text: str

    def line(self, *, dated: bool = False) -> str:
        stamp = self.time.isoformat(" ", "milliseconds")
        return f"{stamp if dated else stamp[11:23]}  {self.kind:<8} {self.text}"


class Log(logging.Handler):
    """The latest entries. Any thread may add and read. As a handler, it takes warnings too."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._entries: deque[Entry] = deque(maxlen=KEPT_ENTRIES)
        self._added = 0
        self._guard = threading.Lock()

    def add(self, kind: str, text: str) -> None:
        entry = Entry(datetime.now().astimezone(), kind, printable(" ".join(worded(text).split())))
        with self._guard:
            last = self._entries[-1] if self._entries else None
            if not (last and last.text == text == STOP and entry.time - last.time < _ONE_CLICK):
                self._entries.append(entry)
                self._added += 1

    def after(self, seen: int = 0) -> tuple[list[Entry], int]:
        """The entries that follow the first `seen`, and how many there have been in all."""
        with self._guard:
            new = self._added - seen
            return list(self._entries)[-new:] if new else [], self._added

    def emit(self, record: logging.LogRecord) -> None:
        # Formatting would lose the remedies of a message that is logged whole.
        whole = record.msg == "%s" and isinstance(record.args, tuple)
        self.add("warning", Message(*record.args or ()) if whole else record.getMessage())

    def add_notice(self, heading: str, text: str) -> None:
        refused = heading == "Refused"
        self.add("refused" if refused else "notice", text if refused else f"{heading}. {text}")

    def add_event(self, run: int | None, event: Event) -> None:
        if event.kind not in _SEEN_IN_STATUS:
            stepped = event.kind in ("started", "finished")
            what = f"{event.name} {event.kind}" if stepped else event.kind
            self.add("run", f"Run {run}, {event.t_s:.3f} s: {what}. {event.text}")

    def add_changes(self, before: Status, now: Status) -> None:
        """Whatever the machine has done by itself between two statuses."""
        if (who := now.identity) != before.identity:
            text = (
                who
                and f"Connected to the {who.kind} at {who.port}, firmware {who.firmware_version}."
            )
            self.add("machine", text or "Disconnected.")
        if now.identity is None:
            return
        if now.fault is not None and str(now.fault) != str(before.fault):
            self.add("fault", Message(f"{now.fault.fault}: ", now.fault))
        if now.homed != before.homed:
            self.add("machine", "Homed." if now.homed else "No longer homed.")
        if now.prompt is not None and now.prompt is not before.prompt:
            self.add("prompt", now.prompt.text)
        if now.override != before.override:
            self.add("machine", f"The speed override is {100 * now.override:g} %.")
        if now.carton is not None and now.carton != before.carton:
            self.add("machine", str(now.carton))
        for text in now.orders.warnings if now.orders else ():
            if before.orders is None or text not in before.orders.warnings:
                self.add("warning", text)
