import pytest

from rig.errors import InputError
from rig.files import read_text, read_toml


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[
            ("Größe 90° 样机", e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
        ],
        ("样机", "gbk"),
        ("长", "gbk"),
        ("θ1 90°", "gbk"),
        ("Größe", "cp1252"),
        ("Müller für Prüfstände", "cp1252"),
        ("café – 90°", "cp1252"),
    ],
)
def test_a_rig_file_from_notepad(tmp_path, name, encoding):
    path = tmp_path / "rig.toml"
    path.write_bytes(f'name = "{name}"\r\n[fold]\r\nspeed = 0.5\r\n'.encode(encoding))
    assert read_toml(path) == {"name": name, "fold": {"speed": 0.5}}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("speed = 0,5 # half", "decimal point"),
        ("speed = .5", "digit on both sides"),
        ("l1_mm = 200 mm", "Leave the unit out"),
        ("flute = B", "in quotes"),
        ("flute = “B”", "straight quotes"),
        ("reverse = True", "lower case"),
        ("speed =", "Give it a value"),
        ("a = 2", "given twice"),
        ("[fold]", "given twice"),
        (r'file = "C:\Users"', "single quotes"),
        ("speed: 1", "key = value"),
    ],
)
def test_a_toml_mistake_gets_its_line_and_remedy(tmp_path, line, remedy):
    path = tmp_path / "rig.toml"
    path.write_text(f"[fold]\na = 1\n{line}\nb = 2\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"rig.toml, line 3: .*{remedy}"):
        read_toml(path)


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    (tmp_path / "cut").write_bytes("a\nb".encode("utf-16")[:-1])
    with pytest.raises(InputError, match="damaged at line 2"):
        read_text(tmp_path / "cut")
    (tmp_path / "zero").write_bytes(b"length,width,height\0\n350,190,230\n\n")
    with pytest.raises(InputError, match="not a text file"):  # Not UTF-16, for one zero byte.
        read_text(tmp_path / "zero")
