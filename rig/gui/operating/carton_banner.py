"""The choice of what to do with a carton that a stop or a fault has left on the table."""

from collections.abc import Callable

from rig.gui.context import PanelContext
from rig.gui.station import Action, Status
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button
from rig.runs import Run


class CartonBanner(Banner):
    """`ran` gets the run that the `finish` button gives."""

    def __init__(self, context: PanelContext, ran: Callable[[Run], object]) -> None:
        station = context.station

        def freed(_: None) -> None:
            homing = "" if station.status.homed else " The next run will home the machine first."
            context.message.emit(f"The carton is out of the machine.{homing}")

        finish = button("Finish this carton", lambda: context.command(station.finish_carton, ran))
        free = button("Free the carton", lambda: context.command(station.free_carton, freed))
        super().__init__(finish, free)
        self.finish, self.free = finish, free

    def refresh(self, status: Status) -> None:
        self.finish.setEnabled(Action.FINISH in status.allowed)
        self.free.setEnabled(Action.FREE in status.allowed)
        if status.carton is None or status.in_motion:
            self.hide()
            return
        self.say("Unfinished carton", f"{status.carton} {_advice(status)}", "warning")


def _advice(status: Status) -> str:
    if status.fault:
        return "Recover from the fault first."
    if status.carton and not status.carton.obstacle:
        return "Stand clear, and choose. Finishing uses the speed that was last set for that run."
    if status.homed:
        return 'Stand clear and press "Free the carton". The machine parks, and you take it out.'
    return 'Press "Free the carton", and take it out when asked. The machine does not park.'
