"""Changing some keys of a rig file, which belongs to its user and to other programs too."""

import difflib
import random
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rig import InputError, Rig, load_rig, save_rig
from rig.config.boards import NamedBoard
from rig.config.draft import Draft
from rig.config.file import ConflictError, save_board, save_settings
from rig.config.presets import preset
from rig.files import check_writable, editing, read_text

BOARD = NamedBoard(angle_deg=(20.0, 90.0), moment_nm_per_m=(0.9, 0.7))
CHOICES = {
    "name": ["a # b", 'the "纸" rig'],
    "fold.speed": [0.25, 0.5],
    "fold.contact_mm": [None, 50.0],
    "finger.left.l1_mm": [None, 201.0],
    "finger.right.l1_mm": [None, 199.0],
    "axes.left_theta1.microsteps": [None, 16],
    "simulation.start.turntable_deg": [None, 4.0],
    "compensation.enabled": [True, False],
    "boards": [{}, {"B.楞": BOARD}, {"B.楞": BOARD.model_copy(update={"refold": 0.5}), "c": BOARD}],
}


@pytest.fixture
def path(tmp_path):
    save_rig(preset("bench"), path := tmp_path / "rig.toml")
    return path


@pytest.mark.parametrize(
    "text",
    [
        None,
        '# 1\nname = "x" # 2',
        "# 1\nfold.speed = 1 # 2\nfinger.left.l1_mm = 200\n",
        "fold = { speed = 1, contact_mm = 45 } # 1\n\n# 2\n[finger]\n",
        "[ fold ] # 1\n  'speed'=1\n  contact_mm=45# 2\n[finger.left]\n[cranks]\n[finger]\n",
    ],
)
def test_random_edits_give_the_wanted_rig_and_keep_the_comments(path, text):
    if text:
        path.write_text(text, "utf-8")
    chance, wanted = random.Random(text or ""), load_rig(path)
    comments = [line.rpartition("# ")[2] for line in read_text(path).splitlines() if "# " in line]
    for _ in range(12 if text else 6):
        settings = {key: chance.choice(CHOICES[key]) for key in chance.sample(list(CHOICES), 2)}
        save_settings(path, settings)
        wanted = wanted.changed(settings)
        assert (load_rig(path), load_rig(path).format_version) == (wanted, wanted.format_version)
    text = read_text(path)
    assert [one for one in comments if f"# {one}" not in text and not one.endswith("=")] == []


def test_a_key_is_set_and_unset_in_its_own_line(path):
    before = path.read_text("utf-8")
    save_settings(path, {"fold.contact_mm": 50.0})
    lines = difflib.ndiff(before.splitlines(), path.read_text("utf-8").splitlines())
    changed = [line.split()[:4] for line in lines if line[0] in "+-"]
    assert [line[:3] for line in changed] == [["-", "#", "contact_mm"], ["+", "contact_mm", "="]]
    save_settings(path, {"fold.contact_mm": None})
    assert path.read_text("utf-8") == before


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "comment"),
    [
        ("utf-8", "# 纸箱"),
        ("utf-8", "\ufeff# 纸箱"),
        ("utf-16-le", "\ufeff# 纸箱"),
        ("utf-16-be", "\ufeff# 纸箱"),
        ("utf-16-le", "# box"),
        ("gbk", "# 实验室的纸箱"),
        ("cp1252", "# Größe in mm"),
    ],
)
def test_only_the_value_changes_in_any_encoding(tmp_path, encoding, comment, end):
    text = f"{comment}{end}[fold]{end}speed = 1  # why{end}# from Linux\n# last"
    (path := tmp_path / "rig.toml").write_bytes(text.encode(encoding))
    save_settings(path, {"fold.speed": 0.5})
    assert path.read_bytes() == text.replace("= 1", "= 0.5").encode(encoding)
    save_board(path, "牛皮纸 é", BOARD, choose=True)
    assert load_rig(path).named_board == BOARD
    assert path.read_bytes().startswith(f"{comment}{end}".encode(encoding))


def test_another_writers_key_is_kept_and_the_same_key_is_a_conflict(path):
    base = load_rig(path)
    save_settings(path, {"fold.speed": 0.3})
    save_settings(path, {"name": "mine"}, base=base)
    save_settings(path, {"fold.speed": 0.3}, base=base)
    assert load_rig(path) == base.changed({"name": "mine", "fold.speed": 0.3})
    before = path.read_bytes()
    with pytest.raises(ConflictError, match=r"(?s)has fold.speed = 0.3.*fold.speed = 0.7"):
        save_settings(path, {"fold.speed": 0.7, "fold.contact_mm": 50.0}, base=base)
    assert path.read_bytes() == before
    save_board(path, "b", BOARD, choose=False)
    with pytest.raises(ConflictError, match=r"boards\.b"):
        save_board(path, "b", BOARD.model_copy(update={"refold": 0.5}), choose=False, base=base)


def test_a_copy_has_the_comments_and_is_written_even_if_the_original_is_spoilt(path):
    base, copy = load_rig(path), path.with_name("copy.toml")
    path.write_text(f"# mine\n{read_text(path)}", "utf-8")
    save_settings(path, {"fold.speed": 0.3}, copy, base=base)
    assert read_text(copy).startswith("# mine") and load_rig(path) == base
    path.write_text("[[", "utf-8")
    save_settings(path, {"fold.speed": 0.4}, copy, base=base)
    assert load_rig(copy) == base.changed({"fold.speed": 0.4})
    with pytest.raises(InputError, match=r"(?s)not valid TOML.*fold.speed = 0.4"):
        save_settings(path, {"fold.speed": 0.4}, base=base)


def test_writers_at_the_same_moment_all_keep_their_keys(tmp_path):
    (path := tmp_path / "rig.toml").write_text('name = "x"\n', "utf-8")
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: save_board(path, name, BOARD, choose=False), "abcdef"))
    assert sorted(load_rig(path).boards) == list("abcdef") and [*tmp_path.iterdir()] == [path]


def test_a_text_editor_that_saves_meanwhile_and_a_lock_left_by_a_crash(tmp_path, monkeypatch):
    def edit(text):
        path.write_text("theirs\n", "utf-8")
        return f"{text}mine\n"

    (path := tmp_path / "a.txt").write_text("old\n", "utf-8")
    (tmp_path / ".a.txt.lock").mkdir()
    monkeypatch.setattr(editing, "_STALE_LOCK_S", 0.05)
    editing.edit_text(path, edit)
    assert read_text(path) == "theirs\nmine\n" and [*tmp_path.iterdir()] == [path]


@pytest.mark.parametrize(("version", "after"), [(1, 1), (2, 3)])
def test_a_released_file_keeps_its_version_and_its_calibration_stays_with_its_cell(
    path, version, after
):
    cell = '[load_cells.cell_1]\namplifier = "hx711"\ncounts_per_n = 900.0\n'
    path.write_text(f"format_version = {version}\n{cell}", "utf-8")
    save_settings(path, {"fold.speed": 0.5})
    assert read_text(path) == f"format_version = {version}\n{cell}\n[fold]\nspeed = 0.5\n"
    save_settings(path, {"load_cells.cell_1.mv_per_v": 1.5})
    assert load_rig(path).load_cells.cell_1.stale and load_rig(path).format_version == after


def test_a_read_only_file_is_never_replaced(path):
    before = path.read_bytes()
    check_writable(path)
    path.chmod(0o444)
    for write in (
        check_writable,
        lambda path: save_rig(Rig(), path),
        lambda path: save_settings(path, {"fold.speed": 0.5}),
    ):
        with pytest.raises(InputError, match="read-only"):
            write(path)
    assert path.read_bytes() == before and [*path.parent.iterdir()] == [path]


def test_a_read_only_file_is_found_before_a_calibration_moves(cli, path):
    path.chmod(0o444)
    done = cli("load-cell", "calibrate", "--rig", path, "--grams", 500, "--port", "sim")
    assert done.code == 2 and "read-only" in done.err and "Hang" not in done.err


def test_a_folder_that_takes_no_new_file_is_found_beforehand(path, monkeypatch):
    def refuse(*_, **__):  # Permissions would not stop an administrator, who may run this test.
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(InputError, match="Cannot write in the folder"):
        check_writable(path)


def test_a_draft_follows_the_file_and_keeps_what_was_typed_while_it_was_saved(path):
    save_board(path, "old", BOARD, choose=False)
    draft = Draft.open(path)
    draft.change({"fold.speed": "0.50"})
    draft.add_board("mine")
    save, saved = draft.saver(path), dict(draft.texts)
    draft.change({"fold.contact_mm": "50"})
    draft.remove_board("old")
    save_board(path, "theirs", BOARD, choose=False)
    draft.follow(save(), saved)
    assert draft.modified and sorted(draft.rig.boards) == ["mine", "theirs"]
    assert (load_rig(path).fold.contact_mm, draft.rig.fold.contact_mm) == (None, 50)
    draft.follow(draft.saver(path)(), draft.texts)
    assert not draft.modified and load_rig(path) == draft.rig
    assert sorted(tomllib.loads(read_text(path))["boards"]) == ["mine", "theirs"]
