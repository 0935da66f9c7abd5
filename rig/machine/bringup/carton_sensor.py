"""The carton sensor's step of the wiring check: one reading with a carton, and one without."""

from kinematics.carton import Carton
from rig.driver import Drive
from rig.machine.bringup.report import OK, UNCHECKED, Finding, flipped
from rig.machine.carton_checks import look
from rig.machine.operator import Operator, Prompt

SENSOR = "carton_sensor"
_SIMULATED_CARTON = Carton(200, 150, 150)
_WITHOUT = "To work without it, set parts.carton_sensor = false."


def check_carton_sensor(drive: Drive, operator: Operator | None) -> tuple[Finding, bool]:
    """The finding, and whether the table counts as empty, so that the axes may move."""
    loaded = None
    if operator:
        operator.ask(Prompt("To test the carton sensor, put any carton on the table."))
        drive.load_carton(_SIMULATED_CARTON)
        loaded = look(drive)
        operator.ask(Prompt("Take the carton off the table again."), "remove")
    empty, inverted = look(drive), drive.rig.controller.invert_carton_sensor
    if (loaded, empty) == (True, False):
        return Finding(SENSOR, OK, "It sees a carton, and an empty table."), True
    if (loaded, empty) == (False, True):
        text, key = "It is on without a carton, and off with one.", f"controller.invert_{SENSOR}"
        return flipped(SENSOR, "switch_inverted", text, key, inverted), True
    if empty is not False:
        cause = "stuck on or unplugged" if inverted else "stuck on"
        cause += "" if operator else ", or inverted"
        text = (
            "It does not show an empty table, so nothing was moved. Something is in its beam, or "
            f"it is {cause}. Check its range and its cable. {_WITHOUT}"
        )
        return Finding(SENSOR, "switch_stuck", text), False
    if not operator:
        return Finding(SENSOR, UNCHECKED, "It was not shown a carton: that needs a person."), True
    cause = "stuck off" if inverted else "unplugged or stuck off"
    text = f"It did not see the carton. It is {cause}, or its range is too short. {_WITHOUT}"
    return Finding(SENSOR, "switch_dead", text), True
