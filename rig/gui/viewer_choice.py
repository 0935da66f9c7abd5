"""What the viewer shows: the machine while it moves, or else what the front panel is about."""

from collections.abc import Callable

from rig.gui.context import PanelContext
from rig.gui.jog.panel import JogPanel
from rig.gui.notebook.panel import RunsPanel
from rig.gui.operating.command_bar import machine_mark
from rig.gui.packing.plan_panel import PlanPanel
from rig.gui.panel import Panel
from rig.gui.station import Status
from rig.gui.view_data import plan_dataset, run_dataset
from rig.gui.view_data.chart import prepare
from rig.gui.viewer.viewer import Viewer
from rig.gui.widgets.controls import button
from rig.runs import Run


class Showing:
    """`back` returns to the moving machine after the user has opened a stored run."""

    def __init__(
        self,
        context: PanelContext,
        viewer: Viewer,
        front: Callable[[], Panel],
        plan: PlanPanel,
        jog: JogPanel,
        runs: RunsPanel,
    ) -> None:
        self._context, self._station = context, context.station
        self._viewer, self._front = viewer, front
        self._plan, self._jog, self._runs = plan, jog, runs
        self._following = False
        self._plotted: int | None = None  # The number of the run that the viewer last showed.
        self.back = button("Back to the live run", self.update)

    def update(self) -> None:
        viewer, panel, rig = self._viewer, self._front(), self._station.rig
        self._following = self._station.status.in_motion or panel is self._jog
        self.back.hide()
        self._context.forget("viewer")
        if self._following:
            return
        if panel is self._runs and self._runs.runs:
            viewer.show_runs(self._runs.runs)
        elif plan := panel.preview:
            self._context.work(lambda: plan_dataset(plan), viewer.show_plan, topic="viewer")
        elif self._plan.dataset:
            viewer.show_plan(self._plan.dataset)
        elif self._plan.refusal:
            viewer.show_refusal(rig, self._plan.refusal)
        else:
            viewer.show_nothing(rig)

    def show_runs(self) -> None:
        """Other runs have been selected."""
        if not self._runs.runs:  # They were deleted.
            self.update()
        elif self._front() is self._runs:
            self._following = False
            self._context.forget("viewer")
            self._viewer.show_runs(self._runs.runs)

    def after_run(self, run: Run) -> None:
        """List a run. If it was being watched, keep it on show, and open it in the notebook.

        Someone who is writing in the notebook keeps their run there, and in the plots beside it.
        """
        watched = self._following and not self._station.status.in_motion
        writing = self._runs.details.in_use
        if watched and writing and self._front() is self._runs:
            self.update()
        elif watched:
            self._following = False
            self._context.work(
                lambda: prepare(run_dataset(run)),
                lambda _: self._viewer.show_runs([run]),
                topic="viewer",
            )
        if watched and not writing:
            self._runs.pick([run.number])
        else:
            self._runs.reload()

    def refresh(self, before: Status, status: Status) -> None:
        if status.in_motion and not before.in_motion:
            self._following = True
            self._context.forget("viewer")
        elif before.in_motion and not status.in_motion and not before.in_run:
            self.update()
        self.back.setVisible(status.in_motion and not self._following)

    def tick(self) -> None:
        """One frame."""
        self._keep_notebook_with_plots()
        if not self._following:
            return
        status, feed, dataset = self._station.status, self._station.feed, self._viewer.dataset
        if feed.number is None:
            # Just before and after a run the machine stands still, and the view need not change.
            just_ran = dataset is not None and dataset.kind == "live" and not self._context.idle
            if just_ran or (status.in_run and status.state == "idle"):
                return
        self._viewer.follow(feed, machine_mark(status), homed=status.homed)

    def _keep_notebook_with_plots(self) -> None:
        """Whatever has put another run in the viewer, a verdict must go to that run."""
        layers, before = self._viewer.layers, self._plotted
        self._plotted = number = layers[0].number if layers else None
        if number is None or number == before or self._front() is not self._runs:
            return
        if not self._following and number not in [run.number for run in self._runs.runs[:1]]:
            self._runs.pick([number])
