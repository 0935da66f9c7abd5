"""The simulator's true rollers during a run, which no encoder sees."""

from typing import Any, Self

import numpy as np

from kinematics.arrays import Points
from rig.machine import Machine
from rig.runs import Event, Run


class TrueTip:
    """Notes where the rollers are each time that the simulated controller takes a sample."""

    def __init__(self, machine: Machine) -> None:
        assert machine.simulator is not None
        self._machine, self._physical = machine, machine.simulator.machine
        self._supervisor: Any = machine.simulator._simulator._controller._supervisor
        self._take = self._supervisor.sample
        self._seen: dict[int, list[complex]] = {}
        self._start_ms = 0

    def __enter__(self) -> Self:
        self._supervisor.sample = self._sample
        self._machine.event_listeners.append(self._set_clock)
        return self

    def __exit__(self, *_: object) -> None:
        del self._supervisor.sample
        self._machine.event_listeners.remove(self._set_clock)

    def errors(self, run: Run, until: str) -> Points:
        """The latest run's errors (n, fingers) in mm, from the approach until a step starts."""
        starts, t = {step.name: step.start for step in run.step_times}, run.traces.t
        rows = (t >= starts["approach"]) & (t <= starts[until])
        true = np.array([self._seen[self._start_ms + round(1000 * time)] for time in t[rows]])
        return np.asarray(true - run.traces.planned_tips[rows, : true.shape[1]])

    def _sample(self, time_ms: int) -> object:
        self._seen[time_ms] = self._physical.tips
        return self._take(time_ms)

    def _set_clock(self, event: Event) -> None:
        self._start_ms = self._machine._drive.telemetry.time_ms - round(1000 * event.t_s)
