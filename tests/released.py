"""The code of release 0.1, taken from the repository's history."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest

RELEASE = "6a196e1"


def unpack_release(folder):
    """Without the history the test is skipped, unless this is CI."""
    try:
        command = ["git", "-C", Path(__file__).parent.parent, "archive", RELEASE]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        if os.environ.get("CI"):
            raise
        pytest.skip("The released code is not in this checkout's history.")
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder
