"""The photos and other files that are kept with a run."""

import html
import io

from PIL import Image
from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStyle, QWidget

from kinematics.plurals import counted_as
from kinematics.progress import counted
from rig.gui.context import PanelContext
from rig.gui.widgets.controls import button, column, label, row
from rig.printable import printable
from rig.reports.photos import preview
from rig.runs import Run

_THUMBNAIL = QSize(156, 117)


class Attachments(QWidget):
    """`files` has an item for each, with a small picture if it is one."""

    changed = Signal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self._run: Run | None = None
        self.files = QListWidget()
        self.files.setViewMode(QListWidget.ViewMode.IconMode)
        self.files.setIconSize(_THUMBNAIL)
        self.files.setMovement(QListWidget.Movement.Static)
        self.files.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.files.setGridSize(_THUMBNAIL + QSize(10, self.fontMetrics().height() + 12))
        self.files.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.files.setMinimumHeight(40)
        self.count = label(tone="faint")
        self.remove = button("Remove…", self._remove)
        self.remove.setEnabled(False)
        self.files.currentRowChanged.connect(lambda n: self.remove.setEnabled(n >= 0))
        self.setLayout(column(self.files, row(self.count, None, self.remove), margin=6))

    def show_run(self, run: Run | None) -> None:
        shown = self._run.attachments if self._run else None
        self._run, files = run, run.attachments if run else ()
        if files == shown:  # The selection and the pictures stay.
            return
        self.files.clear()
        icon = self.style().standardIcon(QStyle.StandardPixmap.SP_FileIcon)
        for file in files:
            item = QListWidgetItem(icon, printable(file.name), self.files)
            item.setToolTip(f"<p>{html.escape(item.text())}, {len(file.data):,} bytes</p>")
            item.setSizeHint(self.files.gridSize())
        self.count.setText(f"{counted_as(len(files), 'file')}." if files else "No files.")
        self._context.forget("previews")
        if files:
            self._context.work(
                lambda: [_thumbnail(file.data) for file in counted("Pictures drawn", files)],
                self._show,
                topic="previews",
            )

    def attach(self) -> None:
        """Ask for a file, and keep a copy of it with the run."""
        run, context = self._run, self._context
        if run and (file := context.file_to_open("Attach", "Photos and other files (*)")):
            context.write(
                lambda: context.station.store.attach(run.number, file),
                lambda _: self._done(f"Attached a copy of {file.name} to run {run.number}."),
                title=f"Attaching {file.name}",
            )

    def _show(self, previews: list[bytes | None]) -> None:
        for n, jpeg in enumerate(previews):
            if jpeg and (picture := QPixmap()).loadFromData(jpeg):
                self.files.item(n).setIcon(QIcon(picture))

    def _remove(self) -> None:
        run, context = self._run, self._context
        assert run is not None
        name = run.attachments[self.files.currentRow()].name
        if context.confirm(f"Delete {name} from run {run.number} permanently?", "Delete"):
            context.write(
                lambda: context.station.store.detach(run.number, name),
                lambda _: self._done(f"Removed {name} from run {run.number}."),
                title=f"Removing {name}",
            )

    def _done(self, message: str) -> None:
        self._context.message.emit(message)
        self.changed.emit()


def _thumbnail(data: bytes) -> bytes | None:
    """A JPEG so small that the window's thread decodes it at once, and sharp on a dense screen."""
    if (large := preview(data)) is None:
        return None
    picture, small = Image.open(io.BytesIO(large)), io.BytesIO()
    picture.thumbnail((2 * _THUMBNAIL.width(), 2 * _THUMBNAIL.height()))
    picture.save(small, "JPEG", quality=90)
    return small.getvalue()
