import shutil
import subprocess

import pytest

import rig
from rig.version import commit_of


def test_the_version_tells_this_release_from_the_earlier_ones(cli):
    assert cli("--version").out.strip() == rig.__version__
    assert rig.__version__.partition("+")[0] == "0.3.0"


@pytest.mark.skipif(not shutil.which("git"), reason="It needs git.")
def test_the_commit_is_the_one_that_git_reports(tmp_path):
    def git(words):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", *words.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout

    git("init")
    assert commit_of(tmp_path / "rig") == ""
    for change in ("status", "pack-refs --all", "checkout --detach", "worktree add tree"):
        git("commit --allow-empty -m next")
        git(change)
        assert commit_of(tmp_path / "rig") == git("rev-parse HEAD").decode()[:7]
    assert commit_of(tmp_path / "tree" / "rig") == commit_of(tmp_path / "rig")
