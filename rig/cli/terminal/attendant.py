"""The operator at the terminal: their consent to start a real machine, and their answers."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from kinematics.errors import KinematicsError
from rig.cli.terminal.output import notice
from rig.cli.terminal.prompt import ask, at_terminal, count_down, take_typed_ahead, wait_for_enter
from rig.config import Rig
from rig.driver import Identity
from rig.errors import InputError, LateRefusalError
from rig.machine import Machine, Prompt, connect, session_of
from rig.machine.table import Table
from rig.runs.store import Store

_OR_YES = "Nothing has moved. Run the command in a terminal, or add --yes."
_OR_RECOVER = "Use `rig recover` with --finish or --free."


class Attendant:
    """Answers a machine's prompts at the terminal. The simulated operator needs no help.

    `yes` stands for the first answers: the machine may start, the table is ready, and any
    `preparation` is done. `later_task` is work for which someone must be there all the same. Only
    while `recovering` does `yes` also cover a carton that a run has left on the table.
    """

    def __init__(
        self,
        rig: Rig,
        *,
        yes: bool = False,
        preparation: str = "",
        later_task: str = "",
        recovering: bool = False,
    ) -> None:
        self._rig, self._yes, self._later_task, self._recovering = rig, yes, later_task, recovering
        self._preparation = preparation
        self._answered: set[str] = set()  # The kinds of prompt that the consent has covered.

    @contextlib.contextmanager
    def connected(
        self, port: str, store: Store, news: Callable[[str], object] = notice, **options: Any
    ) -> Iterator[Machine]:
        """The rig on this port. Once it has moved, a refusal no longer says that nothing did."""
        machine: Machine = connect(
            self._rig,
            port,
            store=store,
            operator=lambda prompt: self._answer(prompt, lambda: machine.prompt is prompt),
            before_power=lambda who: self._confirm_start(who, store),
            **options,
        )
        session = session_of(machine)
        session.operator.only_if_real = True
        session.operator.listeners.append(news)
        session.run_listeners.append(lambda _: self._answered.clear())
        with machine:
            try:
                yield machine
            except (InputError, KinematicsError) as error:
                if session.moved:
                    raise LateRefusalError(error) from error
                raise

    def wants_recovery(self, machine: Machine) -> bool:
        """Offer recovery straight after a stop or a fault, while a board still has its position."""
        run, attended = machine.last_run, self._rig.asks_before_start and at_terminal()
        if self._yes or session_of(machine).operator.simulated or not (attended and run):
            return False
        notice(f"Run {run.number} {run.status}. {run.message}")
        take_typed_ahead()
        return ask("Recover now? Remove the cause first, and stand clear.") == "yes"

    def _confirm_start(self, who: Identity, store: Store) -> None:
        """Never let a real machine start unannounced."""
        if who.simulated:
            return
        ahead, left = take_typed_ahead(), Table(store, who).carton
        if ahead.says_no and not self._yes:
            raise InputError("Standard input says no, so the machine was not started.")
        if self._later_task and ahead.ended:
            raise InputError(
                f"Someone must {self._later_task}, but there is no terminal for the prompt. "
                "Run the command in a terminal."
            )
        starts = f"The machine on {who.port} will power its motors and move."
        vouched = self._yes or ahead.says_yes
        self._answered = {"homing"}
        if left and not (self._recovering and vouched):
            there = f"Run {left.run.number} left a carton on the table."
            if vouched or ahead.ended:
                raise InputError(f"{there} Nothing has moved. {_OR_RECOVER}")
            text = "If a finger has fallen, take the carton out and free it when you are asked."
            wait_for_enter(f"{there} {text} {starts} Stand clear and press Enter.", _OR_RECOVER)
        elif self._preparation and not self._yes:
            wait_for_enter(f"{self._preparation} {starts} Stand clear and press Enter.", _OR_YES)
            self._answered = {"before"}
        elif vouched:
            notice(starts)
            self._answered |= {"before", "removal" if self._recovering else "loading"}
        elif self._rig.asks_before_start or (self._later_task and not at_terminal()):
            wait_for_enter(f"{starts} Take any carton out, stand clear and press Enter.", _OR_YES)
        else:
            count_down(starts)
            if not at_terminal():  # A script of release 0.1 has loaded the carton beforehand.
                self._answered.add("loading")

    def _answer(self, prompt: Prompt, wanted: Callable[[], bool]) -> str:
        """The machine's operator. It runs on a thread of its own."""
        if prompt.choices:
            return ask(prompt.text, prompt.choices, wanted=wanted)
        if prompt.when in self._answered:
            if prompt.when == "homing":
                notice("Homing.")
            elif self._yes or prompt.text != self._preparation:
                notice(f"{prompt.text} (Assumed to be done.)")
        elif prompt.when == "after":
            notice(prompt.text)
        else:
            self._answered.clear()  # The table is no longer as it was at the start.
            wait_for_enter(str(prompt), wanted=wanted)
        return ""
