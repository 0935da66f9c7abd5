"""A rig while it is being edited: every setting as text, which need not be valid yet."""

import re
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from rig.config.file import load_rig, save_rig
from rig.config.rig import Rig
from rig.config.validation import SettingsError
from rig.errors import InputError
from rig.files import read_toml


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
            return self.kind(text)
        except ValueError:
            wanted = "a whole number" if self.kind is int else "a number, with a decimal point"
            raise ValueError(f"Type {wanted}.") from None


def _settings(model: type[BaseModel], prefix: str = "") -> Iterator[Setting]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from _settings(type(field.default), f"{prefix}{name}.")
            continue
        if typing.get_origin(field.annotation) is dict:
            continue  # Named boards are fitted, not typed.
        parts = typing.get_args(field.annotation) or (field.annotation,)
        optional = type(None) in parts
        if typing.get_origin(field.annotation) is Literal:
            kind, choices = str, parts
        elif typing.get_origin(parts[0]) is Literal:
            kind, choices = str, typing.get_args(parts[0])
        else:
            kind, choices = parts[0], ("true", "false") if parts[0] is bool else ()
        unset = ("",) * (optional and bool(choices))
        yield Setting(prefix + name, field.description or "", kind, optional, (*unset, *choices))


SETTINGS = {setting.key: setting for setting in _settings(Rig) if setting.key != "format_version"}


class Draft:
    """The texts of all settings, checked after every change.

    Attributes:
        rig: What they describe, or None while there are problems.
        problems: What is wrong, by the key of the setting to look at.
    """

    def __init__(self, rig: Rig, path: Path | None = None) -> None:
        self.path = path
        self._kept: dict[str, object] = {"format_version": rig.format_version, "boards": rig.boards}
        self.texts = _texts(rig.model_dump())
        self._saved = dict(self.texts)
        self.rig: Rig | None = rig
        self.problems: dict[str, str] = {}

    @classmethod
    def open(cls, path: Path) -> "Draft":
        """A file's settings. Bad values come along to be mended; anything worse is refused."""
        try:
            return cls(load_rig(path), path)
        except SettingsError as error:
            data = read_toml(path)
            draft = cls(Rig().changed({"boards": data.get("boards", {})}), path)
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

    def change(self, texts: Mapping[str, str]) -> None:
        self.texts |= texts
        self.rig, self.problems = None, {}
        values = {}
        for key, text in self.texts.items():
            try:
                values[key] = SETTINGS[key].parse(text)
            except ValueError as error:
                self.problems[key] = str(error)
        try:
            rig = Rig().changed(self._kept | values)
        except SettingsError as error:
            for key, text in error.problems.items():
                self.problems.setdefault(key if key in SETTINGS else _place(key, text, texts), text)
        else:
            self.rig = None if self.problems else rig

    def save(self, path: Path) -> None:
        if self.rig is None:
            raise InputError(f"The rig cannot be saved until {min(self.problems)} is mended.")
        save_rig(self.rig, path)
        self.path, self._saved = path, dict(self.texts)


def _named(section: str, text: str) -> list[str]:
    """The keys of a section that a message about the whole section names."""
    keys = [f"{section}.{word}".lstrip(".") for word in re.findall(r"\w+_\w+", text)]
    return [key for key in keys if key in SETTINGS]


def _place(section: str, text: str, changed: Mapping[str, str]) -> str:
    """Where to show that settings clash: at the one just typed, else at one that is named."""
    typed = list(changed) if len(changed) == 1 else []
    within = [key for key in (*typed, *_named(section, text), *SETTINGS) if key.startswith(section)]
    return within[0]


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
    return "" if value is None else str(value)
