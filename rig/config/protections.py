"""The faults that a rig cannot detect, because it lacks a sensor."""

from collections.abc import Sequence

from rig.config.rig import Rig


def missing_protections(rig: Rig) -> dict[str, str]:
    """For each protection that the reference packer has and this rig lacks, what that means."""
    drives = {name: rig.drives[axis] for name, axis in rig.parts.axes.items()}
    steps = rig.step_angles
    lacking: dict[str, tuple[Sequence[str], str]] = {
        "following_error": (
            [name for name, drive in drives.items() if drive.encoder == "none"],
            "No encoder on {}: a stall or lost steps there are not detected or measured.",
        ),
        "gear_play": (
            [name for name, drive in drives.items() if drive.encoder == "motor"],
            "The encoder is on the motor of {}: backlash and a slipping coupling are not detected.",
        ),
        "home_index": (
            [name for name, drive in drives.items() if drive.homes_by == "sensor"],
            "Homed by sensor alone, {}: the position is only as exact as the sensor.",
        ),
        "home_sensor": (
            [name for name, drive in drives.items() if drive.homes_by == "manual"],
            "Homed by hand, {}: nothing checks the pose, and every limit depends on it.",
        ),
        "crank_spread": (
            [side for side, own in rig.parts.sides.items() if steps[own][0] != steps[own][1]],
            "Unequal steps on a finger's two cranks ({}): only the plan keeps them apart.",
        ),
        "end_switch": (
            [rod for rod in rig.parts.rods if rig.rod(rod).switches != "both"],
            "An end switch is missing on {}: that stroke is timed, and a jam may not be detected.",
        ),
        "clamp": (
            ["aligner"] if rig.parts.aligner != "driven" else [],
            "No driven {}: nothing checks that the carton is clamped.",
        ),
        "inner_flaps": (
            ["inner-flap fingers"] if rig.parts.inner_fingers == "manual" else [],
            "No driven {}: nothing checks that the inner flaps are down.",
        ),
    }
    return {name: text.format(", ".join(parts)) for name, (parts, text) in lacking.items() if parts}
