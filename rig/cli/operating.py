"""What the commands that move the machine have in common."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from rig.cli.main import FAULTED, INTERRUPTED
from rig.cli.notebook.runs import print_run
from rig.cli.terminal.output import notice, print_json, progress_bar
from rig.config import Rig, load_rig
from rig.config.validation import SettingsError
from rig.machine import Machine
from rig.planning import Plan
from rig.runs.labels import parse_specimen, split_tags
from rig.runs.store import Event, Labels, Run

_EXIT_CODES = {"completed": 0, "aborted": INTERRUPTED}


def tuned_rig(file: Path | None, speed: float | None = None, contact: float | None = None) -> Rig:
    """The rig that --rig names, with --speed and --contact applied."""
    rig = load_rig(file)
    for flag, key, value in (("--speed", "speed", speed), ("--contact", "contact_mm", contact)):
        try:
            rig = rig if value is None else rig.changed({f"fold.{key}": value})
        except SettingsError as error:
            raise SettingsError(flag, error.problems) from None
    return rig


def labels_from(
    operator: str | None,
    notes: str,
    tags: Sequence[str] | None,
    specimen: Sequence[str] | None = None,
) -> Labels:
    return Labels(operator or "", notes, split_tags(tags), specimen=parse_specimen(specimen))


def watched(machine: Machine, plan: Plan, labels: Labels, **options: Any) -> Run:
    """`machine.execute` with a progress bar. Ctrl-C during the run gives the aborted run."""
    return with_progress(machine, lambda: machine.execute(plan, labels, **options))


def watched_finish(machine: Machine) -> Run:
    """The same for `machine.finish_carton`."""
    return with_progress(machine, machine.finish_carton)


def with_progress(machine: Machine, make_run: Callable[[], Run]) -> Run:
    """The same for anything that makes runs. The bar starts again with each."""
    before = machine.last_run
    with progress_bar() as bar:
        task = bar.add_task("parking" if machine.homed else "homing", total=None)

        def show(event: Event) -> None:
            if event.kind == "started" and machine.active:
                steps = machine.active.plan.steps
                if event.name == steps[0].name:
                    bar.reset(task)
                bar.update(task, description=event.name.replace("_", " "), total=len(steps))
            elif event.kind == "finished":
                bar.advance(task)

        machine.event_listeners.append(show)
        try:
            return make_run()
        except KeyboardInterrupt:
            if machine.last_run is before or machine.last_run is None:
                raise
            if machine.last_run.status == "completed":
                raise  # Too late to stop this run, but whatever follows must not start.
            return machine.last_run
        finally:
            machine.event_listeners.remove(show)


def conclude(run: Run, as_json: bool, extra: Mapping[str, object] | None = None) -> None:
    """Print a run, and exit with its code unless it completed."""
    if as_json:
        print_json({**run.summary(), **(extra or {})})
    else:
        print_run(run)
    exit_unless_completed(run, printed=not as_json)


def exit_unless_completed(run: Run, *, printed: bool = False) -> None:
    """Say why on standard error, unless the run has just been `printed` to the same terminal."""
    if code := _EXIT_CODES.get(run.status, FAULTED):
        if not (printed and sys.stdout.isatty()):
            notice(f"Run {run.number} {run.status}. {run.message}")
        if run.carton and not run.origin.simulated:
            notice("If its carton is still on the table, `rig recover` finishes it or frees it.")
        raise typer.Exit(code)
