"""How the operator wants one run to go: slower than planned, or one step at a time."""

import threading

from rig.errors import InputError
from rig.planning import Step

LEAST_OVERRIDE = 0.05
"""The lowest speed override. To go slower still, hold the run."""


class Pace:
    """Any thread may change it, and the sequencer follows. Each run ends with `reset`.

    Attributes:
        override: The fraction of their planned speed that moves run at.
        stepping: Whether each move or stroke waits for `grant`.
        offered: The move or stroke that could start now, while nothing else moves.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.reset()

    def reset(self) -> None:
        """Back to the plan's own pace."""
        with self._lock:
            self.override, self.stepping = 1.0, False
            self.offered: Step | None = None
            self._granted = False

    def set_override(self, fraction: float) -> None:
        if not LEAST_OVERRIDE <= fraction <= 1:
            raise InputError(
                f"The speed override cannot be {100 * fraction:g} %. Give "
                f"{100 * LEAST_OVERRIDE:g} to 100 %: only the planned speed has been checked."
            )
        self.override = fraction

    def grant(self, *, first: bool) -> None:
        """Let the offered step start, or the `first` of a run. Grants are never saved up."""
        with self._lock:
            self.stepping = True
            if first or self.offered is not None:
                self._granted, self.offered = True, None

    def run_on(self) -> None:
        """Stop stepping, and drop a grant that has not been used."""
        with self._lock:
            self.stepping = self._granted = False

    def admits(self, step: Step | None) -> bool:
        """Whether the next move or stroke may start. If not, it is offered to the operator."""
        with self._lock:
            self.offered = None if self._granted else step
            return self._granted

    def started(self) -> None:
        """A move or a stroke has started, which uses up any grant."""
        with self._lock:
            self._granted, self.offered = False, None
