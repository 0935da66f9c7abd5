"""A study keeps its design and its runs, and goes on only from runs that are comparable."""

import shutil
from dataclasses import replace

import pytest

from rig import Carton, InputError, Labels, Rig, Store, connect, load_rig
from rig.experiments.sweep import by_condition, plan_sweep, run_sweep, runs_left, runs_of
from rig.experiments.sweep.resuming import count_done, stored_sweep
from rig.reports import sweep_text
from rig.runs.store.studies import find_study, list_studies
from tests.released import FIRST, SECOND, released_store
from tests.rig.runs.store.made_up import SIMULATOR, record

BENCH, CARTON = load_rig(SECOND / "bench.toml"), Carton(350, 190, 230)


def pilot(rig=BENCH, repeats=2, **more):
    return plan_sweep(rig, [CARTON], repeats=repeats, name="pilot", **more)


def first_run(sweep, store, labels=None, seed=0):
    with connect(sweep.rig, "sim", store=store) as machine:
        return next(run_sweep(machine, sweep, labels, seed=seed))


def test_a_study_is_planned_again_from_the_store_and_its_tags_do_not_matter(tmp_path):
    store, sweep = Store(tmp_path / "one"), pilot(speeds=[0.9, 1.0], shuffle=3)
    run = first_run(sweep, store, Labels(specimen={"board": "kraft"}), seed=5)
    store.annotate(run.number, tags=["renamed"])
    store.annotate(record(store, origin=replace(SIMULATOR, condition={})).id, tags=["pilot"])
    store.export([1, 2], tmp_path / "all.zip")
    (other := Store(tmp_path / "other")).merge(tmp_path / "all.zip")
    for own in (store, other):
        (study,) = list_studies(own)
        assert (study.name, study.planned, count_done(study, own)) == ("pilot", 4, 1)
        again, seed = stored_sweep(own, "Pilot")
        assert (again.summary(), again.rig, seed) == (sweep.summary(), BENCH, 5)
        assert runs_left(again, own) == [1, 2, 3] and [r.id for r in runs_of(own, "pilot")] == [
            run.id
        ]
    assert runs_left(sweep, store, Labels(specimen={"board": "recycled"})) == [0, 1, 2, 3]
    assert first_run(sweep, store).labels.specimen == {"board": "kraft"}


@pytest.mark.parametrize(
    ("settings", "tape", "said"),
    [
        ({"controller.connect_timeout_s": 9.0}, "none", None),
        ({}, "seam", "tape = none"),
        ({"name": "other lab"}, "none", "rig = reference"),
        ({"load_cells.cell_1.counts_per_n": 999.0}, "none", "counts_per_n = not set"),
    ],
)
def test_after_a_change_earlier_runs_are_not_done_and_that_is_said(tmp_path, settings, tape, said):
    store = released_store(tmp_path)
    rig = find_study(store, "packing").rig.changed(settings)
    sweep = plan_sweep(rig, [CARTON], [0.8], repeats=2, tape=tape, name="packing")
    assert runs_left(sweep, store) == ([0, 1] if said else [])
    notes = sweep_text.rig_changes(sweep, rig, store)
    assert [said in note and "run 1, 3," in note for note in notes] == ([True] if said else [])


def test_another_rigs_study_of_the_same_name_is_kept_apart(tmp_path):
    here, there = Store(tmp_path / "here"), Store(tmp_path / "there")
    first_run(pilot(), here)
    first_run(pilot(BENCH.changed({"name": "other lab"}), 5, speeds=[0.9]), there)
    there.export([1], tmp_path / "there.zip")
    here.merge(tmp_path / "there.zip")
    study = find_study(here, "pilot")
    assert (study.rig, study.planned, count_done(study, here)) == (BENCH, 2, 1)
    assert runs_left(pilot(), here) == [1]
    names = [condition.differs for condition in by_condition(runs_of(here, "pilot"))]
    assert names == [{"name": "bench"}, {"name": "other lab"}]


def test_a_study_cannot_be_started_twice_at_once(tmp_path):
    with connect(BENCH, store=tmp_path) as one, connect(BENCH, store=tmp_path) as other:
        running = run_sweep(one, pilot())
        next(running)
        with pytest.raises(InputError, match="Another program is running the sweep pilot"):
            next(run_sweep(other, pilot()))
        # A script may leave its loop, and start again on the same machine.
        assert [run.origin.seed for run in run_sweep(one, pilot())] == [1]
        with pytest.raises(InputError, match="started again"):
            next(running)
        assert list(run_sweep(other, pilot())) == []


@pytest.mark.parametrize("exported", [False, True])
def test_the_studies_of_a_released_store_are_listed_and_resumed(tmp_path, exported):
    store = Store(tmp_path / "new") if exported else released_store(tmp_path)
    if exported:
        store.merge(SECOND / "export.zip")
    listed = [(s.name, count_done(s, store), s.planned) for s in list_studies(store)]
    assert listed == [("packing", 2, None), ("creases", 3, None)]
    sweep, seed = stored_sweep(store, "creases")
    assert len(runs_left(sweep, store)) == 1
    if not exported:
        run = first_run(sweep, store, seed=seed)
        assert (run.purpose, run.study, run.labels.specimen["board"]) == (
            "crease",
            "creases",
            "kraft",
        )
        assert store.info(run.links.empty_stroke).purpose == "empty-stroke"
        assert [len(c.runs) for c in by_condition(runs_of(store, "creases"))] == [2, 2]
        assert find_study(store, "creases").planned == 4


def test_a_sweep_of_the_first_release_is_listed_and_resumed(tmp_path):
    store = Store(shutil.copytree(FIRST / "sweep", tmp_path / "first"))
    (study,) = list_studies(store)
    sweep, seed = stored_sweep(store, study.name, repeats=2)
    assert (count_done(study, store), runs_left(sweep, store)) == (1, [1])
    first_run(sweep, store, seed=seed)
    assert [len(c.runs) for c in by_condition(runs_of(store, study.name))] == [2]


def test_a_finishing_run_is_linked_and_is_no_specimen_of_the_study(tmp_path):
    with connect(Rig(), store=tmp_path) as machine:
        machine.event_listeners.append(lambda event: machine.stop())
        stopped = next(run_sweep(machine, pilot(Rig(), tape="none")))
        machine.event_listeners.clear()
        finished = machine.finish_carton()
    assert (stopped.status, stopped.study, finished.status) == ("aborted", "pilot", "completed")
    assert (finished.purpose, finished.links.finishes, finished.study) == (
        "finish",
        stopped.id,
        None,
    )
    assert [c.completed for c in by_condition(machine.store.list(tag="pilot"))] == [[]]
