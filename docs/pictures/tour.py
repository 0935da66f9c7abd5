"""Draw every view of the window to look at: `python -m docs.pictures.tour FOLDER [PRESET...]`.

Each view is drawn at both screen sizes and in both themes, as PRESET-WIDTH-THEME-VIEW.png. Any flaw
that is found is printed.
"""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PySide6.QtWidgets import QTabWidget

from rig import save_rig
from rig.config.presets import preset
from rig.gui.experiments.panel import CREASE_STUDY, PACKING_STUDY, TEST
from rig.gui.station import Action
from rig.gui.window import Window

from .flaws import flaws
from .setup_views import setup_views
from .window import answering, finish, give, opened, run, settle, wait

PRESETS = ("packer", "bench")
SIZES = ((1366, 768), (1920, 1080))
_EXAMPLES = Path(__file__).parents[2] / "examples"
_CARTON = "350x190x230"
_STIFF = {"angle_deg": [5.0, 20.0, 45.0, 90.0], "moment_nm_per_m": [0.9, 1.8, 1.0, 0.9]}


def views(window: Window, folder: Path, *, quick: bool = False) -> Iterator[str]:
    """Bring a connected window into each view in turn, and give its name.

    A `quick` tour has every tab and banner, but no view that needs a completed run.
    """
    slow = () if quick else (_stepping, _stopped, _orders, _runs, _experiments, _rig, setup_views)
    for part in (_planning, _faults, *slow, _help):
        for name in part(window, folder):
            settle(window)
            wait(lambda: not window.prompt.isVisible() or window.prompt.proceed.isEnabled())
            yield name


def _planning(window: Window, folder: Path) -> Iterator[str]:
    plan, verdict = window.plan, window.plan.verdict
    yield "plan"
    plan.carton.setCurrentText("900x800x300")
    wait(lambda: plan.refusal)
    yield "plan-refused"
    plan.carton.setCurrentText(_CARTON)
    (unreadable := folder / "columns.csv").write_text("0,1,2\n1,2,3\n2,3,4\n3,4,5\n", "utf-8")
    plan.replaying.files.open([unreadable])
    wait(plan.replaying.more.isChecked)
    yield "replay-unreadable"
    plan.replaying.files.open([_EXAMPLES / "roller-path.csv"])
    wait(lambda: plan.plan or plan.refusal)
    yield "replay-file"
    plan.source.setCurrentIndex(plan.source.findData("run"))
    wait(lambda: not plan.plan and verdict.property("tone") == "warning")
    yield "replay-run"
    plan.source.setCurrentIndex(0)
    wait(lambda: plan.plan)


def _faults(window: Window, _: Path) -> Iterator[str]:
    station = window.station
    window.menus.simulator.mid_fold.trigger()
    run(window)
    finish(window)
    yield "fault"
    window.log.toggle.trigger()
    window.context.command(station.home)
    yield "fault-refusal-log"
    window.log.toggle.trigger()
    for index in range(1, window.tabs.count()):
        window.tabs.setCurrentIndex(index)
        finish(window)
        yield f"fault-{window.tabs.tabText(index).lower()}"
    window.tabs.setCurrentWidget(window.plan)
    station.release()
    wait(lambda: not station.status.injected)
    while station.status.fault:
        window.fault.recover.click()
        finish(window)
    yield "leftover"
    with answering(window):
        window.carton.free.click()
        wait(lambda: station.status.prompt or not station.status.in_motion)
        yield "prompt"
        finish(window)


def _stepping(window: Window, _: Path) -> Iterator[str]:
    station = window.station
    wait(window.pace.step.isEnabled)
    window.pace.step.click()
    wait(lambda: station.status.next_step or station.status.prompt)
    yield "stepping"
    window.bar.commands[Action.RESUME].trigger()
    finish(window)
    yield "ran"
    window.tabs.setCurrentWidget(window.jog)
    yield "jog"
    window.jog.pad.setFocus()
    yield "jog-keys"
    window.context.command(lambda: station.go_to(2000j, "right"))
    finish(window)
    yield "jog-refused"


def _stopped(window: Window, _: Path) -> Iterator[str]:
    """A hold and a stop with the rollers on the flaps, and then a fault that outlasts Recover."""
    station, commands = window.station, window.bar.commands

    tape_head = station.rig.parts.rods.get("tape_head")

    def on_flaps() -> bool:
        feed, sample = station.feed, station.latest
        if feed.number is None or sample is None or sample["step"] < 0:
            return False
        return bool(feed.plan.steps[sample["step"]].folds)

    window.tabs.setCurrentWidget(window.plan)
    run(window)
    while not on_flaps():
        wait(lambda: station.status.prompt or on_flaps())
        if prompt := station.status.prompt:
            station.answer(prompt)
    commands[Action.HOLD].trigger()
    wait(lambda: station.status.summary == "held")
    yield "held"
    if tape_head:  # It would finish its stroke during a hold.
        commands[Action.RESUME].trigger()
        wait(lambda: station.latest is not None and station.latest["outputs"] & tape_head)
    give(window, Action.STOP)
    yield "stopped"
    if tape_head:  # Only then is there work left that needs the flaps held.
        commands[Action.PARK].trigger()
        wait(window.context.caution.isVisible)
        yield "caution"
    window.tabs.setCurrentWidget(window.jog)
    station.inject("estop")
    wait(window.fault.recover.isVisible)
    window.fault.recover.click()
    finish(window)
    yield "not-recovered"
    station.release()
    while station.status.fault:
        window.fault.recover.click()
        finish(window)
    yield "position-lost"
    window.carton.free.click()
    finish(window)


def _orders(window: Window, folder: Path) -> Iterator[str]:
    window.tabs.setCurrentWidget(window.orders)
    yield "orders-empty"
    window.orders.open(_EXAMPLES / "orders.csv")
    finish(window)
    run(window)
    finish(window)
    yield "orders"
    usual = window.station.rig
    (orders := folder / "worn.csv").write_text("length,width,height,quantity\n350,190,230,2\n")
    window.orders.open(orders)
    window.station.configure(usual.changed({"compensation.max_learned_deg": 0.002}))
    finish(window)
    window.orders.to_end.setChecked(True)
    run(window)
    finish(window)
    wait(window.orders.warnings.isVisible)
    yield "orders-wear"
    window.station.configure(usual)
    orders.write_text("length,width,height,quantity\n900,800,300,1\n350,wide,230,1\n")
    window.orders.open(orders)
    finish(window)
    yield "orders-refused"
    window.tabs.setCurrentWidget(window.plan)


def _runs(window: Window, _: Path) -> Iterator[str]:
    viewer, pictures = window.viewer, window.viewer.views.pictures
    window.tabs.setCurrentWidget(window.runs)
    window.runs.pick([2])
    finish(window)
    for pages in window.runs.details.findChildren(QTabWidget):
        for index in filter(pages.isTabVisible, range(pages.count())):
            pages.setCurrentIndex(index)
            yield f"runs-{pages.tabText(index).lower()}"
    window.runs.pick([2, 1])
    finish(window)
    viewer.zoom_to_fold()
    pictures.setCurrentWidget(viewer.views.side)
    yield "runs-overlay-side"
    viewer.cursors.click()
    pictures.setCurrentWidget(viewer.views.xy)
    yield "runs-cursors-xy"
    pictures.setCurrentWidget(viewer.section)
    window.runs.table_only.click()
    yield "runs-table"
    window.runs.table_only.click()


def _experiments(window: Window, _: Path) -> Iterator[str]:
    panel, cells = window.experiments, window.station.rig.load_cells.fitted
    window.tabs.setCurrentWidget(panel)
    panel.method.form.set_texts({"to_deg": "60", "rate_deg_s": "90", "hold_s": "0.3"})
    panel.study.set_texts({"repeats": "2", "tape": "none"})
    for kind, name in ((TEST, "test"), (CREASE_STUDY, "crease-study"), (PACKING_STUDY, "study")):
        panel.kind.setCurrentText(kind)
        panel.study.set_texts({"name": name})
        if cells or kind == PACKING_STUDY:
            run(window)
            if kind == PACKING_STUDY:
                yield "experiments-running"
            finish(window)
            if kind != TEST:
                wait(lambda: "is done" in panel.verdict.text.text())
            finish(window)
        else:
            wait(lambda: "load cell" in panel.verdict.text.text())
        yield f"experiments-{name}"
    yield from _queue(window)


def _queue(window: Window) -> Iterator[str]:
    panel = window.experiments
    if window.station.rig.load_cells.fitted:
        panel.kind.setCurrentText(CREASE_STUDY)
        panel.study.set_texts({"board": "kraft, recycled"})
    for name in ("first", "second", "third"):
        panel.study.set_texts({"name": name, "repeats": "1", "vary": "cranks.backlash_deg=0.1"})
        wait(panel.add_button.isEnabled)
        panel.add_button.click()
    yield "experiments-queue"
    run(window)
    wait(lambda: len(panel.queued.waiting) < 3)
    yield "experiments-queue-running"
    panel.pause.click()
    finish(window)
    wait(lambda: panel.subject and window.context.idle)
    yield "experiments-queue-paused"


def _rig(window: Window, _: Path) -> Iterator[str]:
    panel, plan = window.rig, window.plan
    window.tabs.setCurrentWidget(panel)
    sections = [panel.section.itemText(index) for index in range(panel.section.count())]
    for section in sections:
        if section.startswith(("finger", "fold", "board", "parts", "shapes")):
            panel.section.setCurrentText(section)
            yield f"rig-{section}"
    usual = window.station.rig
    window.station.configure(usual.changed({"boards.stiff": _STIFF, "board.name": "stiff"}))
    finish(window)
    window.tabs.setCurrentWidget(plan)
    plan.carton.setCurrentText("550x140x300")
    wait(lambda: plan.plan or plan.refusal)
    yield "plan-stiff-board"
    plan.carton.setCurrentText(_CARTON)
    window.tabs.setCurrentWidget(panel)
    panel.draft.change({"finger.mount_x_mm": "900"})
    panel.section.setCurrentText("finger")
    panel.apply()
    wait(panel.refusal.isVisible)
    yield "rig-refused"
    panel.draft.change({"finger.mount_x_mm": f"{usual.finger.mount_x_mm:g}"})
    panel.apply()
    finish(window)


def _help(window: Window, _: Path) -> Iterator[str]:
    window.tabs.setCurrentWidget(window.plan)
    window.help.open("tutorial.md")
    yield "help"
    window.help.reader.search("load cell")
    yield "help-search"


def main(folder: Path, *presets: str) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    found = 0
    for name in presets or PRESETS:
        with tempfile.TemporaryDirectory() as scratch:
            save_rig(preset(name), file := Path(scratch, f"{name}.toml"))
            with opened(file.parent, file) as window:
                looks = list(itertools.product(("light", "dark"), SIZES))
                for view in views(window, file.parent):
                    for theme, (width, height) in looks:
                        if not window.menus.themes[theme].isChecked():
                            window.set_theme(theme)
                        window.resize(width, height)
                        settle(window)
                        picture = f"{name}-{width}-{theme}-{view}.png"
                        window.grab().save(str(folder / picture), quality=80)
                        for flaw in flaws(window, width, height):
                            found += 1
                            print(f"{picture}: {flaw}", flush=True)
                    looks.reverse()  # A change of theme is slow.
    return int(found > 0)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]), *sys.argv[2:]))
