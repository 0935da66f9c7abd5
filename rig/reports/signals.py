"""A run's signals under the names, and in the units, that every export uses."""

from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rig.axes import CELLS
from rig.errors import InputError
from rig.runs import Run
from rig.telemetry import CellState

Signals: TypeAlias = dict[str, NDArray[Any]]

_WITHOUT_ENCODER = ("planned", "commanded", "steps")


def signals(run: Run) -> dict[str, Signals]:
    """Arrays with a value for each sample, by part of the machine and then by name.

    A part that the rig lacks is left out, and so is a signal that it has no sensor for.
    """
    rig, traces, samples = run.rig, run.traces, run.samples
    names = np.array([step.name for step in run.plan.steps] + ["park"], dtype=object)
    parts: dict[str, Signals] = {
        "cycle": {
            "step": names[samples["step"]],
            "path_s": samples["path_s"],
            "rate": samples["rate"].astype(float),
            "controller_state": samples["state"],
        }
    }
    for axis, index in rig.parts.axes.items():
        columns = {
            "planned_deg": np.degrees(traces.planned[:, index]),
            "commanded_deg": np.degrees(traces.commanded[:, index]),
            "measured_deg": np.degrees(traces.measured[:, index]),
            "following_error_deg": np.degrees(traces.following_error[:, index]),
            "planned_deg_s": np.degrees(traces.planned_speed[:, index]),
            "measured_deg_s": np.degrees(traces.measured_speed[:, index]),
            "steps": samples["steps"][:, index],
            "counts": samples["counts"][:, index],
        }
        parts[axis] = _known(columns, encoded=rig.encoded[index])
        if rig.drives[index].homes_by != "manual":
            parts[axis]["home"] = samples["home"] >> index & 1
    for index, (side, cranks) in enumerate(rig.parts.sides.items()):
        tip = {
            "planned_x_mm": traces.planned_tips[:, index].real,
            "planned_z_mm": traces.planned_tips[:, index].imag,
            "measured_x_mm": traces.measured_tips[:, index].real,
            "measured_z_mm": traces.measured_tips[:, index].imag,
            "error_mm": traces.tip_error[:, index],
        }
        flap = {
            "planned_deg": np.degrees(traces.planned_flap[:, index]),
            "measured_deg": np.degrees(traces.measured_flap[:, index]),
        }
        for part, columns in (("tip", tip), ("flap", flap)):
            parts[f"{side}_{part}"] = _known(columns, encoded=bool(rig.encoded[cranks].all()))
    for rod, bit in rig.parts.rods.items():
        parts[rod] = {"output": (samples["outputs"] & bit) // bit}
        for end in ("extended", "retracted"):
            if rig.rod(rod).senses(extended=end == "extended"):
                parts[rod][end] = (samples[end] & bit) // bit
    if "cell_state" in (samples.dtype.names or ()):
        _add_force(parts, run)
    return parts


def _add_force(parts: dict[str, Signals], run: Run) -> None:
    from rig.runs.moment import moment_record  # A list of runs must not wait for the planner.

    states = np.array([state.name.lower() for state in CellState], dtype=object)
    for n in run.rig.load_cells.fitted:
        parts[CELLS[n]] = {"force_n": run.traces.force[:, n]}
        parts["cycle"][f"{CELLS[n]}_state"] = states[run.samples["cell_state"][:, n]]
    for side in run.rig.parts.sides:
        with suppress(InputError):  # It has no cell, no encoders or no carton.
            record = moment_record(run, side)
            moment = np.interp(run.traces.t, record.t, record.moment, left=np.nan, right=np.nan)
            parts[f"{side}_crease"] = {"nm_per_m": moment}


def _known(columns: Signals, *, encoded: bool) -> Signals:
    return {k: v for k, v in columns.items() if encoded or k.startswith(_WITHOUT_ENCODER)}
