"""The tour's views of the Set-up tab: each step, what it asks, and what it finds."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

from rig.driver import Identity
from rig.driver.ports import SIMULATOR
from rig.gui.setup.step import MeasuringStep
from rig.gui.station import Action
from rig.gui.window import Window

from .window import answering, finish, give, wait


def setup_views(window: Window, _: Path) -> Iterator[str]:
    setup = window.setup
    window.tabs.setCurrentWidget(setup)
    for index in range(len(setup.steps)):
        setup.go_to(index)
        finish(window)
        yield f"setup-{index + 1}"
    for part in (_load_cell, _tuning, _wiring, _questions, _firmware):
        yield from part(window)


def start(step: MeasuringStep[Any]) -> None:
    wait(step.start_button.isEnabled)
    step.start_button.click()


def _load_cell(window: Window) -> Iterator[str]:
    setup, step = window.setup, window.setup.load_cell
    if not window.station.rig.load_cells.fitted:
        return
    setup.go_to(setup.steps.index(step))
    yield "setup-load-cell-refused"
    step.form.set_texts({"grams": "500"})
    with answering(window):
        start(step)
        wait(lambda: window.station.status.prompt)
        yield "setup-load-cell-prompt"
        finish(window)
    wait(lambda: step.outcome)
    yield "setup-load-cell-result"


def _tuning(window: Window) -> Iterator[str]:
    setup, step = window.setup, window.setup.tuning
    setup.go_to(setup.steps.index(step))
    step.form.set_texts({"cartons": "2"})
    start(step)
    wait(lambda: step.progress.value() > 0)
    yield "setup-tuning-running"
    finish(window)
    wait(lambda: step.outcome)
    yield "setup-tuning-result"


def _wiring(window: Window) -> Iterator[str]:
    setup, step = window.setup, window.setup.wiring
    setup.go_to(setup.steps.index(step))
    # Exchanged cables would hide the other mistakes from the first check.
    wrong = [name for name in step.mistakes if not name.startswith("swap")]
    for name, mistakes in (("miswired", wrong), ("right", [])):
        window.station.configure(window.station.rig, mistakes)
        finish(window)
        start(step)
        finish(window)
        wait(lambda: step.outcome)
        yield f"setup-wiring-{name}"


def _questions(window: Window) -> Iterator[str]:
    """Only a person can see which axis turns, so the host takes the simulator for a board."""
    station, of = window.station, Identity.of
    with patch.object(Identity, "of", lambda *given: replace(of(*given), simulated=False)):
        station.configure(station.rig)
        finish(window)
        start(window.setup.wiring)
        seen, prompt = 0, None
        while seen < 2:
            wait(lambda last=prompt: station.status.prompt not in (None, last))  # type: ignore[misc]
            prompt = station.status.prompt
            assert prompt is not None
            if prompt.choices:
                yield ("prompt-yes-or-no", "prompt-which-axis")[seen]
                seen += 1
            elif prompt.text.startswith("Press the emergency stop"):
                station.inject("estop")
                wait(lambda: station.status.fault)
            else:
                station.release()
            if seen < 2:
                station.answer(prompt, *prompt.choices[-1:])
        station.stop()
        finish(window)


def _firmware(window: Window) -> Iterator[str]:
    setup = window.setup
    give(window, Action.DISCONNECT)
    window.bar.port.setCurrentText("no-such-port")
    setup.go_to(setup.steps.index(setup.firmware))
    setup.firmware.flash_button.click()
    finish(window)
    yield "setup-firmware-failed"
    window.tabs.setCurrentWidget(window.plan)
    yield "disconnected"
    give(window, Action.CONNECT)
    yield "connection-failed"
    window.connect_to(SIMULATOR)
    finish(window)
