"""Print what programs can rely on, one item to a line: python surface.py ARCHITECTURE.md

Run it in a scratch folder that has a copy of `examples`. It runs on released code and on today's.
A release's output is kept as `frozen/VERSION/surface.txt`.
"""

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
BENCH = f"{SIM} --rig bench.toml"
SINCE_0_2 = [
    f"crease test {SIZE} {BENCH} --rate 90 --hold 0.2 --tag one",
    "crease analyze last",
    f"sweep {SIZE} {BENCH} --repeats 1 --name two",
    "runs means one",
    "runs note last text",
    "runs merge all.zip",
    "learning show",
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
    commands = list(COMMANDS)
    for command in commands:
        usage, _, below = (
            printed(f"{command} --help").partition("Options:")[2].partition("Commands:")
        )
        commands += [f"{command} {name}" for name in re.findall(r"^  ([a-z-]+)  ", below, re.M)]
        found |= {
            f"rig {command} {flag}" for flag in re.findall(r"(?:^  |/ )(--[\w-]+)", usage, re.M)
        }
    for words in WITH_JSON:
        found |= keys(json.loads(printed(f"{words} --json")), words)
    if "crease" in COMMANDS:
        printed("init bench.toml --preset bench")
        printed("runs export 1 --out all.zip")
        for words in SINCE_0_2:
            found |= keys(json.loads(printed(f"{words} --json")), words)
    return sorted(found)


if __name__ == "__main__":
    print("\n".join(surface(Path(sys.argv[1]).read_text(encoding="utf-8"))))
