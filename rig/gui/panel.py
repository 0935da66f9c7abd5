"""What the window needs of every tab, and the check that keeps a tab's job up to date."""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget

from rig.gui.context import REFUSALS, PanelContext
from rig.gui.station import Status
from rig.gui.widgets.theme import Theme
from rig.planning import Plan

T = TypeVar("T")

_TYPING_MS = 200


class Subject(NamedTuple):
    """What Run would run, and at what fraction of full speed. `in_steps` allows Step."""

    text: str
    speed: float | None = None
    in_steps: bool = True


class Panel(QWidget):
    """One tab. A subclass overrides only what it needs.

    Attributes:
        tab: Its title.
        jobs: The names in `JOBS` of the jobs that it offers. While a panel with none is in front,
            Run is for the Plan tab.
        views: The widgets that `view` may give.
    """

    planned = Signal()  # It has something new for the viewer.

    tab: str
    jobs: Sequence[str] = ()
    views: Sequence[QWidget] = ()

    @property
    def subject(self) -> Subject | None:
        return None

    @property
    def preview(self) -> Plan | None:
        """The plan for the viewer, if that is not the Plan tab's."""
        return None

    def start(self) -> None:
        """Run the `subject`."""

    def view_beside(self, status: Status) -> QWidget | None:
        """What takes the viewer's place while this panel is in front."""
        return self.views[0] if self.views else None

    def refresh(self, status: Status) -> None:
        """Bring the controls into line with the station."""

    def adopt_rig(self) -> None:
        """The station has another rig."""

    def set_in_front(self, in_front: bool) -> None:
        """Another tab has been chosen."""

    def set_theme(self, theme: Theme) -> None:
        """Recolour whatever does not follow the window's palette."""

    def tick(self) -> None:
        """One frame."""

    def may_discard(self) -> bool:
        """Ask before the window closes with unsaved work."""
        return True


class Check(Generic[T]):
    """Checks a form's job in the background. `result` is None until the present values pass.

    `prepare` reads the form, and returns the slow part of the check.
    """

    def __init__(
        self,
        context: PanelContext,
        topic: str,
        prepare: Callable[[], Callable[[], T]],
        passed: Callable[[T], object],
        refused: Callable[[BaseException], object],
    ) -> None:
        self.result: T | None = None
        self._context, self._topic = context, topic
        self._prepare, self._passed, self._refused = prepare, passed, refused
        self._typing = QTimer(context, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(lambda: self.now())

    def cancel(self) -> None:
        self.result = None
        self._typing.stop()
        self._context.forget(self._topic)
        self._context.changed.emit()

    def soon(self) -> None:
        """Check when the user pauses in typing."""
        self.cancel()
        self._typing.start()

    def now(self) -> None:
        self.cancel()
        try:
            work = self._prepare()
        except REFUSALS as error:
            self._refuse(error)
        else:
            self._context.work(
                work, self._accept, otherwise=self._refuse, topic=self._topic, title="Checking"
            )
        self._context.changed.emit()

    def _accept(self, result: T) -> None:
        self.result = result
        self._passed(result)

    def _refuse(self, error: BaseException) -> None:
        if not isinstance(error, REFUSALS):
            self._context.show_error(error)
        self._refused(error)
