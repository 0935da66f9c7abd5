"""Damage one byte of a store's samples and plans: python -m tests.rig.runs.store.damage [PLACES]"""

import random
import shutil
import sqlite3
import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

from rig import Store
from rig.runs import DamagedRun
from tests.released import SECOND

RUNS = [1, 6, 7, 11]  # A packing cycle, an empty stroke, its crease test, and a finishing run.
PARTS = (
    "SELECT 'samples', 'data', rowid, CAST(data AS BLOB) FROM samples",
    "SELECT 'setups', 'plan', rowid, plan FROM setups",
    "SELECT 'setups', 'rig', rowid, CAST(rig AS BLOB) FROM setups",
)


def content(run):
    return run.samples.dtype, run.samples.tobytes(), run.plan.to_bytes(), run.rig, run.events


def damage(file, chance):
    with closing(sqlite3.connect(file)) as db, db:
        table, column, row, data = chance.choice(db.execute(chance.choice(PARTS)).fetchall())
        data = bytearray(data)
        data[chance.randrange(len(data))] ^= chance.randrange(1, 256)
        kind = "TEXT" if column == "rig" else "BLOB"
        db.execute(f"UPDATE {table} SET {column} = CAST(? AS {kind}) WHERE rowid = ?", (data, row))


def campaign(folder, places):
    """Counts how often the damage was named, and how often it changed no value.

    Every other trial damages the store before its migration, when it has no CRC yet.
    """
    old = shutil.copytree(SECOND / "store", folder / "old")
    with closing(sqlite3.connect(old / "runs.sqlite")) as db, db:
        for table in ("samples", "events", "edits", "attachments", "runs"):
            key = "number" if table == "runs" else "run"
            db.execute(f"DELETE FROM {table} WHERE {key} NOT IN {tuple(RUNS)}")
        db.execute("DELETE FROM setups WHERE setup NOT IN (SELECT setup FROM runs)")
    new = Store(shutil.copytree(old, folder / "new"))
    truth, outcomes = {run.id: content(new.load(run.id)) for run in new.list()}, Counter()
    for place in range(places):
        trial = shutil.copytree(old if place % 2 else new.directory, folder / "trial")
        damage(trial / "runs.sqlite", random.Random(place))
        store, rescue, refused = Store(trial), Store(trial / "rescue"), set()
        for info in store.list():
            try:
                assert content(store.load(info.number)) == truth[info.id]
            except DamagedRun as error:
                refused.add(error.number)
        assert set(store.verify()) == refused and len(refused) <= 1
        assert set(store.export(RUNS, trial / "all.zip", skip_damaged=True)) == refused
        assert len(rescue.merge(trial / "all.zip").added) == len(RUNS) - len(refused)
        assert all(content(rescue.load(run.id)) == truth[run.id] for run in rescue.list())
        outcomes["named" if refused else "harmless"] += 1
        shutil.rmtree(trial)
    return outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(dict(campaign(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 200)))
