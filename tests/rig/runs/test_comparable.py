"""Means count each specimen once, and never average runs that are not comparable."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest

from rig import Labels, Rig, Store
from rig.config.draft import SETTINGS
from rig.config.presets import preset
from rig.experiments.sweep import by_condition
from rig.reports import sweep_text
from rig.reports.figures.sweep import sweep_figure
from rig.runs.comparable import WITHOUT_EFFECT, comparable_groups, settings_of, without
from tests.released import released_store
from tests.rig.runs.store.made_up import BOARD, SIMULATOR, plan_for, record

# The last part of the key of every setting that can change a result.
WITH_EFFECT = """
name fingers turntable aligner inner_fingers tape_head l1_mm l2_mm l3_mm l4_mm lp_mm mount_x_mm
mount_z_mm base_x_mm base_z_mm assembly link_width_mm link_kg_per_m roller_radius_mm depth_mm
theta1_min_deg theta1_max_deg theta4_min_deg theta4_max_deg min_spread_deg min_singularity_deg
park_theta1_deg park_theta4_deg start_deg preload tape_head_mm tape_lane_mm clearance_mm flute
crease_nm_per_m size_tolerance_mm full_steps microsteps gear_ratio encoder encoder_counts
encoder_index homing encoder_phase_error_deg holding_torque_nm corner_rpm rotor_kg_m2 torque_share
idle_current max_speed_deg_s max_acceleration_deg_s2 max_jerk_deg_s3 backlash_deg
stiffness_nm_per_deg friction_nm following_error_deg following_lag_ms load_kg_m2 min_deg max_deg
driver_delay_ms
stroke_s tape_pass_s interlock_deg checked open_length_mm open_width_mm closed_mm pad_width_mm
pad_height_mm pad_thickness_mm pivot_out_mm pivot_down_mm reach_mm swing_deg thickness_mm width_mm
seam_gap_mm length_mm rest_mm stroke_mm reverse_motor reverse_encoder invert_sensor sensor_deg
index_deg home_rounding_steps backlash_error_deg stiffness_error_nm_per_deg friction_error_nm
enabled learning max_learned_deg crease_factor crease_factor_error crease_factor_board
board
stopping_factor pulse_us direction_setup_us direction_hold_us enable_high enable_lead_ms
telemetry_ms speed_deg_s acceleration_share search_deg overtravel_deg switches safe_extended
invert_retracted invert_extended least_share amplifier finger direction_deg capacity_n mv_per_v
hx711_rate_hz filter_delay_ms swing_v carried_kg counts_per_n zero_counts scale_error
direction_offset_deg direction_error_deg calibrated_with calibrated_on calibration_simulated
crease_spread spring_back_deg stroke_spread friction_share detent_share table_friction_nm build_seed
wave_cycles wave_size_deg wave_phase_deg rough rough_seed driver_filter_ms
cell_sensitivity right_theta1_deg right_theta4_deg left_theta1_deg left_theta4_deg turntable_deg
"""


def tagged(store, settings=None, origin=BOARD, tape="none", **specimen):
    plan = plan_for()
    plan = replace(plan, rig=plan.rig.changed(settings or {}), tape=tape)
    return record(store, plan, labels=Labels(tags=("t",), specimen=specimen), origin=origin)


def test_every_setting_is_classified():
    """Add a new setting to WITH_EFFECT here, or to WITHOUT_EFFECT if it cannot change a result."""
    counted = {key.rpartition(".")[2] for key in settings_of(Rig(), "simulator")}
    assert counted == set(WITH_EFFECT.split())
    keys = dict.fromkeys([*SETTINGS, "format_version", "boards.kraft"])
    assert all(without(keys, [pattern]) != keys for pattern in WITHOUT_EFFECT)


@pytest.mark.parametrize(
    ("other", "differs"),
    [
        ({"settings": {"controller.connect_timeout_s": 9.0, "acceptance.lost_steps": 4}}, []),
        ({"settings": {"simulation.crease_factor": 2.0}, "humidity": 60}, []),
        (
            {"settings": {"load_cells.cell_1.counts_per_n": 999.0}},
            ["load_cells.cell_1.counts_per_n"],
        ),
        ({"settings": {"name": "other lab"}}, ["name"]),
        ({"origin": SIMULATOR}, ["machine"]),
        ({"tape": "seam"}, ["tape"]),
        ({"board": "kraft"}, ["board"]),
    ],
)
def test_runs_are_kept_apart_by_what_affects_the_result(tmp_path, other, differs):
    store = Store(tmp_path)
    tagged(store, board="recycled"), tagged(store, **other)
    conditions = by_condition(store.list())
    assert [list(c.differs) for c in conditions] == ([differs] * 2 if differs else [[]])
    assert len(comparable_groups(store.list(), ignoring=differs)) == 1
    assert ("kept apart" in sweep_text.caption(conditions, 0)) == bool(differs)


def test_a_preset_is_the_same_rig_with_or_without_the_protections_of_parts_that_it_lacks():
    bench = preset("bench")
    unused = {"shapes.tape_head.checked": True, "load_cells.cell_2.swing_v": 1.3}
    assert settings_of(bench.changed(unused), "board") == settings_of(bench, "board")
    used = bench.changed({"load_cells.cell_1.swing_v": 2.0})
    assert settings_of(used, "board") != settings_of(bench, "board")


def test_every_output_says_what_differs(cli):
    store = Store()
    tagged(store), tagged(store, {"name": "other lab", "board.crease_nm_per_m": 0.25})
    said = "Setup B: rig = other lab, board.crease_nm_per_m = 0.25."
    text = cli("runs", "means", "t", "--out", "m.csv", "--out", "m.html").out
    assert said in " ".join(text.split()) and said in Path("m.html").read_text(encoding="utf-8")
    with Path("m.csv").open(encoding="utf-8-sig") as file:
        assert f"Setup B: {list(csv.DictReader(file))[1]['differs']}." == said
    second = cli("runs", "means", "t", "--json").json["conditions"][1]
    assert second["differs"] == {"name": "other lab", "board.crease_nm_per_m": 0.25}
    assert said in sweep_figure(by_condition(store.list())).get_suptitle()


def test_a_carton_that_is_replayed_on_the_simulator_is_one_specimen(cli):
    store = Store()
    for origin in (SIMULATOR, *[replace(SIMULATOR, replay_of=1)] * 2):
        tagged(store, origin=origin)
    means = cli("runs", "means", "t", "--json")
    assert [c["completed"] for c in means.json["conditions"]] == [1]
    assert [one["run"] for one in means.json["not_specimens"]] == [2, 3]
    assert "repeats the simulated carton of run 1" in means.err
    tagged(store, origin=replace(SIMULATOR, replay_of=1, seed=8))
    tagged(store, origin=replace(BOARD, replay_of=1)), tagged(store, origin=BOARD)
    assert [[run.number for run in c.runs] for c in by_condition(store.list())] == [[1, 4], [5, 6]]


def test_a_seed_that_is_used_again_outside_a_study_is_one_specimen(cli):
    store = Store()
    for change in ({}, {}, {"faults": ("noise",)}, {"seed": 8}):
        tagged(store, origin=replace(SIMULATOR, **change))
    tagged(store, origin=SIMULATOR, tape="seam")
    means = cli("runs", "means", "t", "--json")
    assert [c["completed"] for c in means.json["conditions"]] == [2, 1]
    assert [one["run"] for one in means.json["not_specimens"]] == [2, 3]
    assert "another seed" in means.err
    store.annotate(1, excluded="torn")
    assert [run.number for run in by_condition(store.list())[0].runs] == [2, 4]


def test_the_migration_derives_purposes_and_links_and_means_follow_them(tmp_path, cli):
    store = released_store(tmp_path)
    runs = {run.number: run for run in store.list()}
    assert [run.purpose for run in runs.values()] == [
        *["carton"] * 4,
        *["replay", "empty-stroke", "crease", "crease", "crease", "carton", "finish"],
        *["tuning", "tuning", "tuning", "carton", "carton", "program", "carton"],
    ]
    links = runs[5].links.replays, runs[9].links.empty_stroke, runs[11].links.finishes
    assert links == (runs[1].id, runs[6].id, runs[10].id)
    conditions = by_condition(runs.values())
    assert {4, 5, 6, 11} == runs.keys() - {run.number for c in conditions for run in c.runs}
    assert "None" not in str(sweep_text.condition_table(by_condition([runs[12]])))
    here = "--store", store.directory
    assert "  finish  " in cli("runs", "list", "--purpose", "finish", *here).out
    assert "empty-stroke" in cli("runs", "show", 6, *here).out.partition("purpose")[2][:40]
