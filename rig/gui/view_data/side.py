"""The machine from the right side and from above. In both, the rear is on the right."""

import math

import numpy as np

from rig.axes import TURNTABLE
from rig.config import Rig
from rig.gui.view_data.sketch import Sketch
from rig.reports.shapes import (
    HEAD_HEIGHT_MM,
    TABLE_MM,
    USUAL_CARTON,
    MachinePose,
    head_middle,
    shapes,
)


def side_views(rig: Rig, pose: MachinePose) -> tuple[Sketch, Sketch]:
    """Both sketches. Their corners leave room for all motion, so that the scale stays the same."""
    side, top = Sketch("From the side"), Sketch("From above")
    drawn = [shape for shape in shapes(rig, pose) if shape.kind != "link"]
    # From the side, an upright outer flap would hide the inner ones, so it is drawn first.
    reordered = sorted(drawn, key=lambda shape: shape.kind not in ("table", "board", "flap"))
    for shape in reordered:
        side.add("board" if shape.kind == "flap" else shape.kind, shape.outline("right"))
    for shape in drawn:
        top.add("board" if shape.kind == "flap" else shape.kind, shape.outline("top"))
    radius = float(np.abs(drawn[0].points).max())  # The first shape is the table.
    front, rear = -radius, radius
    if "tape_head" in pose.rods:
        half = rig.shapes.tape_head.length_mm / 2
        front, rear = min(front, head_middle(rig, 1) - half), max(rear, head_middle(rig, 0) + half)
    carton = pose.carton.carton if pose.carton else USUAL_CARTON
    height = carton.height + max(carton.outer_flap.depth, HEAD_HEIGHT_MM)
    side.corners = complex(front, -TABLE_MM), complex(rear, height)
    top.corners = complex(front, -radius), complex(rear, radius)
    if rig.parts.turntable != "absent" and not math.isnan(turn := pose.angles[TURNTABLE]):
        top.title += f", table at {math.degrees(turn):z.0f}°"
    return side, top
