"""Exported G-code against its plan, as LinuxCNC's interpreter `rs274` reads it.

`rs274` is in Debian's package linuxcnc-uspace.
"""

import math
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmarks.measure import Result, require
from benchmarks.tracking import CARTONS
from rig import Plan, plan_cycle
from rig.config.presets import preset
from rig.planning.gcode import write_gcode
from tests.rig.planning.gcode_reading import worst_error_mm

# What an earlier program may leave: inches, relative moves, another feed mode, and offsets.
_LEFT_OVER = "G21 G55\nG10 L2 P2 X3 Y-2\nG92 X7 Y7 Z7 A7\nG20 G91 G18 G95 G64 P1\n"


def _interpreted(plan: Plan, folder: Path, before: str) -> list[tuple[object, ...]]:
    """The moves that rs274 reports, with the cranks at park when the file starts."""
    file, tools = folder / "plan.ngc", folder / "tools.tbl"
    write_gcode(plan, file)
    file.write_text(before + file.read_text())
    tools.touch()
    report = subprocess.run(
        ["rs274", "-t", tools, "-g", file],
        cwd=folder,
        env=os.environ | {"HOME": str(folder)},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    calls = re.findall(r"N\.+ (\w+)\((.*)\)", report)
    names = [name for name, _ in calls]
    require(not {"STRAIGHT_TRAVERSE", "ARC_FEED"} & set(names), "a move that is not a G1")
    others = sum(step.module != "fingers" for step in plan.steps)
    require(names.count("PROGRAM_STOP") == 2 + others, "the number of pauses")
    cranks = 2 * plan.rig.parts.fingers
    # The interpreter starts at zero, and reports positions without the offsets that are in force.
    at, offsets, feed, actions = [], {}, math.nan, []
    for name, arguments in calls:
        if name in ("SET_G5X_OFFSET", "SET_G92_OFFSET"):
            offsets[name] = [float(x) for x in arguments.split(",")[-6:]][:cranks]
        elif name == "SET_FEED_RATE":
            feed = float(arguments)
        elif name == "DWELL":
            actions.append(("block", at, float(arguments)))
        elif name == "STRAIGHT_FEED":
            if not actions:
                at = [-sum(both) for both in zip(*offsets.values(), strict=True)]
                actions.append(("origin", at))
            to = [float(x) for x in arguments.split(",")][:cranks]
            # The feed rate is along X, Y and Z, unless only A moves.
            length = math.dist(at[:3], to[:3]) or math.dist(at, to)
            actions.append(("block", at := to, 60 * length / feed))
    return actions


def run() -> list[Result]:
    if not shutil.which("rs274"):
        return [Result("rs274 is installed", 0, 1, True, "Install linuxcnc-uspace.")]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for name, speed in (("packer", 1.0), ("bench", 1.0), ("bench", 0.2)):
            rig, errors = preset(name).changed({"fold.speed": speed}), []
            for number, carton in enumerate(CARTONS):
                plan = plan_cycle(rig, carton)
                actions = _interpreted(plan, Path(folder), _LEFT_OVER if number % 2 else "")
                errors.append(worst_error_mm(plan, actions))
            detail = f"the worst of {len(errors)} sizes, at 21 instants of each block"
            title = f"roller error in mm, {name} at speed {speed:g}"
            results.append(Result(title, max(errors), 0.15, False, detail))
    return results
