"""Drivers that are slow to start or raise an alarm, and encoders that are uneven or noisy."""

import numpy as np
import pytest

from benchmarks.fault_campaign import campaign
from firmware.emulator import EmulatedPort
from firmware_protocol import (
    Alarm,
    Clear,
    Enable,
    Fault,
    Move,
    Option,
    SetOption,
    SetOutputs,
    input_bit,
)
from rig import Carton, InputError, Machine, Rig, connect, plan_cycle
from rig.driver import open_drive
from tests.firmware.bench import smooth_move
from tests.firmware.every_board import needs_rods, on_every_bench
from tests.rig.driver.bench import fault_of

ALARM = input_bit("driver_alarm")
CARTON = Carton(350, 190, 230)


def steady(steps_per_ms, ms):
    return Move.through(np.outer(np.arange(ms // 4 + 1) * 4 * steps_per_ms, [1, -1, 1, -1, 1]))


@on_every_bench
def test_the_enable_pin_goes_from_floating_to_on_and_stays(bench):
    before = False if bench.board.enable_pulled_up else None
    bench.configure()
    bench.do(Enable(True))
    bench.reconnect(session=2)
    bench.configure()
    bench.do(Enable(True))
    assert bench.motors.enables == [before, True]


def test_no_move_starts_within_the_lead_time(bench):
    bench.do(SetOption(Option.ENABLE_LEAD_MS, 300))
    bench.ready().run(230)
    assert bench.move(smooth_move((80,) * 5, 0.1)).fault is Fault.BAD_COMMAND
    bench.do(Clear())
    bench.run(70)
    assert bench.move(smooth_move((80,) * 5, 0.1)).steps == bench.each([80] * 5)


@pytest.mark.parametrize("contact", [Alarm.CLOSES, Alarm.OPENS])
def test_a_driver_alarm_stops_dead_and_loses_the_position(bench, contact):
    bench.motors.switches = ALARM * (contact is Alarm.OPENS)
    bench.do(SetOption(Option.DRIVER_ALARM, contact))
    bench.ready().do(SetOutputs(bench.rods(0b1111)))
    bench.start(steady(5, 400))
    bench.run(50)
    assert (bench.now.fault, bench.now.inputs) == (Fault.NONE, 0)
    bench.motors.switches ^= ALARM
    bench.run(8)
    pulses = list(bench.motors.pulses)
    bench.run(20)
    now = bench.now
    assert (now.fault, now.homed, now.outputs, now.inputs) == (Fault.DRIVER_ALARM, 0, 0, ALARM)
    assert bench.motors.pulses == pulses
    # A host that knows no options is never sent the code, and its settings switch the input off.
    assert bench.reconnect(session=2).fault is Fault.FOLLOWING_ERROR
    bench.configure()
    bench.do(Clear())
    bench.run(20)
    assert (bench.now.fault, bench.now.inputs) == (Fault.NONE, 0)


def test_an_axis_without_an_encoder_is_not_watched(bench):
    bench.do(SetOption(Option.NO_ENCODER, 0b00001))
    bench.ready().motors.jammed = {0}
    assert bench.move(smooth_move((800,) * 5, 0.2)).fault is Fault.NONE
    bench.motors.jammed = {0, 1}
    assert bench.move(smooth_move((800,) * 5, 0.2)).fault_detail == 1


def test_spikes_at_rest_lose_nothing(bench):
    bench.ready().move(smooth_move((0, 2, 4, 5, 7), 0.1))  # every state of the two channels
    for _ in range(50):
        bench.motors.spikes = [0b11111]
        bench.run(6)
    assert (bench.now.fault, bench.now.counts) == (Fault.NONE, bench.each((0, 1, 2, 3, 4)))


def test_a_single_spike_in_motion_loses_nothing_and_a_burst_is_a_fault(bench):
    bench.ready().start(steady(12, 3600))
    for _ in range(12):
        bench.run(280)
        bench.motors.spikes = [0b11111]
    bench.rest()
    bench.run(10)
    assert (bench.now.fault, bench.now.counts) == (Fault.NONE, tuple(bench.motors.encoder_counts()))
    bench.start(steady(12, 400))
    bench.motors.spikes = [0b00010, 0] * 10
    rest = bench.rest()
    assert (rest.fault, rest.fault_detail) == (Fault.ENCODER_SKIP, 1)


# At exactly 15,000 the edges keep in step with the ticks, and may all be counted by luck.
@pytest.mark.parametrize(("counts_per_s", "fault"), [(11_111, "NONE"), (14_999, "ENCODER_SKIP")])
def test_the_announced_rate_holds_with_45_degrees_of_phase_error(bench, counts_per_s, fault):
    motors, ratio = bench.motors, (16_000, counts_per_s)
    motors.ratio, motors.phase_errors = ratio, [0.5] * 5
    motors.encoder_positions = lambda: [shaft * ratio[1] / ratio[0] for shaft in motors.shafts]
    bench.ready(ratio_steps=ratio[:1] * 5, ratio_counts=ratio[1:] * 5)
    assert bench.link.welcome.max_count_rate == 11_111
    bench.start(steady(16, 1000))
    bench.link.load(bench.fitted(steady(1, 1500)))  # The serial interrupts delay the ticks.
    bench.rest()
    bench.run(10)
    assert bench.now.fault.name == fault
    if fault == "NONE":
        assert bench.now.counts == bench.each((11_111, -11_111, 11_111, -11_111, 11_111))


def test_a_cycle_with_deaf_drivers_and_uneven_encoders_at_the_highest_rate(firmware, tmp_path):
    plan = plan_cycle(Rig(), CARTON)
    peak = max(own.curve.peaks()[0, :4].max() for own in plan.compensated().commands.values())
    most = int(11_111 * 2 * np.pi / peak)
    with connect(Rig().changed({"cranks.encoder_counts": most + 1})) as machine:
        with pytest.raises(InputError, match="11,111"):
            machine.check(plan)
        rig = Rig().changed({"cranks.encoder_counts": most, "controller.enable_high": True})
    port = EmulatedPort(firmware, rig, CARTON)
    assert (port.machine.design.enable_lead_ms, port.machine.phase_errors) == (500, [0.5] * 5)
    with Machine(drive := open_drive(rig, port), tmp_path, 0, ()) as machine:
        machine.home()
        drive.wait(0.2)
        before = np.subtract(drive.telemetry.counts, port.machine.encoder_positions())
        assert machine.execute(plan).status == "completed"
        after = np.subtract(drive.telemetry.counts, port.machine.encoder_positions())
    assert port.machine.carton.state.closed and port.machine.lost_steps == [0] * 5
    # A lost count cannot come alone: the channels' state fixes the count within four.
    assert np.abs(after - before).max() < 1.5


def test_a_faster_encoder_is_refused_unless_its_data_sheet_promises_less_phase_error():
    rig = Rig().changed({"cranks.encoder_counts": 16_000})
    with connect(rig) as machine, pytest.raises(InputError, match="encoder_phase_error_deg"):
        machine.execute(plan_cycle(rig, CARTON, "none"))
    rig = rig.changed({"cranks.encoder_phase_error_deg": 20.0})
    with connect(rig) as machine:
        assert machine.execute(plan_cycle(rig, CARTON, "none")).status == "completed"


def test_too_short_a_lead_time_is_among_the_remedies():
    rig = Rig().changed({"controller.enable_lead_ms": 0, "simulation.enable_lead_ms": 500})
    with connect(rig) as machine:
        error = fault_of(machine.home)
    assert error.fault == "encoder_dead" and "enable_lead_ms" in str(error)


@pytest.mark.parametrize("contact", ["closes", "opens"])
def test_a_wired_alarm_is_named_until_it_is_gone(contact):
    rig = Rig().changed({"controller.driver_alarm": contact})
    with connect(rig, faults=["alarm"]) as machine:
        assert machine.execute(plan_cycle(rig, CARTON, "none")).fault == "driver_alarm"
        assert fault_of(machine.recover).fault == "driver_alarm"
        machine.simulator.release()
        machine.recover()
        machine.home()
        assert machine.homed


@pytest.mark.parametrize(("how", "least_ms"), [("silence", 100), ("dead stop", 2000)])
def test_a_fault_keeps_the_clamp_closed_until_the_table_is_at_rest(bench, how, least_ms):
    needs_rods(bench)
    bench.do(SetOption(Option.HELD_OUTPUTS, 0b0001))
    bench.ready(silence_ms=100).do(SetOutputs(0b0111))
    bench.start(steady(5, 1200))
    bench.run(50)
    bench.motors.jammed = {0} if how == "dead stop" else set()
    last_step_ms, pulses, seen = 0, bench.motors.pulses[4], set()
    for ms in range(3000):
        bench.run_without_host(1)
        seen.add(bench.motors.outputs)
        if bench.motors.pulses[4] != pulses:
            last_step_ms, pulses = ms, bench.motors.pulses[4]
        if not bench.motors.outputs:
            break
    assert seen == {0b0111, 0b0001, 0}
    assert least_ms - 10 <= ms - last_step_ms <= least_ms + 25


def test_the_quick_part_of_the_fault_campaign_on_the_firmware(firmware):
    assert campaign([5000, 5001], firmware=firmware).wrong == []
