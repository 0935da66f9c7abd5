"""Asking the operator to do something, while the machine stays attended and can be stopped."""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from rig.driver import Drive
from rig.errors import InputError

_PACE_S = 0.004  # Keeps a simulator's clock near the wall's while a person takes their time.


@dataclass(frozen=True)
class Prompt:
    """What the operator must do. As text it is its instruction, so `input` can show it.

    `when` is "before" if nothing has moved yet in this job, "after" if nothing more will,
    "removal" for taking a carton out, and otherwise "during". With `choices` it is a question,
    and the operator returns one of them.
    """

    text: str
    when: Literal["before", "during", "after", "removal"] = "during"
    choices: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.choices:
            return f"{self.text} ({', '.join(self.choices)}) "
        return f"{self.text} Stand clear and press Enter."


class Operator:
    """A callback that returns once a prompt is done. A simulated machine can do without one.

    With none, a real machine asks at the terminal, if there is one.

    Attributes:
        prompt: What is being waited for, if anything.
    """

    def __init__(self, drive: Drive, callback: Callable[[Prompt], object] | None) -> None:
        self.prompt: Prompt | None = None
        at_terminal = sys.stdin is not None and sys.stdin.isatty()
        self.callback = callback or (
            input if at_terminal and not drive.identity.simulated else None
        )
        self._drive = drive

    @property
    def available(self) -> bool:
        return self.callback is not None or self._drive.identity.simulated

    def require(self, task: str) -> None:
        """Refuse to go on if nobody could be asked to do a task."""
        if not self.available:
            raise InputError(
                f'Someone must do this by hand: "{task}" Give `connect` an operator that asks and '
                "waits, such as operator=input."
            )

    def ask(self, prompt: Prompt, task: str = "") -> None:
        """Keep polling until it is done. A simulator's own operator then does the `task`."""
        self.require(prompt.text)
        if self.callback is not None:
            self._wait(self.callback, prompt)
        if task:
            self._drive.work_by_hand(task)

    def choose(self, question: str, choices: tuple[str, ...]) -> str:
        """Keep polling until the operator gives one of the choices."""
        if self.callback is None:
            raise InputError(f'Someone must answer "{question}" Give `connect` an operator.')
        answer = self._wait(self.callback, Prompt(question, choices=choices))
        if answer not in choices:
            raise InputError(
                f'{answer!r} does not answer "{question}" Give {" or ".join(choices)}.'
            )
        return str(answer)

    def _wait(self, callback: Callable[[Prompt], object], prompt: Prompt) -> object:
        """Left in silence, the controller would move the rods to their safe state."""
        raised: list[BaseException] = []
        answers: list[object] = []

        def call() -> None:
            try:
                answers.append(callback(prompt))
            except BaseException as error:
                raised.append(error)

        thread = threading.Thread(target=call, name="operator", daemon=True)
        self.prompt = prompt
        try:
            thread.start()
            thread.join(_PACE_S)
            while thread.is_alive():
                self._drive.poll()
                thread.join(_PACE_S)
        finally:
            self.prompt = None
        if raised:
            raise raised[0]
        return answers[0]
