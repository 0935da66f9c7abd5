"""Progress reports from long computations. The listener does any timing and output."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str, int, int | None], None]
"""Takes the name of a stage, how much of it is done, and its total if that is known."""

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)
_Item = TypeVar("_Item")


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass all progress inside this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(stage: str, done: int, total: int | None = None) -> None:
    """Say that `done` parts of a stage are finished."""
    if listener := _listener.get():
        listener(stage, done, total)


def counted(stage: str, items: Collection[_Item]) -> Iterator[_Item]:
    """Yield the items, and report before each how many came before it."""
    for done, item in enumerate(items):
        report(stage, done, len(items))
        yield item
