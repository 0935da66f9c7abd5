import io
import os
import time

import pytest

from rig import Carton, MachineError, Rig, Store, plan_fold
from rig.cli.terminal import attendant, prompt
from rig.driver.simulated import open_simulator

RIG = Rig().changed({"controller.aligner.safe_extended": True})
PLAN = plan_fold(RIG, Carton(350, 190, 230))


@pytest.fixture
def machine(monkeypatch, real_machine, tmp_path):
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    with attendant.Attendant(RIG).connected("sim", Store(tmp_path)) as machine:
        yield machine


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.005)


def test_a_safe_extended_rod_stays_back_while_the_operator_loads(machine, monkeypatch):
    simulator, positions = machine.simulator, []
    aligner = simulator.machine.rods[0]

    def load_slowly(*_, **__):
        done = simulator.now() + 3 * RIG.controller.silence_s
        wait_until(lambda: positions.append(aligner.position) or simulator.now() > done)

    monkeypatch.setattr(attendant, "wait_for_enter", load_slowly)
    simulator.sleep(1.0)
    assert aligner.position == 1
    machine.load(PLAN)
    assert set(positions) == {0} and machine.fault is None


def test_a_fault_while_the_operator_loads_is_raised(machine, monkeypatch):
    def press_the_stop(*_, **__):
        machine.simulator.inject("estop")
        wait_until(lambda: machine.fault)

    monkeypatch.setattr(attendant, "wait_for_enter", press_the_stop)
    with pytest.raises(MachineError, match="emergency"):
        machine.load(PLAN)


RUN = ("run", "350x190x230", "--tape", "none")
MOVING = [
    RUN,
    ("home",),
    ("jog", "right_theta1", "--by", "5", "--home"),
    ("sweep", "350x190x230", "--repeats", "1", "--tape", "none"),
    ("batch", "one.csv", "--tape", "none"),
    ("replay", "plan.csv"),
]


@pytest.fixture
def packer(cli, monkeypatch, real_machine, tmp_path):
    """The simulated machine behind the port COM5, and a rig file of today and of release 0.1."""
    cli("init", "new.toml")
    cli("plan", "350x190x230", "--out", "plan.csv")
    (tmp_path / "old.toml").write_text("format_version = 1\n")
    (tmp_path / "one.csv").write_text("length,width,height,quantity\n350,190,230,1\n")
    port = open_simulator(Rig())
    monkeypatch.setattr("rig.driver.drive.open_port", lambda *_: port)
    return port.machine


@pytest.fixture
def pipe(monkeypatch):
    """Standard input as Git Bash and scripts give it. This is its other end."""
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", 0) as keys:
        monkeypatch.setattr("sys.stdin", stdin)
        yield keys


@pytest.mark.parametrize("command", [*MOVING, ("check",)], ids=lambda words: words[0])
def test_with_a_new_rig_file_nothing_is_powered_without_an_answer(cli, packer, pipe, command):
    pipe.write(b"\n350x190x230\n")  # What a script's own loop may have left there.
    pipe.close()
    outcome = cli(*command, "--port", "COM5", "--rig", "new.toml")
    assert outcome.code == 2 and "--yes" in outcome.err
    assert (packer.enabled, packer.moved_ms, packer.outputs) == (None, 0, 0)


@pytest.mark.parametrize("command", MOVING, ids=lambda words: words[0])
def test_yes_starts_it_with_a_notice_and_no_countdown(cli, packer, command):
    outcome = cli(*command, "--port", "COM5", "--rig", "new.toml", "--yes")
    assert outcome.code == 0 and packer.moved_ms
    assert "will power its motors and move" in outcome.err and "Starting in" not in outcome.err


@pytest.mark.parametrize("rig", [(), ("--rig", "old.toml")])
def test_a_released_script_runs_after_a_countdown(cli, packer, monkeypatch, rig):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    powered = []
    monkeypatch.setattr(prompt.time, "sleep", lambda _: powered.append(packer.enabled))
    outcome = cli(*RUN, "--port", "COM5", *rig)
    assert (outcome.code, powered) == (0, [None] * 5)
    assert "Starting in 5 s" in outcome.err and packer.carton.state.folded[0] > 1.5


def test_a_person_behind_a_pipe_is_asked_and_the_carton_goes_in_after_homing(
    cli, packer, pipe, monkeypatch
):
    asked = []

    def answer(text):
        asked.append((text, packer.moved_ms > 0))
        pipe.write(b"\n")

    monkeypatch.setattr(prompt, "notice", answer)
    assert cli(*RUN, "--port", "COM5", "--rig", "new.toml").code == 0
    assert [("load a" in text, homed) for text, homed in asked] == [(False, False), (True, True)]


def test_a_piped_yes_is_an_answer(cli, packer, pipe):
    pipe.write(b"yes\n")
    pipe.close()
    assert cli(*RUN, "--port", "COM5", "--rig", "new.toml").code == 0
    assert Store().load("last").rig.asks_before_start  # So a replay of it asks too.
