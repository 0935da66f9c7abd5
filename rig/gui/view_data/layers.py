"""Several runs on the clock of the first."""

from collections.abc import Sequence
from typing import NamedTuple

from rig.gui.view_data.dataset import Dataset


class Layer(NamedTuple):
    """A dataset, the number of its run if it has one, and what is added to its times."""

    dataset: Dataset
    number: int | None = None
    shift: float = 0.0


def common_steps(layers: Sequence[Layer]) -> list[str]:
    """The steps that have begun in every one, in the order of the first."""
    begun = [layer.dataset.starts for layer in layers]
    return [name for name in begun[0] if all(name in starts for starts in begun)]


def aligned(layers: Sequence[Layer], step: str | None) -> list[Layer]:
    """The layers shifted so that a common step sets off at one time, or else the runs start so."""
    starts = [layer.dataset.starts[step] if step else 0.0 for layer in layers]
    return [one._replace(shift=starts[0] - t) for one, t in zip(layers, starts, strict=True)]
