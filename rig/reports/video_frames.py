"""The frames of a run's video: the machine from the front and the side, above a time line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from kinematics.arrays import Floats, Points
from rig.reports.figures.colours import BLUE, BOARD, GREY, ORANGE, SIGNALS, VERMILION, shape_colour
from rig.reports.figures.lettering import font_for
from rig.reports.motion import Motion, pose_source
from rig.reports.run_text import verdict
from rig.reports.shapes import Shape, View, shapes
from rig.runs import Run
from rig.runs.purpose import EMPTY_STROKE
from rig.runs.timeline import holds

_WIDTH, _MARGIN, _GAP = 960, 16, 28
_TOP, _TALLEST_VIEW, _BELOW = 68, 360, 104
_FINE = 2  # Pillow does not smooth lines, so the views are drawn larger and then reduced.
_INK, _PALE_BOARD = "#202020", "#F1E7D8"
_SHADES = 27
_BORDER_MM = 25.0
_EDGE_MM = 3.0


@dataclass(frozen=True)
class _View:
    """The machine seen along one axis. `origin` is the pixel of the table's centre."""

    name: View
    origin: complex
    scale: float
    left: float
    right: float

    def pixels(self, outline: Points) -> list[tuple[float, float]]:
        at = _FINE * (self.origin + self.scale * outline.conj())
        return list(zip(at.real.tolist(), at.imag.tolist(), strict=True))


def palette() -> Image.Image:
    """Shades of every colour that is drawn. All frames share this palette, so none flickers."""
    inks = (_INK, BOARD, GREY, *SIGNALS)
    # Pillow matches colours coarsely, and would take the palest shades for white.
    ramps = [np.linspace(255, ImageColor.getrgb(ink), _SHADES)[2:] for ink in inks]
    shades = np.vstack([np.full(3, 255), *ramps])
    image = Image.new("P", (1, 1))
    image.putpalette(np.rint(shades).astype(np.uint8).tobytes())
    return image


class Painter:
    """Draws a run at the given times, with both views to one scale."""

    def __init__(self, run: Run, times: Floats) -> None:
        self._run, self._times = run, times
        self._poses = list(map(Motion.of(run).pose, times))
        self._shapes = [shapes(run.rig, pose) for pose in self._poses]
        self._views, self._height = _views(run, self._shapes)
        self.size = (_WIDTH, _TOP + self._height + _BELOW)
        self._bar = _TOP + self._height + 34
        self._background = self._page()

    def frame(self, row: int) -> Image.Image:
        run, t = self._run, float(self._times[row])
        machine = Image.new("RGB", (_FINE * _WIDTH, _FINE * self._height), "white")
        for view in self._views:
            _draw_view(ImageDraw.Draw(machine), view, self._shapes[row])
        image = self._background.copy()
        image.paste(machine.reduce(_FINE), (0, _TOP))
        draw, at = ImageDraw.Draw(image), self._along_bar(t)
        draw.rectangle((at - 1, self._bar - 4, at + 1, self._bar + 16), _INK)
        below = self._bar + 20
        _write(draw, (_MARGIN, below), f"{t:.2f} s of {self._times[-1]:.2f} s", 14, 190)
        doing, colour = _doing(run, t, last=row == len(self._times) - 1)
        flaps = self._flap_text(row) if colour == _INK else ""  # A stop's cause needs the room.
        room = _WIDTH - 2 * _MARGIN - (390 if flaps else 200)
        _write(draw, (_MARGIN + 200, below), doing, 14, room, colour)
        _write(draw, (_WIDTH - _MARGIN, below), flaps, 14, 180, anchor="ra")
        return image

    def _flap_text(self, row: int) -> str:
        if (carton := self._poses[row].carton) is None:
            return ""
        angles = np.degrees(carton.flaps[: self._run.rig.parts.fingers])[::-1]
        name = "flaps" if len(angles) > 1 else "flap"
        return f"{name} " + ", ".join(f"{angle:z.0f}°" for angle in angles)

    def _along_bar(self, t: float) -> float:
        end = max(float(self._times[-1]), 1e-9)
        return _MARGIN + (_WIDTH - 2 * _MARGIN) * min(max(t / end, 0.0), 1.0)

    def _page(self) -> Image.Image:
        """The background, which is the same in every frame."""
        run, image = self._run, Image.new("RGB", self.size, "white")
        draw, right = ImageDraw.Draw(image), _WIDTH - _MARGIN
        _write(draw, (_MARGIN, 12), f"{run.title}: {verdict(run)}", 16, _WIDTH - 170)
        draw.rectangle((right - 120, 10, right, 34), ORANGE if run.origin.simulated else BLUE)
        ink = _INK if run.origin.simulated else "white"
        _write(draw, (right - 60, 22), run.origin.mark.upper(), 15, 120, ink, "mm")
        for view in self._views:
            name = f"From the {view.name}"
            _write(draw, (view.left, _TOP - 18), name, 12, view.right - view.left, GREY)
        scale = self._views[0].scale
        mm, y = 10 ** math.floor(math.log10(150 / scale)), _TOP + self._height + 12
        draw.rectangle((_MARGIN, y - 1, _MARGIN + mm * scale, y + 1), GREY)
        _write(draw, (_MARGIN + mm * scale + 6, y), f"{mm:g} mm", 12, 100, GREY, "lm")
        spans = [(0.0, math.inf, "#E4E4E4")]
        for time in run.step_times:
            if (step := run.plan.step(time.name)).acts:
                end = math.inf if time.end is None else time.end
                spans.append((time.start, end, BLUE if step.folds else "#B0B0B0"))
        spans.sort(key=lambda span: span[2] == BLUE)
        for start, end, colour in (*spans, *((*hold, ORANGE) for hold in holds(run.events))):
            box = (self._along_bar(start), self._bar, self._along_bar(end), self._bar + 12)
            draw.rectangle(box, colour, "white" if box[2] - box[0] > 4 else None)
        note = (
            f"Real time. Drives {pose_source(run)}. Flaps and rods are inferred, not measured; "
            "spring-back is not shown."
        )
        _write(draw, (_MARGIN, self.size[1] - 22), note, 12, right - _MARGIN, GREY)
        return image


def _views(run: Run, frames: Sequence[Sequence[Shape]]) -> tuple[list[_View], int]:
    """The views, which hold every pose of the run, and their height in pixels."""
    points = np.vstack([shape.points for frame in frames for shape in frame])
    low, high = points.min(axis=0) - _BORDER_MM, points.max(axis=0) + _BORDER_MM
    names: list[View] = ["front", "right"] if run.carton else ["front"]
    widths, room = (high - low)[: len(names)], _WIDTH - 2 * _MARGIN - _GAP * (len(names) - 1)
    scale = float(min(room / widths.sum(), _TALLEST_VIEW / (high[2] - low[2])))
    views, left = [], _MARGIN + (room - scale * widths.sum()) / 2
    for across, name in enumerate(names):
        right = left + scale * widths[across]
        origin = complex(left - scale * low[across], scale * high[2])
        views.append(_View(name, origin, scale, left, right))
        left = right + _GAP
    return views, math.ceil(scale * (high[2] - low[2]))


def _draw_view(draw: ImageDraw.ImageDraw, view: _View, parts: Sequence[Shape]) -> None:
    """The fingers move in the front view's plane, so the side view has only their rollers."""
    parts = [shape for shape in parts if view.name == "front" or shape.kind != "link"]
    outlines = [view.pixels(shape.outline(view.name)) for shape in parts]
    for shape, pixels in zip(parts, outlines, strict=True):
        if shape.kind in ("board", "flap", "inner"):
            draw.polygon(pixels, _PALE_BOARD)
    for shape, pixels in zip(parts, outlines, strict=True):
        colour = shape_colour(shape.part, shape.kind)
        width = round(_FINE * max((shape.width or _EDGE_MM) * view.scale, 1.5))
        if shape.kind == "roller":
            draw.polygon(pixels, colour)
        elif shape.kind == "link":
            draw.line(pixels, colour, width, "curve")
            draw.circle(pixels[0], 1.25 * width, GREY)
        else:
            draw.line([*pixels, pixels[0]], colour, width, "curve")


def _doing(run: Run, t: float, *, last: bool) -> tuple[str, str]:
    """The caption for a time, such as the running steps or a fault, and its colour."""
    for event in run.events:
        if event.kind in ("stop", "fault") and (event.t_s <= t + 1e-6 or last):
            cause = (event.text or event.name).partition(". ")[0]
            return ": ".join(filter(None, (event.kind.capitalize(), cause))), VERMILION
    if last:
        return run.status.capitalize(), _INK
    names = [
        time.name.replace("_", " ")
        for time in run.step_times
        if time.start <= t and (time.end is None or t < time.end)
        if not time.name.startswith(EMPTY_STROKE)
    ]
    held = any(start <= t < end for start, end in holds(run.events))
    return ("Held: " if held else "") + ", ".join(names), _INK


def _write(
    draw: ImageDraw.ImageDraw,
    at: tuple[float, float],
    text: str,
    size: int,
    room: float,
    colour: str = _INK,
    anchor: str = "la",
) -> None:
    """One line of text, which ends in dots if it is wider than its `room`."""
    text, file = font_for(" ".join(text.split())[:200])
    font = ImageFont.truetype(file, size)
    while len(text) > 1 and font.getlength(text) > room:
        text = text[:-2] + "…"
    draw.text(at, text, colour, font, anchor)
