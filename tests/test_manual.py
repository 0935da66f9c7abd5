"""The manual's commands and snippets run, and its links lead somewhere.

Blocks fenced as `sh` or `python` run page by page, in order, in a scratch folder. Blocks fenced as
`console` need hardware, a display or minutes, or repeat another page, so only their
options are checked.
"""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import rig
from firmware.emulator import ToolchainError

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
GROUPS = ("runs", "load-cell", "crease", "study")

each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


def commands(block):
    lines = [line.removeprefix("$ ") for line in block.replace("\\\n", " ").splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rig ")]


def run_snippet(block, page, names):
    try:
        exec(compile(block, str(page), "exec"), names)
    except ToolchainError as error:
        if os.environ.get("RIG_REQUIRE_FIRMWARE") == "1":
            raise
        pytest.skip(str(error))


@each_page
def test_commands_and_snippets_run(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        block = textwrap.dedent(block)  # It may be inside a numbered step.
        if language == "python":
            run_snippet(block, page, names)
        for script in re.findall(
            r"^python (examples/\S+)$", block * (language == "sh"), re.MULTILINE
        ):
            subprocess.run([sys.executable, script], check=True, capture_output=True)
        for words in commands(block):
            if language == "sh":
                assert words[0] not in ("sim", "gui"), "It never ends: fence it as console."
                assert "--port" not in words or words[words.index("--port") + 1] == "sim"
                result = cli(*words)
                assert result.code in ((0, 3) if "--fault" in words else (0,)), result.err
            elif language == "console":
                usage = cli(*words[: 2 if words[0] in GROUPS else 1], "--help")
                options = re.findall(r"--[\w-]+", usage.out)
                assert usage.code == 0, usage.err
                assert [word for word in words if word[:2] == "--" and word not in options] == []


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.is_file(), target
        # Only docs is shipped for the window's Help menu.
        assert page.parent == ROOT or DOCS.resolve() in file.resolve().parents, target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_lists_every_page():
    index = (DOCS / "README.md").read_text(encoding="utf-8")
    names = [page.relative_to(DOCS).as_posix() for page in PAGES if page.name != "README.md"]
    assert [name for name in names if f"]({name})" not in index] == []


def test_the_tutorial_and_the_tasks_stay_short():
    assert len((DOCS / "tutorial.md").read_text(encoding="utf-8").split()) <= 2000
    for page in DOCS.glob("tasks/*.md"):
        text = page.read_text(encoding="utf-8")
        assert len(text.split()) <= 900 and "\n1. " in text, page.name


def public_names():
    page = (DOCS / "reference" / "architecture.md").read_text(encoding="utf-8")
    section = page.partition("## Public API")[2].partition("\n## ")[0]
    rows = [re.findall(r"`([\w.]+)`", row) for row in section.splitlines() if row.startswith("| `")]
    return {module: set(names) for module, *names in rows}


def test_every_public_name_exists():
    public = public_names()
    assert public["rig"] == set(rig.__all__)
    for module, names in public.items():
        assert {name for name in names if hasattr(importlib.import_module(module), name)} == names


@pytest.mark.parametrize("file", PAGES + sorted(ROOT.glob("examples/*.py")), ids=lambda f: f.name)
def test_the_manual_and_the_examples_use_only_public_names(file):
    public = public_names()
    imports = r"^from ((?:rig|kinematics|sim|firmware_protocol)\b\S*) import (.*)"
    for module, names in re.findall(imports, file.read_text(encoding="utf-8"), re.MULTILINE):
        assert set(names.split(", ")) <= public.get(module, set()), module
