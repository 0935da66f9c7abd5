"""Named faults, and what each leaves of the position and of the move."""

from enum import IntEnum


class Fault(IntEnum):
    """Why the machine stopped. The range that a code lies in says how bad it is."""

    NONE = 0

    # Stopped on the path. After `Clear`, `Resume` finishes the move.
    UNDERRUN = 0x01
    HOST_SILENT = 0x02

    # Stopped on the path. The position holds, but the queued moves are gone.
    NEW_SESSION = 0x20
    TRAVEL_LIMIT = 0x21
    STEP_RATE = 0x22
    NOT_HOMED = 0x23
    BAD_SETTING = 0x24
    BAD_COMMAND = 0x25

    # Stopped dead. The machine must be homed again.
    EMERGENCY_STOP = 0x40
    FOLLOWING_ERROR = 0x41
    ENCODER_SKIP = 0x42
    OVERLOAD = 0x43
    DRIVER_ALARM = 0x44
    FORCE_LIMIT = 0x45

    # Found by the host's link, and never sent.
    NO_ANSWER = 0x80
    WRONG_VERSION = 0x81
    LINK_LOST = 0x82
    CONTROLLER_RESET = 0x83

    @property
    def resumable(self) -> bool:
        """Whether the interrupted move is still in the controller's queue."""
        return self < Fault.NEW_SESSION

    @property
    def position_lost(self) -> bool:
        """Whether the machine must be homed again.

        After `LINK_LOST` only the controller knows: connect again and read `Telemetry.homed`.
        """
        return Fault.EMERGENCY_STOP <= self < Fault.NO_ANSWER or self is Fault.CONTROLLER_RESET

    @property
    def names_axis(self) -> bool:
        """Whether `Telemetry.fault_detail` is the index of the axis at fault."""
        return self in _NAMES_AXIS

    @property
    def cause(self) -> str:
        """What happened, as a clause."""
        return _CAUSES[self]


_NAMES_AXIS = frozenset(
    {
        Fault.TRAVEL_LIMIT,
        Fault.STEP_RATE,
        Fault.NOT_HOMED,
        Fault.FOLLOWING_ERROR,
        Fault.ENCODER_SKIP,
    }
)

_CAUSES = {
    Fault.NONE: "nothing is wrong",
    Fault.UNDERRUN: "the controller's queue was about to become empty",
    Fault.HOST_SILENT: "the controller received nothing from the host",
    Fault.NEW_SESSION: "a host connected while the machine was active",
    Fault.TRAVEL_LIMIT: "a move would have passed a travel limit",
    Fault.STEP_RATE: "a move needed more steps per second than the controller can make",
    Fault.NOT_HOMED: "a move needed an axis that is not homed",
    Fault.BAD_SETTING: "a setting is outside the controller's range",
    Fault.BAD_COMMAND: "a command was malformed or came at the wrong time",
    Fault.EMERGENCY_STOP: "the emergency-stop circuit opened",
    Fault.FOLLOWING_ERROR: "an encoder is further from its commanded position than allowed",
    Fault.ENCODER_SKIP: "an encoder's signals changed too fast to be counted",
    Fault.OVERLOAD: "the controller could not make its steps on time",
    Fault.DRIVER_ALARM: "a stepper driver raised its alarm",
    Fault.FORCE_LIMIT: "a load cell read more than its limit",
    Fault.NO_ANSWER: "the controller's firmware did not answer",
    Fault.WRONG_VERSION: "the controller uses a different version of the protocol",
    Fault.LINK_LOST: "the controller stopped answering",
    Fault.CONTROLLER_RESET: "the controller restarted",
}
