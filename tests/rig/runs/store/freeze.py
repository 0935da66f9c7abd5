"""Freeze a store of the current format: python -m tests.rig.runs.store.freeze

Run it once for each new format version, and commit what it makes. A frozen store is never made
again: it stands for the stores that users already have.
"""

import hashlib
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from rig import Carton, Labels, Rig, Store, connect, plan_fold
from rig.runs.store.schema import MIGRATIONS

FROZEN = Path(__file__).with_name("frozen")


def fingerprint(run):
    """What a later version must still find in a run."""
    middle = len(run.samples) // 2
    return {
        "summary": run.summary(),
        "samples_sha256": hashlib.sha256(run.samples.tobytes()).hexdigest(),
        "events": len(run.events),
        "angles": [*run.traces.planned[middle].tolist(), *run.traces.measured[middle].tolist()],
    }


def main():
    target = FROZEN / f"v{len(MIGRATIONS)}"
    if target.exists():
        sys.exit(f"{target} exists. Add a migration first.")
    rig = Rig(name="frozen")
    plan = plan_fold(rig, Carton(350, 190, 230))
    labels = Labels("tester", "湿纸板, =1+1", ("frozen",), "closed", {"board": "B", "humidity": 55})
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(scratch)
        for faults in ((), ("estop",)):
            with connect(rig, "sim", store=store, seed=1, faults=faults) as machine:
                machine.execute(plan, labels, batch="order-1", condition={"board": "B"})
        store.annotate(1, verdict="fail", excluded="torn")
        Path(scratch, "照片.txt").write_text("attached", encoding="utf-8")
        store.attach(1, Path(scratch, "照片.txt"))
        expected = [fingerprint(store.load(run.number)) for run in store.list()]
        target.mkdir(parents=True)
        with (
            closing(sqlite3.connect(store.directory / "runs.sqlite")) as source,
            closing(sqlite3.connect(target / "runs.sqlite")) as copy,
        ):
            source.backup(copy)
    (target / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
