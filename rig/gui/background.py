"""The threads that read, compute and write for the window. Nothing here touches Qt.

Work only produces a result, so it can be cancelled. Each piece has its own thread, so that
nothing slow or blocked can hold up the rest. A write changes something, so it is never
cancelled. It takes its turn in a queue.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from kinematics.progress import listening

# How long to wait for cancelled work to end. If it takes longer, it is probably blocked on a disk.
_GRACE_S = 1.0


class _Cancelled(BaseException):
    """Not an Exception, so that a computation cannot catch it by mistake."""


class Activity:
    """One piece of work, or one write. `progress` is the last that it reported."""

    def __init__(self, title: str, job: Callable[[], Any], *, writes: bool = False) -> None:
        self.title, self.writes, self._job = title, writes, job
        self.future: Future[Any] = Future()
        self.started = time.monotonic()
        self.progress: tuple[str, int, int | None] | None = None
        self._cancelled = False

    def cancel(self) -> None:
        """End the job the next time that it reports its progress. A write goes on."""
        self._cancelled = not self.writes

    def run(self, after: "Activity | None" = None) -> None:
        if after:
            wait([after.future], _GRACE_S)
        try:
            if self._cancelled:
                raise _Cancelled
            with listening(self._note):
                self.future.set_result(self._job())
        except BaseException as error:
            self.future.set_exception(error)

    def _note(self, stage: str, done: int, total: int | None) -> None:
        if self._cancelled:
            raise _Cancelled
        self.progress = stage, done, total


class Background:
    """Starts activities. Only the window's thread may call it."""

    def __init__(self) -> None:
        self._working: dict[object, Activity] = {}
        self._queues: dict[str, ThreadPoolExecutor] = {}

    def work(self, title: str, job: Callable[[], Any], topic: str | None) -> Activity:
        """Start a job. It lets earlier work on its topic end first, so that threads stay few."""
        self._working = {key: one for key, one in self._working.items() if not one.future.done()}
        activity, earlier = Activity(title, job), self._working.get(topic)
        self._working[topic or activity] = activity
        threading.Thread(target=activity.run, args=[earlier], name="work", daemon=True).start()
        return activity

    def write(self, title: str, job: Callable[[], Any], queue: str) -> Activity:
        """Do a job after the earlier ones of its queue."""
        if queue not in self._queues:
            self._queues[queue] = ThreadPoolExecutor(1, "write")
        activity = Activity(title, job, writes=True)
        self._queues[queue].submit(activity.run)
        return activity

    def close(self) -> None:
        """Cancel all work, and wait for all writes."""
        for activity in self._working.values():
            activity.cancel()
        for queue in self._queues.values():
            queue.shutdown()
        wait([activity.future for activity in self._working.values()], _GRACE_S)
