"""Checking settings, with messages that name the key and the way out."""

import difflib
from collections.abc import Mapping
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kinematics.remedies import Message
from rig.errors import InputError

Model = TypeVar("Model", bound=BaseModel)

_MOST_SHOWN = 5


class SettingsError(InputError):
    """Settings were refused. `problems` maps each dotted key to what is wrong with it."""

    def __init__(self, source: str, problems: Mapping[str, str]) -> None:
        lines = [f"{key}: " + text if key else text for key, text in problems.items()]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more."]
        gap = Message("\n  " if len(lines) > 1 else " ")
        super().__init__(gap.join([f"{source} cannot be used.", *lines]))
        self.problems = dict(problems)


def validated(model: type[Model], data: Mapping[str, object], source: str) -> Model:
    """The model built from `data`, or a SettingsError that names `source`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = {".".join(map(str, e["loc"])): _explain(model, e) for e in error.errors()}
        raise SettingsError(source, problems) from None


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    if error["type"] == "extra_forbidden":
        return _misplaced(model, error) or f"there is no such key. {_suggest(model, error['loc'])}"
    if error["type"] == "missing":
        return "this key is required. Add it."
    if error["type"] == "value_error":
        text = str(error["ctx"]["error"])  # Unlike pydantic's own text, this keeps any remedies.
        return text if text.endswith(".") else text + "."
    if error["type"] == "model_type":
        return "this is a section. Write its name in square brackets, with its keys below."
    return f"{error['input']!r} is not allowed. {error['msg'].replace('Input should', 'It must')}."


def _misplaced(model: type[BaseModel], error: ErrorDetails) -> str:
    """The remedy for a whole dotted key, copied from a message into another section."""
    parts, value = [str(error["loc"][-1])], error["input"]
    while isinstance(value, dict) and value:
        name, value = next(iter(value.items()))
        parts.append(str(name))
    *sections, key = parts
    if not sections or ".".join(parts) not in _keys(model):
        return ""
    return f"this line is in another section. Write {key} alone, under [{'.'.join(sections)}]."


def _suggest(model: type[BaseModel], place: tuple[int | str, ...]) -> str:
    *sections, name = map(str, place)
    prefix = "".join(f"{section}." for section in sections)
    keys = _keys(model)
    siblings = [key.removeprefix(prefix) for key in keys if key.rpartition(".")[0] == prefix[:-1]]
    elsewhere = [key for key in keys if key.rpartition(".")[2] == name]
    alike = difflib.get_close_matches(name.lower(), siblings, n=1, cutoff=0.9)
    close = alike or elsewhere or difflib.get_close_matches(name.lower(), siblings, n=1, cutoff=0.5)
    return f"Did you mean {close[0]}?" if close else "Remove it."


def _keys(model: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        keys.append(name)
        if isinstance(field.default, BaseModel):
            keys += [f"{name}.{key}" for key in _keys(type(field.default))]
    return keys
