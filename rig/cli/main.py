"""The entry point. It imports only the command that was asked for, so that help is instant."""

import importlib
import json
import re
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import rig
from kinematics.errors import KinematicsError
from rig.cli.exit_codes import FAULTED, INTERRUPTED, OUTPUT_CLOSED, REFUSED
from rig.cli.terminal.encoding import spell_out_missing_symbols
from rig.cli.terminal.standard_output import watched_output
from rig.errors import InputError, LateRefusalError, MachineError
from rig.jobs import JOBS

# By task, each command's function or Typer app under rig.cli, and its line in `rig --help`.
# A job has that line in JOBS. A job that is not listed here gets a plain command.
_BY_TASK = {
    "Start here": {
        "demo": ("packing.folding:demo", "Plan, run and record one carton on the simulator."),
        "gui": ("gui:gui", "Open the operator window."),
        "init": ("setup.init:init", "Write a rig file from a preset, with comments."),
    },
    "Close cartons": {
        "plan": ("packing.planning:plan", "Plan and check a fold without moving anything."),
        "run": ("packing.folding:run", ""),
        "batch": ("packing.batch:batch", ""),
        "recover": ("packing.folding:recover", ""),
        "replay": ("packing.replay:replay", ""),
        "curves": ("packing.curves:curves", "Fit formulas to the drive curves for a motion card."),
    },
    "Experiment": {
        "crease": ("experiments.crease:app", "Measure a crease's moment, and fit a board."),
        "sweep": ("experiments.sweep:sweep", ""),
        "study": ("experiments.study:app", "List, show, resume and report studies."),
        "runs": ("notebook.runs:app", "List, annotate, compare, export, merge and report runs."),
    },
    "Set up a machine": {
        "ports": ("setup.manual:ports", "List the serial ports."),
        "flash": ("setup.flash:flash", "Write the firmware to the controller board."),
        "check": ("setup.check:check", ""),
        "load-cell": ("setup.load_cell:app", "Read the load cells, or calibrate them."),
        "tune": ("setup.tune:tune", ""),
        "learning": ("setup.learning:app", "Show or reset the corrections learned from cartons."),
        "support": ("setup.support:support", "Write one file for whoever helps you with a fault."),
        "sim": ("setup.simulate:sim", "Serve the simulator in real time on a port."),
    },
    "Move by hand": {
        "home": ("setup.manual:home", "Find every axis's position and park."),
        "jog": ("setup.manual:jog", "Move one axis or one roller a little."),
        "goto": ("setup.manual:goto", "Move a roller to a point in x and z."),
        "rod": ("setup.manual:rod", "Extend one push rod, and retract it."),
    },
    "Design a mechanism": {
        "accuracy": ("design.accuracy:accuracy", "Find a linkage's error and reliability."),
        "allocate": ("design.accuracy:allocate", "Find the cheapest tolerances for a reliability."),
        "calibrate": ("design.accuracy:calibrate", "Fit a finger's geometry to measured points."),
        "workspace": ("design.reach:workspace", "Find a five-bar's workspace."),
        "size-finger": ("design.finger:size_finger", "Find links and a mount for some cartons."),
        "synthesize": ("design.paths:synthesize", "Find a four-bar that passes through points."),
    },
}
COMMANDS = {name: entry for task in _BY_TASK.values() for name, entry in task.items()}

_HELP = """Plan, drive, simulate and record a five-bar carton packer.

Exit codes: 0 done; 2 input refused, nothing moved; 3 a fault, or any failure after motion;
130 stopped by Ctrl-C; 141 done, but standard output was closed.

Example: rig demo
"""
_NEGATIVE_SIZE = re.compile(r"-[\d.]+\s*[xX×*]")
_SHARED_OPTIONS = ("--rig", "--store")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its code."""
    spell_out_missing_symbols()
    words = _command_first(list(sys.argv[1:] if arguments is None else arguments))
    # A leading space keeps a negative size from being read as an option, so it is explained.
    words = [f" {word}" if _NEGATIVE_SIZE.match(word) else word for word in words]
    with watched_output() as output:
        code, fault, message = _run(words)
        if code in (FAULTED, INTERRUPTED) and "--json" in words and not output.used:
            status = "faulted" if code == FAULTED else "aborted"
            blank = dict.fromkeys(("run", "status", "fault", "cycle_s", "max_tip_error_mm"))
            print(
                json.dumps(blank | {"status": status, "fault": fault, "message": message}, indent=2)
            )
    sys.exit(code or (OUTPUT_CLOSED if output.broken else 0))


def _run(words: list[str]) -> tuple[int | str, str | None, str]:
    """The exit code, and the name and the message of a fault."""
    try:
        _application(words[0] if words else "")(words, prog_name="rig")
    except (InputError, KinematicsError, LateRefusalError, MachineError) as error:
        from rig.printable import printable  # Only here, to keep the help quick.

        print(printable(f"Error: {error}"), file=sys.stderr)
        fault = error.fault if isinstance(error, MachineError) else None
        return (
            REFUSED if isinstance(error, InputError | KinematicsError) else FAULTED,
            fault,
            str(error),
        )
    except SystemExit as end:
        if end.code == INTERRUPTED:
            print("Stopped.", file=sys.stderr)
        return end.code or 0, None, "Stopped."
    return 0, None, ""


def _command_first(words: list[str]) -> list[str]:
    """Move --rig and --store from before the command's name to after its arguments."""
    count = 0
    while count < len(words) and words[count].partition("=")[0] in _SHARED_OPTIONS:
        count += 1 if "=" in words[count] else 2
    return words[count:] + words[:count]


def _other_jobs() -> list[str]:
    return [name for name in JOBS if name.split()[0] not in COMMANDS]


class _ByTask(TyperGroup):
    """Lists the commands under the headings of their tasks."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        others = dict.fromkeys(_other_jobs(), ("", ""))
        width = max(map(len, [*COMMANDS, *others]))
        for task, commands in {**_BY_TASK, "Other jobs": others}.items():
            rows = [(n.ljust(width), own or JOBS[n].summary) for n, (_, own) in commands.items()]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)


def _application(wanted: str) -> typer.Typer:
    app = typer.Typer(
        cls=_ByTask,
        help=_HELP,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_root)
    if wanted in _other_jobs():
        from rig.cli.operating import plain_command

        app.command(wanted)(plain_command(JOBS[wanted].load()))
        return app
    if wanted not in COMMANDS:
        for name in (*COMMANDS, *_other_jobs()):  # So that a mistyped name gets a suggestion.
            app.command(name)(lambda: None)
        return app
    module, _, attribute = COMMANDS[wanted][0].partition(":")
    command = getattr(importlib.import_module(f"rig.cli.{module}"), attribute)
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=wanted)
    else:
        app.command(wanted)(command)
    return app


def _root(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(rig.__version__)
