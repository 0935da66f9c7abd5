"""The screenshot of the window, during a simulated run."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from PySide6.QtWidgets import QApplication

from rig import Store, load_rig
from rig.gui.preferences import Preferences
from rig.gui.station import Action, Station
from rig.gui.window import Window

_TAPING_S = 2.4  # The flaps are closed, and the tape head is on its way.
_PATIENCE_S = 300


def wait(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The window did not reach the state for its picture.")
        QApplication.processEvents()
        time.sleep(0.005)


def settle(window: Window) -> None:
    """A layout may take several rounds of events to follow a change."""
    for _ in range(3):
        window.tick()
        QApplication.processEvents()


def finish(window: Window) -> None:
    """Wait for the machine and the background jobs, and answer each prompt."""

    def idle() -> bool:
        if prompt := window.station.status.prompt:
            window.station.answer(prompt, *prompt.choices[:1])
        return window.context.idle and window.station.status.task is None

    wait(idle)
    settle(window)


def run(window: Window) -> None:
    wait(window.bar.commands[Action.RUN].isEnabled)
    window.bar.commands[Action.RUN].trigger()


def give(window: Window, action: Action) -> None:
    """Press a button of the command bar, and wait for the end of its command."""
    window.bar.commands[action].trigger()
    finish(window)


@contextlib.contextmanager
def answering(window: Window) -> Iterator[None]:
    """Have the simulator's prompts shown in the window."""
    window.menus.simulator.answer_myself.setChecked(True)
    yield
    window.menus.simulator.answer_myself.setChecked(False)


@contextlib.contextmanager
def opened(folder: Path, rig_file: Path | None, mistakes: Sequence[str] = ()) -> Iterator[Window]:
    """A window on the simulator, with its run store and settings in `folder`."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    if QApplication.instance() is None:
        QApplication(["rig"]).setStyle("Fusion")
    rig, store = load_rig(rig_file), Store(folder / "store")
    with Station(rig, store, mistakes=mistakes) as station:
        window = Window(station, Preferences(folder / "window.ini"), rig_file)
        try:
            window.set_theme("light")
            window.resize(1366, 768)
            window.show()
            window.connect_to("sim")
            wait(window.bar.commands[Action.RUN].isEnabled)
            yield window
        finally:
            window.shut_down()


@contextlib.contextmanager
def photographed(
    out: Path, rig_file: Path | None = None, mistakes: Sequence[str] = ()
) -> Iterator[Window]:
    """The same, and its picture is taken at the end of the block."""
    with opened(out.parent, rig_file, mistakes) as window:
        yield window
        window.grab().save(str(out))


def photograph_window(out: Path) -> None:
    with photographed(out) as window:

        def taping() -> bool:
            live = window.viewer.dataset
            return live is not None and live.kind == "live" and live.end >= _TAPING_S

        window.bar.commands[Action.RUN].trigger()
        wait(taping)
