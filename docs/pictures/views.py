"""The screenshots of the Runs and Rig tabs."""

from pathlib import Path

from rig import Carton, Labels, Rig, Store, connect, plan_cycle

from .window import photographed, wait

_RUNS = (  # Carton, speed, board and tag.
    ("350x190x230", 1.0, "kraft", "dry"),
    ("350x190x230", 0.5, "kraft", "dry"),
    ("250x250x250", 1.0, "recycled", "humid"),
    ("400x300x200", 0.8, "recycled", "humid"),
)


def photograph_runs(out: Path) -> None:
    with connect(rig := Rig(), "sim", store=Store(out.parent / "store")) as machine:
        for size, speed, board, tag in _RUNS:
            plan = plan_cycle(rig, Carton.parse(size)).at_speed(speed)
            machine.execute(plan, Labels(tags=(tag,), specimen={"board": board}))
    with photographed(out) as window:
        viewer = window.viewer
        window.tabs.setCurrentWidget(window.runs)
        window.runs.pick([1, 2])
        wait(lambda: window.context.idle)
        viewer.views.pictures.setCurrentWidget(viewer.views.side)
        viewer.zoom_to_fold()
        viewer.cursors.click()
        viewer.plots.set_cursors([viewer.playback.t + by for by in (-0.09, 0.25)])
        wait(viewer.views.cursors.topLevelItemCount)


def photograph_rig_form(out: Path) -> None:
    with photographed(out) as window:
        window.tabs.setCurrentWidget(window.rig)
        window.activateWindow()
        window.rig.go_to("finger.l2_mm")
        wait(lambda: window.context.idle)
        wait(lambda: window.rig.picture.highlighted and window.rig.picture.placed)
