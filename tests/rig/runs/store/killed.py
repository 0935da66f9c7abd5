"""Kill a process before each of a job's writes: killed.py STORE OUT JOB [ARGUMENT]

Each try works on its own copy of the store, OUT/1, OUT/2 and so on. The last one runs to its end.
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import rig.planning  # noqa: F401  Loaded once, and not in every child.
from rig.runs.store import Store, database, transfer  # noqa: F401

WRITES = ("INSERT", "UPDATE", "DELETE", "ALTER", "CREATE", "COMMIT", "PRAGMA user_version =")
JOBS = {
    "migrate": Store,
    "merge": lambda folder, file: Store(folder).merge(file),
    "delete": lambda folder: Store(folder).delete([1, 2]),
}


def arm(folder, fatal):
    connect, count = database.connect, itertools.count(1)

    def trace(statement):
        if statement.startswith(WRITES) and next(count) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(path, *rest):
        db = connect(path, *rest)
        if path.parent == folder:
            db.execute("PRAGMA cache_size = 1")  # Half a transaction then reaches the disk.
            db.set_trace_callback(trace)
        return db

    database.connect = watched


if __name__ == "__main__":
    store, out, job, *arguments = sys.argv[1:]
    for fatal in itertools.count(1):
        folder = shutil.copytree(store, Path(out, str(fatal)))
        if (child := os.fork()) == 0:
            arm(folder, fatal)
            JOBS[job](folder, *arguments)
            os._exit(0)
        if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
            sys.exit(code)
