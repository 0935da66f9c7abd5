"""The person beside a real machine: their consent to start it, and the work of their hands."""

from collections.abc import Callable
from typing import Any

from rig.cli.terminal.output import notice
from rig.cli.terminal.prompt import ask, at_terminal, count_down, take_typed_ahead, wait_for_enter
from rig.config import Rig
from rig.driver import Identity
from rig.driver.ports import SIMULATOR
from rig.errors import InputError, MachineError
from rig.machine import Machine, Prompt, connect
from rig.machine.sequencer import prompt_of
from rig.machine.table import Table
from rig.planning import Plan
from rig.planning.steps import OPERATOR
from rig.reports.run_text import verdict
from rig.runs.store import Run, Store

_OR_YES = "Nothing has moved. Run the command in a terminal, or add --yes."
_OR_RECOVER = "Use `rig recover` with --finish or --free."
_FINISH_OR_FREE = "Finish this carton, or free it so that you can take it out"


class Attendant:
    """Asks at the terminal. A simulated machine needs nobody, and is only commented on.

    `yes` stands for the first answers: the machine may start, and the table is ready. `needed_to`
    is work later on, for which someone must be there all the same. Only while `recovering` does
    `yes` also cover a carton that a run has left on the table.
    """

    def __init__(
        self, rig: Rig, *, yes: bool = False, needed_to: str = "", recovering: bool = False
    ) -> None:
        self._rig, self._yes, self._needed_to, self._recovering = rig, yes, needed_to, recovering
        self._table_ready = self._vouched = False
        self._machine: Machine | None = None

    def connect(self, port: str, store: Store, **options: Any) -> Machine:
        """The rig on this port, which asks here for all that it needs."""
        self._machine = connect(
            self._rig,
            port,
            store=store,
            operator=self._ask,
            before_power=lambda who: self._confirm_start(who, store),
            **options,
        )
        return self._machine

    def load(self, machine: Machine, plan: Plan, face: int = 1, stood: float = 0.0) -> None:
        """Say what to do by hand before a run and, on a real machine, wait until it is done."""
        self._settle_leftover(machine)
        task, ready, self._table_ready = plan.loading_task(face, stood), self._table_ready, False
        if machine.identity.simulated or (ready and face == 1):
            notice(f"{task} {_done_by(machine)}")
            return
        self._vouched = False
        if not machine.homed:
            notice("Homing.")
        machine.park()  # Before the carton is there, since homing turns the table.
        machine.ask(task)

    def clear_table(self, machine: Machine) -> None:
        """Before a run with no carton. The next one must then be loaded, whatever `yes` said."""
        self._settle_leftover(machine)
        self._table_ready = False

    def recover(self, machine: Machine, finish: Callable[[], Run], choice: str = "") -> Run | None:
        """Finish or free any carton that a run has left, as chosen. Returns a finishing run."""
        left = machine.carton
        if left is None:
            return None
        if choice == "finish" and left.obstacle:
            raise InputError(f"{left} Free it instead.")
        notice(str(left))
        if not choice and not (left.obstacle or machine.identity.simulated):
            choice = ask(f"{_FINISH_OR_FREE}?", ("finish", "free"), _OR_RECOVER)
        if choice == "finish":
            return finish()
        machine.free_carton()
        return None

    def guide(self, machine: Machine, run: Run, finish: Callable[[], Run]) -> Run | None:
        """Offer recovery straight after a stop or a fault, while a board still has its position.

        Returns the carton's last run, or None if it was freed.
        """
        attended = self._rig.asks_before_start and at_terminal() and not self._yes
        while attended and machine.carton and not machine.identity.simulated:
            notice(f"Run {run.number} {run.status}. {run.message}")
            take_typed_ahead()
            if ask("Recover now? Remove the cause first, and stand clear.") == "no":
                break
            try:
                machine.recover()
                finished = self.recover(machine, finish)
            except MachineError as error:
                notice(f"Error: {error}")
                continue
            if finished is None:
                return None
            run = finished
        if machine.carton and machine.identity.port != SIMULATOR:
            ways = "frees" if machine.carton.obstacle else "finishes or frees"
            notice(f"The carton is still on the table. `rig recover` {ways} it.")
        return run

    def _settle_leftover(self, machine: Machine) -> None:
        if run := self.recover(machine, lambda: machine.finish_carton()):
            notice(f"{run.title}: {verdict(run)}.")
            if machine.carton:
                raise machine.fault or KeyboardInterrupt

    def _confirm_start(self, who: Identity, store: Store) -> None:
        """Never let a real machine start unannounced."""
        if who.simulated:
            return
        ahead, left = take_typed_ahead(), Table(store, who).carton
        if ahead.says_no and not self._yes:
            raise InputError("Standard input says no, so the machine was not started.")
        if self._needed_to and ahead.ended:
            raise InputError(
                f"Someone must {self._needed_to}, but there is no terminal for the prompt. "
                "Run the command in a terminal."
            )
        starts = f"The machine on {who.port} will power its motors and move."
        vouched = self._yes or ahead.says_yes
        if left and not (self._recovering and vouched):
            there = f"Run {left.run.number} left a carton on the table."
            if vouched or ahead.ended:
                raise InputError(f"{there} Nothing has moved. {_OR_RECOVER}")
            text = "If a finger has fallen, take the carton out and free it when you are asked."
            wait_for_enter(f"{there} {text} {starts} Stand clear and press Enter.", _OR_RECOVER)
        elif vouched:
            notice(starts)
            self._table_ready = self._vouched = True
        elif self._rig.asks_before_start or (self._needed_to and not at_terminal()):
            wait_for_enter(f"{starts} Take any carton out, stand clear and press Enter.", _OR_YES)
        else:
            count_down(starts)
            self._table_ready = not at_terminal()

    def _ask(self, prompt: Prompt) -> None:
        """The machine's operator. It runs on a thread of its own."""
        machine = self._machine
        assert machine is not None
        covered = prompt.when == "before" or (prompt.when == "removal" and self._recovering)
        if machine.identity.simulated or (covered and self._vouched):
            notice(f"{prompt.text} {_done_by(machine)}")
        elif prompt.when == "after":
            notice(prompt.text)
        else:
            wait_for_enter(str(prompt), wanted=lambda: machine.prompt is prompt)


def _done_by(machine: Machine) -> str:
    """Why nothing waits for an answer."""
    return "(Simulated.)" if machine.identity.simulated else "(Assumed to be done.)"


def work_by_hand(plan: Plan) -> str:
    """What an operator must do in the middle of a plan, if anything."""
    prompts = (prompt_of(plan, step) for step in plan.steps if step.module == OPERATOR)
    return "do a step by hand" * any(prompt.when == "during" for prompt in prompts)
