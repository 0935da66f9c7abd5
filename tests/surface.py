"""Print, as JSON, what programs can rely on. It runs on the released code and on today's."""

import contextlib
import importlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

import rig
from rig.cli.main import COMMANDS, main
from rig.driver import open_drive

SIZE, SIM = "350x190x230", "--port sim"
WITH_JSON = [
    f"plan {SIZE}",
    f"run {SIZE} {SIM} --tape none",
    f"replay last {SIM}",
    f"replay examples/fold-curves.csv {SIM}",
    "runs list",
    "runs show last",
    "runs compare 1 2",
    "batch examples/orders.csv --dry-run",
    f"sweep {SIZE} {SIM} --dry-run",
    f"home {SIM}",
    f"jog turntable --by 1 --home {SIM}",
    f"check {SIM}",
    f"curves {SIZE}",
]


def printed(words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(words.split())
    return text.getvalue()


def keys(value, path):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict):
        return {path}
    return {path, *(key for name, item in value.items() for key in keys(item, f"{path}.{name}"))}


def members(name, thing):
    """A name, its attributes, and the place and name of each of its arguments."""
    found = {name}
    if inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing):
        with contextlib.suppress(ValueError):
            for place, given in enumerate(inspect.signature(thing).parameters.values()):
                found.add(
                    f"{name}({'*' if given.kind is given.KEYWORD_ONLY else place} {given.name})"
                )
    if not inspect.isroutine(thing):
        for attribute in (a for a in dir(thing) if not a.startswith("_")):
            member = inspect.getattr_static(thing, attribute, None)
            own = inspect.isfunction(member)
            found |= members(f"{name}.{attribute}", member) if own else {f"{name}.{attribute}"}
    return found


def surface(architecture):
    found = set()
    table = architecture.partition("## Public API")[2].partition("\n## ")[0]
    for row in (row for row in table.splitlines() if row.startswith("| `")):
        module, *names = re.findall(r"`([\w.]+)`", row)
        for name in names:
            found |= members(f"{module}.{name}", getattr(importlib.import_module(module), name))
    with open_drive(rig.Rig(), "sim") as drive, rig.connect(rig.Rig()) as machine:
        run = machine.execute(rig.plan_fold(rig.Rig(), rig.Carton.parse(SIZE)))
        returned = drive, drive.identity, drive.telemetry, drive.simulator, machine, run, run.traces
        for thing in (*returned, run.plan, run.plan.steps[0], run.rig.cranks, run.rig.controller):
            found |= members(type(thing).__name__, thing)
    runs = re.findall(r"^  ([a-z]+)  ", printed("runs --help"), re.MULTILINE)
    for command in (*COMMANDS, *(f"runs {name}" for name in runs)):
        usage = printed(f"{command} --help").partition("Options:")[2]
        found |= {
            f"rig {command} {flag}" for flag in re.findall(r"(?:^  |/ )(--[\w-]+)", usage, re.M)
        }
    for words in WITH_JSON:
        found |= keys(json.loads(printed(f"{words} --json")), words)
    return sorted(found)


if __name__ == "__main__":
    print(json.dumps(surface(Path(sys.argv[1]).read_text(encoding="utf-8"))))
