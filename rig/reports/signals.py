"""A run's signals under the names, and in the units, that every export uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rig.axes import AXES, RODS, SIDES
from rig.runs import Run

Signals: TypeAlias = dict[str, NDArray[Any]]


def signals(run: Run) -> dict[str, Signals]:
    """Arrays with a value for each sample, by part of the machine and then by name."""
    traces, samples = run.traces, run.samples
    names = np.array([step.name for step in run.plan.steps] + ["park"], dtype=object)
    parts: dict[str, Signals] = {
        "cycle": {
            "step": names[samples["step"]],
            "path_s": samples["path_s"],
            "rate": samples["rate"].astype(float),
            "controller_state": samples["state"],
        }
    }
    for index, axis in enumerate(AXES):
        parts[axis] = {
            "planned_deg": np.degrees(traces.planned[:, index]),
            "commanded_deg": np.degrees(traces.commanded[:, index]),
            "measured_deg": np.degrees(traces.measured[:, index]),
            "following_error_deg": np.degrees(traces.following_error[:, index]),
            "planned_deg_s": np.degrees(traces.planned_speed[:, index]),
            "measured_deg_s": np.degrees(traces.measured_speed[:, index]),
            "steps": samples["steps"][:, index],
            "counts": samples["counts"][:, index],
            "home": samples["home"] >> index & 1,
        }
    for index, side in enumerate(SIDES):
        parts[f"{side}_tip"] = {
            "planned_x_mm": traces.planned_tips[:, index].real,
            "planned_z_mm": traces.planned_tips[:, index].imag,
            "measured_x_mm": traces.measured_tips[:, index].real,
            "measured_z_mm": traces.measured_tips[:, index].imag,
            "error_mm": traces.tip_error[:, index],
        }
        parts[f"{side}_flap"] = {
            "planned_deg": np.degrees(traces.planned_flap[:, index]),
            "measured_deg": np.degrees(traces.measured_flap[:, index]),
        }
    for index, rod in enumerate(RODS):
        parts[rod] = {
            "output": samples["outputs"] >> index & 1,
            "extended": samples["extended"] >> index & 1,
            "retracted": samples["retracted"] >> index & 1,
        }
    return parts
