import itertools
from dataclasses import replace

import pytest

from rig.driver import Identity, machine_error
from rig.gui.station import Action, Status
from rig.gui.station.position import EncoderTrust

SIM = Identity("simulator", True, "1.0", "sim")
BOARD = Identity("board", False, "1.0", "COM12")
NEW_BOARD = Identity("board", False, "1.2.0", "COM12", has_override=True)
FAULT = machine_error("rod_timeout")
IDLE = "disconnect configure home run follow stop jog stroke experiment set_up step"


@pytest.mark.parametrize(
    ("status", "summary", "allowed"),
    [
        (Status(), "disconnected", "connect configure flash"),
        (Status(task=Action.CONNECT), "connecting", ""),
        (Status(BOARD), "not homed", IDLE),
        (Status(BOARD, homed=True), "ready", f"{IDLE} park"),
        (Status(SIM, homed=True), "ready", f"{IDLE} park inject"),
        (Status(BOARD, Action.RUN), "homing", "hold stop"),
        (Status(BOARD, Action.RUN, "moving", True), "running", "hold stop"),
        (Status(BOARD, Action.RUN, "stopping", True, held=True), "holding", "resume step stop"),
        (Status(NEW_BOARD, Action.RUN, "moving", True), "running", "hold override stop"),
        (Status(NEW_BOARD, Action.JOG, "moving", True), "jogging", "hold stop"),
        (Status(BOARD, Action.RUN, "moving", True, stepping=True), "running", "hold resume stop"),
        (
            Status(BOARD, Action.RUN, "held", True, stepping=True, next_step="fold"),
            "held",
            "resume step stop",
        ),
        (Status(BOARD, Action.JOG, "held", True, held=True), "held", "resume stop"),
        (Status(BOARD, Action.RUN, "held", True, True, stopping=True), "stopping", "stop"),
        (Status(BOARD, homed=True, fault=FAULT), "faulted", "disconnect configure recover stop"),
    ],
)
def test_what_each_state_is_called_and_allows(status, summary, allowed):
    assert (status.summary, status.allowed) == (
        summary,
        {Action[a.upper()] for a in allowed.split()},
    )


def test_stop_is_always_allowed_and_no_motion_starts_on_top_of_anything():
    flags = [(False, True)] * 3
    for task, fault, *rest in itertools.product([None, *Action], (None, FAULT), *flags):
        allowed = Status(BOARD, task, "idle", *rest, fault).allowed
        assert Action.STOP in allowed
        assert not ((task or fault) and allowed & {"home", "park", "jog", "stroke", "run"})
        assert not ((task or fault) and allowed & {"experiment", "set up", "flash"})


@pytest.mark.parametrize(
    ("fault", "then", "holds"),
    [
        ("emergency_stop", {"task": Action.FREE}, True),
        ("emergency_stop", {"task": Action.HOME}, True),
        ("emergency_stop", {"task": Action.SET_UP}, False),
        ("emergency_stop", {"fault": machine_error("controller_reset")}, False),
        ("emergency_stop", {"identity": None}, False),
        ("encoder_skip", {}, False),
        ("following_error", {}, False),
    ],
)
def test_encoders_give_the_position_only_after_a_fault_that_leaves_them_alone(fault, then, holds):
    trust, running = EncoderTrust(), Status(object(), task=Action.RUN, homed=True)
    lost = replace(running, homed=False)
    faulted = replace(lost, fault=machine_error(fault))
    recovered = replace(faulted, task=None, fault=None)
    for pair in itertools.pairwise((running, lost, faulted, recovered, replace(recovered, **then))):
        trust.follow(*pair)
    assert trust.holds is holds
