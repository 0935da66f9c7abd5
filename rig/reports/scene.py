"""The moving machine as Foxglove's SceneUpdate messages, in metres.

After a seek, Foxglove shows only a topic's latest message, so every message holds the whole
machine. Foxglove draws only in frames that a transform names, so each scene has a FrameTransform.
"""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from kinematics.arrays import Floats
from rig.reports.figures.colours import GREY, shape_colour
from rig.reports.shapes import Shape

Fields: TypeAlias = dict[str, Any]

_FRAME = "machine"
_ORIGIN = {"x": 0.0, "y": 0.0, "z": 0.0}
_UNTURNED = _ORIGIN | {"w": 1.0}
_PRIMITIVES = ("arrows", "cubes", "spheres", "cylinders", "lines", "triangles", "texts", "models")
_LINE_STRIP, _LINE_LOOP, _LINE_LIST = 0, 1, 2
_EDGE_MM = 3.0
_PANEL_OPACITY = 0.6
_CAPTION_AT = {"x": 0.0, "y": 0.0, "z": -0.08}


def frame_transform(time_ns: int) -> Fields:
    """Puts the machine's frame at the world's origin."""
    return {
        "timestamp": _stamp(time_ns),
        "parent_frame_id": "world",
        "child_frame_id": _FRAME,
        "translation": _ORIGIN,
        "rotation": _UNTURNED,
    }


def scene_update(time_ns: int, shapes: Sequence[Shape], caption: str) -> Fields:
    """An entity for each part, and one for the caption."""
    names = [re.sub(r"theta\d", "finger", shape.part) for shape in shapes]
    entities = {name: _entity(time_ns, name) for name in ("caption", *names)}
    text = {"pose": _pose(_CAPTION_AT), "billboard": True, "font_size": 14.0}
    text |= {"scale_invariant": True, "color": _colour(GREY), "text": caption}
    entities["caption"]["texts"].append(text)
    for name, shape in zip(names, shapes, strict=True):
        _add(entities[name], shape)
    return {"deletions": [], "entities": list(entities.values())}


def _entity(time_ns: int, name: str) -> Fields:
    return {
        "timestamp": _stamp(time_ns),
        "frame_id": _FRAME,
        "id": name,
        "lifetime": _stamp(0),  # Until it is replaced.
        "frame_locked": False,
        "metadata": [],
        **{kind: [] for kind in _PRIMITIVES},
    }


def _add(entity: Fields, shape: Shape) -> None:
    colour = _colour(shape_colour(shape.part, shape.kind))
    if shape.kind == "roller":
        entity["spheres"].append(_ball(shape.centre, shape.width, colour))
        return
    drawn = {"pose": _pose(_ORIGIN), "points": _points(shape.points), "color": colour, "colors": []}
    line = drawn | {"thickness": (shape.width or _EDGE_MM) / 1000, "scale_invariant": False}
    if shape.kind == "link":
        entity["lines"].append(line | {"type": _LINE_STRIP, "indices": []})
        entity["spheres"].append(_ball(shape.points[0], 2.5 * shape.width, _colour(GREY)))
        return
    if shape.kind in ("flap", "inner"):
        kind, edges, faces = _LINE_LOOP, list[int](), [0, 1, 2, 0, 2, 3]
    else:
        kind, (edges, faces) = _LINE_LIST, _prism(len(shape.points) // 2, shape.kind != "board")
    entity["lines"].append(line | {"type": kind, "indices": edges})
    entity["triangles"].append(drawn | {"color": colour | {"a": _PANEL_OPACITY}, "indices": faces})


def _prism(n: int, closed: bool) -> tuple[list[int], list[int]]:
    """The indices of the edges and of the triangles of a prism with n corners on each end."""
    edges, faces = [], []
    for a in range(n):
        b = (a + 1) % n
        edges += [a, b, a + n, b + n, a, a + n]
        faces += [a, b, b + n, a, b + n, a + n]
        if closed and a and b:
            faces += [0, a, b, n, a + n, b + n]
    return edges, faces


def _ball(centre: Floats, diameter: float, colour: dict[str, float]) -> Fields:
    size = dict.fromkeys("xyz", diameter / 1000)
    return {"pose": _pose(_points(centre[None])[0]), "size": size, "color": colour}


def _points(points: Floats) -> list[dict[str, float]]:
    return [{"x": x, "y": y, "z": z} for x, y, z in (points / 1000).round(6).tolist()]


def _pose(position: dict[str, float]) -> Fields:
    return {"position": position, "orientation": _UNTURNED}


def _colour(code: str) -> dict[str, float]:
    levels = [round(level / 255, 3) for level in bytes.fromhex(code[1:])]
    return dict(zip("rgba", [*levels, 1.0], strict=True))


def _stamp(time_ns: int) -> dict[str, int]:
    return {"sec": time_ns // 10**9, "nsec": time_ns % 10**9}
