import io
import signal
import subprocess
import sys

import pytest

from rig.batch import Progress, plan_batch
from rig.config import Rig
from rig.errors import InputError
from rig.machine import connect
from rig.runs.store import Store

A, B = "350×190×230", "250×250×250"
COMMAND = ("batch", "orders.csv", "--port", "sim", "--tape", "none")


@pytest.fixture
def orders(tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text("length,width,height,quantity\n350,190,230,2\n250,250,250,1\n", "utf-8")
    return path


def closed():
    return [(str(run.carton), run.origin.face) for run in Store().list(status="completed")]


def test_a_fault_leaves_its_carton_next_and_the_same_command_carries_on(cli, orders):
    with connect(Rig()) as machine:
        Progress(plan_batch(Rig(), orders, tape="none"), machine).run_next()
    faulted = cli(*COMMAND, "--fault", "estop", "--json")
    assert faulted.code == 3
    assert [faulted.json[key] for key in ("status", "fault", "done")] == [
        "faulted",
        "emergency_stop",
        1,
    ]

    resumed = cli(*COMMAND, "--json")
    assert (resumed.code, resumed.json["status"], resumed.json["done"]) == (0, "completed", 3)
    assert "Resuming at carton 2 of 3" in resumed.err and "left faulted" in resumed.err
    assert "246.8 mm" in resumed.err  # 250 mm less one board of 3.2 mm.
    assert closed() == [(A, 1), (A, 1), (B, 1)]
    assert len(Store().list(batch=resumed.json["batch"])) == 4

    assert cli(*COMMAND, "--resume").code == 0
    assert len(closed()) == 3
    with connect(Rig()) as machine:
        assert Progress(plan_batch(Rig(), orders, tape="none"), machine).done == 0


DIES = """
import os, signal, sys
from rig.cli.main import main
from rig.runs.store import Recorder

event = Recorder.event
def dying(self, what):
    event(self, what)
    if self.number == 2 and what.name == "fold":
        {ending}
Recorder.event = dying
main(sys.argv[1:])
"""


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("os.kill(os.getpid(), getattr(signal, 'SIGKILL', signal.SIGTERM))", "interrupted"),
        ("signal.raise_signal(signal.SIGINT)", "aborted"),
    ],
    ids=["kill -9", "ctrl-c"],
)
def test_an_interrupted_batch_neither_repeats_nor_skips(cli, orders, ending, status):
    script = DIES.format(ending=ending)
    first = subprocess.run([sys.executable, "-c", script, *COMMAND], capture_output=True)
    assert first.returncode != 0 and b"Traceback" not in first.stderr
    assert [run.status for run in Store().list()] == ["completed", status]
    assert cli(*COMMAND).code == 0
    assert closed() == [(A, 1), (A, 1), (B, 1)]


def test_ctrl_c_as_a_run_ends_still_counts_its_carton(orders):
    with connect(Rig()) as machine:
        progress = Progress(plan_batch(Rig(), orders, tape="none"), machine)

        def too_late(*arguments, **options):
            machine.execute(*arguments, **options)
            signal.raise_signal(signal.SIGINT)

        with pytest.raises(KeyboardInterrupt):
            progress.run_next(execute=too_late)
        assert progress.done == 1


def test_what_a_half_done_batch_is_resumed_as(orders, request):
    batch = plan_batch(Rig(), orders, tape="none", faces=2)
    with connect(Rig()) as machine:
        progress, rival = Progress(batch, machine), Progress(batch, machine)
        assert progress.time_left == pytest.approx(batch.duration)
        progress.run_next()
        with pytest.raises(InputError, match="Another program"):
            rival.run_next()

        resumed = Progress(batch, machine)
        assert (resumed.done, resumed.next.carton_number, resumed.next.face) == (0, 1, 2)
        assert resumed.time_left == pytest.approx(batch.duration - batch.items[0].cycle_s)
        assert Progress(batch, machine, resume=False).next.face == 1

        orders.write_text("length,width,height,quantity\n350,190,230,3\n", "utf-8")
        edited = plan_batch(Rig(), orders, tape="none", faces=2)
        with pytest.raises(InputError, match=r"stopped after 1 of 6 runs.*--restart"):
            Progress(edited, machine)
        assert Progress(edited, machine, resume=False).done == 0

        request.getfixturevalue("real_machine")
        assert Progress(batch, machine).next.face == 1  # A rehearsal closed no real carton.


def test_two_programs_cannot_take_one_carton_while_the_first_is_homing_or_running(orders):
    batch = plan_batch(Rig(), orders, tape="none")
    with connect(Rig()) as machine:
        progress, rival = Progress(batch, machine), Progress(batch, machine)

        def join(_):
            with pytest.raises(InputError, match="Another program"):
                Progress(batch, machine)

        def execute(*arguments, **options):
            with pytest.raises(InputError, match="Another program"):
                rival.run_next()
            return machine.execute(*arguments, on_start=join, **options)

        progress.run_next(execute=execute)
    assert closed() == [(A, 1)]


def test_time_left_includes_the_operators_pace(orders, monkeypatch):
    batch, now = plan_batch(Rig(), orders, tape="none"), [0.0]
    monkeypatch.setattr("rig.batch.progress.monotonic", lambda: now[0])
    first, second = (item.cycle_s for item in batch.items)
    with connect(Rig()) as machine:
        progress = Progress(batch, machine)
        progress.run_next()
    now[0] = first + 20
    assert progress.time_left == pytest.approx(first + second + 2 * 20)


class Operator(io.StringIO):
    """Presses Enter so many times, noting how many runs there were at each prompt."""

    def __init__(self, presses):
        super().__init__("\n" * presses)
        self.runs_at_prompt = []

    def isatty(self):
        return True

    def readline(self):
        self.runs_at_prompt.append(Store().count())
        return super().readline()


def test_a_real_machine_waits_for_each_carton_and_face(cli, orders, monkeypatch, real_machine):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    unattended = cli(*COMMAND)
    assert unattended.code == 2 and "load each carton" in unattended.err

    monkeypatch.setattr(sys, "stdin", operator := Operator(presses=2))
    outcome = cli(*COMMAND, "--faces", 2)
    assert operator.runs_at_prompt == [0, 1, 2]
    assert outcome.code == 130 and "Turn the carton over" in outcome.err
    assert "1 of 3 cartons is closed" in outcome.out
    assert closed() == [(A, 1), (A, 2)]
