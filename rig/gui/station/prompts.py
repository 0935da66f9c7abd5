"""The prompts that wait for an answer from the window."""

import contextlib
import queue
from collections.abc import Callable

from rig.machine import Prompt

_WITHDRAWN_S = 0.02  # How soon `wait` ends after its prompt was withdrawn.


class OpenPrompts:
    """Two prompts may have the same text, so each is known by its identity."""

    def __init__(self) -> None:
        self._answers: dict[int, queue.SimpleQueue[str]] = {}

    def __contains__(self, prompt: Prompt | None) -> bool:
        return id(prompt) in self._answers

    def wait(self, prompt: Prompt, wanted: Callable[[], bool]) -> str:
        """The answer, or "" once it is no longer wanted."""
        answers = self._answers[id(prompt)] = queue.SimpleQueue()
        try:
            while wanted():
                with contextlib.suppress(queue.Empty):
                    return answers.get(timeout=_WITHDRAWN_S)
            return ""
        finally:
            del self._answers[id(prompt)]

    def answer(self, prompt: Prompt, choice: str) -> bool:
        """Returns whether that prompt was still open."""
        if answers := self._answers.get(id(prompt)):
            answers.put(choice)
        return answers is not None
