"""The files that the releases wrote, and the code of release 0.1 from the repository's history."""

import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest

from rig import Store

RELEASE, SECOND_RELEASE = "6a196e1", "4c223b8"
FIRST, SECOND = (Path(__file__).with_name("frozen") / name for name in ("0.1", "0.2"))


def released_store(tmp_path):
    """A copy of the store of release 0.2.

    Runs 1 to 4 were the sweep `packing`, but 2 was untagged and 4 excluded. 5 replays 1. 7 to 9 are
    three of the four tests of the study `creases`, and 6 is their empty stroke. 11 finishes 10.
    12 to 14 tuned the rig, 15 and 16 are a batch, 17 is a program, and 18 left its carton.
    """
    return Store(shutil.copytree(SECOND / "store", tmp_path / "released"))


def unpack_release(folder, commit=RELEASE):
    """Without the history the test is skipped, unless this is CI."""
    try:
        command = ["git", "-C", Path(__file__).parent.parent, "archive", commit]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        if os.environ.get("CI"):
            raise
        pytest.skip("The released code is not in this checkout's history.")
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        tar.extractall(folder)
    return folder
