"""Random faults and operator commands at random moments, each followed by the documented recovery.

The judge reads only the simulator's true state. The host's verdict is taken without the metric
`carton_damage`, which a real machine does not have.

    python -m benchmarks.fault_campaign 0 5000 [--emulated] [--sensor] [--without GUARD]
    python -m benchmarks.fault_campaign 0 100 --good

With `--sensor`, every machine has rough drives, compensation and a carton sensor. `--good` closes
ten cartons on each such machine with no fault, and counts the false alarms.
"""

import argparse
import contextlib
import functools
import logging
import random
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.measure import Result
from firmware.emulator import Build, EmulatedPort, build
from rig import Carton, InputError, Machine, MachineError, Plan, Rig, Run, Stopped, plan_cycle
from rig.config.presets import PRESETS, preset
from rig.driver import open_drive
from rig.driver.ports import open_port
from rig.driver.rods import Stroke
from rig.machine import session_of
from rig.runs.traces import tips
from sim.machine import Damage, Tape

_MOST_OFF_MM = 2.0
_MOST_TRIES = 4
_HOMING_S = 5.0
_PULL_IN_S = 0.1
_SIZES = 40
_TAPES = {"none": Tape(0), "seam": Tape.SEAM, "cross": Tape.SEAM | Tape.CROSS}
# Faults that change what an axis does, which only an encoder can show.
_OF_A_MOTOR = ("stall", "motor", "alarm", "idle-current")
_WITH_SENSOR = {"parts.carton_sensor": True, "simulation.rough": True, "compensation.enabled": True}
_SENSOR_SHARE = 0.35  # Of the faults of a machine with a carton sensor.
_SENSOR_ALARMS = ("no_carton", "carton_sensor")
_STUCK_AND_EMPTY = "switch:stuck:carton_sensor + no-carton"
# For each way in which the sensor breaks, what the fault's message must name.
_NAMES = {
    "switch:stuck:carton_sensor": "stuck on",
    "switch:dead:carton_sensor": "stuck off",
    "switch:unplugged:carton_sensor": "unplugged",
    "switch:inverted:carton_sensor": "inverted",
}
_HOMED_BLIND = "it homed with an unknown carton that a broken sensor hid"
_GOOD_CYCLES = 10
_SWAP_S = 0.15  # The simulator exchanges a loaded carton for the run's own within this time.

_ARRIVED = Stroke.arrived


def _at_first_reading(stroke, samples, during=""):
    stroke._steady, stroke._earliest, stroke._whole = 0.0, 0.0, False
    return _ARRIVED(stroke, samples, during)


GUARDS = {
    "steady switches": ("glitch:tape_head", {"rig.driver.rods.Stroke.arrived": _at_first_reading}),
    "index against index": ("index:false", {"rig.driver.homing._WIDEST_INDEX": 10**9}),
    "clamp while homing": ("", {"rig.driver.homing.work_rods": lambda *_: None}),
    "clamp until at rest": (
        "stop",
        {f"rig.driver.{module}.held_outputs": lambda _: 0 for module in ("drive", "settings")},
    ),
    "resume from a safe step": (
        "",
        {
            "rig.machine.recovery.finishing_plan": lambda record, **_: record.run.plan,
            "rig.machine.recovery.rollers_hold": lambda *_: False,
        },
    ),
}
"""For each guard, the fault that it is for, and what to replace to take it out."""

_CHECKS = "rig.machine.carton_checks"
SENSOR_GUARDS = {
    "empty before homing": ("left", {f"{_CHECKS}.CartonChecks.before_homing": lambda _: None}),
    "change between cartons": (
        _STUCK_AND_EMPTY,
        {f"{_CHECKS}.CartonChecks.require_no_carton": lambda *_, **__: None},
    ),
    "carton in sight": ("take-carton", {f"{_CHECKS}.CartonWatch.check": lambda _: None}),
}
"""The same for the guards that need the carton sensor."""


@dataclass
class Tally:
    """`wrong` and `unseen` list the trials that went wrong, with or without a sensor to tell.

    In those that were `jolted`, the table's motor pulled in to a step as its power came back, with
    the clamp open. That moves a carton by two full steps at most, and the simulator minds it.
    """

    outcomes: Counter[str] = field(default_factory=Counter)
    wrong: list[str] = field(default_factory=list)
    unseen: list[str] = field(default_factory=list)
    jolted: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # What the carton sensor met.


@functools.cache
def _plan(name: str, size: int, tape: str, sensor: bool) -> Plan:
    dice = random.Random(size)
    sides = dice.randint(140, 550), dice.randint(140, 450), dice.randint(180, 300)
    wiring = {"controller.invert_carton_sensor": size % 2 == 1}
    rig = preset(name).changed(_WITH_SENSOR | wiring) if sensor else preset(name)
    return plan_cycle(rig, Carton(*sides), tape)


def _draw_plan(dice: random.Random, *, sensor: bool) -> tuple[str, Plan]:
    name = dice.choices([*PRESETS], [3, 1, 1])[0]
    tape = dice.choice(["cross", "cross", "seam", "none"])
    return name, _plan(name, dice.randrange(_SIZES), tape if name != "bench" else "none", sensor)


def _built(rig: Rig, seed: int) -> Rig:
    """With rough drives, every seed has its own gears."""
    return rig.changed({"simulation.rough_seed": seed}) if rig.simulation.rough else rig


def _draw_sensor_fault(dice: random.Random, plan: Plan) -> tuple[float, str]:
    """When it strikes, and what. "left-carton" is one that no program knows of."""
    glitch = f"glitch:carton_sensor:{dice.choice([2, 20, 50])}"
    early = ["no-carton", "left-carton", _STUCK_AND_EMPTY]
    fault = dice.choice([*_NAMES, glitch, "take-carton", "take-carton", *early])
    if fault in early or (fault in _NAMES and dice.random() < 0.5):
        at_power_on = fault == "left-carton" or dice.random() < 0.5
        return -_HOMING_S + (0 if at_power_on else dice.uniform(0, 1.5)), fault
    return dice.uniform(0, 1.15 * plan.duration), fault


def _draw_fault(dice: random.Random, plan: Plan, *, emulated: bool) -> str:
    parts = plan.rig.parts
    axis, rod = dice.choice([*parts.axes]), dice.choice([*parts.rods] or ["aligner"])
    ends = [f"{rod}_{end}" for rod in parts.rods for end in ("retracted", "extended")]
    switch = dice.choice([f"{axis}_home", *dice.sample(ends, min(2, len(ends)))])
    faults = [
        *["stop"] * 4,
        "hold",
        "estop",
        "reset",
        "alarm",
        f"stall:{axis}",
        f"motor:dead:{axis}",
        f"encoder:{dice.choice(['dead', 'reversed'])}:{axis}",
        f"miscount:{axis}:{dice.choice([0.001, 0.005, 0.02])}",
        f"spike:{axis}:{dice.choice([1, 3])}",
        f"index:false:{axis}:{dice.randint(1, 400)}",
        f"index:missed:{axis}",
        *[f"glitch:{switch}:{dice.choice([2, 5, 10, 20, 50])}"] * 3,
        f"switch:{dice.choice(['dead', 'stuck'])}:{switch}",
        f"bounce:{dice.choice([5, 10, 30])}",
        f"jam:{rod}",
        "idle-current",
        "no-carton",
        f"size:{dice.choice(['large', 'small'])}:{dice.choice([5, 15, 40])}",
    ]
    return dice.choice(faults + ["unplug", "noise:0.01", "latency:100"] * (not emulated))


class Trial:
    """One carton on a newly powered machine."""

    def __init__(self, seed: int, *, emulated: bool, sensor: bool = False) -> None:
        self.seed, dice = seed, random.Random(seed)
        self._name, plan = _draw_plan(dice, sensor=sensor)
        self._plan, self._sensor = plan, sensor
        # Some strike in the homing, most in the cycle, and a few in the recovery after another.
        self._due = []
        for _ in range(dice.choice([1, 1, 2])):
            if sensor and dice.random() < _SENSOR_SHARE:
                self._due.append(_draw_sensor_fault(dice, plan))
                continue
            fault = _draw_fault(dice, plan, emulated=emulated)
            homing = fault.startswith(("index", "no-carton", "size")) or dice.random() < 0.12
            moment = (
                dice.uniform(-_HOMING_S, 0) if homing else dice.uniform(0, 1.15 * plan.duration)
            )
            self._due.append((moment, fault))
        self.faults = [fault for _, fault in self._due]
        # Then the faults of the homing strike between two cartons instead.
        self._second = sensor and "left-carton" not in self.faults and dice.random() < 0.12
        self._active: set[str] = set()  # The faults that have struck since the last repair.
        self._carton = self._stranger = None
        self._carton_seen_at, self._trouble = -np.inf, ""
        self._cycle_began = self._resume_at = self._last = self._measured = None
        self._off_mm = 0.0
        self._struck = 0
        self._pulling_in_until, self._jolt = 0.0, Damage(0)

    def __str__(self) -> str:
        plan = self._plan
        return (
            f"seed {self.seed}: {self._name}, {plan.carton}, {plan.tape}, {' + '.join(self.faults)}"
        )

    def run(self, store: Path, firmware: Build | None, tally: Tally) -> None:
        rig, seed = self._plan.rig, self.seed
        true = _built(rig, seed)
        port = EmulatedPort(firmware, true) if firmware else open_port(true, "sim", seed, (), False)
        self._port, self._truth, self._counts = port, port.machine, tally.counts
        self._machine = Machine(open_drive(rig, port), store, seed, ())
        with self._machine:
            try:
                if self._second:
                    self._machine.execute(self._plan)
                self._machine.listeners.append(self._watch)
                self._began = port.now()
                outcome, trouble = self._work()
                trouble = self._trouble or trouble or self._next_carton()
            except Exception as error:
                outcome, trouble = "crashed", f"it raised {error!r}"
        tally.outcomes[outcome] += 1
        tally.jolted += [str(self)] * bool(self._jolt)
        if trouble:
            unseen = trouble.startswith(("passed", "the recovery")) and self._no_sensor_for_it()
            unseen = unseen or trouble == _HOMED_BLIND
            (tally.unseen if unseen else tally.wrong).append(f"{self}: {trouble}")

    def _work(self) -> tuple[str, str]:
        """How the carton ended, and what is wrong with that."""
        machine, outcome = self._machine, "closed at once"
        for _ in range(_MOST_TRIES):
            struck, carton, left = self._struck, self._truth.carton, machine.carton
            before = carton and carton.damage
            self._off_mm, run = 0.0, None
            with contextlib.suppress(MachineError, Stopped):
                if left and not left.obstacle and self.seed % 4:
                    outcome, run = "finished", self._finish()
                elif left:
                    outcome = "freed"
                    machine.free_carton()
                else:
                    run = self._close()
            self._judge_alarm()
            done = carton and carton.damage & ~before & ~self._jolt
            if left and done and struck == self._struck:
                return outcome, f"the recovery did damage: {done!r}"
            if run and run.status == "completed":
                passed = set(run.failures) <= {"carton_damage"}
                return (outcome, self._judge(run)) if passed else ("failed its limits", "")
            if left and not machine.carton and machine.fault is None:
                return outcome, self._ready()
            self._repair()
        return "stuck", f"it is stuck at {machine.fault or machine.carton}"

    def _close(self) -> Run:
        if self._sensor and self.seed % 2:  # As a job does. A script may leave it out.
            self._machine.load(self._plan)
        return self._machine.execute(self._plan, on_start=self._judge_start)

    def _finish(self) -> Run | None:
        try:
            return self._machine.finish_carton()
        except InputError:
            if not self._sensor_may_alarm():  # Otherwise it has just lost sight of the carton.
                raise
        return None

    def _sensor_may_alarm(self) -> bool:
        return self._sensor and bool(self._active & {*_NAMES, "no-carton", "take-carton"})

    def _judge_start(self, _: int) -> None:
        self._carton = self._truth.carton
        if self._sensor and self._port.now() - self._carton_seen_at > _SWAP_S and not self._carton:
            self._trouble = "a cycle started on an empty table"

    def _judge_alarm(self) -> None:
        """The carton sensor's fault needs a cause, and must name a broken sensor's trouble."""
        error = self._machine.fault
        if error is None or error.fault not in _SENSOR_ALARMS:
            return
        causes = [name for fault, name in _NAMES.items() if fault in self._active]
        self._counts[f"{error.fault}: {' + '.join(causes) or 'sound sensor'}"] += 1
        if not self._sensor_may_alarm():
            self._trouble = f"a false alarm: {error}"
        elif causes and not any(name in str(error) for name in causes):
            self._trouble = f"the sensor's trouble is not named: {error}"

    def _next_carton(self) -> str:
        """A sensor that has broken unnoticed must be named before another cycle starts."""
        if not self._active & {*_NAMES}:
            return ""
        self._due = []
        try:
            self._close()
        except (MachineError, Stopped):
            self._judge_alarm()
            return self._trouble
        return "another cycle started with a broken sensor"

    def _repair(self) -> None:
        """Remove the cause, and acknowledge the fault."""
        self._port.release()
        self._active.clear()
        self._resume_at = None
        self._machine.resume()
        for _ in range(2):
            with contextlib.suppress(MachineError):
                self._machine.poll()
                if self._machine.fault is None:
                    return
            with contextlib.suppress(MachineError):
                unpowered = self._machine.fault.fault in ("emergency_stop", "driver_alarm")
                self._machine.recover()
                carton = self._truth.carton
                if unpowered and carton and not carton.damage & Damage.NOT_CLAMPED:
                    self._pulling_in_until = self._port.now() + _PULL_IN_S

    def _ready(self) -> str:
        """After a carton was freed, the table must be empty and the machine able to park."""
        self._due = []
        self._repair()
        if self._truth.carton is not None:
            return "the carton is still there"
        try:
            self._machine.park()
        except MachineError as error:
            with contextlib.suppress(MachineError):  # A single false pulse may have been waiting.
                self._repair()
                self._machine.park()
                return ""
            return f"it cannot park: {error.fault}"
        return ""

    def _judge(self, run: Run) -> str:
        """What is wrong with a carton whose run has passed."""
        if self._carton is None:
            return "passed with no carton"
        state = self._carton.state  # It may have been taken away once it was closed.
        if state.damage or state.tape != _TAPES[run.tape]:
            return f"passed with {state.damage!r} and {state.tape!r}"
        if min(state.folded[: run.rig.parts.fingers]) < np.radians(75):
            return "passed with a flap not folded"
        return f"passed with a roller {self._off_mm:.1f} mm off" * (self._off_mm > _MOST_OFF_MM)

    def _no_sensor_for_it(self) -> bool:
        names = {fault.split(":")[0] for fault in self.faults}
        blind = not self._plan.rig.encoded.any()
        unseen = {"size"} if self._sensor else {"no-carton", "size"}
        return bool(names & unseen or (blind and names & {*_OF_A_MOTOR}))

    def _watch(self, samples) -> None:
        machine, now = self._machine, self._port.now()
        if now < self._pulling_in_until and self._truth.carton:
            self._jolt = self._truth.carton.damage & Damage.NOT_CLAMPED
        if self._truth.carton:
            self._carton_seen_at = now
        if self._stranger and self._stranger is self._truth.carton and self._truth.moved_ms:
            self._trouble = self._trouble or self._homed_with_carton(samples[-1])
        if machine.active:
            self._cycle_began = self._cycle_began or now
            self._measure(samples[-1])
        if self._resume_at and now > self._resume_at:
            machine.resume()
        homing = min(now - self._began - _HOMING_S, -1e-9)
        clock = now - self._cycle_began if self._cycle_began else homing
        for due in [due for due in self._due if due[0] <= clock]:
            self._due.remove(due)
            self._strike(due[1])

    def _homed_with_carton(self, sample) -> str:
        """A broken sensor that reads off looks exactly like an empty table."""
        blind = self._active & {*_NAMES} and not sample["carton"]
        return _HOMED_BLIND if blind else "it homed with a carton that it did not know"

    def _strike(self, fault: str) -> None:
        self._struck += 1
        if fault == "stop":
            self._machine.stop()
        elif fault == "hold":
            self._machine.hold()
            self._resume_at = self._port.now() + 0.7
        elif fault == "left-carton":
            self._truth.load(self._plan.carton, self.seed)
            self._stranger = self._truth.carton
        else:
            for one in fault.split(" + "):
                self._active.add(one)
                self._port.inject(one)

    def _measure(self, sample) -> None:
        """How far a roller truly is from the record, whenever it stands still to be compared."""
        truth, rig = self._truth, self._plan.rig
        resting = not any(finger.awake for finger in truth.fingers)
        key = sample["steps"].tobytes(), sample["counts"].tobytes(), truth.angles[:4]
        steady, self._last = resting and key == self._last, key
        if steady and key != self._measured and sample["state"] == 0:
            self._measured = key
            by_encoder = rig.measured_angles(sample["counts"])
            record = np.where(rig.encoded, by_encoder, rig.commanded_angles(sample["steps"]))
            rollers = tips(rig, record[None])[0, : rig.parts.fingers]
            self._off_mm = max(self._off_mm, float(np.abs(rollers - truth.tips).max()))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def campaign(
    seeds: Iterable[int],
    *,
    firmware: Build | None = None,
    sensor: bool = False,
    without: str | None = None,
) -> Tally:
    """Run the trials of these seeds, on the simulator or the firmware.

    `without` a guard, only the trials with its fault are run, until one goes wrong.
    """
    tally, (wanted, patches) = Tally(), (GUARDS | SENSOR_GUARDS)[without] if without else ("", {})
    with _quiet(), contextlib.ExitStack() as patched:
        for name, replacement in patches.items():
            patched.enter_context(mock.patch(name, replacement))
        for seed in seeds:
            trial = Trial(seed, emulated=firmware is not None, sensor=sensor)
            if any(fault.startswith(wanted) for fault in trial.faults):
                with tempfile.TemporaryDirectory() as store:
                    trial.run(Path(store), firmware, tally)
            if without and tally.wrong:
                break
    return tally


def good_cycles(seeds: Iterable[int]) -> Tally:
    """Sound machines whose switches bounce. An alarm is a fault, or a prompt from the sensor."""
    tally = Tally()
    for seed in seeds:
        dice = random.Random(f"good {seed}")
        name, plan = _draw_plan(dice, sensor=True)
        bounce = f"bounce:{dice.choice([5, 10, 30])}:now"
        port, news = open_port(_built(plan.rig, seed), "sim", seed, (bounce,), False), []
        with (
            tempfile.TemporaryDirectory() as store,
            Machine(open_drive(plan.rig, port), store, _GOOD_CYCLES * seed, ()) as machine,
        ):
            session_of(machine).operator.listeners.append(news.append)
            for _ in range(_GOOD_CYCLES):
                news.clear()
                try:
                    machine.load(plan)
                    run = machine.execute(plan)
                except MachineError as error:
                    tally.wrong.append(f"seed {seed}: {name}, {bounce}, {error.fault}")
                    tally.outcomes["not started"] += 1
                    machine.recover()
                    continue
                alarms = [text for text in news if "sensor" in text]
                alarms += [metric for metric in run.failures if metric.startswith("flaps")]
                if alarms or machine.fault or not machine.homed:
                    tally.wrong.append(f"seed {seed}: {name}, {alarms or run.message or 'lost'}")
                    machine.recover()
                tally.outcomes["passed" if run.passed else "failed its limits"] += 1
                tally.counts.update(run.failures)
    return tally


def _result(name: str, tally: Tally) -> Result:
    count = tally.outcomes.total()
    detail = f"{dict(tally.outcomes)}; {len(tally.unseen)} that no sensor could see"
    detail += f"; {len(tally.jolted)} jolted"
    return Result(name, 1 - len(tally.wrong) / count, 1.0, True, "\n".join([detail, *tally.wrong]))


def run() -> list[Result]:
    results = [_result("faults handled correctly, simulator", campaign(range(5000)))]
    with tempfile.TemporaryDirectory() as scratch:
        emulated = campaign(range(5000, 5200), firmware=build(Path(scratch)))
    results.append(_result("faults handled correctly, firmware", emulated))
    rough = campaign(range(10_000, 12_000), sensor=True)
    results.append(_result("faults handled correctly, rough drives and carton sensor", rough))
    results.append(_result("good cycles with no alarm", good_cycles(range(10_000, 10_100))))
    for guard in GUARDS | SENSOR_GUARDS:
        tally = campaign(range(5000), sensor=guard in SENSOR_GUARDS, without=guard)
        first = next(iter(tally.wrong), None)
        results.append(Result(f"found without '{guard}'", bool(first), 1, True, first or "never"))
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--emulated", action="store_true")
    parser.add_argument("--sensor", action="store_true")
    parser.add_argument("--good", action="store_true")
    parser.add_argument("--without", choices=GUARDS | SENSOR_GUARDS)
    given = parser.parse_args()
    if given.good:
        found = good_cycles(range(given.first, given.end))
    else:
        found = campaign(
            range(given.first, given.end),
            firmware=build() if given.emulated else None,
            sensor=given.sensor,
            without=given.without,
        )
    print(dict(found.outcomes), dict(found.counts), *found.wrong, sep="\n")
    for kind in ("unseen", "jolted"):
        print(*(f"{kind}: {line}" for line in getattr(found, kind)), sep="\n")
