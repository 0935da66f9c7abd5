"""Rig files: commented TOML.

A file that exists belongs to its user, and another program may have changed it since it was read.
So a writer changes only its own keys, and refuses if one of those has been given another value.
"""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any, TypeAlias

import tomlkit
from pydantic import BaseModel

from kinematics.remedies import Command, Message
from rig.config.boards import NamedBoard
from rig.config.load_cells import KEYS_SINCE_3
from rig.config.rig import FORMAT_VERSION, Rig
from rig.config.short_file import first_keys
from rig.config.toml_edits import Key, appended, assignment, dotted, with_value
from rig.config.validation import SettingsError, validated
from rig.errors import InputError, refuse_newer
from rig.files import read_toml, write_text
from rig.files.editing import edit_text

Values: TypeAlias = dict[Key, Any]
"""Settings by key. A named board is one value, because its numbers belong together."""

_COMMENT_COLUMN = 34
_ALL_KEYS = Command("init", "all-keys.toml --full")
_SHORT_HEADING = (
    "# Enter the values of your own machine, from the top down. Those below are design values.\n"
    "# The manual's page 'The machine' has a drawing with the names of the links and joints.\n"
    "# A key that is not here has its reference value. To see every key, use the Rig tab of the\n"
    f"# window, or run {_ALL_KEYS} and copy the lines that you need."
)


class ConflictError(InputError):
    """Another program has changed a key that was about to be changed. Nothing was written."""


def load_rig(path: str | Path | None = None) -> Rig:
    """The rig in a file, or the reference rig.

    Keys left out keep their reference values, except that compensation is off.
    """
    if path is None:
        return Rig()
    data = read_toml(Path(path))
    if not data:
        # An empty file is probably a failed save. It must not count as the reference rig.
        raise InputError(
            Message(
                f"The rig file {path} contains no settings. Restore it, or write a new one with ",
                Command("init"),
                ".",
            )
        )
    return rig_from_data(data, f"The rig file {path}")


def rig_from_data(data: Mapping[str, object], source: str) -> Rig:
    """The rig that parsed TOML or JSON describes. `source` names it in messages."""
    refuse_newer(source, data.get("format_version"), FORMAT_VERSION)
    compensation = data.get("compensation", {})
    # Compensation is off unless the data turns it on, because format 1 had none.
    if isinstance(compensation, Mapping):
        data = {**data, "compensation": {"enabled": False, **compensation}}
    return validated(Rig, data, source)


def save_rig(rig: Rig, path: str | Path) -> None:
    """Write every setting with its comment. An existing file is replaced whole or not at all."""
    write_section(rig.model_copy(update={"format_version": FORMAT_VERSION}), path)


def save_short(rig: Rig, path: str | Path) -> None:
    """Write the keys that a builder must enter, and then any others that lack their default."""
    rig = rig.model_copy(update={"format_version": FORMAT_VERSION})
    sections, lines = first_keys(rig), [_SHORT_HEADING]
    for *place, key in differences(values_of(rig_from_data({}, "The rig")), values_of(rig)):
        if place != ["boards"]:
            sections.setdefault(".".join(place), []).append(key)
    for name, keys in sections.items():
        section: BaseModel = reduce(getattr, name.split("."), rig) if name else rig
        heading = ["", *_heading(section, name)] if name else [""]
        lines += [*heading, *_key_lines(section, dict.fromkeys(keys))]
    for name, board in rig.boards.items():
        lines += ["", *_lines(board, dotted(("boards", name)))]
    write_text(Path(path), "\n".join(lines) + "\n")


def write_section(section: BaseModel, path: str | Path) -> None:
    """Write any settings as commented TOML."""
    write_text(Path(path), "\n".join(_lines(section, "")) + "\n")


def save_board(
    path: Path, name: str, board: NamedBoard, *, choose: bool, base: Rig | None = None
) -> None:
    """Add or replace one board in a rig file, as `save_settings` does."""
    base = base or load_rig(path)
    chosen = {"board.name": name} if choose else {}
    save_settings(path, {"boards": base.boards | {name: board}} | chosen, base=base)


def save_settings(
    path: Path, settings: Mapping[str, object], copy: Path | None = None, *, base: Rig | None = None
) -> None:
    """Change some keys of a rig file, or of a `copy`. Keys are as in `Rig.changed`.

    `base` is the rig as it was read from the file. A refusal lists the values, since they may have
    taken long to measure.
    """
    base = base or load_rig(path)
    wanted, before = base.changed(settings), values_of(base)
    changes = differences(before, values_of(wanted))
    changes |= {key: value for key, value in values_of(wanted).items() if ".".join(key) in settings}
    try:
        _save(path, before, changes, wanted, copy)
    except InputError as error:
        listed = "".join(f"\n  {_shown(key, value)}" for key, value in changes.items())
        kind = ConflictError if isinstance(error, ConflictError) else InputError
        raise kind(Message(error, f" These values were not saved:{listed}")) from None


def save_changes(path: Path | None, before: Values, wanted: Rig, copy: Path | None = None) -> Rig:
    """Change the keys in which `wanted` differs from what was read `before`, in a file or a `copy`.

    Returns the rig that was written, which also has the changes of other programs.
    """
    return _save(path, before, differences(before, values_of(wanted)), wanted, copy)


def values_of(rig: Rig) -> Values:
    return _flat(rig.model_dump())


def values_in(data: Mapping[str, Any], path: Path) -> Values:
    """The values in a parsed rig file, even if some are not allowed."""
    source = f"The rig file {path}"
    with suppress(SettingsError):
        return values_of(rig_from_data(data, source))
    version = {key: data[key] for key in data.keys() & {"format_version"}}
    return values_of(rig_from_data(version, source)) | _flat(data)


def differences(before: Values, after: Values) -> Values:
    """The new value of each key that differs. None stands for one that is gone."""
    return {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}


def _flat(table: Mapping[str, Any], section: Key = ()) -> Values:
    values: Values = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and section != ("boards",):
            values |= _flat(value, (*section, name))
        elif name != "format_version":
            values[*section, name] = tuple(value) if isinstance(value, list) else value
    return values


def _save(
    path: Path | None, before: Values, changes: Values, wanted: Rig, copy: Path | None
) -> Rig:
    target = copy or path
    assert target is not None
    if path is None or not path.exists():
        save_short(wanted, target)
        return wanted
    in_place = target.exists() and target.samefile(path)

    def edit(text: str) -> str:
        now = values_in(read_toml(path), path)
        if in_place:
            _refuse_conflicts(path, before, now, changes)
        return _with_changes(text, now, changes, path)

    try:
        return rig_from_data(tomllib.loads(edit_text(path, edit, copy)), f"The rig file {target}")
    except InputError:
        if in_place:
            raise
    save_short(wanted, target)  # The original is no longer usable, but the copy need not be lost.
    return wanted


def _refuse_conflicts(path: Path, before: Values, now: Values, changes: Values) -> None:
    theirs = [
        _shown(key, now.get(key))
        for key, value in changes.items()
        if now.get(key) not in (before.get(key), value)
    ]
    if theirs:
        raise ConflictError(
            f"Another program has changed the same settings in {path}, so nothing was written. "
            f"The file now has {'; '.join(theirs)}. Decide which values are right."
        )


def _with_changes(text: str, now: Values, changes: Values, path: Path) -> str:
    """The edited text. It is refused unless it reads back with these changes and no others."""
    steps: Values = {}
    for key, value in changes.items():
        if not isinstance(value, dict):
            steps[key] = value
        elif key in now:
            steps |= differences(_flat(now[key], key), _flat(value, key))
        else:
            added = appended(text, _lines(NamedBoard(**value), dotted(key)))
            with suppress(tomllib.TOMLDecodeError):
                tomllib.loads(added)
                text = added
    # A key that the file leaves out may follow from one that changes. Then it is written too.
    for _ in range(2):
        for key, value in steps.items():
            text = with_value(text, key, value) or text
        rig = rig_from_data(tomllib.loads(text), f"With these changes, the rig file {path}")
        if not (wrong := differences(values_of(rig), now | changes)):
            return _with_version(text)
        steps = {key: value for key, value in wrong.items() if key not in changes}
    raise InputError(
        f"{dotted(min(wrong))} cannot be changed in {path} with its present layout, so nothing was "
        "written. Give each part and each board a section of its own, such as [boards.kraft]."
    )


def _with_version(text: str) -> str:
    """A file keeps its version while it has no newer key. Version 1 stays for its countdown."""
    data = tomllib.loads(text)
    if data.get("format_version") == 2 and any(key[-1] in KEYS_SINCE_3 for key in _flat(data)):
        return with_value(text, ("format_version",), 3) or text
    return text


def _shown(key: Key, value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(_shown(*one) for one in _flat(value, key).items())
    return f"no {dotted(key)}" if value is None else assignment(key, value)


def _lines(section: BaseModel, name: str) -> list[str]:
    keys, below = list[str](), list[str]()
    for key, value in section:
        if isinstance(value, BaseModel):
            below += ["", *_lines(value, f"{name}.{key}".lstrip("."))]
        elif isinstance(value, dict):
            for own, named in value.items():
                below += ["", *_lines(named, f"{key}.{tomlkit.key(own).as_string()}")]
        else:
            keys += _key_lines(section, [key])
    if below and not keys:
        return below[1:]
    return [*_heading(section, name), *keys, *below]


def _heading(section: BaseModel, name: str) -> list[str]:
    summary = (type(section).__doc__ or "").strip().splitlines()[0]
    return [f"# {summary}", *([f"[{name}]"] if name else [])]


def _key_lines(section: BaseModel, keys: Iterable[str]) -> Iterator[str]:
    for key in keys:
        value, comment = getattr(section, key), type(section).model_fields[key].description
        if value is not None or comment:
            line = f"# {key} =" if value is None else tomlkit.dumps({key: value}).strip()
            yield f"{line:<{_COMMENT_COLUMN}} # {comment}" if comment else line
