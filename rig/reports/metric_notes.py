"""What a reader must know about a run's metrics that the figures do not show."""

import math

import numpy as np

from rig.axes import SIDES, Side
from rig.reports.run_text import no_flap_felt
from rig.runs import Run
from rig.runs.crease_peak import fastest_rate, measuring_side
from rig.runs.metrics import greatest


def metric_notes(run: Run) -> list[str]:
    """The notes on a run's metrics. Only the samples of the folds need to be loaded."""
    notes = [unfelt] if (unfelt := no_flap_felt(run)) else []
    if run.status != "completed" and run.metrics["rms_drive_error_deg"].value is not None:
        notes.append(
            "The RMS errors cover only the planned motion, up to the stop. The greatest errors "
            "also cover the time after it."
        )
    peak, side = run.metrics.get("peak_nm_per_m"), measuring_side(run.rig)
    if side and peak is not None and peak.value is None:
        notes.append(_why_no_peak(run, side))
    return notes


def _why_no_peak(run: Run, side: Side) -> str:
    limit, traces = math.degrees(fastest_rate(run.rig, side)), run.traces
    turned = np.degrees(np.diff(traces.planned_flap[:, SIDES.index(side)]))
    rate = greatest(turned / np.diff(traces.t)) or 0.0
    if rate > limit:
        return (
            f"The crease's peak is not measured: the fold reaches {rate:.0f} degrees per second, "
            f"and the load cell can follow only {limit:.0f}. The plotted moment is blurred. Use a "
            "lower speed, or a crease test."
        )
    return (
        f"The crease's peak is not measured. It needs a finished fold at no more than {limit:.0f} "
        "degrees per second, encoders, and force readings that show a peak."
    )
