"""What the carton sensor must show before and during a motion. Without one, nothing is checked.

Theory of operation. A sensor that is stuck on looks exactly like a carton. So a carton counts only
if the sensor has shown an empty table since the last run or homing. If a reading is not the one
needed, the operator is asked to put that right. The reading alone never starts a motion, since it
may be a hand.
"""

import contextlib

from rig.axes import TURNTABLE
from rig.driver import Drive, machine_error
from rig.driver.carton_sensor import STEADY_S
from rig.errors import InputError
from rig.machine.operator import Operator, Prompt
from rig.machine.table import OUT_OF_SIGHT, CartonRecord, Table
from rig.planning import Plan
from rig.runs.store import Event

_MOST_PROMPTS = 2
_PATIENCE_S = 1.0  # For a reading that flickers.
_STILL_THERE = "The carton sensor sees something on the table. Take it off."
_NO_CHANGE = (
    "The carton sensor has not seen an empty table since the last run or homing. Take the carton "
    "off, and leave the table empty."
)


def look(drive: Drive) -> bool | None:
    """Whether the sensor sees a carton now, or None if its reading does not become steady."""
    drive.poll()
    sensor, end = drive.carton_sensor, drive.latest["t_s"] + _PATIENCE_S
    sensor.start_again()
    while sensor.sees_carton is None and drive.latest["t_s"] < end:
        drive.poll()
    return sensor.sees_carton


def unchanged_reading(drive: Drive, fault: str) -> str:
    """What to tell the operator if the sensor still shows what caused this fault, or else ""."""
    if fault == "carton_sensor" and look(drive) is not False:
        return f"{_STILL_THERE} If the table is empty, check the sensor and its wire."
    if fault == "no_carton" and drive.carton_sensor.fitted and not look(drive):
        return "The carton sensor sees no carton. If one is there, check the sensor and its wire."
    return ""


def note_if_lifted(drive: Drive, record: CartonRecord) -> bool:
    """Whether the sensor has missed a run's carton since that run. Another may be there now."""
    if drive.carton_sensor.seen_empty and not record.now.turned:
        record.doubt = OUT_OF_SIGHT
    return record.doubt == OUT_OF_SIGHT


def simulate_loading(drive: Drive, plan: Plan) -> None:
    """Have a simulated machine's operator change the carton. The run draws its true size later."""
    if drive.carton_sensor.fitted:
        drive.work_by_hand("remove")
        drive.wait(2 * STEADY_S)
        drive.load_carton(plan.raised_carton, inner_flaps=plan.inner_flaps)


class CartonChecks:
    """Each check returns when the sensor agrees, and otherwise ends with a fault."""

    def __init__(self, drive: Drive, table: Table, operator: Operator) -> None:
        self._drive, self._table, self._operator = drive, table, operator

    def require_no_carton(self, task: str = _STILL_THERE, then: str = "") -> None:
        """`then` tells the operator what will move next."""
        drive, record, asked = self._drive, self._table.carton, 0
        while drive.carton_sensor.fitted and look(drive) is not False:
            if not self._ask((_STILL_THERE if asked else task) + then, asked):
                last = record.run.number if record and not drive.carton_sensor.seen_empty else None
                drive.carton_sensor.seen_empty = False  # It may have stuck since.
                self._fail("carton_sensor", f"not since run {last}" if last else "")
            drive.work_by_hand("remove")
            asked += 1
        if asked:
            self._table.clear()

    def before_homing(self) -> None:
        """Only an unfinished carton may stay, because its size is known."""
        record = self._table.carton
        if record is None or record.finished or note_if_lifted(self._drive, record):
            self.require_no_carton(then=" The machine homes when you continue.")

    def require_new_carton(self, plan: Plan) -> None:
        drive, asked = self._drive, 0
        if not drive.carton_sensor.fitted:
            return
        if not drive.carton_sensor.seen_empty:
            self.require_no_carton(_NO_CHANGE)
        task = f"The carton sensor sees no carton. Put the {plan.carton} carton on the table."
        while not look(drive):
            self._table.suspect("A carton may have been loaded.")
            if not self._ask(task, asked):
                self._fail("no_carton", "the run was not started")
            simulate_loading(drive, plan)
            asked += 1

    def _ask(self, task: str, asked: int) -> bool:
        """False if nobody is there to do it, or if they have been asked often enough."""
        self._drive.retract_rods()
        if asked < _MOST_PROMPTS:
            with contextlib.suppress(InputError):
                self._operator.ask(Prompt(task))
                return True
        return False

    def _fail(self, fault: str, detail: str) -> None:
        self._drive.abort(error := machine_error(fault, detail))
        raise error


class CartonWatch:
    """Keeps a run's carton in sight until the last move or stroke has ended.

    A turned carton may be out of the sensor's range, so it is missed only when the table is back.
    """

    def __init__(self, drive: Drive, plan: Plan) -> None:
        self._sensor, self._plan, self._turned = drive.carton_sensor, plan, plan.start.turned
        self._was_turned = self._turned
        watched = self._sensor.fitted and plan.carton is not None
        self._to_come = {step.name for step in plan.steps if watched and step.acts}

    def check(self) -> None:
        if self._to_come and not self._turned and self._sensor.sees_carton is False:
            table = ", or the table did not turn back" if self._was_turned else ""
            raise machine_error("no_carton", f"it was lost during the run{table}")

    def follow(self, event: Event) -> None:
        if not self._to_come or event.kind not in ("started", "finished"):
            return
        step, finished = self._plan.step(event.name), event.kind == "finished"
        if step.module == "turntable" and step.curve is not None:
            least = self._plan.rig.step_angles[TURNTABLE]
            self._turned = not finished or abs(step.curve.end[TURNTABLE]) > least
        elif step.task in ("turn", "turn_back"):
            self._turned = not finished or step.task == "turn"
        self._was_turned |= self._turned
        if finished:
            self.check()
            self._to_come.discard(step.name)
