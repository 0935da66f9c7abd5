"""The choice of what to do with a carton that a stop or a fault has left on the table."""

from rig.gui.context import PanelContext
from rig.gui.station import Action, Status
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button
from rig.jobs.closing import Recovery


class CartonBanner(Banner):
    """`finish` and `free` are its buttons."""

    def __init__(self, context: PanelContext) -> None:
        finish = button("Finish this carton", lambda: self._start(Action.FINISH))
        free = button("Free the carton", lambda: self._start(Action.FREE))
        super().__init__(finish, free)
        self.finish, self.free, self._context = finish, free, context

    def _start(self, action: Action) -> None:
        station, finish = self._context.station, action is Action.FINISH
        job = Recovery(finish=finish, batch=station.progress, interrupted=self._context.last_job)
        job.checked(station.machine_rig, station.store)  # The carton's rig may be a study's.
        self._context.start(job, action, then=None if finish else self._freed)

    def _freed(self, _: Recovery) -> None:
        homed = self._context.station.status.homed
        homing = "" if homed else " The next run will home the machine first."
        self._context.message.emit(f"The carton is out of the machine.{homing}")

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
