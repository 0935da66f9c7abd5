"""A bounded log of connections and faults, with the bytes that passed around each fault.

The thread that streams to the machine only appends to memory. Another thread writes the entries a
moment later. Each entry is a new file that is never changed or renamed, so several programs can
share the folder, also on Windows. An entry that cannot be written is lost, and nothing else fails.
"""

import atexit
import contextlib
import itertools
import json
import logging
import os
import threading
import weakref
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from rig.config import Rig
from rig.driver.faults import Stopped
from rig.errors import MachineError, RigError
from rig.version import __version__

FORMAT_VERSION = 1

_KEPT_EVENTS, _KEPT_FAULTS = 300, 20
_KEPT_TRANSFERS = 1500  # Reads and writes: about 6 s.
_TRANSFERS_AFTER = 150
_LONGEST_TRANSFER = 4096
_DELAY_S = 0.5

_log = logging.getLogger(__name__)


class Transfer(NamedTuple):
    """One read or write. It is not `framed` while the host talks to a boot loader."""

    seconds: float
    sent: bool
    framed: bool
    data: bytes


class _Entry(NamedTuple):
    time: datetime
    port: str
    text: str
    rig: Rig | None
    before: Sequence[Transfer] = ()
    after: Sequence[Transfer] = ()  # It grows until the entry is written.


_waiting: deque[_Entry] = deque(maxlen=_KEPT_EVENTS)
_logged: weakref.WeakSet[RigError] = weakref.WeakSet()
_writing, _started = threading.Lock(), threading.Lock()
_numbers = itertools.count()


class ConnectionLog:
    """The log of one port. As a context manager, it logs the error that ends its block."""

    def __init__(self, port: str) -> None:
        self.rig: Rig | None = None
        self.framed = True
        self._port = port
        self._transfers: deque[Transfer] = deque(maxlen=_KEPT_TRANSFERS)
        self._after: list[Transfer] | None = None
        if _started.acquire(blocking=False):
            threading.Thread(target=_keep_writing, name="connection log", daemon=True).start()
            atexit.register(write_waiting)

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.error(error)

    def transfer(self, seconds: float, data: bytes, *, sent: bool) -> None:
        transfer = Transfer(seconds, sent, self.framed, data[-_LONGEST_TRANSFER:])
        self._transfers.append(transfer)
        # What follows a fault matters too: it tells a jammed rod from one with a dead switch.
        if self._after is not None and len(self._after) < _TRANSFERS_AFTER:
            self._after.append(transfer)

    def note(self, text: str, *transfers: Sequence[Transfer]) -> None:
        _waiting.append(_Entry(datetime.now(UTC), self._port, text, self.rig, *transfers))

    def error(self, error: BaseException | None) -> None:
        """Log a fault or a refusal once, however often it is raised."""
        if not isinstance(error, RigError) or isinstance(error, Stopped) or error in _logged:
            return
        self.leave_out(error)
        cause = error.__context__
        if isinstance(cause, MachineError) and cause in _logged:
            self.note(f"After that fault: {error}")  # Its frames are in the log already.
        elif isinstance(error, MachineError):
            self._after = []
            self.note(f"Fault {error.fault}: {error}", tuple(self._transfers), self._after)
        else:
            self.note(f"Refused: {error}")

    def leave_out(self, error: RigError) -> None:
        _logged.add(error)


def log_folder() -> Path:
    own = platformdirs.user_log_path("carton-rig", appauthor=False)
    return Path(os.environ.get("RIG_LOG") or own)


def write_waiting(most: int = _KEPT_EVENTS) -> None:
    """Write the entries that are still in memory. Never call this from a thread that streams."""
    with _writing:
        for _ in range(min(most, len(_waiting))):
            try:
                _write(_waiting.popleft())
            except OSError as error:
                _log.info("An entry of the connection log is lost: %s", error)


def _keep_writing() -> None:
    never = threading.Event()
    while True:
        count = len(_waiting)
        never.wait(_DELAY_S)  # Meanwhile the machine stops, and a fault's last frames arrive.
        write_waiting(count)


def _write(entry: _Entry) -> None:
    _log.info("%s: %s", entry.port, entry.text)
    event: dict[str, Any] = {"format_version": FORMAT_VERSION, "time": entry.time.isoformat()}
    event |= {"program": __version__, "port": entry.port, "text": entry.text}
    # Practice on the simulator must not push a real machine's entries out of the log.
    group = "sim" if entry.port == "sim" else "port"
    name = f"{entry.time:%Y%m%d-%H%M%S-%f}-{os.getpid()}-{next(_numbers):06}"
    _add_file(name, f".{group}-event", event, _KEPT_EVENTS)
    if entry.before:
        rig = entry.rig and entry.rig.model_dump(mode="json", exclude={"simulation", "boards"})
        zero = entry.before[-1].seconds
        transfers = [
            (round(one.seconds - zero, 4), one.sent, one.framed, one.data.hex())
            for one in (*entry.before, *entry.after)
        ]
        _add_file(
            name, f".{group}-fault", event | {"rig": rig, "transfers": transfers}, _KEPT_FAULTS
        )


def _add_file(name: str, suffix: str, content: dict[str, Any], kept: int) -> None:
    folder = log_folder()
    folder.mkdir(parents=True, exist_ok=True)
    older = sorted(file.name for file in folder.iterdir() if file.suffix == suffix)
    for old in older[: 1 - kept]:
        with contextlib.suppress(OSError):  # Another program may be reading or deleting it.
            (folder / old).unlink()
    (folder / (name + suffix)).write_text(json.dumps(content), encoding="ascii")
