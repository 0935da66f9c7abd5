"""Two stores, or two windows, that edit the same run."""

import os
import random
import unicodedata
from pathlib import Path

import pytest

from rig import Labels, Store
from rig.runs.store import EditConflict
from tests.rig.runs.store.made_up import perfect_samples, plan_for, record


@pytest.fixture
def pair(tmp_path):
    lab, laptop = Store(tmp_path / "lab"), Store(tmp_path / "laptop")
    labels = Labels(notes="first", tags=("first",))
    record(lab, samples=perfect_samples(plan_for())[:3], events=[], labels=labels)
    send(lab, laptop)
    return lab, laptop


def send(source, target):
    source.export([1], source.directory / "out.zip")
    return target.merge(source.directory / "out.zip")


def attach(store, name, text):
    (store.directory / name).write_text(text)
    store.attach(1, store.directory / name)


def items(store):
    run = store.load(1)
    files = {("file", file.data.decode()) for file in run.attachments}
    notes = {("note", line) for line in run.labels.notes.splitlines()}
    return files | notes | {("tag", tag) for tag in run.labels.tags}


def content(store):
    run = store.load(1)
    return run.summary() | {"merged_from": None}, set(run.attachments), run.history


def test_a_merge_keeps_both_sides_and_lists_the_conflicts(pair, cli):
    for store, verdict in zip(pair, ("pass", "fail"), strict=True):
        name = store.directory.name
        attach(store, "image.jpg", name)
        store.annotate(
            1, notes=f"first\n{name}", tags=["first", name], outcome=name, verdict=verdict
        )
    lab, laptop = pair
    laptop.export([1], "back.zip")
    said = cli("runs", "merge", "back.zip", "--store", lab.directory).out
    run = lab.load(1)
    assert (run.labels.notes, run.labels.outcome) == ("first\nlab\nlaptop", "lab; laptop")
    assert (run.labels.tags, run.verdict) == (("first", "lab", "laptop"), "fail")
    ours, theirs = run.attachments
    assert (ours.name, ours.data, theirs.data) == ("image.jpg", b"lab", b"laptop")
    assert said.count("Conflict in run 1") == 5 and repr(theirs.name) in said
    assert "verdict, to 'pass' and 'fail'" in said
    assert len(send(lab, laptop).conflicts) == 5 and send(lab, laptop).conflicts == []


def test_a_removal_cancels_only_what_its_store_had_seen(pair):
    lab, laptop = pair
    laptop.annotate(1, tags=["first", "wet"])
    lab.annotate(1, tags=["first", "wet"])
    lab.annotate(1, tags=["new"])
    send(lab, laptop)
    assert set(laptop.info(1).labels.tags) == {"wet", "new"}


@pytest.mark.parametrize("seed", range(int(os.environ.get("RIG_MERGE_SEEDS", 2))))
def test_random_edits_and_merges_lose_nothing_and_end_alike(pair, tmp_path, seed):
    chance, added, removed, exports = random.Random(seed), items(pair[0]), set(), []
    for turn in range(40):
        store, word = chance.choice(pair), f"w{turn}"
        run, before = store.load(1), items(store)
        notes, tags = run.labels.notes.splitlines(), list(run.labels.tags)
        name, action = chance.choice(["image.jpg", "b"]), chance.randrange(9)
        if action < 4:
            words = (notes, tags)[action % 2]
            words.pop(chance.randrange(len(words))) if action < 2 and words else words.append(word)
            store.annotate(1, notes="\n".join(notes), tags=tags)
        elif action == 4:
            store.annotate(1, outcome=word, specimen={name[0]: chance.choice([turn, None])})
        elif action < 7 and name not in [file.name for file in run.attachments]:
            attach(store, name, word)
        elif action < 7:
            store.detach(1, chance.choice(run.attachments).name)
        else:  # Any earlier export may arrive, also an old one or the store's own.
            exports.append(tmp_path / f"{turn}.zip")
            chance.choice(pair).export([1], exports[-1])
            store.merge(chance.choice(exports[-3:]))
            assert before - items(store) <= removed
            continue
        added |= items(store) - before
        removed |= before - items(store)
    one, other = chance.sample(pair, 2)
    send(one, other), send(other, one)
    end = content(one)
    assert content(other) == end and added - removed <= items(one) <= added
    assert {kind for kind, _ in items(one) & removed} <= {"file"}  # If it was renamed meanwhile.
    for merged in (send(one, other), send(other, one), *map(one.merge, exports[:2])):
        assert merged == ([], [], [1]) and not merged.conflicts
    assert content(one) == content(other) == end


def test_of_two_windows_that_edit_one_note_the_second_is_told(pair):
    one, other = pair[0], Store(pair[0].directory)
    seen, revision = other.info(1), other.revision()
    assert other.revision() == revision
    one.annotate(1, notes="from one", expected=seen)
    assert other.revision() != revision
    with pytest.raises(EditConflict, match="notes of run 1") as refused:
        other.annotate(1, notes="from the other", outcome="torn", expected=seen)
    assert (
        refused.value.current.labels
        == one.info(1).labels
        == Labels(seen.labels.operator, "from one", ("first",))
    )
    assert other.annotate(1, outcome="torn", expected=seen).labels.notes == "from one"


def test_the_revision_follows_runs_but_not_their_samples(pair):
    store = pair[0]
    seen = [store.revision()]
    recorder = store.record(plan_for(), Labels(), store.info(1).origin)
    seen.append(store.revision())
    recorder.finish("aborted")
    seen.append(store.revision())
    store.delete([2])
    assert len({*seen, store.revision()}) == 4


def test_the_history_names_who_made_an_edit(pair, cli):
    here = "--store", pair[0].directory
    cli("runs", "note", 1, "--operator", "李", *here)
    cli("runs", "exclude", 1, "torn", "--by", "Ana", *here)
    assert [edit.author for edit in pair[0].load(1).history] == ["李", "Ana"]


def test_a_name_with_a_decomposed_accent_can_be_typed_either_way(pair, cli):
    decomposed, here = unicodedata.normalize("NFD", "café.jpg"), ("--store", pair[0].directory)
    attach(pair[0], decomposed, "photo")
    for name in ("café.jpg", decomposed):
        assert cli("runs", "extract", 1, name, "--out", "copy", "--force", *here).code == 0
    assert Path("copy").read_text() == "photo"
    assert cli("runs", "detach", 1, decomposed, *here).code == 0
