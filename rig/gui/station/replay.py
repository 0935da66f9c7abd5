"""Running a recorded run again without touching the machine that is connected."""

from rig.driver.ports import SIMULATOR
from rig.jobs.replay import ReplayJob
from rig.machine import connect
from rig.runs.store import Labels, Run, Store


def replay_on_simulator(run: Run, store: Store, labels: Labels | None = None) -> Run:
    """Replay and record a run on a new simulator with its rig, seed and faults, at full pace."""
    job = ReplayJob(sources=(str(run.number),), of_run=True, own_rig=True)
    job.labels = labels or Labels()
    replay = job.checked(run.rig, store).replay
    with connect(job.rig, SIMULATOR, store=store, seed=replay.seed, faults=replay.faults) as new:
        job.perform(new)
    return job.runs[0]
