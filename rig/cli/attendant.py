"""The person beside a real machine: their consent to start it, and the work of their hands."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from rig.cli.output import notice
from rig.cli.prompt import at_terminal, count_down, take_typed_ahead, wait_for_enter
from rig.config import Rig
from rig.driver import Identity
from rig.errors import InputError
from rig.machine import Machine
from rig.planning import Plan

_OR_YES = "Nothing has moved. Run the command in a terminal, or add --yes."


class Attendant:
    """Asks at the terminal. A simulated machine needs nobody, and is only commented on.

    `yes` stands for the first answers: the machine may start, and the table is ready. `needed_to`
    is work later on, for which someone must be there all the same.
    """

    def __init__(self, rig: Rig, *, yes: bool = False, needed_to: str = "") -> None:
        self._rig, self._yes, self._needed_to = rig, yes, needed_to
        self._table_ready = False

    def confirm_start(self, who: Identity) -> None:
        """Never let a real machine start unannounced. Pass this to `connect` as `before_power`."""
        if who.simulated:
            return
        ahead = take_typed_ahead()
        if self._needed_to and ahead.ended:
            raise InputError(
                f"Someone must {self._needed_to}, and there is no terminal to ask at. "
                "Run it in one."
            )
        starts = f"The machine on {who.port} will power its motors and move."
        if self._yes or ahead.says_yes:
            notice(starts)
            self._table_ready = True
        elif self._rig.asks_before_start or (self._needed_to and not at_terminal()):
            wait_for_enter(f"{starts} Take any carton out, stand clear and press Enter.", _OR_YES)
        else:
            count_down(starts)
            self._table_ready = not at_terminal()

    def load(self, machine: Machine, plan: Plan, face: int = 1) -> None:
        """Say what to do by hand before a run and, on a real machine, wait until it is done."""
        task, ready, self._table_ready = plan.loading_task(face), self._table_ready, False
        if machine.identity.simulated or (ready and face == 1):
            notice(task + (" (Simulated.)" if machine.identity.simulated else ""))
            return
        if not machine.homed:
            notice("Homing.")
            machine.home()  # Before the carton is there, since homing turns the table.
        elif machine.rig.controller.safe_outputs:
            machine.retract_rods()
        with _attended(machine):
            wait_for_enter(f"{task} Stand clear and press Enter.")


@contextlib.contextmanager
def _attended(machine: Machine) -> Iterator[None]:
    """Keep polling while this thread waits, and then raise any fault that came meanwhile.

    Left in silence, the controller would push a `safe_extended` rod out at the operator's hands.
    """
    over = threading.Event()

    def attend() -> None:
        while not over.is_set():
            machine.poll()

    with ThreadPoolExecutor(1, "attendant") as thread:
        attending = thread.submit(attend)
        try:
            yield
        finally:
            over.set()
    attending.result()
