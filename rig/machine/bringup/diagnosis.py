"""From what followed each motor to the cable or the setting that is wrong.

A motor, an encoder and a sensor that move together are on one axis. Where their pins disagree
about which, a person's word decides, or else two outvote the third. In a tie, an axis that another
motor turns is ruled out. Direction comes from the person too, or else from the home sensor, which
lies below park.
"""

import math
import statistics
from collections.abc import Sequence

from rig.axes import AXES, TURNTABLE
from rig.config import Rig
from rig.machine.bringup.report import OK, UNCHECKED, Finding, flipped
from rig.machine.bringup.trial import Edge, Trial


def diagnose(rig: Rig, trials: Sequence[Trial]) -> list[Finding]:
    """Findings for every axis, from one trial of each."""
    silent = (t.encoder is None and t.sighting is None and t.edge is None for t in trials)
    if all(silent) and rig.encoded.any():
        text = (
            "No encoder counted for any motor. Check the supply of the motors and of the encoders. "
            "If the motors hold only while no program is connected, set controller.enable_high = "
            f"{str(not rig.controller.enable_high).lower()}."
        )
        return [Finding("all axes", "no_motion", text)]
    findings = []
    for trial in trials:
        found = (_motion if rig.encoded[trial.motor] else _blind_motion)(rig, trial)
        found = found or _cables(trial, trials)
        if not found:
            found = _directions(rig, trial) + _scale(rig, trial, trials) + _marks(rig, trial)
        findings += found or [_sound(trial)]
    return findings


def _sound(trial: Trial) -> Finding:
    edge, facts = trial.edge, []
    if trial.scale:
        facts.append(f"the encoder reads {abs(trial.scale):.3f} of the angle stepped")
    if edge and edge.index_gap is not None:
        facts.append(f"the index is {math.degrees(edge.index_gap):.1f}° above the sensor")
    elif edge:
        facts.append("the home sensor switches")
    elif trial.sighting:
        facts.append("it turns the right way")
    text = ", and ".join(facts).capitalize() + "."
    if not trial.scale:
        text += " With no encoder, compare a jog with a protractor to check its steps per turn."
    if not (edge or trial.sighting):
        text += " Its direction is not known, because it has no sensor and nobody watched it."
    return Finding(AXES[trial.motor], OK, text)


def _blind_motion(rig: Rig, trial: Trial) -> list[Finding]:
    """What is known of an axis with no encoder."""
    name = AXES[trial.motor]
    if trial.sighting or trial.edge:
        return []
    if trial.watched:
        return [Finding(name, "no_motion", "Nothing turned. Check the motor's cable and driver.")]
    if trial.searched:
        text = (
            "The home sensor did not switch, and there is no encoder to show why. If the axis "
            "turned, check the sensor. If not, check the motor's cable and driver."
        )
        return [Finding(name, "no_motion", text)]
    return [
        Finding(name, UNCHECKED, "It has no encoder and no sensor to test, and nobody watched.")
    ]


def _motion(rig: Rig, trial: Trial) -> list[Finding]:
    name = AXES[trial.motor]
    if trial.encoder is None and trial.sighting:
        text = f"{trial.sighting.axis} turned, but no encoder counted. Check its encoder's cable."
        return [Finding(name, "encoder_dead", text)]
    if trial.encoder is None:
        text = (
            "No encoder counted. If the axis moved a little, check the encoder's cable. If not, "
            "check the motor's cable and driver, and look for a jam."
        )
        return [Finding(name, "no_motion", text)]
    if not trial.scale or trial.slip > rig.drives[trial.encoder].allowance:
        text = (
            f"It came back {math.degrees(trial.slip):.1f}° from where it started. Put it at park, "
            "clear of its stops, and check the motor's current and the couplings."
        )
        return [Finding(name, "lost_steps", text)]
    return []


def _pins(trial: Trial) -> dict[str, int]:
    """The pins of each cable of the axis that turned."""
    pins = {"motor": trial.motor}
    if trial.encoder is not None:
        pins["encoder"] = trial.encoder
    if trial.edge:
        pins["sensor"] = trial.edge.sensor
    return pins


def _candidates(trial: Trial) -> list[int]:
    """The axes that this trial alone suggests have turned."""
    if trial.sighting:
        return [AXES.index(trial.sighting.axis)]
    return statistics.multimode(_pins(trial).values())


def _cables(trial: Trial, trials: Sequence[Trial]) -> list[Finding]:
    name, pins, likely = AXES[trial.motor], _pins(trial), _candidates(trial)
    others = [
        _candidates(t) for t in trials if t is not trial and (t.sighting or len(_pins(t)) > 1)
    ]
    likely = [axis for axis in likely if [axis] not in others] or likely
    if len(likely) > 1:
        cable, pin = next(item for item in pins.items() if item[1] != trial.motor)
        text = (
            f"The motor on the pins of {name} and the {cable} on the pins of {AXES[pin]} are on "
            "the same axis. Trace both cables, and move the one that is on the wrong pins."
        )
        return [Finding(name, "cables_swapped", text)]
    axis = AXES[likely[0]]
    return [
        Finding(
            axis,
            f"{cable}_swapped",
            f"Its {cable} is on the pins of {AXES[pin]}. Move the cable to the pins of {axis}.",
        )
        for cable, pin in pins.items()
        if AXES[pin] != axis
    ]


def _began_above(rig: Rig, trial: Trial, edge: Edge) -> bool | None:
    """Whether the axis began above its sensor, as at park; None if that is in doubt."""
    if trial.sighting:
        return (edge.direction < 0) == trial.sighting.forwards
    if not edge.was_on:
        return True
    # Either the sensor is inverted, or the axis has sunk onto it. The side on which the index lies
    # tells which.
    axis = rig.wiring[trial.motor]
    if edge.index_gap is not None and edge.index_gap * (axis.index_deg - axis.sensor_deg) > 0:
        return True
    return None


def _directions(rig: Rig, trial: Trial) -> list[Finding]:
    name, axis, edge = AXES[trial.motor], rig.wiring[trial.motor], trial.edge
    key = f"axes.{name}"
    if trial.sighting:
        forwards = trial.sighting.forwards
    elif edge and _began_above(rig, trial, edge):
        forwards = edge.direction < 0
    elif trial.scale < 0:
        text = (
            "The encoder counts in the opposite direction to the motor. If the axis turns the "
            f"wrong way, change {key}.reverse_motor; otherwise change {key}.reverse_encoder."
        )
        return [Finding(name, "directions_differ", text)]
    else:
        return []
    found = []
    if not forwards:
        text, setting = "The motor turns backwards.", f"{key}.reverse_motor"
        found.append(flipped(name, "motor_reversed", text, setting, axis.reverse_motor))
    if trial.scale and (trial.scale > 0) != forwards:
        text, setting = "The encoder counts backwards.", f"{key}.reverse_encoder"
        found.append(flipped(name, "encoder_reversed", text, setting, axis.reverse_encoder))
    return found


def _scale(rig: Rig, trial: Trial, trials: Sequence[Trial]) -> list[Finding]:
    scale, drive = abs(trial.scale), rig.drives[trial.motor]
    if not scale or abs(scale - 1) <= trial.scale_error:
        return []
    name = AXES[trial.motor]
    text = f"The encoder reads {scale:.3g} times the angle stepped."
    section = "turntable" if trial.motor == TURNTABLE else "cranks"
    if drive != getattr(rig, section):
        section = f"axes.{name}"
    trials = [
        t for t in trials if t.scale and t.motor != TURNTABLE and rig.drives[t.motor] == drive
    ]
    if section == "cranks":
        # All cranks share their settings. If one crank is right, the settings are right.
        if any(abs(abs(other.scale) - 1) < abs(scale - 1) / 2 for other in trials):
            remedy = (
                f"Another crank is correct, so set the driver of this crank to {drive.microsteps} "
                "microsteps (cranks.microsteps), and check that its gear and encoder are the same."
            )
            return [Finding(name, "steps_per_turn", f"{text} {remedy}")]
        alike = [abs(t.scale) for t in trials if abs(abs(t.scale) / scale - 1) < 0.1]
        scale = statistics.fmean(alike)
    power = 2.0 ** round(math.log2(scale))
    if power != 1 and abs(scale / power - 1) <= trial.scale_error and drive.microsteps >= power:
        scale = power
        options = f"{section}.microsteps = {drive.microsteps / scale:g}, or "
    else:
        options = ""
    if drive.encoder == "output":  # An encoder on the motor's shaft cannot show a wrong gear ratio.
        options += f"{section}.gear_ratio = {drive.gear_ratio / scale:.3g}, or "
    remedy = (
        f"Set {options}{section}.encoder_counts = {drive.encoder_counts * scale:.0f}. To find "
        "which is wrong, and its exact value, read the driver's switches or the part's label."
    )
    return [Finding(name, "steps_per_turn", f"{text} {remedy}")]


def _marks(rig: Rig, trial: Trial) -> list[Finding]:
    name, axis, edge = AXES[trial.motor], rig.wiring[trial.motor], trial.edge
    key = f"axes.{name}"
    method = rig.drives[trial.motor].homes_by
    if method == "manual":
        return []
    if not trial.searched:
        return [Finding(name, UNCHECKED, "It was not safe to search for the home sensor.")]
    if edge is None:
        text = (
            "The home sensor did not switch. Check its cable and its gap. If they are correct, the "
            "search may have ended too soon: check that the axis is at park, the sensor is near "
            f"{axis.sensor_deg:g}°, and the encoder's index is near {axis.index_deg:g}° "
            f"({key}.sensor_deg and index_deg)."
        )
        return [Finding(name, "sensor_dead", text)]
    if not _began_above(rig, trial, edge):
        text = (
            "The axis seems to have started on its home sensor. Put it at park. If it is already "
            f"at park, change {key}.invert_sensor."
        )
        return [Finding(name, "not_at_park", text)]
    if edge.was_on:
        text, setting = "The home sensor is on where it should be off.", f"{key}.invert_sensor"
        return [flipped(name, "sensor_inverted", text, setting, axis.invert_sensor)]
    if method != "index":
        return []
    if edge.index_gap is None:
        text = (
            f"There was no index pulse near {axis.index_deg:g}°. Check the encoder's index wire, "
            f"or turn the encoder on its shaft until the index is there ({key}.index_deg)."
        )
        return [Finding(name, "index_missing", text)]
    gap, expected = math.degrees(edge.index_gap), axis.index_deg - axis.sensor_deg
    if abs(gap - expected) > rig.controller.homing.search_deg / 2:
        text = (
            f"The index is {gap:.1f}° above the sensor, not {expected:.1f}°. Measure the crank: "
            f"set {key}.index_deg = {axis.sensor_deg + gap:.1f} if the sensor is at the angle in "
            f"the rig file. Otherwise set {key}.sensor_deg = {axis.index_deg - gap:.1f}."
        )
        return [Finding(name, "index_misplaced", text)]
    return []
