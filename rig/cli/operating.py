"""A job as a command: its options, its progress, its result and its exit code."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import typer

from rig.cli import options
from rig.cli.exit_codes import FAULTED, INTERRUPTED
from rig.cli.job_options import Command, options_of
from rig.cli.terminal.attendant import Attendant
from rig.cli.terminal.output import notice, print_json, progress_bar, say
from rig.cli.terminal.progress import shown_progress
from rig.config import load_rig
from rig.config.parameters import parameters_of
from rig.errors import InputError, MachineError, RigError
from rig.jobs.job import Job
from rig.machine import Machine, session_of
from rig.runs.labels import parse_specimen, split_tags
from rig.runs.store import Event, Labels, Store

J = TypeVar("J", bound=Job)


@dataclass(kw_only=True)
class Call(Generic[J]):
    """A job that was given on the command line, with the options that every job's command has."""

    job: J
    port: options.Port = ""
    yes: options.Yes = False
    faults: options.Faults = None
    seed: options.JobSeed = None
    rig_file: options.RigFile = None
    store: options.StoreDir = None
    as_json: options.Json = False

    def check(self) -> J:
        """Check the job, and print what the check has found."""
        with shown_progress():
            self.job.checked(load_rig(self.rig_file), Store(self.store, create=False))
        for note in self.job.notes:
            notice(note)
        return self.job

    def perform(
        self,
        show: Callable[[], object],
        *,
        news: Callable[[str], object] = notice,
        recovering: bool = False,
    ) -> None:
        """Run the checked job, `show` whatever result it has, and exit unless it completed."""
        job = self.job
        attendant = Attendant(
            job.rig,
            yes=self.yes,
            preparation=job.preparation,
            later_task=job.later_task,
            recovering=recovering,
        )
        given = {"seed": job.seed or 0, "faults": self.faults or ()}
        store = Store(self.store)
        store.author = job.labels.operator  # Also for runs with no labels, such as empty strokes.
        with attendant.connected(self.port, store, news, **given) as machine:
            error = _attempt(machine, job.perform)
            while job.runs and machine.carton and attendant.wants_recovery(machine):
                if isinstance(error := _attempt(machine, job.resume), MachineError):
                    notice(f"Error: {error}")
            if job.runs and machine.carton and machine.identity.outlives_program:
                ways = "frees" if machine.carton.obstacle else "finishes or frees"
                notice(f"The carton is still on the table. `rig recover` {ways} it.")
            machine.close()  # It must not stand unattended while a slow figure is drawn.
            if error is None or job.has_result:
                try:
                    show()
                except InputError as refusal:
                    if error is None and _exit_code(job) == 0:
                        raise
                    notice(f"Error: {refusal}")  # How the machine ended matters more.
            self._exit(error)

    def _exit(self, error: BaseException | None) -> None:
        if code := _exit_code(self.job):
            run = self.job.runs[-1]
            if self.as_json or not sys.stdout.isatty():  # Otherwise the result has just said it.
                notice(f"Run {run.number} {run.status}. {run.message}")
        if error is not None:
            raise error
        if code:
            raise typer.Exit(code)


@dataclass(kw_only=True)
class _Recorded:
    """The options of a job whose runs take labels."""

    operator: options.Operator = None
    notes: options.Notes = ""
    tags: options.Tags = None
    specimen: options.Specimen = None

    def labels(self) -> Labels:
        specimen = parse_specimen(self.specimen)
        return Labels(self.operator or "", self.notes, split_tags(self.tags), specimen=specimen)


def job_command(job_class: type[Job], **instead: Any) -> Callable[[Command], Command]:
    """Make a command of a function whose first argument is a `Call` of this job.

    Its options are the job's parameters, then the function's other arguments, and then those of
    every job. `instead` gives one of the last another annotation, or None to leave it out.
    """
    recorded = _options(_Recorded) if job_class.takes_labels else {}
    common = {
        name: one.replace(annotation=instead.get(name, one.annotation))
        for name, one in _options(Call).items()
        if name not in ("job", *parameters_of(job_class)) and instead.get(name, True)
    }
    if "port" in common:
        common["port"] = common["port"].replace(default=inspect.Parameter.empty)

    def decorate(command: Command) -> Command:
        _, *own = _options(command).values()

        @functools.wraps(command)
        def with_call(given: dict[str, Any], **values: Any) -> None:
            labels = _Recorded(**{name: values.pop(name) for name in recorded}).labels()
            call = Call(job=job_class(labels=labels, **given), **{n: values.pop(n) for n in common})
            if call.seed is not None:
                call.job.seed = call.seed
            command(call, **values)

        given = inspect.Parameter("given", inspect.Parameter.KEYWORD_ONLY)
        arguments = [given, *own, *recorded.values(), *common.values()]
        with_call.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
        return options_of(job_class)(with_call)

    return decorate


def plain_command(job_class: type[Job]) -> Command:
    """The command of a job that has none of its own: it prints the job's report or summary."""

    def command(call: Call[Job]) -> None:
        job = call.check()
        call.perform(lambda: print_json(job.summary()) if call.as_json else say_all(job.report()))

    command.__doc__ = job_class.__doc__
    return job_command(job_class)(command)


def say_all(lines: Sequence[str]) -> None:
    for line in lines:
        say(line)


def _options(source: Callable[..., object]) -> dict[str, inspect.Parameter]:
    found = inspect.signature(source).parameters
    return {name: one.replace(kind=one.KEYWORD_ONLY) for name, one in found.items()}


def _exit_code(job: Job) -> int:
    status = job.runs[-1].status if job.runs else "completed"
    return {"completed": 0, "aborted": INTERRUPTED}.get(status, FAULTED)


def _attempt(machine: Machine, work: Callable[[Machine], None]) -> BaseException | None:
    """Do the work, and return what cut it short, if anything did."""
    try:
        with _steps_shown(machine):
            work(machine)
    except (RigError, KeyboardInterrupt) as error:
        return error
    return None


@contextlib.contextmanager
def _steps_shown(machine: Machine) -> Iterator[None]:
    """A progress bar for each run. There is none between runs, where it would hide a prompt."""
    bar = progress_bar()
    task = bar.add_task("")

    def show(event: Event) -> None:
        steps = machine.active.plan.steps if machine.active else ()
        if event.kind == "started":
            if event.name == steps[0].name:
                bar.reset(task, total=len(steps))
            bar.update(task, description=event.name.replace("_", " "))
            (bar.stop if event.text else bar.start)()  # A step with a text is a prompt.
        elif event.kind == "finished":
            bar.advance(task)

    machine.event_listeners.append(show)
    try:
        with session_of(machine).on_each_run(lambda _: bar.stop()):
            yield
    finally:
        bar.stop()
        machine.event_listeners.remove(show)
