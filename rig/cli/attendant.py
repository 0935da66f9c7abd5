"""The person beside a real machine: their consent to start it, and the work of their hands."""

from typing import Any

from rig.cli.output import notice
from rig.cli.prompt import at_terminal, count_down, take_typed_ahead, wait_for_enter
from rig.config import Rig
from rig.driver import Identity
from rig.errors import InputError
from rig.machine import Machine, Prompt, connect
from rig.machine.sequencer import prompt_of
from rig.planning import Plan
from rig.planning.steps import OPERATOR

_OR_YES = "Nothing has moved. Run the command in a terminal, or add --yes."


class Attendant:
    """Asks at the terminal. A simulated machine needs nobody, and is only commented on.

    `yes` stands for the first answers: the machine may start, and the table is ready. `needed_to`
    is work later on, for which someone must be there all the same.
    """

    def __init__(self, rig: Rig, *, yes: bool = False, needed_to: str = "") -> None:
        self._rig, self._yes, self._needed_to = rig, yes, needed_to
        self._table_ready = self._vouched = False
        self._machine: Machine | None = None

    def connect(self, port: str, **options: Any) -> Machine:
        """The rig on this port, which asks here for all that it needs."""
        self._machine = connect(
            self._rig, port, operator=self._ask, before_power=self._confirm_start, **options
        )
        return self._machine

    def _confirm_start(self, who: Identity) -> None:
        """Never let a real machine start unannounced."""
        if who.simulated:
            return
        ahead = take_typed_ahead()
        if ahead.says_no and not self._yes:
            raise InputError("Standard input says no, so the machine was not started.")
        if self._needed_to and ahead.ended:
            raise InputError(
                f"Someone must {self._needed_to}, and there is no terminal to ask at. "
                "Run it in one."
            )
        starts = f"The machine on {who.port} will power its motors and move."
        if self._yes or ahead.says_yes:
            notice(starts)
            self._table_ready = self._vouched = True
        elif self._rig.asks_before_start or (self._needed_to and not at_terminal()):
            wait_for_enter(f"{starts} Take any carton out, stand clear and press Enter.", _OR_YES)
        else:
            count_down(starts)
            self._table_ready = not at_terminal()

    def load(self, machine: Machine, plan: Plan, face: int = 1, stood: float = 0.0) -> None:
        """Say what to do by hand before a run and, on a real machine, wait until it is done."""
        task, ready, self._table_ready = plan.loading_task(face, stood), self._table_ready, False
        if machine.identity.simulated or (ready and face == 1):
            notice(f"{task} {_done_by(machine)}")
            return
        self._vouched = False
        if not machine.homed:
            notice("Homing.")
            machine.home()  # Before the carton is there, since homing turns the table.
        elif machine.rig.controller.safe_outputs:
            machine.retract_rods()
        machine.ask(task)

    def _ask(self, prompt: Prompt) -> None:
        """The machine's operator. It runs on a thread of its own."""
        machine = self._machine
        assert machine is not None
        if machine.identity.simulated:
            notice(f"{prompt.text} {_done_by(machine)}")
        elif prompt.when == "after" or (prompt.when == "before" and self._vouched):
            notice(prompt.text + f" {_done_by(machine)}" * (prompt.when == "before"))
        else:
            wait_for_enter(str(prompt), wanted=lambda: machine.prompt is prompt)


def _done_by(machine: Machine) -> str:
    """Why nothing waits for an answer."""
    return "(Simulated.)" if machine.identity.simulated else "(Taken as done.)"


def work_by_hand(plan: Plan) -> str:
    """What an operator must do in the middle of a plan, if anything."""
    prompts = (prompt_of(plan, step) for step in plan.steps if step.module == OPERATOR)
    return "do a step by hand" * any(prompt.when == "during" for prompt in prompts)
