"""From a table of points to synthesis, and from its result to a mechanism file."""

from pathlib import Path

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.design.synthesis import Synthesis
from kinematics.linkage import Drive, Ground, Link, Mechanism, Output, Point
from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.files import ANGLE, AS_WRITTEN, LENGTH, Column, Reading, ReadOptions, Table, read_table
from rig.files.header import column_letter
from rig.files.matching import pick
from rig.files.table import extract
from rig.files.words import Words

# Starting values for the mechanism file, which its user edits to suit the workshop.
TOLERANCE_MM = 0.05
LIMIT_MM = 0.5

_OF_POINT = Words("position pos coordinate coord point target desired 坐标").all
_X, _Y, _Z = (Column(name, LENGTH, qualifiers=_OF_POINT) for name in "xyz")
_CRANK = Column(
    "crank",
    ANGLE,
    aliases=("crank angle", "input angle", "angle", "theta", "曲柄转角", "曲柄角度"),
    required=False,
    hints=Words(
        "input drive driver motor shaft cam rotation rot turn phase ang th phi psi q",
        "alpha beta gamma α β γ ψ winkel kurbel kurbelwinkel 角 曲柄",
    ).all,
)


def read_path(path: str | Path, options: ReadOptions = AS_WRITTEN) -> tuple[Points, Floats | None]:
    """The targets (n,) in a table, and their crank angles (n,) if it has them."""
    return read_points(path, options)[:2]


def read_points(
    path: str | Path, options: ReadOptions = AS_WRITTEN
) -> tuple[Points, Floats | None, Reading]:
    """As `read_path`, and how the file was read."""
    table = read_table(path, (_X, _Y, _CRANK), headerless=True, options=options)
    if not options.columns.keys() & {"x", "y"}:
        _refuse_other_plane(table)
    return table["x"] + 1j * table["y"], table.get("crank"), table.reading


def _refuse_other_plane(table: Table) -> None:
    """CAD exports three coordinates, and a sketch need not lie in the plane of x and y."""
    block = table.block
    for place in block.header.places(_Z):
        try:
            z = extract(block, [pick(block, _Z, place)])["z"]
        except InputError:  # This column holds no coordinates.
            continue
        if np.ptp(z) > min(np.ptp(table["x"]), np.ptp(table["y"])):
            flat = min("xy", key=lambda name: np.ptp(table[name]))
            raise InputError(
                Message(
                    f"{block.where_heading(place)}: z varies more than {flat}, so the path could "
                    "lie in either plane. ",
                    Option("column", f"{flat}={column_letter(place)}", verb="Add"),
                    " to use z, or ",
                    Option("column", f"{flat}={column_letter(table.uses[flat].place)}"),
                    " to ignore z.",
                )
            )


def four_bar_mechanism(found: Synthesis, name: str = "four-bar") -> Mechanism:
    """The linkage for the accuracy tools, with a stroke that passes every target."""
    bar = found.linkage
    start, end = float(found.cranks.min()), float(found.cranks.max())
    if found.cranks[0] > found.cranks[-1]:
        start, end = end, start
    c = complex(bar.joints(start).c)
    return Mechanism(
        name=name,
        ground=(Ground("A", (bar.x0, bar.y0)),),
        links=(
            Link("d1", ("A", "D"), bar.d1, TOLERANCE_MM, angle=bar.frame),
            Link("d2", ("A", "B"), bar.d2, TOLERANCE_MM),
            Link("d3", ("B", "C"), bar.d3, TOLERANCE_MM),
            Link("d4", ("D", "C"), bar.d4, TOLERANCE_MM),
        ),
        points=(Point("M", "d3", (bar.p, bar.q), (TOLERANCE_MM, TOLERANCE_MM)),),
        drives=(Drive("d2", (bar.frame + start, bar.frame + end)),),
        sketch={"C": (c.real, c.imag)},
        outputs=(Output("x", {"M.x": 1}, LIMIT_MM), Output("y", {"M.y": 1}, LIMIT_MM)),
    )
