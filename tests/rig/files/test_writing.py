import csv
import errno

import numpy as np
import pytest

from rig.errors import InputError
from rig.files import refuse_overwrite, replacing, write_csv, write_text


def cells(path, **dialect):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream, **dialect))


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    path = tmp_path / "rig.toml"
    write_text(path, "old")
    with pytest.raises(InputError, match=r"No space.*Make room"), replacing(path) as stream:
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_overwriting_needs_force(tmp_path):
    path = tmp_path / "plan.csv"
    refuse_overwrite(path)
    path.touch()
    refuse_overwrite(path, force=True)
    for target, message in ((path, "--force"), (tmp_path, "folder"), (path / "a", "no folder")):
        with pytest.raises(InputError, match=message):
            refuse_overwrite(target)


def test_numbers_keep_every_digit_or_the_decimals_asked_for(tmp_path):
    values = np.random.default_rng(1).normal(size=25_000)
    path = tmp_path / "a.csv"
    write_csv(path, {"n": np.arange(25_000), "all": values, "few": values}, {"few": 2})
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    assert np.array_equal(table, np.column_stack([np.arange(25_000), values, values.round(2)]))
    assert path.read_bytes().startswith(b"n,all,few\n0,")


def test_missing_values_are_empty(tmp_path):
    write_csv(tmp_path / "a.csv", {"a": np.array([np.nan, -1.5]), "b": [True, None]})
    assert cells(tmp_path / "a.csv") == [["a", "b"], ["", "1"], ["-1.5", ""]]


@pytest.mark.parametrize("container", [list, np.array])
def test_text_stays_text_in_a_spreadsheet(tmp_path, container):
    notes = ["=1+1", " @SUM(A1)", "-2+3", 'a,"b"\nc', "纸箱", "x;=1+1"]
    path = tmp_path / "a.csv"
    write_csv(path, {"n": range(6), "=notes": container(notes)})
    expected = ["'=notes", "'=1+1", "' @SUM(A1)", "'-2+3", 'a,"b"\nc', "纸箱", "x;'=1+1"]
    assert [row[1] for row in cells(path)] == expected
    assert not any(cell.startswith("=") for row in cells(path, delimiter=";") for cell in row)
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
