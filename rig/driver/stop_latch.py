"""The one record of whether the machine has been told to stop.

Theory of operation. Any thread, or a signal's handler, counts a request. The driver's next poll
carries it out. Inside a job the request also stays latched: the driver refuses all further motion
until the outermost job has ended. Outside a job, a request cancels nothing later.

An error in a user's callback is a request too. It is kept, and raised once the machine is at rest.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from rig.driver.faults import Stopped
from rig.driver.interrupts import caught_signals

T = TypeVar("T")


class StopLatch:
    """It outlives a connection, so that a stop is not lost while a job connects again.

    Attributes:
        requests: How many stops have been asked for.
        cause: The error, or Ctrl-C's KeyboardInterrupt, that is still to be raised.
    """

    def __init__(self) -> None:
        self.requests = 0
        self.cause: BaseException | None = None
        self._carried_out = 0
        self._before_job: int | None = None  # The number of requests that the job ignores.

    @property
    def pending(self) -> bool:
        """Whether a request has yet to be carried out."""
        return self.requests != self._carried_out

    @property
    def in_job(self) -> bool:
        return self._before_job is not None

    @property
    def latched(self) -> bool:
        """Whether a job is under way that has been told to stop."""
        before = self._before_job
        return before is not None and self.requests > before

    def request(self) -> None:
        """Ask for a stop. Safe from any thread."""
        self.requests += 1

    def fail(self, error: BaseException) -> None:
        """Ask for a stop because of an error. The first error is kept, unless it is `Stopped`."""
        if self.cause is None and not isinstance(error, Stopped):
            self.cause = error
        if not self.latched:
            self.request()

    def notify(self, listeners: Sequence[Callable[[T], object]], news: T) -> None:
        """Call every listener. One that raises stops the machine, and cannot cut a stop short."""
        for listener in tuple(listeners):
            try:
                listener(news)
            except BaseException as error:
                self.fail(error)

    def carried_out(self) -> None:
        """The machine is at rest, and its outputs are safe."""
        self._carried_out = self.requests

    def raise_cause(self) -> None:
        """Raise the error that was kept, if there is one, and forget it."""
        cause, self.cause = self.cause, None
        if cause is not None:
            raise cause

    @contextlib.contextmanager
    def job(self, since: int | None = None) -> Iterator[None]:
        """Latch every request until the block ends. Ctrl-C and its kin count as requests.

        `since` is the value of `requests` when the job was ordered, if that was earlier.
        """
        if self.in_job:
            yield
            return
        self._before_job = self.requests if since is None else since
        try:
            with caught_signals(lambda: self.fail(KeyboardInterrupt())):
                yield
        except Stopped:
            self.raise_cause()
            raise
        else:
            self.raise_cause()
        finally:
            self._before_job, self.cause = None, None
