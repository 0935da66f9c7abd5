"""Everything that the machine can be asked to do, each declared once for all user interfaces.

A line in `JOBS` gives a job its command and its form in the window. Nothing is imported here, so
that the command line starts quickly.
"""

import importlib
from typing import Any, NamedTuple


class Listing(NamedTuple):
    """Where a job's class is, as "module:name", and its line in the list of commands."""

    place: str
    summary: str

    def load(self) -> Any:
        """The subclass of `Job`."""
        module, _, name = self.place.partition(":")
        return getattr(importlib.import_module(module), name)


JOBS = {
    "run": Listing("rig.jobs.closing:CloseCarton", "Close one carton and record the run."),
    "batch": Listing("rig.jobs.batch:CloseBatch", "Close the cartons of an order list."),
    "replay": Listing("rig.jobs.replay:ReplayJob", "Run a recorded run, a plan or drive curves."),
    "recover": Listing("rig.jobs.closing:Recovery", "Finish or free a carton after a stop."),
    "crease test": Listing("rig.jobs.crease:CreaseTest", "Fold a flap, and measure its moment."),
    "sweep": Listing("rig.jobs.study:Study", "Run a study of boards, rates or any settings."),
    "check": Listing("rig.jobs.setup:WiringCheck", "Find wiring mistakes on a new rig."),
    "load-cell calibrate": Listing(
        "rig.jobs.calibration:CellCalibration", "Calibrate with a weight."
    ),
    "tune": Listing("rig.jobs.setup:DriveTuning", "Measure the drives, to compensate for them."),
}
"""By the name of each job's command."""
