"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

from rig.axes import AXES, CELLS, RODS, SIDES

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#7F7F7F"
BOARD = "#B8935F"
DOUBT = "#B3261E"

SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE)

SIGNALS = (VERMILION, BLUE, ORANGE, SKY, GREEN, "#B0508A", "#555555")
"""The colours of signals in every export and in the light window: five axes, then two sides."""

_OWNERS = {name: n for names in ((*AXES, *SIDES), CELLS, RODS) for n, name in enumerate(names)}
_KINDS = dict.fromkeys(("board", "flap", "inner"), BOARD) | dict.fromkeys(("tape", "head"), GREEN)


def colour_number(owner: str) -> int:
    """The place in SIGNALS of the colour of an axis, a side, a load cell or a rod."""
    return _OWNERS.get(owner, 0)


def shape_colour(part: str, kind: str) -> str:
    """A part's colour in videos and 3D scenes. Links and rollers have those of their signals."""
    if kind in ("link", "roller"):
        return SIGNALS[colour_number(part.removesuffix("_roller"))]
    return _KINDS.get(kind, GREY)
