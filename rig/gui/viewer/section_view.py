"""The carton, its flaps and the fingers, to scale."""

from collections.abc import Iterable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QImage, QPainterPath, QPen, QPixmap, QTransform
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsPixmapItem, QWidget

from kinematics.arrays import Points
from kinematics.carton import Carton
from rig.axes import AXES, CRANKS, SIDES
from rig.config import Rig
from rig.gui.view_data import Line, Picture, reach_map
from rig.gui.viewer.canvas import Canvas, Mark, path_through
from rig.gui.widgets.controls import column, label, let_shrink
from rig.gui.widgets.theme import BOARD, Theme, pen
from rig.reports.shapes import TABLE_MM

_STILL_LAYERS = ("table", "planned")
_FAILURE_MM = 26.0
_ROOM_MM = 30.0


class SectionView(QWidget):
    """The wheel zooms, dragging pans, and a double click fits the machine in again."""

    def __init__(self) -> None:
        super().__init__()
        self.canvas = Canvas()
        self.canvas.setAntialiasing(True)
        self.canvas.setMinimumHeight(60)
        self.canvas.getPlotItem().layout.setContentsMargins(0, 4, 8, 0)
        self.canvas.getAxis("left").setWidth(36)
        self.canvas.scene().sigMouseClicked.connect(lambda e: self.fit() if e.double() else None)
        self.view = self.canvas.view
        self.view.setAspectLocked(True)
        self._reach = {side: QGraphicsPixmapItem() for side in SIDES}
        self.layers = {name: QGraphicsPathItem() for name in _STILL_LAYERS}
        self._styles: dict[str, tuple[QPen, QBrush]] = {}
        self._drawn = Picture()
        for height, item in enumerate([*self._reach.values(), *self.layers.values()]):
            self.canvas.add(item, height)
        for pixmap in self._reach.values():
            pixmap.setTransformationMode(Qt.TransformationMode.SmoothTransformation)
            pixmap.setShapeMode(QGraphicsPixmapItem.ShapeMode.BoundingRectShape)
        self.key = label(tone="faint")
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.key.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        let_shrink(self.key)
        self.setLayout(column(self.canvas, self.key, spacing=0, margin=2))
        self._rig: Rig | None = None
        self._bounds = QRectF()
        self._carton: Carton | None = None

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.canvas.set_theme(theme)
        for side in ("left", "bottom"):
            axis = self.canvas.getAxis(side)
            axis.setPen(pen(theme.line))
            axis.setStyle(maxTickLevel=1, maxTextLevel=1, tickLength=3)
        band = theme.pale(theme.accent, 0.35)
        none = QPen(Qt.PenStyle.NoPen)
        styles: dict[str, tuple[QPen, QColor | None]] = {
            "table": (none, theme.pale(theme.text, 0.25)),
            "inner": (pen(theme.pale(BOARD, 0.6)), theme.pale(BOARD, 0.12)),
            "body": (pen(BOARD, 2.5), theme.pale(BOARD, 0.28)),
            "flaps": (pen(BOARD, 2.5), None),
            "planned": (pen(band, 5), None),
            "measured": (pen(theme.accent), None),
            "mounts": (none, QColor(theme.text)),
            "pins": (pen(theme.text), QColor(theme.paper)),
            "rollers": (pen(theme.text), QColor(theme.accent)),
            "failure": (pen(theme.danger, 2.5), None),
        }
        for name, (outline, fill) in styles.items():
            self._styles[name] = outline, QBrush(fill) if fill else QBrush()
        for name, layer in self.layers.items():
            layer.setPen(self._styles[name][0])
            layer.setBrush(self._styles[name][1])
        if self._rig is not None:
            self._style_rig(self._rig)
            self._write_key(self._rig)
            self.draw(self._drawn)

    def _write_key(self, rig: Rig) -> None:
        theme = self._theme
        entries = [
            (theme.pale(theme.accent, 0.35).name(), "▬", "planned path"),
            *([(theme.accent, "—", "measured path")] if rig.encoded.any() else []),
            (theme.pale(theme.good, 0.25).name(), "■", "roller's reach"),
        ]
        texts = [f'<span style="color:{ink}">{sign}</span> {name}' for ink, sign, name in entries]
        self.key.setText(" &nbsp; ".join(["mm", *texts]))

    def set_scene(self, rig: Rig, carton: Carton | None, failure: complex | None = None) -> None:
        """Set the background and the range, which all frames share. A `failure` is kept in view."""
        if self._rig is None or (rig.finger, rig.parts) != (self._rig.finger, self._rig.parts):
            self._style_rig(rig)
        self._write_key(rig)
        self._rig, self._carton = rig, carton
        linkages = [rig.finger.linkage(side) for side in rig.parts.sides]
        parked = [linkage.pose(*rig.finger.park) for linkage in linkages]
        points = [complex(p) for pose in parked for p in (pose.a, pose.b, pose.c, pose.d, pose.p)]
        points += [linkage.mount + 1j * linkage.l1 for linkage in linkages]
        if carton:
            points.append(complex(carton.outer_flap.edge(0.0)))
        if failure is not None:
            points += [failure + _FAILURE_MM * way for way in (1, 1j, -1, -1j)]
        half = max(abs(point.real) for point in points) + _ROOM_MM
        left = half if "left" in rig.parts.sides else (carton.width if carton else 0) + _ROOM_MM
        left = max(left, _ROOM_MM - min(point.real for point in points))
        top = max(point.imag for point in points) + 5 * _ROOM_MM
        bottom = min(0.0, *(point.imag for point in points)) - _ROOM_MM
        table = QPainterPath()
        table.addRect(QRectF(-left, -TABLE_MM, left + half, TABLE_MM))
        self.layers["table"].setPath(table)
        bounds = QRectF(-left, bottom, left + half, top - bottom)
        if bounds != self._bounds:
            self._bounds = bounds
            self.fit()

    def fit(self) -> None:
        self.view.setRange(self._bounds, padding=0)

    def close_in(self) -> None:
        """Fill the view with the top of the carton."""
        if self._carton is not None:
            flap = self._carton.outer_flap
            half, low = 1.8 * flap.depth + _ROOM_MM, flap.crease.imag - 0.4 * flap.depth
            self.view.setRange(QRectF(-half, low, 2 * half, 1.6 * flap.depth), padding=0)

    def draw(self, drawn: Picture) -> None:
        assert self._rig is not None
        finger = self._rig.finger
        links = {s.part: s.outline("front") for s in drawn.shapes if s.kind == "link"}
        rollers = (complex(*s.centre[::2]) for s in drawn.shapes if s.kind == "roller")
        joints = (joint for chain in links.values() for joint in chain[:3])
        paths = {
            "body": _lines(drawn.outlines("board")),
            "flaps": _lines(line[[0, 1, 2, 3, 0]] for line in drawn.outlines("flap")),
            "measured": _lines(drawn.measured),
            **{axis: _lines([links[axis][:2]] if axis in links else []) for axis in AXES[CRANKS]},
            "links": _lines(chain[1:] for chain in links.values()),
            "mounts": _discs((chain[0] for chain in links.values()), 1.8 * finger.link_width_mm),
            "pins": _discs(joints, 0.75 * finger.link_width_mm),
            "rollers": _discs(rollers, finger.roller_radius_mm),
            "failure": _discs([] if drawn.failure is None else [drawn.failure], _FAILURE_MM),
        }
        if drawn.planned is not self._drawn.planned:
            self.layers["planned"].setPath(_lines(drawn.planned))
        self._drawn = drawn
        # In a single path, the fills of the two inner flaps would cancel where they overlap.
        inner = (_lines([line[[0, 1, 2, 3, 0]]]) for line in drawn.outlines("inner"))
        self.canvas.set_marks("inner", [Mark(path, *self._styles["inner"]) for path in inner])
        for name, path in paths.items():
            self.canvas.set_marks(name, [Mark(path, *self._styles[name])])

    def _style_rig(self, rig: Rig) -> None:
        theme = self._theme
        colours = dict(zip(AXES[CRANKS], theme.series, strict=False))
        for name, colour in (colours | {"links": theme.pale(theme.text, 0.6).name()}).items():
            bar = pen(colour, rig.finger.link_width_mm)
            bar.setCosmetic(False)
            self._styles[name] = bar, QBrush()
        tint = QColor(theme.good)
        tint.setAlphaF(0.1)
        for side, item in self._reach.items():
            item.setVisible(side in rig.parts.sides)
            mask, low, high = reach_map(rig.finger, side)
            pixels = np.ascontiguousarray(mask * np.uint32(tint.rgba()))
            rows, columns = mask.shape
            image = QImage(pixels.data, columns, rows, QImage.Format.Format_ARGB32)
            item.setPixmap(QPixmap.fromImage(image.copy()))
            size = high - low
            item.setTransform(
                QTransform(size.real / columns, 0, 0, size.imag / rows, low.real, low.imag)
            )


def _lines(lines: Iterable[Points]) -> QPainterPath:
    path = QPainterPath()
    for line in lines:
        known = line[np.isfinite(line)]
        if len(known) > 1:
            path.addPath(path_through(Line(known.real, known.imag)))
    return path


def _discs(centres: Iterable[complex], radius: float) -> QPainterPath:
    path = QPainterPath()
    path.setFillRule(Qt.FillRule.WindingFill)
    for centre in centres:
        path.addEllipse(QPointF(centre.real, centre.imag), radius, radius)
    return path
