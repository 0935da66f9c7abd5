"""Rigs drawn from all the options of the rig file."""

import random

from rig import Rig
from rig.axes import AXES, RODS
from rig.config.presets import preset

BENCH, OPEN_LOOP = preset("bench"), preset("open-loop")
GEARED = Rig().changed(
    {
        "name": "motor-shaft encoders",
        **{f"{drive}.encoder": "motor" for drive in ("cranks", "turntable")},
        **{f"{drive}.encoder_counts": 1000 for drive in ("cranks", "turntable")},
        **{f"axes.{side}_theta4.gear_ratio": 10.0 for side in ("right", "left")},
        **{f"axes.{side}_theta4.microsteps": 4 for side in ("right", "left")},
    }
)
RIGS = {"bench": BENCH, "open-loop": OPEN_LOOP, "geared": GEARED}


def drawn_settings(seed):
    """Settings for `Rig.changed`. Some do not go together."""
    dice = random.Random(seed)
    settings = {"parts.fingers": dice.choice([1, 2])}
    for module in ("turntable", "aligner", "inner_fingers", "tape_head"):
        settings[f"parts.{module}"] = dice.choice(["driven", "driven", "manual", "absent"])
    for rod in RODS:
        switches = dice.choice(["both", "retracted", "extended", "none"])
        settings[f"controller.{rod}.switches"] = switches
    for axis in AXES:
        gear, microsteps = dice.choice([(5.0, 16), (5.0, 8), (10.0, 8), (4.25, 16)])
        encoder = dice.choice(["output", "motor", "none"])
        own = {
            "gear_ratio": gear,
            "microsteps": microsteps,
            "holding_torque_nm": dice.choice([1.9, 2.4]),
            "encoder": encoder,
            "encoder_counts": dice.choice([800, 1000] if encoder == "motor" else [8000, 10_000]),
            "encoder_index": dice.random() < 0.7,
            "homing": dice.choices([None, "index", "sensor", "manual"], [12, 1, 4, 3])[0],
            "reverse_motor": dice.random() < 0.3,
        }
        settings |= {f"axes.{axis}.{key}": value for key, value in own.items()}
    return settings
