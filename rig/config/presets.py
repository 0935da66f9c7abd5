"""Rigs to start from."""

from firmware_protocol.boards import BOARDS
from kinematics.remedies import Message, Option
from rig.axes import CELLS
from rig.config.load_cells import SURE_SWING_V
from rig.config.rig import Rig
from rig.errors import InputError

PRESETS: dict[str, tuple[str, dict[str, object]]] = {
    "packer": ("the whole reference packer", {}),
    "bench": (
        "the right finger alone, with a load cell, and a carton clamped by hand",
        {
            "name": "bench",
            "board.name": "assumed",
            # A specimen's size is measured, because it sets the lever arm.
            "board.size_tolerance_mm": 0.5,
            "parts.fingers": 1,
            "parts.turntable": "absent",
            "parts.aligner": "manual",
            "parts.inner_fingers": "absent",
            "parts.tape_head": "absent",
            "load_cells.cell_1.amplifier": "hx711",
            # A cell along the link would see only a fifth to a third of the force on a closed flap.
            "load_cells.cell_1.direction_deg": 35.0,
        },
    ),
    "open-loop": (
        "the packer with no encoders",
        {"name": "open-loop", "cranks.encoder": "none", "turntable.encoder": "none"},
    ),
}
"""For each name, what it is and how it differs from the reference rig."""


def preset(name: str, board: str = "mega") -> Rig:
    """One of PRESETS, with its shapes checked, and force limits that any amplifier reaches."""
    rig = Rig().changed(PRESETS[name][1])
    if lacking := rig.lacking_on(BOARDS[board]):
        presets = (n for n in PRESETS if not preset(n).lacking_on(BOARDS[board]))
        boards = (n for n, other in BOARDS.items() if not rig.lacking_on(other))
        ways = [*(Option("preset", n) for n in presets), *(Option("board", n) for n in boards)]
        raise InputError(
            Message(
                f"The preset {name} does not fit an {BOARDS[board].title}, which has no pins for "
                f"{lacking}. Choose ",
                Message(" or ").join(ways),
                ".",
            )
        )
    driven = [module for module, _ in rig.shapes if rig.parts.fitting(module) == "driven"]
    checked = {f"shapes.{module}.checked": True for module in driven}
    swings = {f"load_cells.{CELLS[n]}.swing_v": SURE_SWING_V for n in rig.load_cells.fitted}
    return rig.changed(checked | swings | {"controller.board": board})
