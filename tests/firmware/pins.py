"""What a logic analyser would say of the step and direction pins."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from rig.runs.traces import tips

CYCLES_PER_S = 16e6
TICK_S = 40e-6


@dataclass(frozen=True)
class Trace:
    """One axis: times in seconds, and the direction (+1 or -1) at each rising edge."""

    rises: np.ndarray
    falls: np.ndarray
    turns: np.ndarray
    signs: np.ndarray

    @classmethod
    def of(cls, edges, axis):
        times = edges["cycle"] / CYCLES_PER_S
        step, direction = edges["steps"] >> axis & 1, edges["directions"] >> axis & 1
        change = np.diff(step, prepend=0)
        turns = times[np.diff(direction, prepend=0) != 0]
        return cls(times[change > 0], times[change < 0], turns, 2 * direction[change > 0] - 1)

    @property
    def shortest_pulse(self):
        return (self.falls - self.rises).min()

    @property
    def shortest_gap(self):
        return (self.rises[1:] - self.falls[:-1]).min()

    @property
    def shortest_setup(self):
        turns = self.turns[self.turns <= self.rises[-1]]
        return (self.rises[np.searchsorted(self.rises, turns)] - turns).min()

    @property
    def shortest_hold(self):
        """From the end of the last pulse that began before a turn, so negative within a pulse."""
        turns = self.turns[self.turns > self.rises[0]]
        return (turns - self.falls[np.searchsorted(self.rises, turns) - 1]).min()


def tracking_error(edges, path, earliest, latest):
    return _fit(edges, path, earliest, latest)[0]


def _fit(edges, path, earliest, latest):
    """The furthest that any axis is from `path` in steps, less what it moves in one tick, and the
    time at which the move began.

    A staircase is furthest from a curve at its corners, so both sides of every step are checked.
    The one free parameter is when the move began, which lies between `earliest` and `latest`.
    """
    traces = [Trace.of(edges, axis) for axis in range(5)]

    def errors(start):
        for axis, trace in enumerate(traces):
            if len(trace.rises):
                planned, a_tick_on = (path(trace.rises - start + dt)[:, axis] for dt in (0, TICK_S))
                halfway = np.cumsum(trace.signs) - trace.signs / 2
                yield np.abs(halfway - planned) + 0.5, np.abs(a_tick_on - planned)

    start = minimize_scalar(
        lambda delay: sum(np.sum(error**2) for error, _ in errors(earliest + delay)),
        bounds=(0, latest - earliest),
        options={"xatol": 1e-7},
    ).x
    worst = max((error - per_tick).max() for error, per_tick in errors(earliest + start))
    return worst, earliest + start


def _roller_error(rig, edges, path, first, start):
    """How far in mm the pins put a roller from where `path` has it at the same instant."""
    traces = [Trace.of(edges, axis) for axis in range(5)]
    rises = np.concatenate([trace.rises for trace in traces])
    times = np.concatenate([rises - 1e-9, rises])
    made = [np.r_[0, t.signs.cumsum()][t.rises.searchsorted(times, "right")] for t in traces]
    pinned, planned = (
        tips(rig, (first + steps) * rig.step_angles)
        for steps in (np.transpose(made), path(times - start))
    )
    return np.abs(pinned - planned).max()


def note_starts(machine, port):
    """A list whose first item will be the board's time when the next run begins."""
    began = []
    machine.event_listeners.append(lambda event: began.append(port.now() - event.t_s))
    return began


def pin_errors(edges, run, began):
    """For each move of a run: its pulses less the commanded steps (5,), its tracking error, and
    the error at the roller in mm.

    `began` is the board's time when the run began, give or take a few polls.
    """
    rig, times, errors = run.rig, edges["cycle"] / CYCLES_PER_S, {}
    commands = run.plan.commands
    started = {event.name: began + event.t_s for event in run.events if event.kind == "started"}
    # The first move has not begun when it is ordered, and no move makes a step in its first ms.
    ordered = [started[step.name] for step in commands]
    ends = [*ordered[1:], began + run.traces.t[-1]]
    for step, earliest, end in zip(commands, ordered, ends, strict=True):
        own, curve = edges[(times >= earliest) & (times < end)], commands[step].curve
        first, last = (np.rint(angles / rig.step_angles) for angles in (curve.start, curve.end))

        def path(at, curve=curve, first=first):
            return curve(np.clip(at, 0, curve.duration)) / rig.step_angles - first

        made = [Trace.of(own, axis).signs.sum() for axis in range(5)]
        error, start = _fit(own, path, earliest - 0.02, earliest + 0.08)
        roller = _roller_error(rig, own, path, first, start)
        errors[step.name] = list(made - (last - first)), error, roller
    return errors
