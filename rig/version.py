"""The program's version, such as 0.3.0+g1a2b3c4: its release and, if known, its git commit.

The commit tells apart the installations that are made from git between two releases. It is read
from files, because starting git would slow every command.
"""

import re
from contextlib import suppress
from pathlib import Path

RELEASE = "0.3.0"


def commit_of(package: Path) -> str:
    """The commit that a wheel was built from, or that is checked out around the package."""
    commit = ""
    with suppress(OSError, ValueError):
        built = package / "commit.txt"
        commit = _text(built) if built.exists() else _head(package.parent / ".git")
    return commit[:7] if re.fullmatch("[0-9a-f]{7,64}", commit) else ""


def _head(git: Path) -> str:
    shared = git
    if git.is_file():  # In a worktree, this file names the folder.
        git = git.parent / _text(git).removeprefix("gitdir: ")
        shared = git / _text(git / "commondir") if (git / "commondir").exists() else git
    head = _text(git / "HEAD")
    if not head.startswith("ref: "):
        return head
    branch = head.removeprefix("ref: ")
    if (shared / branch).exists():
        return _text(shared / branch)
    packed = (line.partition(" ") for line in _text(shared / "packed-refs").splitlines())
    return next((commit for commit, _, name in packed if name == branch), "")


def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8").strip()


COMMIT = commit_of(Path(__file__).parent)
__version__ = f"{RELEASE}+g{COMMIT}" if COMMIT else RELEASE
