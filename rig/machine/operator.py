"""Asking the operator to do something, while the machine stays attended and can be stopped.

Every machine has the same prompts. A person answers them through a callback. On a simulated
machine the simulated operator does the work, and also answers if there is no person.
"""

import builtins
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from rig.driver import Drive, Stopped
from rig.errors import InputError

_JOIN_S = 0.004  # The wait between polls. It keeps a simulator near real time during a prompt.


@dataclass(frozen=True)
class Prompt:
    """What the operator must do. As text it is its instruction, so `input` can show it.

    `when` is "before" if nothing has moved yet in this job, "after" if nothing more will,
    "homing" for clearing the table before homing, "loading" for making it ready for a run,
    "removal" for taking a carton out, and otherwise "during". With `choices` it is a question,
    and the operator returns one of them.
    """

    text: str
    when: Literal["before", "homing", "loading", "during", "after", "removal"] = "during"
    choices: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.choices:
            return f"{self.text} ({', '.join(self.choices)}) "
        return f"{self.text} Stand clear and press Enter."


class _Call(threading.Thread):
    """One call of the person's callback. It may outlast its prompt."""

    def __init__(self, callback: Callable[[Prompt], object], prompt: Prompt) -> None:
        super().__init__(name="operator", daemon=True)
        self.callback, self._prompt = callback, prompt
        self.answer: object = None
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            self.answer = self.callback(self._prompt)
        except BaseException as error:
            self.error = error


class Operator:
    """Whoever does the work by hand. With no `person`, a real machine asks at the terminal.

    Attributes:
        prompt: What is being waited for, if anything.
        only_if_real: Whether the simulated operator answers in the person's place where it can.
        listeners: Called with news of the job, and with what the simulated operator does.
    """

    _last_input: _Call | None = None  # All machines share one standard input.

    def __init__(self, drive: Drive, person: Callable[[Prompt], object] | None) -> None:
        self.drive = drive
        self.prompt: Prompt | None = None
        self.only_if_real = person is None
        self.listeners: list[Callable[[str], object]] = []
        at_terminal = sys.stdin is not None and sys.stdin.isatty()
        self._person = person or (input if at_terminal else None)

    @property
    def simulated(self) -> bool:
        """Whether the simulated operator answers."""
        return self.only_if_real and self.drive.identity.simulated

    @property
    def available(self) -> bool:
        return self.simulated or self._person is not None

    def require(self, task: str) -> None:
        """Refuse to go on if nobody could be asked to do a task."""
        if not self.available:
            raise InputError(
                f'Someone must do this by hand: "{task}" Give `connect` an operator that asks and '
                "waits, such as operator=input."
            )

    def tell(self, news: str) -> None:
        """Say something that needs no answer."""
        self.drive.stop_latch.notify(self.listeners, news)

    def ask(self, prompt: Prompt, task: str = "") -> None:
        """Keep polling until it is done. In a simulated machine, the `task` is then carried out."""
        self._answer(prompt, "")
        if task == "remove":  # From now on, an earlier sight of an empty table proves nothing.
            self.drive.carton_sensor.seen_empty = False
        if task:
            self.drive.work_by_hand(task)

    def choose(self, question: str, choices: tuple[str, ...], usual: str = "") -> str:
        """Keep polling until one of the choices is given. The simulated operator's is `usual`."""
        answer = self._answer(Prompt(question, choices=choices), usual or choices[0])
        if answer not in choices:
            raise InputError(
                f'{answer!r} does not answer "{question}" Give {" or ".join(choices)}.'
            )
        return str(answer)

    def _answer(self, prompt: Prompt, usual: str) -> object:
        self.drive.refuse_if_stopped()  # Nobody is called to the machine after a stop.
        self.require(prompt.text)
        if self.simulated or self._person is None:
            self.tell(f"{prompt.text} (Simulated{f': {usual}' if usual else ''}.)")
            return usual
        self.prompt = prompt
        try:
            call = self._call(self._person, prompt)
            call.join(_JOIN_S)
            while call.is_alive():
                self.drive.poll()  # A silent host would make the controller move the rods.
                call.join(_JOIN_S)
        except Stopped:
            raise Stopped("The machine was stopped while it waited for you.") from None
        finally:
            self.prompt = None
        if call.error is not None:
            raise call.error
        return call.answer

    def _call(self, person: Callable[[Prompt], object], prompt: Prompt) -> _Call:
        """Start the callback, unless it is `input` and still waits after a withdrawn prompt.

        Nothing can interrupt `input`, and the earlier call would take the next line. So the new
        prompt is only printed, and that line is its answer.
        """
        waiting = Operator._last_input
        if waiting is not None and waiting.is_alive() and waiting.callback is person:
            print(f"\n{prompt}", end="", flush=True)
            return waiting
        call = _Call(person, prompt)
        if person is builtins.input:
            Operator._last_input = call
        call.start()
        return call
