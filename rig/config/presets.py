"""Rigs to start from."""

from rig.axes import CELLS
from rig.config.load_cells import SURE_SWING_V
from rig.config.rig import Rig
from rig.config.shapes import Shapes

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


def preset(name: str) -> Rig:
    """One of PRESETS, with every shape checked, and force limits that any amplifier reaches."""
    checked = {f"shapes.{module}.checked": True for module in Shapes.model_fields}
    swings = {f"load_cells.{cell}.swing_v": SURE_SWING_V for cell in CELLS}
    return Rig().changed(checked | swings | PRESETS[name][1])
