"""What is known of the position of a machine that is not homed, and why it is not."""

from rig.gui.station.status import Action, Status

# These faults cut the motors' power, but the encoders keep counting.
_POWER_FAULTS = ("emergency_stop", "driver_alarm")
# Tasks that start without resetting the counts. Home is one of them, because it may first ask for
# a carton to be taken out, and the operator must then see where the fingers are.
_SAME_COUNTS = (
    None,
    Action.RECOVER,
    Action.FREE,
    Action.HOME,
    Action.JOG,
    Action.STROKE,
    Action.FOLLOW,
)


class EncoderTrust:
    """`holds` while the encoders still count from the last homing. `follow` every new status."""

    def __init__(self) -> None:
        self.holds = False
        self._just_lost = False

    def follow(self, before: Status, now: Status) -> None:
        lost = before.homed or self._just_lost
        if now.homed or now.identity is None:
            self.holds = False
        elif now.fault:
            self.holds = now.fault.fault in _POWER_FAULTS and (lost or self.holds)
        elif now.task is not before.task and now.task not in _SAME_COUNTS:
            self.holds = False
        # The status shows a fault just after the loss of position. If the state changes with no
        # fault, the position was given up on purpose, for homing.
        waiting = before.homed or (self._just_lost and now.state == before.state)
        self._just_lost = waiting and now.identity is not None and not (now.homed or now.fault)


def why_not_homed(status: Status, *, reconnected: bool) -> str:
    """For a status at the end of its task. Nothing if it is homed, or a fault explains it."""
    if status.homed or status.fault or status.identity is None:
        return ""
    if status.task is Action.SET_UP:
        return (
            "After a wiring check or a tuning, the machine must be homed again. This is not a "
            "fault. Correct any wiring mistake before you press Home or Run."
        )
    if not reconnected:
        return ""
    return (
        "The study used other boards or settings. Your own are now back, so the machine must be "
        "homed again. This is not a fault. The next run homes first, or you can press Home."
    )
