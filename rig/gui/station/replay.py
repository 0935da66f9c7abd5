"""Running a recorded run again without touching the machine that is connected."""

from rig.curves.replay import Replay
from rig.driver.ports import SIMULATOR
from rig.machine import connect
from rig.runs.store import Labels, Run, Store


def replay_on_simulator(run: Run, store: Store, labels: Labels | None = None) -> Run:
    """Replay and record a run on a new simulator with its rig, seed and faults, at full pace."""
    job = Replay.of_run(run)
    with connect(run.rig, SIMULATOR, store=store, seed=job.seed, faults=job.faults) as machine:
        return machine.execute(job.plan, labels, replay_of=job.name, face=job.face)
