"""Crease tests with faults in the load cell, judged by the true moment.

A cell does not act on the machine until it stops it. So each specimen is folded once on the whole
simulator, and the forces at its roller are then played to many faulty cells. The readings pass
through the simulated controller's force limit and the host's watch, as in a live run.
"""

import math
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from firmware_protocol import Option
from firmware_protocol.cells import unpack_readings
from rig import connect
from rig.driver.cells import CellWatch
from rig.driver.simulated import machine_design
from rig.experiments.crease import Method, plan_test, results
from sim.controller.cells import Cells
from sim.faults import parse_fault
from sim.machine.cells import Cell
from tests.rig.experiments.crease_truth import CARTONS, bench, tested

SMALL_CELL = {"load_cells__cell_1__capacity_n": 20.0, "load_cells__cell_1__limit_n": 12.0}
ANALOG = {"amplifier": "analog", "load_cells__cell_1__filter_delay_ms": 5.0, **SMALL_CELL}
SETUPS = [
    (bench(0.5), CARTONS[0], Method(90, 90, 1)),
    (bench(1.0, **ANALOG), CARTONS[0], Method(90, 90, 1)),
    (bench(1.0), CARTONS[1], Method(80, 60, 1.5)),
    (bench(0.3, **SMALL_CELL), CARTONS[2], Method(90, 120, 2)),
    (bench(2.0), CARTONS[3], Method(90, 45, 1)),
    (bench(0.6, **ANALOG), CARTONS[4], Method(90, 60, 1.5)),
    (bench(0.6), CARTONS[4], Method(90, 180, 1)),
    (bench(1.0, load_cells__cell_1__hx711_rate_hz=10), CARTONS[1], Method(70, 20, 3)),
]
_STROKES = 5  # Sound empty strokes for each setup.
CAUSES = {
    "cell-words": ("were wrong", "jumps at"),
    "cell-word": ("jumps at",),
    "cell-tilt": ("mounting",),
    "cell-zero": ("The zero", "zero's drift", "not zero", "zero may"),
    "cell-drift": ("drift",),
    "cell-reversed": ("reversed",),
    "cell-bridge": ("bridge",),
    "cell-clip": ("clipping",),
    "cell-clock": (),
}
"""For each fault, the words by which a doubt names it."""


@dataclass
class Motion:
    """A run, and for each of its samples what the roller did since the one before."""

    run: object
    steps: list

    def played(self, design, rig, faults, seed):
        """The run as a cell with these faults would record it, or None if that stops it."""
        _, tip, link, force = self.steps[0][0]
        finger = SimpleNamespace(tip=tip, tip_link=link, contact_force=lambda: force)
        cell, watch = Cell(design, finger), CellWatch(rig)
        controller = Cells(SimpleNamespace(cells={0: cell}))
        controller.configure([watch.options().get(option, 0) for option in Option])
        cell.restart(seed)
        cell.suffer([parse_fault(fault) for fault in faults])
        for ms in [10] * 50 + [1] * (seed % 13):
            cell.advance(ms)
            controller.read(ms)
        cell.start_countdowns()
        samples, fields = self.run.samples.copy(), []
        for now, steps in zip(samples["t_s"].tolist(), self.steps, strict=True):
            for ms, finger.tip, finger.tip_link, force in steps:  # noqa: B007
                cell.advance(ms)
                controller.read(ms)
                if controller.beyond_limit() is not None:
                    return None
            fields.append(watch.fields(controller.report(), now))
            if watch.trouble():
                return None
        for key, column in zip(
            ("cell_counts", "cell_age_ms", "cell_state"), zip(*fields, strict=True), strict=True
        ):
            samples[key] = column
        plan = replace(self.run.plan, rig=rig).corrected(self.run.plan.correction)
        return replace(self.run, plan=plan, samples=samples)


def recorded(machine, work):
    """What `work` returns, and the Motion of its run."""
    cell, steps, log = machine.simulator.machine.cells[0], [], []
    finger, advance = machine.simulator.machine.fingers[0], cell.advance
    report = Cells.report

    def watch_finger(ms):
        steps.append((ms, finger.tip, finger.tip_link, finger.contact_force()))
        advance(ms)

    def watch_report(controller):
        data = report(controller)
        log.append((unpack_readings(data)[0].counts, steps.copy()))
        steps.clear()
        return data

    with patch.object(cell, "advance", watch_finger), patch.object(Cells, "report", watch_report):
        outcome = work()
    run = outcome[0]
    counts, own = [count for count, _ in log], run.samples["cell_counts"][:, 0].tolist()
    first = next(n for n in range(len(log)) if counts[n : n + len(own)] == own)
    return outcome, Motion(run, [steps for _, steps in log[first : first + len(own)]])


@dataclass
class Bench:
    """One setup: its true cell, its calibrations by the cell's tilt, and its recorded motions."""

    design: object
    calibrated: dict
    empty: Motion
    specimens: list
    strokes: dict = field(default_factory=dict)  # Tests share empty strokes, as in a study.

    @property
    def force(self):
        """The greatest force of its first specimen, in N."""
        return np.nanmax(np.abs(self.specimens[0][0].run.traces.force[:, 0]))


def calibrated(rig, store, faults=()):
    with connect(rig, store=store, faults=faults) as machine:
        return rig.changed(machine.calibrate_load_cells(0.5))


def record_bench(setup, random, store, specimens, tilts):
    rig, carton, method = setup
    rig = rig.changed({"simulation.cell_sensitivity": random.uniform(0.9, 1.1)})
    rigs = {0.0: calibrated(rig, store)}
    for tilt in random.uniform(-5, 5, tilts).round(2).tolist():
        rigs[tilt] = calibrated(rig, store, [f"cell-tilt:{tilt}"])
    with connect(rig, store=store) as machine:
        plan = plan_test(rig, carton, method)
        machine.park()
        (stroke,), empty = recorded(machine, lambda: (machine.empty_stroke(plan),))
        folded = []
        for seed in random.integers(2**31, size=specimens).tolist():
            (_, _, truth), motion = recorded(
                machine, lambda seed=seed: tested(machine, carton, method, empty=stroke, seed=seed)
            )
            folded.append((motion, truth))
    return Bench(machine_design(rig).cells[0], rigs, empty, folded)


def draw_faults(own, motion, random):
    """One or two faults, and the tilt that the cell had when it was calibrated."""
    cell, length = motion.run.rig.load_cells.cell_1, motion.run.traces.t[-1]
    of_the_other_amplifier = "cell-clip" if cell.amplifier == "hx711" else "cell-clock"
    kinds = [kind for kind in CAUSES if kind != of_the_other_amplifier]
    faults, known_tilt, force = [], 0.0, own.force

    def signed(least, most):
        return random.choice([-1, 1]) * math.exp(random.uniform(math.log(least), math.log(most)))

    for kind in random.choice(kinds, random.integers(1, 3), replace=False).tolist():
        during = f":at={random.uniform(0, length):.3f}"
        from_start = random.random() < 0.4
        when = "" if from_start else during
        if kind == "cell-tilt":
            known_tilt = float(random.choice([tilt for tilt in own.calibrated if tilt] or [0.0]))
        options = {
            "cell-words": f":{random.uniform(0.002, 0.05):.4f}{when}",
            "cell-word": f":{signed(1e3, 8e6):.0f}{during}",
            "cell-tilt": f":{known_tilt}",
            "cell-zero": f":{signed(0.002 * force, 0.5 * cell.limit_n):.4f}{when}",
            "cell-drift": f":{signed(0.002, 0.5) * force * 60 / length:.4f}{when}",
            "cell-reversed": "",
            "cell-bridge": when,
            "cell-clip": f":{random.uniform(0.3, 1.0) * force:.3f}",
            "cell-clock": f":{random.uniform(0.08, 0.17):.3f}",
        }
        faults.append(kind + options[kind])
    return faults, known_tilt


@dataclass
class Trial:
    """`cycle` is None if the test was stopped."""

    faults: list
    cycle: object
    truth: dict

    @property
    def misses(self):
        """The error of each result that was given, in half-widths."""
        given = {name: half for name, half in self.cycle.uncertainty.items() if half is not None}
        return {
            name: abs(getattr(self.cycle, name) - self.truth[name]) / half
            for name, half in given.items()
        }

    @property
    def cause_named(self):
        words = [word for fault in self.faults for word in CAUSES[fault.split(":")[0]]]
        return any(word in note for word in words for note in self.cycle.notes)

    @property
    def silently_wrong(self):
        return max(self.misses.values(), default=0) > 3 and not self.cause_named


def trial(own, random, faults=None, tilt=0.0):
    """A test of one of the specimens, with an empty stroke. By default its faults are drawn.

    `tilt` is that which the cell had when it was calibrated.
    """
    motion, truth = own.specimens[random.integers(len(own.specimens))]
    faults, tilt = draw_faults(own, motion, random) if faults is None else (faults, tilt)
    rig, seeds = own.calibrated[tilt], random.integers(2**31, size=2).tolist()
    standing = tuple(fault for fault in faults if "at=" not in fault)
    key = tilt, standing, seeds[0] % _STROKES
    if key not in own.strokes:
        own.strokes[key] = own.empty.played(own.design, rig, standing, seeds[0])
    empty = own.strokes.pop(key) if standing else own.strokes[key]
    run = empty and motion.played(own.design, rig, faults, seeds[1])
    if run is None:
        return Trial(faults, None, truth)
    (cycle,) = results(run, SimpleNamespace(load=lambda _: empty, info=lambda _: empty))
    return Trial(faults, cycle, truth)
