"""Random sequences of jobs, disturbed at random moments and judged by the simulator's true state.

A sequence starts jobs through the public API. At a random moment of each it stops, holds, injects
a fault or raises from a callback, and between jobs it may connect again as a new program.

    python -m benchmarks.job_sequences FIRST END [--without GUARD]
"""

import argparse
import contextlib
import logging
import math
import random
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path
from unittest import mock

from benchmarks.measure import Result
from rig import Carton, Machine, Program, Rig, RigError, Store, plan_cycle
from rig.config.presets import preset
from rig.driver import machine_error, open_drive
from rig.driver.simulated import open_simulator
from rig.experiments.sweep import plan_sweep, run_sweep
from rig.jobs.batch import CloseBatch
from rig.jobs.calibration import CellCalibration
from rig.jobs.closing import CloseCarton, Recovery
from rig.jobs.crease import CreaseTest
from rig.jobs.replay import ReplayJob
from rig.jobs.setup import DriveTuning, WiringCheck
from rig.jobs.study import Study
from rig.machine import session_of

SIZE = "350x190x230"
_RIGS = {"packer": Rig(), "bench": preset("bench")}
_FAULTS = ("estop", "alarm", "stall", "unplug", "reset")
_CUTS_POWER = ("estop", "alarm")
_BRAKING_MS = 1000  # No stop on the path takes as long as this.
_WATCHED_S = 0.2  # After each job. A move that was left running shows at once.
_LINK_FAULTS = ("link_lost", "controller_reset")
# How often a job is chosen, where that is not 4. The long ones are rare, to keep a campaign short.
_WEIGHTS = {"tuning": 1, "calibration": 1, "wiring": 1, "study": 2, "jog": 8, "recovery": 12}
_WITH_CARTON = {"program": 20, "go to": 8}  # These would pass through a carton on the table.


def _unguarded_notify(latch, listeners, news):
    for listener in tuple(listeners):
        listener(news)


def _ready_without_asking(session, plan):
    session.positioner.free_carton()
    session.positioner.park()


# What each guard prevents, and the patches that take it away.
GUARDS = {
    "cleanup": {"rig.driver.drive.Drive.come_to_rest": lambda _: None},
    "latch": {"rig.driver.stop_latch.StopLatch.latched": property(lambda _: False)},
    "listeners": {"rig.driver.stop_latch.StopLatch.notify": _unguarded_notify},
    "table": {"rig.machine.session.Session.get_ready_for": _ready_without_asking},
    "memory": {"rig.machine.table.Table.note_fault": lambda *_: None},
}


class UsersError(Exception):
    """What a user's callback raises."""


@cache
def _cycle(name):
    return plan_cycle(_RIGS[name], Carton.parse(SIZE), "none")


@cache
def _through_the_carton(name):
    return Program(_RIGS[name]).go_to(60 + 200j, "right").plan()


@cache
def _sweep(name):
    return plan_sweep(_RIGS[name], [Carton.parse(SIZE)], repeats=2, tape="none")


class Judge:
    """Watches the simulated machine itself, and knows nothing of what the host believes."""

    def __init__(self, port):
        self.port, self.truth, self.wrong = port, port.machine, []
        self.stopped_ms = None  # When the present job was told to stop.
        self.unpowered = False  # Whether the carton on the table has seen the motors lose power.
        self._loaded_after_stop = False
        self._pulses = 0
        advance, load = self.truth.advance, self.truth.load

        def advanced(pulses, ms):
            if any(pulses):
                self._pulsed()
            advance(pulses, ms)

        def loaded(carton, seed, **options):
            if carton is None and self.truth.carton is not None:
                self.note("a job with no carton began while a carton was on the table")
            self._loaded_after_stop |= self.stopped_ms is not None
            self.unpowered = False
            load(carton, seed, **options)

        self.truth.advance, self.truth.load = advanced, loaded

    def note(self, text):
        if text not in self.wrong:
            self.wrong.append(text)

    def _pulsed(self):
        self._pulses += 1
        if self._loaded_after_stop:
            self.note("a run started after a stop")
        if self.stopped_ms is not None and 1000 * self.port.now() > self.stopped_ms + _BRAKING_MS:
            self.note("an axis moved long after a stop")

    @property
    def damage(self):
        carton = self.truth.carton
        return carton, carton.state.damage if carton else 0

    def after_job(self, machine):
        """Let time pass, with the host polling as a window does."""
        self.stopped_ms, self._loaded_after_stop = None, False
        pulses, rods = self._pulses, [rod.position for rod in self.truth.rods]
        linked = machine.fault is None or machine.fault.fault not in _LINK_FAULTS
        end = self.port.now() + _WATCHED_S
        with contextlib.suppress(RigError):
            while self.port.now() < end:
                machine.poll()
        if self._pulses != pulses:
            self.note("an axis moved after the job had ended")
        # With no link, the host cannot wait for the rods that the controller is making safe.
        if linked and rods != [rod.position for rod in self.truth.rods]:
            self.note("a rod moved after the job had ended")
        if linked and self.truth.outputs != machine.rig.controller.safe_outputs:
            self.note("the outputs were not safe")
        if any(run.status in ("running", "interrupted") for run in machine.store.list()):
            self.note("a run was left open")


class Sequence:
    """One machine and one store, through a few jobs."""

    def __init__(self, seed, folder):
        self._random = random.Random(seed)
        self._name = self._random.choice(list(_RIGS))
        self._rig, self._folder = _RIGS[self._name], folder
        self._store = Store(folder / "store")
        self._port = open_simulator(self._rig, seed)
        self._port.name = "COM7"  # So the host takes it for a machine that outlives the program.
        self.judge, self.story = Judge(self._port), [self._name]
        self._disturb, self._countdown = None, Counter()
        self._resume_after = self._injected = None
        self._failing = None  # The kind of callback that raises every time, once it has begun to.
        self._connect()

    def run(self, tally):
        try:
            for _ in range(self._random.choice([2, 2, 3])):
                self._one_job(tally)
                if self.judge.wrong:
                    break
                self._between_jobs()
        finally:
            self._machine.close()

    def _open(self, rig):
        try:
            self._port.open()
        except OSError as error:  # The driver reports this in the same way for a port's name.
            raise machine_error("link_lost", str(error)) from None
        return open_drive(rig, self._port)

    def _connect(self):
        person = self._random.choice([None, None, self._person])
        self._machine = machine = Machine(self._open(self._rig), self._store, 0, (), person)
        session_of(machine).open_drive = self._open
        machine.listeners.append(self._on_samples)
        machine.event_listeners.append(self._on_event)
        session_of(machine).operator.listeners.append(lambda _: self._chance("callback"))

    def _person(self, prompt):
        self._chance("callback")
        return self._random.choice(prompt.choices) if prompt.choices else ""

    def _on_samples(self, _):
        if self._resume_after is not None and self._port.now() > self._resume_after:
            self._resume_after = None
            self._random.choice([self._machine.resume, self._machine.resume, self._stop])()
        self._chance("samples")

    def _on_event(self, event):
        last = event.kind == "finished" and event.name == self._machine.active.plan.steps[-1].name
        self._chance("end of run" if last else "event")

    def _chance(self, moment):
        """Called at every moment at which the job could be disturbed. It keeps a jog going."""
        self._countdown[moment] -= 1
        if self._disturb and self._countdown[moment] == 0:
            disturb, self._disturb = self._disturb, None
            disturb()
        elif self._failing == moment:
            raise UsersError
        return True

    def _stop(self):
        if self.judge.stopped_ms is None:
            self.judge.stopped_ms = 1000 * self._port.now()
        self._machine.stop()

    def _hold(self):
        self._resume_after = self._port.now() + self._random.uniform(0.05, 0.8)
        self._machine.hold()

    def _inject(self, fault):
        self._injected = fault
        self._port.inject(f"{fault}:now")
        self.judge.unpowered |= fault in _CUTS_POWER

    def _plan_disturbance(self, name):
        pick = self._random
        moments = {"samples": 1200, "event": 12, "end of run": 1, "callback": 3}
        if name in ("home", "park", "go to", "wiring", "calibration"):  # These make no run.
            moments = {"samples": 1200 if name in _WEIGHTS else 300}
        elif name == "jog":
            moments = {"samples": 100, "during": 100}
        moment = pick.choice(list(moments))
        kind = pick.choice(["stop", "stop", "stop", "hold", "fault", "fault", "raise", "raise"])
        fault, error = pick.choice(_FAULTS), pick.choice([UsersError, KeyboardInterrupt])

        def fail():
            self._failing = pick.choice([None, moment])
            raise error

        self._countdown = Counter({moment: pick.randint(1, moments[moment])})
        self._disturb = {
            "stop": self._stop,
            "hold": self._hold,
            "fault": lambda: self._inject(fault),
            "raise": fail,
        }.get(kind)
        what = fault if kind == "fault" else kind
        self.story.append(f"{name} ({what} at {moment} {self._countdown[moment]})")
        return kind

    def _one_job(self, tally):
        jobs = self._jobs()
        weights = _WEIGHTS | (_WITH_CARTON if self.judge.truth.carton else {})
        (name,) = self._random.choices(list(jobs), [weights.get(one, 4) for one in jobs])
        kind, self._injected = self._plan_disturbance(name), None
        before, runs = self.judge.damage, self._store.count()
        try:
            jobs[name]()
            outcome = "returned"
        except (RigError, UsersError, KeyboardInterrupt) as error:
            outcome = type(error).__name__
        tally[f"{kind if self._disturb is None else 'nothing'}: {outcome}"] += 1
        self._disturb = self._failing = self._resume_after = None
        self._machine.resume()
        self.judge.after_job(self._machine)
        after = self.judge.damage
        undisturbed = not self._injected and self._store.count() == runs
        if undisturbed and after[0] is before[0] and after[1] != before[1]:
            self.judge.note("a carton was hit")

    def _jobs(self):
        machine, name, pick = self._machine, self._name, self._random

        def perform(job):
            return lambda: job.checked(self._rig, self._store).perform(machine)

        def jog():
            angle = math.radians(pick.choice([-30, 30]))
            machine.jog("right_theta1", angle, during=lambda: self._chance("during"))

        def sweep():
            own = mock.patch.dict(vars(_sweep(name)), tag=f"sweep-{len(self.story)}")
            with own:
                list(run_sweep(machine, _sweep(name), before=lambda _: self._chance("callback")))

        orders = self._folder / "orders.csv"
        orders.write_text("length,width,height,quantity\n350,190,230,2\n", "utf-8")
        varied = ("controller.connect_timeout_s=4,6",)  # Any other rig needs a new connection.
        jobs = {
            "execute": lambda: machine.execute(
                _cycle(name), on_start=lambda _: self._chance("callback")
            ),
            "program": lambda: machine.execute(_through_the_carton(name)),
            "sweep": sweep,
            "home": machine.home,
            "carton": perform(CloseCarton(size=SIZE, tape="none", faces=pick.choice([1, 2]))),
            "batch": perform(CloseBatch(orders=orders, tape="none")),
            "study": perform(Study(sizes=(SIZE,), tape="none", repeats=1, vary=varied)),
            "wiring": perform(WiringCheck()),
        }
        if name == "bench":
            jobs["crease"] = perform(CreaseTest(size=SIZE, rate_deg_s=60.0, hold_s=0.1))
            jobs["calibration"] = perform(CellCalibration(grams=500.0))
            jobs["tuning"] = perform(DriveTuning(size=SIZE, cartons=1))
        if machine.homed:
            jobs |= {"jog": jog, "park": machine.park, "go to": lambda: machine.go_to(60 + 200j)}
        if machine.last_run:
            jobs["replay"] = perform(ReplayJob(sources=("last",)))
        if machine.carton:
            jobs["recovery"] = perform(Recovery(finish=pick.choice([None, True, False])))
        return jobs

    def _between_jobs(self):
        """Perhaps press the emergency stop while idle. Then recover, or start a new program."""
        machine, pick, port = self._machine, self._random, self._port
        if machine.carton and machine.fault is None and pick.random() < 0.4:
            self.story.append("emergency stop while idle")
            self._inject("estop")
            port.sleep(0.05)
            with contextlib.suppress(RigError):
                for _ in range(pick.choice([0, 50])):  # A script may not be polling.
                    machine.poll()
        restart, unfinished = pick.random() < 0.35, machine.carton is not None
        if restart:
            machine.close()
        port.release()
        port.sleep(0.1)
        if restart:
            self.story.append("new program")
            if not unfinished:  # The prompt before the start has a closed carton taken out.
                port.machine.by_hand("remove")
            self._connect()
        else:
            with contextlib.suppress(RigError):
                machine.poll()
            machine.recover()
        left = self._machine.carton
        if left and self.judge.unpowered and not left.obstacle:
            self.judge.note("a carton counts as finishable after the motors lost their power")


def campaign(seeds, without=None):
    """The outcomes of the jobs, and what went wrong. `without` a guard, it ends at the first."""
    tally, wrong = Counter(), []
    with contextlib.ExitStack() as stack:
        logging.disable(logging.WARNING)
        stack.callback(logging.disable, logging.NOTSET)
        for name, replacement in GUARDS.get(without, {}).items():
            stack.enter_context(mock.patch(name, replacement))
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                sequence = Sequence(seed, Path(folder))
                try:
                    sequence.run(tally)
                except Exception as error:
                    sequence.judge.note(f"the sequence failed with {error!r}")
            wrong += [
                f"{seed}: {text}: {', '.join(sequence.story)}" for text in sequence.judge.wrong
            ]
            if without and wrong:
                break
    return tally, wrong


def run():
    count = 5000
    tally, wrong = campaign(range(count))
    seeds = {line.partition(":")[0] for line in wrong}
    detail = "\n".join([f"{tally.total()} jobs: {dict(tally)}", *wrong])
    results = [Result("sequences with nothing wrong", 1 - len(seeds) / count, 1.0, True, detail)]
    for guard in GUARDS:
        first = next(iter(campaign(range(count), without=guard)[1]), None)
        results.append(Result(f"found without '{guard}'", bool(first), 1, True, first or "never"))
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--without", choices=GUARDS)
    given = parser.parse_args()
    outcomes, found = campaign(range(given.first, given.end), given.without)
    print(f"{outcomes.total()} jobs: {dict(outcomes)}", *found, sep="\n")
