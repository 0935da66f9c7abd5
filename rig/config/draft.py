"""A rig while it is being edited: every setting as text, which need not be valid yet."""

import re
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from rig.config.boards import ASSUMED, NamedBoard, assumed_board
from rig.config.file import load_rig, rig_from_data, save_changes, values_in, values_of
from rig.config.presets import PRESETS
from rig.config.rig import Rig
from rig.config.validation import SettingsError
from rig.errors import InputError
from rig.files import read_toml

_WANTED: dict[type, str] = {
    int: "a whole number",
    tuple: "numbers with decimal points, separated by commas",
}
_BUILT_IN_NAMES = (Rig().name, *PRESETS)


@dataclass(frozen=True)
class Setting:
    """One key of a rig file. `choices` lists the texts allowed, if they are few."""

    key: str
    comment: str
    kind: type
    optional: bool
    choices: tuple[str, ...]

    @property
    def section(self) -> str:
        return self.key.rpartition(".")[0]

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]

    def parse(self, text: str) -> object:
        """The value of a text. Raises ValueError with what to type instead."""
        if self.kind is str and not self.optional:
            return text
        text = text.strip().replace("−", "-")
        if self.optional and not text:
            return None
        if self.kind is bool:
            return {"true": True, "false": False}.get(text, text)
        try:
            if self.kind is tuple:
                return tuple(map(float, re.findall(r"[^\s,;，、]+", text)))
            return self.kind(text)
        except ValueError:
            wanted = _WANTED.get(self.kind, "a number, with a decimal point")
            raise ValueError(f"Type {wanted}.") from None


def _settings(model: type[BaseModel], prefix: str = "") -> Iterator[Setting]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from _settings(type(field.default), f"{prefix}{name}.")
            continue
        if typing.get_origin(field.annotation) is dict:
            continue  # Each draft has the settings of its own named boards.
        parts = typing.get_args(field.annotation) or (field.annotation,)
        optional = type(None) in parts
        kind: type
        choices: tuple[str, ...]
        if typing.get_origin(field.annotation) is Literal:
            kind, choices = str, parts
        elif typing.get_origin(field.annotation) is tuple:
            kind, choices = tuple, ()
        elif typing.get_origin(parts[0]) is Literal:
            kind, choices = str, typing.get_args(parts[0])
        else:
            kind, choices = parts[0], ("true", "false") if parts[0] is bool else ()
        unset = ("",) if optional and choices else ()
        yield Setting(prefix + name, field.description or "", kind, optional, (*unset, *choices))


SETTINGS = {setting.key: setting for setting in _settings(Rig) if setting.key != "format_version"}


class Draft:
    """The texts of all settings, checked after every change.

    A built-in rig's name gets "(edited)" with the first change, since runs record that name.

    Attributes:
        settings: SETTINGS, and those of its named boards.
        saved: The rig as it was opened or last saved.
        rig: The rig that the texts describe, or None while there are problems.
        problems: What is wrong, by the key of the setting to look at.
    """

    def __init__(self, rig: Rig, path: Path | None = None) -> None:
        self.path = path
        self.saved = rig
        self._in_file = values_of(rig)
        self.texts = _texts(rig.model_dump())
        self._boards: list[str] = []
        for name, board in rig.boards.items():
            self._take_board(name, board)
        self._saved = dict(self.texts)
        self.rig: Rig | None = rig
        self.problems: dict[str, str] = {}

    @classmethod
    def open(cls, path: Path) -> "Draft":
        """A file's settings. Bad values come along to be fixed; anything worse is refused."""
        try:
            return cls(load_rig(path), path)
        except SettingsError as error:
            data = read_toml(path)
            draft = cls(rig_from_data({"boards": data.get("boards", {})}, "The rig"), path)
            draft._in_file = values_in(data, path)
            draft.change(_texts(data))
            # Any other problem, such as a misspelt key, would vanish unseen in the fields.
            shown = {*draft.problems, *draft.problems.values()}
            if not all(key in shown or text in shown for key, text in error.problems.items()):
                raise
        return draft

    @property
    def modified(self) -> bool:
        """Whether anything was changed since it was opened or saved."""
        return self.texts != self._saved

    @property
    def settings(self) -> dict[str, Setting]:
        chooser = replace(SETTINGS["board.name"], choices=("", ASSUMED, *self._boards))
        own = (s for name in self._boards for s in _settings(NamedBoard, f"boards.{name}."))
        return SETTINGS | {setting.key: setting for setting in (chooser, *own)}

    def add_board(self, name: str) -> None:
        """Add a named board, as a copy of the one in use."""
        rig = self.rig or self.saved
        if name in self._boards:
            raise InputError(f"There is a board called {name!r} already. Type another name.")
        model = rig.named_board or assumed_board(rig.board.crease_nm_per_m)
        source = f"typed by hand, starting from {rig.board.name or ASSUMED}"
        values = model.model_dump() | {"source": source}
        values["moment_nm_per_m"] = [float(f"{moment:.4g}") for moment in model.moment_nm_per_m]
        self._take_board(name, Rig().changed({"boards": {name: values}}).boards[name])
        self.change({})

    def remove_board(self, name: str) -> None:
        if self.texts["board.name"] == name:
            raise InputError(f"board.name chooses {name!r}. Choose another board first.")
        self._boards.remove(name)
        self.texts = {key: self.texts[key] for key in self.settings}
        self.change({})

    def _take_board(self, name: str, board: NamedBoard) -> None:
        self._boards.append(name)
        self.texts |= {f"boards.{name}.{key}": _text(value) for key, value in board}

    def change(self, texts: Mapping[str, str]) -> None:
        self.texts |= texts
        self.rig, self.problems = None, {}
        settings, values = self.settings, dict[str, object]()
        boards: dict[str, dict[str, object]] = {name: {} for name in self._boards}
        for key, text in self.texts.items():
            setting = settings[key]
            try:
                if key in SETTINGS:
                    values[key] = setting.parse(text)
                else:
                    boards[setting.section.removeprefix("boards.")][setting.name] = setting.parse(
                        text
                    )
            except ValueError as error:
                self.problems[key] = str(error)
        try:
            rig = Rig().changed(
                values | {"format_version": self.saved.format_version, "boards": boards}
            )
        except SettingsError as error:
            for key, text in error.problems.items():
                self.problems.setdefault(_place(key, text, texts, settings), text)
        else:
            if rig.name == self.saved.name and rig.name in _BUILT_IN_NAMES and rig != self.saved:
                rig = rig.model_copy(update={"name": f"{rig.name} (edited)"})
            self.rig = None if self.problems else rig

    def saver(self, path: Path) -> Callable[[], "Draft"]:
        """A function that saves the edits made so far. Any thread may call it.

        It returns a draft of the file as written, which also has the changes of other programs.
        """
        source, before, rig = self.path, self._in_file, self.rig
        if rig is None:
            raise InputError(f"The rig cannot be saved until {min(self.problems)} is fixed.")
        return lambda: Draft(save_changes(source, before, rig, path), path)

    def follow(self, file: "Draft", saved: Mapping[str, str] | None = None) -> None:
        """Take over a newer state of the file, and keep the edits that are not saved.

        `saved` are the texts that have just been saved, if any.
        """
        saved = self._saved if saved is None else saved
        edited = {key: text for key, text in self.texts.items() if saved.get(key) != text}
        removed = saved.keys() - self.texts.keys()
        present = (file.texts.keys() - removed) | edited.keys()
        self._boards = [
            name
            for name in dict.fromkeys([*file._boards, *self._boards])
            if any(f"boards.{name}.{key}" in present for key in NamedBoard.model_fields)
        ]
        texts = self.texts | file.texts | edited
        self.texts = {key: texts[key] for key in self.settings}
        self.path, self.saved = file.path, file.saved
        self._saved, self._in_file = file._saved, file._in_file
        self.change({})


def _place(where: str, text: str, changed: Mapping[str, str], keys: Collection[str]) -> str:
    """The key at whose field a problem is shown.

    If several settings clash, that is the one just typed, or else one that the message names.
    """
    typed = list(changed) if len(changed) == 1 else []
    named = [f"{where}.{word}".lstrip(".") for word in re.findall(r"\w+_\w+", text)]
    named += re.findall(r"^\w+\.\w+", text)
    within = [key for key in (*typed, *named, *keys) if key in keys and key.startswith(where)]
    # An item of a list has its index after the key.
    return next(key for key in (where, *within, where.rpartition(".")[0]) if key in keys)


def _texts(data: Mapping[str, object], prefix: str = "") -> dict[str, str]:
    texts: dict[str, str] = {}
    for name, value in data.items():
        if isinstance(value, Mapping):
            texts |= _texts(value, f"{prefix}{name}.")
        elif prefix + name in SETTINGS:
            texts[prefix + name] = _text(value)
    return texts


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return "" if value is None else str(value)
