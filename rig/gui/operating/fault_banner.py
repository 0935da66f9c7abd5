"""The machine's fault, and the way out of it."""

from kinematics.remedies import Message
from rig.errors import MachineError
from rig.gui.context import PanelContext, fault_heading
from rig.gui.station import Action, Status
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button


class FaultBanner(Banner):
    """`recover` acknowledges the fault, and `release` ends the simulator's injected faults."""

    def __init__(self, context: PanelContext) -> None:
        release = button("", lambda: context.command(context.station.release))
        recover = button("Recover", self._recover)
        super().__init__(release, recover)
        self.release, self.recover, self._context = release, recover, context
        self._tried: object = None  # How things stood when Recover last failed.

    def refresh(self, status: Status) -> None:
        # A wiring check has the emergency stop pressed, and then clears that fault itself.
        if status.fault is None or (status.task is Action.SET_UP and status.prompt):
            self._tried = None
            self.hide()
            return
        self.recover.setEnabled(Action.RECOVER in status.allowed)
        self.release.setVisible(bool(status.injected))
        pressed = status.injected == {"estop"}
        self.release.setText("Release the simulated button" if pressed else "End injected faults")
        heading = fault_heading(status.fault)
        if self._tried == _circumstances(status):
            heading += "\nNot recovered"
            text = Message("When you pressed Recover, the cause was still there. ", status.fault)
            if status.injected:
                text += f' On the simulator, press "{self.release.text()}" first.'
        else:
            self._tried = None
            jump = (
                ", but a motor can jump as its power returns" if status.fault.position_lost else ""
            )
            then = f" When the cause is gone, stand clear and press Recover. No move starts{jump}."
            text = Message(status.fault, then)
        self.say(heading, text, "danger")

    def _recover(self) -> None:
        context, self._tried = self._context, None
        context.command(context.station.recover, self._recovered, otherwise=self._explain)

    def _recovered(self, remaining: str) -> None:
        if remaining:
            self._context.notice.say("The cause may still be there", remaining, "warning")
        else:
            self._context.message.emit("The fault is cleared.")

    def _explain(self, error: BaseException) -> None:
        station = self._context.station
        if isinstance(error, MachineError) and (status := station.status).fault:
            self._tried = _circumstances(status)
            station.log.add("message", "Not recovered: the cause of the fault was still there.")
        else:
            self._context.show_error(error)


def _circumstances(status: Status) -> object:
    """Once these change, a failed recovery says nothing about the next."""
    return status.fault and status.fault.fault, status.injected
