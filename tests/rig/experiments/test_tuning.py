import json
import math
import re
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import tracking
from rig import Carton, MachineError, Rig, Store, connect, load_rig, plan_cycle, save_rig
from rig.batch import Progress, plan_batch
from rig.config.presets import preset
from rig.driver.simulated import machine_design
from rig.experiments.tuning import moves, tune
from rig.experiments.tuning.gain import gain_of
from rig.planning import PlanError
from rig.planning.plan import moved_to
from rig.planning.waves import encoder_errors, gear_errors
from rig.reports.tuning_text import describe
from rig.runs.learning import crank_deflections, learn, places
from sim.machine import Machine

CARTON = Carton(550, 200, 300)
PEAK = "max_tip_error_mm"
FINGER = preset("bench").changed({"load_cells.cell_1.amplifier": "none"})
TRUE_PLAY = {f"simulation.axes.{name}.backlash_deg": 0.2 for name in Rig().parts.axes}


@pytest.fixture
def one_empty_run(monkeypatch):
    """Shortens a tuning whose intervals are not the subject of the test."""
    monkeypatch.setattr(moves, "_EMPTY_RUNS", 1)


def test_tuning_finds_a_machine_that_differs_from_its_file_and_the_simulator_then_predicts_it():
    rig, carton = tracking.random_machine(1)
    plain = rig.changed({"compensation.enabled": False})
    with connect(plain) as machine:
        before = tracking.errors(machine, carton, [50])
        real = machine.last_run.traces.following_error
        untuned = machine.last_run.metrics["rms_tip_error_mm"].value
        tuning = tune(machine, carton, cartons=4)
        assert machine.rig == plain and not machine.homed
        with machine.tuned(rig.changed(tuning.settings)):
            assert tracking.errors(machine, carton, [50]).rms < before.rms / 4
            assert machine.last_run.plan.correction.cartons == 3
    assert tuning.gain.before_mm == pytest.approx(untuned, rel=0.2)
    assert not any(wave.cycles > 1 for fit in tuning.drives.values() for wave in fit.waves)
    strict = [
        replace(run, metrics=run.metrics | {PEAK: run.metrics[PEAK]._replace(high=0.1)})
        for run in tuning.learning
    ]
    text = describe(replace(tuning, learning=tuple(strict)))
    assert re.search("during the step (fold|tape_seam). ", text), text
    assert "better gear" not in text
    assert gain_of(strict[-1:] * 6, plain).limit == "gears"
    assert gain_of(strict, plain.changed({"axes.left_theta1.encoder": "none"})) is None
    text = describe(replace(tuning, gain=tuning.gain._replace(limit="gears")))
    assert "a better gear would help more than further tuning. Start with right_theta4" in text
    lighter = Rig().finger.link_kg_per_m / rig.simulation.link_kg_per_m
    for name, fit in tuning.drives.items():
        true = getattr(rig.simulation.axes, name)
        assert fit.backlash_deg.value == pytest.approx(
            true.backlash_deg, abs=1.5 * fit.backlash_deg.error
        )
        assert fit.backlash_deg.error < 0.025
        if name != "turntable":
            stiffness, friction = fit.stiffness_nm_per_deg, fit.friction_nm
            assert abs(stiffness.value - true.stiffness_nm_per_deg * lighter) < 2 * stiffness.error
            assert abs(friction.value - true.friction_nm) < friction.error < 0.11

    def misprediction(settings):
        model = Rig().changed(settings | {"compensation.enabled": False})
        with connect(model) as machine:
            seen = machine.execute(
                plan_cycle(model, carton, "seam"), seed=50
            ).traces.following_error
        apart = (seen[:380] - real[:380])[:, :4]
        return apart.std(axis=0).max()  # Each file homes the steps a little differently.

    factor = tuning.crease_factor
    assert abs(factor.value - rig.simulation.crease_factor * lighter) < factor.error < factor.value
    crease = {"simulation.crease_factor": tuning.crease_factor.value}
    assert misprediction(tuning.settings | crease) < misprediction({}) / 3


def test_with_preload_the_measured_crease_chooses_the_contact_that_is_learned(one_empty_run):
    rig = FINGER.changed({"fold.preload": True, "simulation.crease_factor": 0.65})
    with connect(rig) as machine:
        tuning = tune(machine, Carton(350, 190, 230), cartons=5)
        tuned = rig.changed(tuning.settings)
        plan = machine.check(plan_cycle(tuned, Carton(350, 190, 230)), rig=tuned)
        assert len([*machine.learned.entries()]) == 1 == plan.correction.cartons
    assert tuning.learning[0].contact > tuning.learning[-1].contact == plan.contact
    assert f"{plan.contact:.0f} mm from the crease" in describe(tuning)


def test_the_rounding_that_tuning_keeps_makes_every_homing_choose_the_same_step():
    def fields(rounding):
        """The true field less the commanded angle, in steps, if the index is a little off."""
        found = []
        with connect(preset("bench")) as machine:
            machine.home()
            half = 0.5 - machine.home_rounding[0]
            for noise in (-0.25, 0.25):
                index = machine.rig.axes.right_theta1.index_deg + (half + noise) * 0.0225
                own = {"index_deg": index, "home_rounding_steps": rounding}
                settings = {f"axes.right_theta1.{key}": value for key, value in own.items()}
                with machine.tuned(machine.rig.changed(settings)):
                    machine.home()
                    rotor = machine.simulator.machine.axes[0].rotor
                    found.append((rotor - machine.position[0]) / machine.rig.step_angles[0])
        return round(found[0] - found[1])

    assert (fields(0.0), fields(0.5)) == (1, 0)


def assert_true_drives(rig):
    """The waves in a tuned rig are those of its simulated gears and encoders."""
    angles = np.linspace(rig.park, np.radians([145, 230, 145, 230, 0]), 500)
    found = gear_errors(rig, angles, 0 * angles), encoder_errors(rig, angles)
    for axis, true in enumerate(Machine(machine_design(rig)).axes[:2]):
        own = rig.wiring[axis]
        assert own.stiffness_nm_per_deg == pytest.approx(41.45, abs=own.stiffness_error_nm_per_deg)
        gear = np.array([true.transmission_error(angle) for angle in angles[:, axis]])
        encoder = np.array([true.encoder_error(angle) for angle in angles[:, axis]])
        assert np.std(found[0][:, axis] + gear) < np.std(gear) / 2
        assert np.abs(found[1][:, axis] + encoder).max() < rig.count_angles[axis] / 2


def test_the_command_keeps_the_files_comments_and_later_runs_use_what_was_learned(cli):
    """The machine has rough drives, and drivers that smooth their pulses."""
    real = {"simulation.rough": True, "simulation.driver_filter_ms": 10.0}
    save_rig(FINGER.changed(real | {"cranks.driver_delay_ms": 5.0}), "bench.toml")
    Path("bench.toml").write_text("# My bench.\n" + Path("bench.toml").read_text("utf-8"), "utf-8")
    common = "350x190x230", "--port", "sim", "--json"
    words = "tune", *common, "--rig", "bench.toml", "--out", "tuned.toml", "--cartons", 2
    result = cli(*words).json
    text = Path("tuned.toml").read_text("utf-8")
    written = tomllib.loads(text)["axes"]["right_theta4"]
    assert text.startswith("# My bench.") and [*result["axes"]] == ["right_theta1", "right_theta4"]
    assert written["backlash_deg"] == pytest.approx(0.08, abs=1.5 * written["backlash_error_deg"])
    assert written["friction_nm"] == pytest.approx(0.02 * 1.9 * 5, abs=written["friction_error_nm"])
    assert result["gain"]["after_mm"] > 0 and result["axes"]["right_theta4"]["wave_cycles"]
    assert_true_drives(load_rig("tuned.toml"))
    with pytest.raises(PlanError, match="delete them and tune again"):
        plan_cycle(load_rig("tuned.toml").changed({"board.crease_nm_per_m": 9.0}), CARTON)
    assert cli(*words).code == 2 and Path("tuned.toml").read_text("utf-8") == text
    (entry,) = cli("learning", "show", "--rig", "tuned.toml", "--json").json["learned"]
    assert (entry["cartons"], entry["used"]) == (1, True)
    assert "no: another rig" in cli("learning", "show", "--rig", "bench.toml").out

    def cartons_used():
        cli("run", *common, "--rig", "tuned.toml")
        return cli("runs", "show", "last", "--json").json["compensation"]["learned_from_cartons"]

    assert cartons_used() == 1
    assert cli("learning", "reset", "300x200x200", "--json").json == {"removed": 0}
    assert cli("learning", "reset", "--json").json == {"removed": 1}
    assert cartons_used() == 0


@pytest.mark.parametrize(
    ("words", "text"),
    [
        (("--rig", "open.toml"), "needs encoders"),
        (("--cartons", "0"), "1 to 100"),
        (("--out", "no/folder.toml"), "no folder"),
    ],
)
def test_what_cannot_be_tuned_is_refused_before_anything_moves(cli, words, text):
    save_rig(preset("open-loop"), "open.toml")
    result = cli("tune", "350x190x230", "--port", "sim", "--out", "tuned.toml", *words)
    assert result.code == 2 and text in result.err and not Store().count()


def test_a_fault_while_learning_keeps_the_measurement_and_gives_the_machine_its_rig_back(
    one_empty_run,
):
    rig, kept = FINGER, []

    def measured(tuning):
        kept.append(tuning)
        machine.event_listeners.append(
            lambda event: event.name == "fold" and machine.simulator.inject("estop")
        )

    with connect(rig) as machine:
        with pytest.raises(MachineError) as caught:
            tune(machine, Carton(350, 190, 230), on_measured=measured)
        assert caught.value.fault == machine.fault.fault == "emergency_stop"
        assert machine.rig == rig and kept[0].settings and not [*machine.learned.entries()]


def test_a_batch_learns_and_each_of_its_runs_replays_exactly(tmp_path, cli):
    rig = Rig().changed(TRUE_PLAY)
    Path("orders.csv").write_text("length,width,height,quantity\n550,200,300,5\n")
    with connect(rig) as machine:
        progress = Progress(plan_batch(rig, "orders.csv", tape="seam"), machine)
        runs = [progress.run_next() for _ in range(5)]
        study = machine.execute(plan_cycle(rig, CARTON, "seam"), condition={})
    assert [run.plan.correction.cartons for run in (*runs, study)] == [0, 1, 2, 3, 4, 0]
    first, last = (run.metrics["rms_tip_error_mm"].value for run in (runs[0], runs[-1]))
    assert last < first / 2
    assert cli("replay", runs[2].number, "--port", "sim").code == 0
    assert np.array_equal(Store().load("last").samples["counts"], runs[2].samples["counts"])


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    """A compensated run on the reference rig."""
    with connect(Rig(), store=tmp_path_factory.mktemp("runs")) as machine:
        return machine.execute(plan_cycle(Rig(), CARTON, "seam"))


def test_learning_follows_a_homing_that_rounded_to_another_step_within_one_carton(taught):
    settled, step = replace(learn(None, taught), cartons=50), Rig().step_angles[0]
    shifted = replace(settled, values=settled.values + step * np.array([1, 0, -1, 0]))
    assert learn(shifted, taught).values == pytest.approx(learn(settled, taught).values, abs=1e-9)


def test_an_encoders_zero_that_varies_is_not_taken_for_a_new_homing(taught):
    settled, step = replace(learn(None, taught), cartons=50), Rig().step_angles[0]
    jittery = learn(replace(settled, values=settled.values + step / 2, cartons=1), taught)
    shifted = replace(settled, values=settled.values + step, jitter=jittery.jitter)
    assert (learn(shifted, taught).values - settled.values).mean() > 0.8 * step


def test_learning_leaves_an_eccentric_encoder_alone_and_expects_a_gears_wave(taught):
    held = taught.plan.feed_forward.chain.rests[2]
    angles = np.array([taught.plan.step("fold").curve.end[0], Rig().index_angles[0]])
    for cycles in (1.0, 3.0):
        wave = {"cycles": (cycles,), "size_deg": (0.02,), "phase_deg": (0.0,)}
        rig = Rig().changed({f"axes.right_theta1.wave_{key}": wave[key] for key in wave})
        run = replace(taught, plan=moved_to(taught.plan, rig))
        size = math.radians(0.02) * np.subtract(*np.sin(cycles * angles))
        expected = run.plan.feed_forward.expected - taught.plan.feed_forward.expected
        removed = crank_deflections(taught) - crank_deflections(run)
        found = expected[held, 0], removed[places(taught)[0] == held, 0].mean()
        assert found == pytest.approx((0, size) if cycles == 1 else (size, 0), rel=0.02)


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"acceptance.max_tip_error_mm": 2.0}, True),
        ({"board.crease_nm_per_m": 0.55}, False),
        ({"board.name": "assumed"}, False),
        ({"axes.left_theta4.backlash_deg": 0.1}, False),
        ({"compensation.learning": False}, False),
        ({"fold.speed": 0.9}, False),
    ],
)
def test_learning_is_dropped_when_the_rig_or_the_board_changes(taught, change, kept):
    rig = Rig().changed(change)
    with connect(rig) as machine:
        machine.store.check_writable()
        machine.learned.learn_from(taught)
        plan = plan_cycle(rig, CARTON)
        assert machine.check(plan).correction.cartons == kept
        assert machine.learned.applied(plan, "board").correction.cartons == 0


@pytest.mark.parametrize("upset", ["stall", "hold"])
def test_a_faulted_or_disturbed_run_teaches_nothing(upset):
    with connect(Rig(), faults=[upset] * (upset == "stall")) as machine:
        if upset == "hold":
            steer = {"fold": machine.hold}
            machine.event_listeners.append(lambda e: e.kind == "hold" and machine.resume())
            machine.event_listeners.append(lambda e: steer.pop(e.name, lambda: None)())
        run = machine.execute(plan_cycle(Rig(), CARTON, "seam"))
        assert run.status == ("completed" if upset == "hold" else "faulted")
        assert machine.learned.learn_from(run) == [] == [*machine.learned.entries()]


def test_wear_is_reported_and_the_learned_part_is_bounded(tmp_path):
    rig = FINGER.changed({"compensation.max_learned_deg": 0.08})
    plan = plan_cycle(rig, CARTON)
    with connect(rig) as machine:

        def cartons(count):
            return [machine.learned.learn_from(machine.execute(plan)) for _ in range(count)]

        assert cartons(10) == [[]] * 10
        (entry,) = machine.learned.entries()
        sound = shutil.copy(entry.path, tmp_path)
        for name, axis in rig.parts.axes.items():
            gear = machine.simulator.machine.axes[axis]
            gear.play += math.radians(0.06)
            machine.home()  # This hides the wear on the flank that the weight rests on.
            (warning,) = cartons(3)[-1]
            assert f"{name} needs has grown" in warning
            gear.play += math.radians(0.2)
            assert f"{name} needs has reached compensation.max_learned_deg" in cartons(3)[-1][0]
            (entry,) = machine.learned.entries()
            assert np.degrees(np.abs(entry.learned.values).max()) == pytest.approx(0.08, abs=1e-5)
            gear.play = gear.design.backlash / 2
            shutil.copy(sound, entry.path)


@pytest.mark.parametrize(
    "spoil",
    [
        {"values_deg": [[0, 0, 0, 0]]},
        {"values_deg": None},
        {"cartons": "many"},
        {"jitter_steps": [0]},
        {"format_version": 2},
        "{",
    ],
)
def test_a_damaged_or_newer_file_is_reported_kept_and_not_used(taught, spoil, caplog):
    with connect(Rig()) as machine:
        machine.store.check_writable()
        machine.learned.learn_from(taught)
        (path,) = [entry.path for entry in machine.learned.entries()]
        text = spoil if spoil == "{" else json.dumps(json.loads(path.read_text()) | spoil)
        path.write_text(text)
        assert machine.check(plan_cycle(load_rig(), CARTON)).correction.cartons == 0
        assert "Nothing was learned" in machine.learned.learn_from(taught)[0]
    assert path.name in caplog.text and path.read_text() == text


@pytest.mark.parametrize(
    ("fault", "rig"),
    [("no-carton", FINGER.changed({"simulation.rough": True})), ("size:large", Rig())],
)
def test_a_missing_or_wrong_carton_writes_no_file(cli, fault, rig, one_empty_run):
    save_rig(rig, "rig.toml")
    words = "--rig", "rig.toml", "--port", "sim", "--out", "tuned.toml", "--fault", fault
    result = cli("tune", "350x190x230", *words)
    assert result.code == 3 and "cannot be used for tuning" in result.err
    assert not Path("tuned.toml").exists() and "tuned.toml was not written" in result.err


def test_another_board_does_not_erase_what_was_learned(taught):
    other = Rig().changed({"board.name": "assumed"})
    with connect(other) as machine:
        machine.learned.learn_from(machine.execute(plan_cycle(other, CARTON, "seam")))
        machine.learned.learn_from(taught)
        assert sorted(entry.suits(other) for entry in machine.learned.entries()) == [False, True]
