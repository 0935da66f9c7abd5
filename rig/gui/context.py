"""What the panels share: the station, dialogs, and a way to have slow things done."""

import copy
import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QEventLoop, QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from kinematics.errors import KinematicsError
from rig.driver import Stopped
from rig.errors import MachineError, RigError
from rig.gui.background import Activity, Background
from rig.gui.operating.caution import Caution
from rig.gui.station import Action, Station
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button
from rig.gui.widgets.progress_line import ProgressLine
from rig.jobs.job import Job
from rig.runs.store import Labels

T = TypeVar("T")
J = TypeVar("J", bound=Job)

REFUSALS = (RigError, KinematicsError)

_SLOW_S = 2.0  # Anything that takes longer shows its progress.

_log = logging.getLogger(__name__)


@dataclass
class _Task:
    future: Future[Any]
    then: Callable[[Any], object] | None
    otherwise: Callable[[BaseException], object]
    activity: Activity | None = None  # None for a command to the station.

    @property
    def writes(self) -> bool:
        return self.activity is not None and self.activity.writes


class PanelContext(QObject):
    """Results come back in `tick`, on the window's thread. No other thread touches a widget.

    Attributes:
        progress: Shows the work and the writes that take long.
    """

    changed = Signal()  # What is allowed may be different now.
    message = Signal(str)
    ran = Signal(object)  # A job that gives runs has ended. This is its last run, or None.

    def __init__(self, station: Station, window: QWidget) -> None:
        super().__init__(window)
        self.station, self._window = station, window
        self._labels = Labels()
        self.last_job: Job | None = None  # The one that Run has started last.
        self.notice: Banner = Banner(button("Dismiss", lambda: self.notice.hide()))
        self.caution = Caution(station)
        self.message.connect(lambda text: station.log.add("message", text))
        self.notice.said.connect(lambda heading, text: station.log.add_notice(heading, text))
        self.caution.said.connect(lambda _, text: station.log.add("warning", text))
        self.progress = ProgressLine()
        self._background = Background()
        self._tasks: dict[object, _Task] = {}
        self._folder = Path()
        self._closed = False
        self._after_writes: Callable[[], object] | None = None

    @property
    def labels(self) -> Labels:
        """What the next run is recorded with. Its operator is also the author of any edit."""
        return self._labels

    @labels.setter
    def labels(self, labels: Labels) -> None:
        self._labels, self.station.store.author = labels, labels.operator

    @property
    def may_ask(self) -> bool:
        """Whether a dialog may open. One would block Stop, so none does while anything moves."""
        return not self.station.status.in_motion or self.station.status.stopping

    @property
    def idle(self) -> bool:
        return not self._tasks

    @property
    def writing(self) -> bool:
        """Whether a write has yet to end and be reported."""
        return any(task.writes for task in self._tasks.values())

    def command(
        self,
        give: Callable[[], Future[T] | None],
        then: Callable[[T], object] | None = None,
        *,
        otherwise: Callable[[BaseException], object] | None = None,
    ) -> None:
        """Give the station a command, and show its refusal or failure."""
        self.notice.hide()
        self.caution.hide()
        self._after_writes = None
        try:
            if future := give():
                self._tasks[future] = _Task(future, then, otherwise or self.show_error)
        except REFUSALS as error:
            self.show_error(error)
        self.changed.emit()

    def start(
        self,
        checked: J,
        action: Action = Action.RUN,
        detail: str = "",
        *,
        labels: Labels | None = None,
        first: Callable[[], object] | None = None,
        then: Callable[[J], object] | None = None,
    ) -> J:
        """Perform a copy of a checked job, and return that copy. `then` gets it if it has a result.

        Its runs have the common `labels`, unless others are given.
        """
        job = copy.copy(checked)
        if action is Action.RUN:
            self.last_job = job

        def give() -> Future[J]:
            if job.takes_labels:
                job.labels = (labels or self.labels).tidied()
            return self.station.start(job, action, detail, first=first)

        def ended(error: BaseException | None) -> None:
            if action in (Action.RUN, Action.FINISH):
                self.ran.emit(job.runs[-1] if job.runs else None)
            if error:
                self.show_error(error)
            if then and (error is None or job.has_result):
                then(job)

        self.command(give, lambda _: ended(None), otherwise=ended)
        return job

    def work(
        self,
        job: Callable[[], T],
        then: Callable[[T], object],
        *,
        otherwise: Callable[[BaseException], object] | None = None,
        topic: str | None = None,
        title: str = "Working",
    ) -> None:
        """Read or compute in the background. This cancels earlier work on the same `topic`.

        The job must change nothing, because it may be ended wherever it reports its progress.
        """
        if self._closed:  # A panel's timer may still go off.
            return
        if topic:
            self.forget(topic)
        work = self._background.work(title, job, topic)
        self._tasks[topic or work] = _Task(work.future, then, otherwise or self.show_error, work)

    def forget(self, topic: str) -> None:
        """Cancel the work on a topic. Neither its result nor its error will arrive."""
        if (task := self._tasks.pop(topic, None)) and task.activity:
            task.activity.cancel()

    def write(
        self,
        job: Callable[[], T],
        then: Callable[[T], object],
        *,
        title: str,
        otherwise: Callable[[BaseException], object] | None = None,
        queue: str = "store",
    ) -> None:
        """Change the store or a file in the background, after the earlier writes of its `queue`.

        A write is never cancelled, and the program does not end before it.
        """
        if self._closed:
            return
        write = self._background.write(title, job, queue)
        self._tasks[write] = _Task(write.future, then, otherwise or self.show_error, write)

    def export(self, path: Path, write: Callable[[Path], object]) -> None:
        """Write a file. It has the edits that were made before, and no later deletion harms it."""
        title = f"Writing {path.name}"
        self.message.emit(f"{title}…")
        self.write(lambda: write(path), lambda _: self.message.emit(f"Wrote {path}."), title=title)

    def after_writes(self, then: Callable[[], object]) -> None:
        """Call `then` when all writes have ended, unless one fails or a command is given first."""
        self._after_writes = then

    def tick(self) -> None:
        # Look at the newest first. If it has ended, so has every earlier write of its queue.
        ended = [(key, task) for key, task in reversed(self._tasks.items()) if task.future.done()]
        for key, task in reversed(ended):
            if self._tasks.get(key) is task:
                del self._tasks[key]
                if error := task.future.exception():
                    if task.writes:
                        self._after_writes = None
                    task.otherwise(error)
                elif task.then:
                    task.then(task.future.result())
                self.changed.emit()
        if (then := self._after_writes) and not self.writing:
            self._after_writes = None
            then()
        now, activities = time.monotonic(), (task.activity for task in self._tasks.values())
        slow = [one for one in activities if one and now - one.started > _SLOW_S]
        self.progress.show_activities(slow, now)

    def close(self) -> None:
        """Cancel all work, and wait for the writes. The terminal is told of any that fails."""
        self._closed = True
        self._background.close()
        for task in self._tasks.values():
            if task.activity and task.writes and (error := task.future.exception()):
                _log.error("%s failed. %s", task.activity.title, error)
        self._tasks.clear()

    def show_error(self, error: BaseException) -> None:
        if isinstance(error, Stopped):
            self.message.emit(str(error))
        elif isinstance(error, MachineError):
            if self.station.status.fault is None:  # Else the fault's own banner has it.
                self.notice.say(fault_heading(error), str(error), "danger")
        elif isinstance(error, REFUSALS):
            self.notice.say("Refused", str(error), "warning")
        else:
            _log.error("The program failed.", exc_info=error)
            text = f"{error!r}. This is a defect: please report it with the terminal's output."
            self.notice.say("Failed", text, "danger")

    def confirm(self, question: str, yes: str) -> bool:
        return self.choose(question, yes) == yes

    def choose(self, question: str, *options: str) -> str | None:
        """One of the options, or None for Cancel."""
        if not self._dialog_allowed():
            return None
        box = QMessageBox(self._window)
        box.setWindowTitle(options[0])
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(question)
        offered = {text: box.addButton(text, QMessageBox.ButtonRole.AcceptRole) for text in options}
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.exec()
        chosen = next((text for text, one in offered.items() if one is box.clickedButton()), None)
        box.deleteLater()
        return chosen

    def file_to_open(self, title: str, kinds: str) -> Path | None:
        if not self._dialog_allowed():
            return None
        return self._chosen(
            QFileDialog.getOpenFileName(self._window, title, str(self._folder), kinds)[0]
        )

    def files_to_open(self, title: str, kinds: str) -> list[Path]:
        """Any number of files, in the order of their names."""
        if not self._dialog_allowed():
            return []
        names = QFileDialog.getOpenFileNames(self._window, title, str(self._folder), kinds)[0]
        return [path for name in sorted(names) if (path := self._chosen(name))]

    def file_to_save(self, title: str, name: str, kinds: str) -> Path | None:
        """A file, given the suffix of the chosen kind if the user typed none."""
        if not self._dialog_allowed():
            return None
        start = str(self._folder / name)
        typed, kind = QFileDialog.getSaveFileName(self._window, title, start, kinds)
        path = self._chosen(typed)
        if path is None or path.suffix:
            return path
        path = path.with_suffix(kind.rpartition("*")[2].rstrip(")") or Path(name).suffix)
        replace = not self._exists(path) or self.confirm(f"{path.name} already exists.", "Replace")
        return path if replace else None

    def _exists(self, path: Path) -> bool:
        """Look in the background, since a network drive may be slow. The window stays alive."""
        found, loop = self._background.work("Looking", path.exists, None).future, QEventLoop()
        timer = QTimer(loop, interval=5)
        timer.timeout.connect(lambda: loop.quit() if found.done() else None)
        timer.start()
        loop.exec()
        timer.stop()
        return bool(found.result())

    def _dialog_allowed(self) -> bool:
        if not (allowed := self.may_ask):
            self.message.emit(
                "No dialog opens while the machine moves, because it would block Stop."
            )
        return allowed

    def _chosen(self, name: str) -> Path | None:
        if not name:
            return None
        self._folder = Path(name).parent
        return Path(name)


def fault_heading(error: MachineError) -> str:
    return f"Fault: {error.fault.replace('_', ' ')}"
