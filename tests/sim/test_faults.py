"""Every fault by name, from the command line to the recorded run."""

import threading

import numpy as np
import pytest

from firmware_protocol import State
from kinematics.carton import Carton
from rig.config import Rig
from rig.config.presets import preset
from rig.driver.simulated import FAULTS, open_simulator
from rig.errors import InputError, MachineError
from rig.machine import connect
from rig.planning import plan_cycle
from rig.runs.store import Store

RUN = ("run", "350x190x230", "--port", "sim", "--tape", "none", "--json")
STOPS_THE_RUN = {
    "unplug": "link_lost",
    "reset": "controller_reset",
    "stall": "following_error",
    "estop": "emergency_stop",
    "encoder": "following_error",
    "encoder:reversed": "following_error",
    "spike:3": "encoder_skip",
    "alarm": "following_error",  # The reference rig has no alarm wire, and its motor lets go.
}
SURVIVED = ("noise", "latency", "boot", "short-writes", "spike", "glitch", "bounce")
TESTED_WITH_RECOVERY = ("miscount", "idle-current", "no-carton", "take-carton", "size")
STOPS_HOMING = {
    "motor": "encoder_reversed",
    "switch": "home_sensor",
    "index": "home_index",
    "swap": "encoder_dead",
    "jam:now": "rod_timeout",  # The aligner closes before the table is homed.
    "index:false:right_theta4:50": "home_sensor",  # No sensor is where that index puts it.
}


@pytest.fixture(scope="module")
def plan():
    return plan_cycle(Rig(), Carton(350, 190, 230), "none")


def test_no_fault_is_left_untested():
    assert {
        name.split(":")[0]
        for name in (*STOPS_THE_RUN, *SURVIVED, *STOPS_HOMING, *TESTED_WITH_RECOVERY, "cell")
    } == {name for name in FAULTS if not name.startswith("cell-")}  # See test_cell_faults.py.


def test_a_load_cell_that_dies_stops_the_bench(cli):
    cli("init", "bench.toml", "--preset", "bench")
    outcome = cli(*RUN, "--rig", "bench.toml", "--fault", "cell")
    assert (outcome.code, outcome.json["fault"]) == (3, "cell_dead")


@pytest.mark.parametrize(("injected", "name"), STOPS_THE_RUN.items())
def test_a_fault_strikes_in_the_recorded_run_while_the_fingers_move(cli, injected, name):
    outcome = cli(*RUN, "--fault", injected)
    assert (outcome.code, outcome.json["status"], outcome.json["fault"]) == (3, "faulted", name)
    run = Store().load("last")
    assert run.origin.faults == (injected,)
    last = run.samples[run.samples["state"] == State.MOVING][-1]
    step = run.plan.steps[last["step"]]
    assert step.name == "approach"
    assert 0.05 < last["path_s"] < step.duration - 0.05


@pytest.mark.parametrize("injected", SURVIVED)
def test_a_poor_link_still_gives_the_exact_steps(cli, injected):
    assert cli(*RUN, "--fault", injected).json["status"] == "completed"
    run = Store().load("last")
    end = [*run.plan.commands.values()][-1].curve.end
    assert (run.samples["steps"][-1] == np.rint(end / run.rig.step_angles)).all()
    assert np.degrees(run.rig.park[0]) + 90 < np.degrees(run.traces.measured[:, 0].max())
    assert (np.diff(run.samples["t_s"]).max() > 0.006) == (injected == "noise")


@pytest.mark.parametrize(("injected", "name"), STOPS_HOMING.items())
def test_a_wiring_fault_is_there_from_power_on(cli, injected, name):
    outcome = cli(*RUN, "--fault", injected)
    assert outcome.code == 3
    assert (outcome.json["run"], outcome.json["fault"]) == (None, name)


def test_an_unplugged_controller_makes_the_machine_safe_by_itself(plan):
    with connect(Rig(), faults=["unplug"]) as machine:
        assert machine.execute(plan).samples["outputs"][-1] != 0
        truth = machine.simulator.machine
        assert (truth.outputs, truth.lost_steps) == (0, [0] * 5)
        assert all(axis.still for axis in truth.axes)


@pytest.mark.parametrize("fault", ["estop", "stall", "encoder", "unplug", "jam"])
def test_a_fault_struck_from_another_thread_lasts_until_it_is_released(plan, fault):
    with connect(Rig()) as machine:
        port = machine.simulator

        def strike(event):
            if (event.kind, event.name) == ("started", "fold"):
                thread = threading.Thread(target=port.inject, args=[fault])
                thread.start()
                thread.join()

        machine.event_listeners.append(strike)
        assert machine.execute(plan).status == "faulted"
        machine.event_listeners.clear()
        with pytest.raises(MachineError):
            machine.recover()
            machine.home()
        port.release(fault)
        machine.recover()
        run = machine.execute(plan)
        assert (run.status, run.carton_state["damage"]) == ("completed", [])


def test_the_emergency_stop_cuts_motor_power_whatever_the_controller_does():
    port = open_simulator(Rig(), faults=["estop:now"])
    port.sleep(0.2)
    before = port.machine.encoder_counts()
    port.machine.set_enabled(True)
    for _ in range(100):
        port.machine.advance([2] * 5, 1)
    assert port.machine.encoder_counts() == before


def test_some_short_writes_are_short():
    port = open_simulator(Rig(), faults=["short-writes"])
    assert 5 < sum(port.write(b"0123456789") < 10 for _ in range(200)) < 50


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("", "Use one of: noise, latency"),
        ("nois", "no fault 'nois'"),
        ("noise:2", "up to 1"),
        ("noise:nan", "up to 1"),
        ("latency:-5", "above 0"),
        ("estop:1", "It takes: now"),
        ("stall:aligner", "right_theta1"),
        ("stall:turntable:left_theta1", "one fault for each"),
        ("encoder:dead:reversed", "cannot take 'reversed'"),
        ("swap:turntable", "two different"),
        ("swap:turntable:turntable", "two different"),
        ("swap:rods:turntable:aligner", "cannot take 'turntable'"),
    ],
)
def test_a_fault_that_does_not_exist_is_refused_with_the_choices(fault, words):
    with pytest.raises(InputError, match=words):
        open_simulator(Rig(), faults=[fault])


@pytest.mark.parametrize("fault", ["stall:left_theta1", "jam", "glitch:tape_head_extended"])
def test_a_fault_in_a_part_that_the_rig_lacks_is_refused(fault):
    with pytest.raises(InputError, match="The rig has no"):
        connect(preset("bench"), faults=[fault])
