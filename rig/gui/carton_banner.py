"""The choice of what to do with a carton that a stop or a fault has left on the table."""

from collections.abc import Callable

from rig.gui.banner import Banner
from rig.gui.context import PanelContext
from rig.gui.controls import button
from rig.gui.station import Action, Status
from rig.runs import Run


class CartonBanner(Banner):
    """`ran` gets the run that the `finish` button gives."""

    def __init__(self, context: PanelContext, ran: Callable[[Run], object]) -> None:
        station = context.station
        finish = button("Finish this carton", lambda: context.command(station.finish_carton, ran))
        free = button("Free the carton", lambda: context.command(station.free_carton))
        super().__init__(finish, free)
        self.finish, self.free = finish, free

    def refresh(self, status: Status) -> None:
        self.finish.setEnabled(Action.FINISH in status.allowed)
        self.free.setEnabled(Action.FREE in status.allowed)
        if status.carton is None or status.in_motion:
            self.hide()
            return
        advice = "Recover from the fault first." if status.fault else "Stand clear, and choose."
        if not status.carton.obstacle:
            advice += " Finishing uses the speed of that run."
        self.say("Unfinished carton", f"{status.carton} {advice}", "warning")
