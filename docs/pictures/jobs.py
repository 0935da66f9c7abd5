"""The screenshots of the Experiments and Set-up tabs."""

from pathlib import Path

from rig import save_rig
from rig.config.presets import preset
from rig.gui.experiments.panel import CREASE_STUDY
from rig.gui.station import Action
from rig.gui.window import Window

from .setup_views import start
from .window import photographed, wait

_BOARDS = Path(__file__).parents[2] / "examples" / "two-boards.toml"


def _run(window: Window) -> None:
    window.tabs.setCurrentWidget(window.experiments)
    wait(window.bar.commands[Action.RUN].isEnabled)
    window.bar.commands[Action.RUN].trigger()


def photograph_crease_test(out: Path) -> None:
    with photographed(out, _BOARDS) as window:
        panel = window.experiments
        panel.method.form.set_texts({"rate_deg_s": "60", "hold_s": "2", "cycles": "2"})
        panel.specimen.fields["humidity"].setText("50")
        _run(window)
        wait(lambda: panel.view.results.rows)


def photograph_study(out: Path) -> None:
    with photographed(out, _BOARDS) as window:
        panel = window.experiments
        panel.kind.setCurrentText(CREASE_STUDY)
        typed = {"board": "kraft, recycled", "rate_deg_s": "60", "hold_s": "1", "name": "boards"}
        panel.study.set_texts(typed)
        _run(window)
        wait(lambda: panel.progress.value() == 4)
        wait(lambda: not len(panel.view.plot.curve.getData()[0]))
        wait(lambda: panel.view.plot.curve.getData()[0].max(initial=0) > 60)


def photograph_setup(out: Path) -> None:
    save_rig(preset("bench"), file := out.with_name("bench.toml"))
    mistakes = "motor:reversed:right_theta1", "switch:dead:right_theta4_home"
    with photographed(out, file, mistakes) as window:
        setup = window.setup
        window.tabs.setCurrentWidget(setup)
        setup.go_to(setup.steps.index(setup.wiring))
        start(setup.wiring)
        wait(lambda: setup.wiring.outcome and all(line.width() > 200 for line in setup.view.lines))
        wait(setup.view.lines[-1].isVisible)
