"""The entry point. It imports only the command that was asked for, so that help is instant."""

import importlib
import json
import re
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import rig
from kinematics.errors import KinematicsError
from rig.cli.terminal.encoding import spell_out_missing_symbols
from rig.cli.terminal.standard_output import watched_output
from rig.errors import InputError, MachineError
from rig.printable import printable

REFUSED = 2
FAULTED = 3
INTERRUPTED = 130
OUTPUT_CLOSED = 141

# Name: ("module:function" or "module:typer_app" under rig.cli, the line in `rig --help`).
COMMANDS = {
    "demo": ("packing.folding:demo", "Plan, run and record one carton on the simulator."),
    "init": ("packing.planning:init", "Write a rig file from a preset, with comments."),
    "plan": ("packing.planning:plan", "Plan and check a fold without moving anything."),
    "run": ("packing.folding:run", "Close one carton and record the run."),
    "recover": ("packing.recover:recover", "Finish or free a carton after a stop or a fault."),
    "batch": ("packing.batch:batch", "Close the cartons of an order list."),
    "sweep": ("experiments.sweep:sweep", "Run a study of boards, rates, speeds or any settings."),
    "crease": (
        "experiments.crease:app",
        "Measure a crease's moment, and fit a board to the tests.",
    ),
    "replay": ("packing.replay:replay", "Run a recorded run, a plan or imported drive curves."),
    "curves": ("packing.curves:curves", "Fit formulas to the drive curves for a motion card."),
    "runs": (
        "notebook.runs:app",
        "List, annotate, compare, export, merge and report recorded runs.",
    ),
    "gui": ("gui:gui", "Open the operator window."),
    "sim": ("setup.simulate:sim", "Serve the simulator in real time on a port."),
    "ports": ("setup.manual:ports", "List the serial ports."),
    "flash": ("setup.flash:flash", "Write the firmware to an Arduino Mega 2560."),
    "home": ("setup.manual:home", "Find every axis's position and park."),
    "jog": ("setup.manual:jog", "Move one axis or one roller a little."),
    "goto": ("setup.manual:goto", "Move a roller to a point in x and z."),
    "rod": ("setup.manual:rod", "Extend one push rod, and retract it."),
    "check": ("setup.check:check", "Find wiring and setting mistakes on a new rig."),
    "load-cell": ("setup.load_cell:app", "Read the load cells, or calibrate them with a weight."),
    "tune": (
        "setup.tune:tune",
        "Measure the drives, and write a rig file that compensates for them.",
    ),
    "learning": ("setup.learning:app", "Show or reset the corrections learned from cartons."),
    "accuracy": ("design.accuracy:accuracy", "Find a linkage's error and reliability."),
    "allocate": ("design.accuracy:allocate", "Find the cheapest tolerances for a reliability."),
    "calibrate": (
        "design.accuracy:calibrate",
        "Fit a finger's geometry to measured tip positions.",
    ),
    "workspace": ("design.reach:workspace", "Find a five-bar's workspace."),
    "size-finger": ("design.finger:size_finger", "Find links and a mount for a set of cartons."),
    "synthesize": ("design.paths:synthesize", "Find a four-bar that passes through points."),
}

_HELP = """Plan, drive, simulate and record a five-bar carton packer.

Exit codes: 0 done; 2 input refused, nothing moved; 3 the machine or link had a fault;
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
    sys.exit(code or OUTPUT_CLOSED * output.broken)


def _run(words: list[str]) -> tuple[int | str, str | None, str]:
    """The exit code, and the name and the message of a fault."""
    try:
        _application(words[0] if words else "")(words, prog_name="rig")
    except (InputError, KinematicsError, MachineError) as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        fault = error.fault if isinstance(error, MachineError) else None
        return FAULTED if fault else REFUSED, fault, str(error)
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


def _application(wanted: str) -> typer.Typer:
    app = typer.Typer(
        help=_HELP,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_root)
    if wanted not in COMMANDS:
        for name, (_, summary) in COMMANDS.items():
            app.command(name, short_help=summary)(lambda: None)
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
