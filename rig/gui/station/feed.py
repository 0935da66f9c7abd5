"""The latest telemetry, on its way from the machine's thread to a display."""

from collections import deque
from typing import Self

import numpy as np

from rig.config import Rig
from rig.planning import Plan
from rig.runs import Event
from rig.telemetry import SAMPLE, Samples

KEPT_S = 30.0
"""How far back a feed goes. The run store has the rest."""


class Feed:
    """The end of one run, or of the time between two. One thread adds to it, and any may read.

    Neither side takes a lock, and old samples fall out whether or not they were read, so a reader
    can neither delay the machine nor make the feed grow.

    Attributes:
        number: The run's, or None between runs, when `plan` has no steps.
    """

    def __init__(self, plan: Plan, number: int | None = None, t0: float = 0.0) -> None:
        self.plan, self.number = plan, number
        self.events: list[Event] = []
        self._t0 = t0
        self._type = SAMPLE
        self._capacity = round(1000 * KEPT_S / plan.rig.controller.telemetry_ms)
        self._batches: deque[bytes] = deque(maxlen=self._capacity)

    @classmethod
    def between_runs(cls, rig: Rig) -> Self:
        return cls(Plan(rig, carton=None, contact=None, tape="none", speed=1.0, steps=()))

    def add(self, samples: Samples) -> None:
        """Take samples that are on the connection's clock."""
        self._type = samples.dtype
        self._batches.append(samples[-self._capacity :].tobytes())

    @property
    def empty(self) -> bool:
        return not self._batches

    def samples(self) -> Samples:
        """A copy of what is kept, with time counted from the feed's start."""
        data = bytearray().join(self._batches.copy())
        kept = np.frombuffer(data, self._type)[-self._capacity :]
        kept["t_s"] -= self._t0
        return kept
