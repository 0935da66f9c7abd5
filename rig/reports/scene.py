"""The moving machine as Foxglove's SceneUpdate messages, in metres.

Foxglove shows a topic's latest message after a seek, so each holds the whole machine. It draws
nothing in a frame that no transform names, so each comes with a FrameTransform.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

from kinematics.arrays import Floats
from rig.reports.shapes import Shape

Fields: TypeAlias = dict[str, Any]

_FRAME = "machine"
_ORIGIN = {"x": 0.0, "y": 0.0, "z": 0.0}
_UNTURNED = _ORIGIN | {"w": 1.0}
_PRIMITIVES = ("arrows", "cubes", "spheres", "cylinders", "lines", "triangles", "texts", "models")
_LINE_STRIP, _LINE_LOOP = 0, 1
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
    entities = {part: _entity(time_ns, part) for part in ("caption", *(s.part for s in shapes))}
    text = {"pose": _pose(_CAPTION_AT), "billboard": True, "font_size": 14.0}
    text |= {"scale_invariant": True, "color": _colour("#7F7F7F"), "text": caption}
    entities["caption"]["texts"].append(text)
    for shape in shapes:
        _add(entities[shape.part], shape)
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
    points, width, colour = _points(shape.points), shape.width / 1000, _colour(shape.colour)
    if shape.kind == "ball":
        size = dict.fromkeys("xyz", width)
        entity["spheres"] += [{"pose": _pose(at), "size": size, "color": colour} for at in points]
        return
    drawn = {"pose": _pose(_ORIGIN), "points": points, "color": colour, "colors": [], "indices": []}
    kind = _LINE_STRIP if shape.kind == "line" else _LINE_LOOP
    entity["lines"].append(drawn | {"type": kind, "thickness": width, "scale_invariant": False})
    if shape.kind == "panel":
        pale = colour | {"a": _PANEL_OPACITY}
        entity["triangles"].append(drawn | {"color": pale, "indices": [0, 1, 2, 0, 2, 3]})


def _points(points: Floats) -> list[dict[str, float]]:
    return [{"x": x, "y": y, "z": z} for x, y, z in (points / 1000).round(6).tolist()]


def _pose(position: dict[str, float]) -> Fields:
    return {"position": position, "orientation": _UNTURNED}


def _colour(code: str) -> dict[str, float]:
    levels = [round(level / 255, 3) for level in bytes.fromhex(code[1:])]
    return dict(zip("rgba", [*levels, 1.0], strict=True))


def _stamp(time_ns: int) -> dict[str, int]:
    return {"sec": time_ns // 10**9, "nsec": time_ns % 10**9}
