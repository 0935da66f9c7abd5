"""Every fault by name, with its cause and remedy. docs/reference/faults.md lists the same."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from firmware_protocol import Fault
from kinematics.remedies import Command, Message, Option
from rig.axes import AXES, CELLS
from rig.errors import MachineError, RigError


class Stopped(RigError):
    """A requested stop has ended: the machine is at rest, its queue empty and its outputs safe."""


@dataclass(frozen=True)
class FaultKind:
    """What a fault's name stands for. `cause` is a clause, `remedy` whole sentences."""

    cause: str
    remedy: str
    position_lost: bool = False


_REPORT = "This is a defect in the program or the firmware. Please report it."
_WITHOUT_SENSOR = Message(
    "Test it with ", Command("check"), ". To work without it, set parts.carton_sensor = false."
)

_WIRE_REMEDIES = {
    Fault.UNDERRUN: "Close busy programs and check the serial cable.",
    Fault.HOST_SILENT: (
        "Check the serial cable, and keep the computer awake. A script must keep polling while "
        "anything moves or a rod is extended."
    ),
    Fault.NEW_SESSION: "Run only one program on the machine at a time.",
    Fault.TRAVEL_LIMIT: "Keep the move inside the travel and min_spread_deg of the rig file.",
    Fault.STEP_RATE: "Lower max_speed_deg_s or microsteps.",
    Fault.NOT_HOMED: Message(Command("home", verb="Run"), "."),
    Fault.BAD_SETTING: "Check the [controller] section of the rig file.",
    Fault.BAD_COMMAND: _REPORT,
    Fault.EMERGENCY_STOP: (
        "Remove the danger, then release the button or repair the circuit. Firmware for another "
        "controller board also causes this."
    ),
    Fault.FOLLOWING_ERROR: (
        "Look for a jam or a stiff crease, check motor power and the encoder's cable, "
        "or lower fold.speed. A closed-loop driver's pulse filter can also be the cause: "
        + Message(Command("check"), " measures its delay.")
    ),
    Fault.ENCODER_SKIP: (
        "Check the encoder's cable and shield, and its encoder_counts and encoder_phase_error_deg."
    ),
    Fault.OVERLOAD: "Lower max_speed_deg_s or microsteps, and check the encoder cables for noise.",
    Fault.DRIVER_ALARM: (
        "Read the drivers' lights, remove the cause, and switch the motor supply off and on. "
        "If no driver shows an alarm, check the alarm's cable and controller.driver_alarm."
    ),
    Fault.FORCE_LIMIT: (
        "Take the carton out, and look for a collision. For a stiff crease, touch the flap "
        "further out, or raise that cell's limit_n. If nothing touches the roller, the cell's zero "
        "has moved: calibrate it."
    ),
    Fault.NO_ANSWER: (
        "The message says whether the board has no firmware, runs another program or is stuck in "
        "its boot loader, or whether this is the wrong port."
    ),
    Fault.WRONG_VERSION: Message(Command("flash", verb="Run"), "."),
    Fault.LINK_LOST: "Check the serial cable and the controller's power, then connect again.",
    Fault.CONTROLLER_RESET: (
        "Check the controller's power, and keep its cable away from the motor cables."
    ),
}

FAULTS: Mapping[str, FaultKind] = MappingProxyType(
    {
        "port_missing": FaultKind(
            "the port does not exist",
            Message(
                "Plug the controller in and see ",
                Command("ports"),
                ". For the simulator, ",
                Option("port", "sim", verb="give"),
                ".",
            ),
        ),
        "port_in_use": FaultKind(
            "the port is in use",
            Message(
                "Close the other program that has it open, such as a serial monitor or ",
                Command("gui"),
                ".",
            ),
        ),
        "port_denied": FaultKind(
            "you have no permission to open the port",
            "On Linux, join the group that owns it (often dialout) and log in again.",
        ),
        "port_unusable": FaultKind(
            "the port cannot be set up as a serial line",
            Message(
                "Choose a port from ",
                Command("ports"),
                ", and check that its adapter supports controller.baud.",
            ),
        ),
        **{
            fault.name.lower(): FaultKind(fault.cause, remedy, fault.position_lost)
            for fault, remedy in _WIRE_REMEDIES.items()
        },
        "wrong_board": FaultKind(
            "the board does not have the chip that the firmware is for",
            Message("Choose the controller's port from ", Command("ports"), "."),
        ),
        "flash_failed": FaultKind(
            "the firmware could not be written",
            Message(
                "Check the USB cable, and ",
                Command("flash", verb="run"),
                " again. The boot loader is not damaged.",
            ),
            True,
        ),
        "wrong_position": FaultKind(
            "a move ended at a different step count from the one that was sent", _REPORT, True
        ),
        "home_sensor": FaultKind(
            "a home sensor did not switch where it should",
            "Check the sensor, its invert_sensor and sensor_deg, and the encoder's index wire. "
            + Message(Command("check"), " helps."),
            True,
        ),
        "home_index": FaultKind(
            "an encoder gave no index pulse where it should",
            "Check the encoder's index wire, and the axis's index_deg and sensor_deg.",
            True,
        ),
        "encoder_dead": FaultKind(
            "an encoder did not count while its motor was stepped",
            "If the axis turned, check the encoder's cable. If not, check motor power and "
            "controller.enable_lead_ms, and look for a jam.",
            True,
        ),
        "encoder_reversed": FaultKind(
            "an encoder counts in the opposite direction to its motor",
            Message(
                Command("check", verb="Run"),
                " to see whether reverse_encoder or reverse_motor must change.",
            ),
            True,
        ),
        "rod_timeout": FaultKind(
            "a push rod did not reach its end switch in time",
            "Look for a jam, and check the rod's supply, its switches and the times in [rods].",
        ),
        "rod_early": FaultKind(
            "a push rod's end switch closed earlier than is possible",
            "Check that switch and its cable. If the rod really is that fast, correct its time in "
            "[rods].",
        ),
        "interlock": FaultKind(
            "a switch or an encoder did not show the state that a step needs",
            "Look for a jam or a slipped carton, and check that switch or encoder with "
            + Message(Command("check"), "."),
        ),
        "no_carton": FaultKind(
            "the carton sensor sees no carton",
            "Load one when you are asked. If one is there, the sensor is unplugged, stuck off, "
            "inverted or out of range. " + _WITHOUT_SENSOR,
        ),
        "carton_sensor": FaultKind(
            "the carton sensor does not show an empty table",
            "Take any carton off, and load the next one only when you are asked. If the table is "
            "empty, the sensor is stuck on or inverted, or unplugged if invert_carton_sensor is "
            "set. " + _WITHOUT_SENSOR,
        ),
        "cell_unplugged": FaultKind(
            "a load cell's HX711 gives no readings",
            "Check its supply and its clock and data wires. To work without it, set its amplifier "
            'to "none".',
        ),
        "cell_saturated": FaultKind(
            "a load cell reads the limit of its range",
            "Remove any load from it, and check the bridge's four wires. An unplugged analogue "
            "amplifier gives the same reading. If the amplifier is plugged in, lower its gain.",
        ),
        "cell_dead": FaultKind(
            "a load cell's reading has stopped changing",
            Message(
                "Check its amplifier with ",
                Command("load-cell read"),
                ". If the amplifier works but has no noise at all, raise the cell's dead_after_s.",
            ),
        ),
        "cell_zero": FaultKind(
            "a load cell reads almost its limit with no load",
            Message(
                "Check that nothing touches the roller. If nothing does, the cell may have been "
                "overloaded: ",
                Command("load-cell calibrate", verb="run"),
                ".",
            ),
        ),
        "cell_rate": FaultKind(
            "a load cell's HX711 runs at a different rate from the one in the rig file",
            "Set its hx711_rate_hz, or rewire the RATE pin: most modules are supplied set to 10 "
            "Hz.",
        ),
        "tuning_failed": FaultKind(
            "a run could not be used for tuning",
            "Check the carton's size and the board in the rig file, and look for a jam. "
            "Then tune again.",
        ),
        "store_failed": FaultKind(
            "the run could not be written to disk",
            Message("Free some space, or choose another folder with ", Option("store"), "."),
        ),
    }
)


def machine_error(
    name: str, detail: str = "", remedy: str = "", *, position_lost: bool = False
) -> MachineError:
    """The error for one of FAULTS.

    `detail` is a clause with the thing and the number. `remedy` replaces the general one.
    """
    kind = FAULTS[name]
    cause = kind.cause[0].upper() + kind.cause[1:] + (": " + detail if detail else "")
    position_lost = position_lost or kind.position_lost
    lost = " The position is lost until the machine is homed." if position_lost else ""
    return MachineError(
        name, Message(cause, ". ", remedy or kind.remedy, lost), position_lost=position_lost
    )


def controller_error(fault: Fault, code: int) -> MachineError:
    """The error for a fault that the controller reports, with its `fault_detail`."""
    detail = ""
    if fault.names_axis and code < len(AXES):
        detail = f"axis {AXES[code]}"
    elif fault is Fault.FORCE_LIMIT and code < len(CELLS):
        detail = CELLS[code]
    elif fault in (Fault.BAD_COMMAND, Fault.BAD_SETTING):
        detail = f"code {code}"
    return machine_error(fault.name.lower(), detail)
