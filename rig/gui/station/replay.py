"""Running a recorded run again without touching the machine that is connected."""

from rig.curves import plan_replay
from rig.driver.ports import SIMULATOR
from rig.machine import connect
from rig.runs.store import Labels, Run, Store


def replay_on_simulator(run: Run, store: Store, labels: Labels | None = None) -> Run:
    """Replay and record a run on a new simulator with its rig, seed and faults, at full pace."""
    plan, origin = plan_replay(run.plan), run.origin
    seed = origin.seed or 0
    with connect(plan.rig, SIMULATOR, store=store, seed=seed, faults=origin.faults) as machine:
        return machine.execute(plan, labels, replay_of=run.number, face=origin.face)
