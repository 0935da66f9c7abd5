"""Rig files: commented TOML."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel

from rig.config.boards import NamedBoard
from rig.config.rig import FORMAT_VERSION, Rig
from rig.config.validation import validated
from rig.errors import InputError, refuse_newer
from rig.files import read_text, read_toml, write_text

_COMMENT_COLUMN = 34


def load_rig(path: str | Path | None = None) -> Rig:
    """The rig in a file, or the reference rig.

    Keys left out keep their reference values, except that compensation is off.
    """
    if path is None:
        return Rig()
    data = read_toml(Path(path))
    if not data:
        # More likely a failed save than a wish to drive one's machine as the reference rig.
        raise InputError(
            f"The rig file {path} contains no settings. Restore it, or write a new one with "
            "`rig init`."
        )
    return rig_from_data(data, f"The rig file {path}")


def rig_from_data(data: Mapping[str, object], source: str) -> Rig:
    """The rig that parsed TOML or JSON describes. `source` names it in messages."""
    refuse_newer(source, data.get("format_version"), FORMAT_VERSION)
    compensation = data.get("compensation", {})
    if isinstance(
        compensation, Mapping
    ):  # Files and runs from before it existed stay as they were.
        data = {**data, "compensation": {"enabled": False, **compensation}}
    return validated(Rig, data, source)


def save_rig(rig: Rig, path: str | Path) -> None:
    """Write every setting with its comment. An existing file is replaced whole or not at all."""
    write_section(rig.model_copy(update={"format_version": FORMAT_VERSION}), path)


def write_section(section: BaseModel, path: str | Path) -> None:
    """Write any settings as commented TOML."""
    write_text(Path(path), "\n".join(_lines(section, "")) + "\n")


def save_board(path: Path, name: str, board: NamedBoard, *, choose: bool) -> None:
    """Add or replace one board in a rig file. Its other settings and its comments stay."""
    rig = load_rig(path)
    wanted = rig.changed(
        {"boards": rig.boards | {name: board}} | ({"board.name": name} if choose else {})
    )
    text = read_text(path)
    document = tomlkit.parse(text)
    if name in rig.boards:
        document["boards"][name].update(board.model_dump())
    if choose:
        document.setdefault("board", tomlkit.table())["name"] = name
    text = tomlkit.dumps(document)
    if name not in rig.boards:
        lines = _lines(board, f"boards.{tomlkit.key(name).as_string()}")
        text = "\n".join([text.rstrip("\n"), "", *lines, ""])
    _save_edited(path, text, wanted, "The board", "board", "boards.kraft")


def save_settings(path: Path, settings: Mapping[str, object], copy: Path | None = None) -> None:
    """Change some keys of a rig file, or of a `copy`. All else stays. Keys are as in `changed`."""
    wanted, document = load_rig(path).changed(settings), tomlkit.parse(read_text(path))
    for key, value in settings.items():
        section, _, name = key.rpartition(".")
        table: Any = document
        for part in section.split("."):
            table = table.setdefault(part, tomlkit.table())
        table[name] = value
    _save_edited(copy or path, tomlkit.dumps(document), wanted, "The settings", "part", section)


def _save_edited(path: Path, text: str, wanted: Rig, what: str, each: str, section: str) -> None:
    """Write a rig file's edited text, if it reads back as the rig that is wanted."""
    with suppress(tomllib.TOMLDecodeError):
        if rig_from_data(tomllib.loads(text), f"The rig file {path}") == wanted:
            write_text(path, text)
            return
    raise InputError(
        f"{what} cannot be added to {path} with its present layout, so the file was not changed. "
        f"Give each {each} a section of its own, such as [{section}]."
    )


def _lines(section: BaseModel, name: str) -> list[str]:
    keys, below = [], []
    for key, value in section:
        comment = type(section).model_fields[key].description
        if isinstance(value, BaseModel):
            below += ["", *_lines(value, f"{name}.{key}".lstrip("."))]
        elif isinstance(value, dict):
            for own, named in value.items():
                below += ["", *_lines(named, f"{key}.{tomlkit.key(own).as_string()}")]
        elif value is not None or comment:
            line = f"# {key} =" if value is None else tomlkit.dumps({key: value}).strip()
            keys.append(f"{line:<{_COMMENT_COLUMN}} # {comment}" if comment else line)
    if below and not keys:
        return below[1:]
    summary = (type(section).__doc__ or "").strip().splitlines()[0]
    return [f"# {summary}", *([f"[{name}]"] if name else []), *keys, *below]
