"""What people say of a run: its labels, and the fields that describe its specimen."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from rig.errors import InputError
from rig.printable import split_at_commas

Specimen: TypeAlias = Mapping[str, str | float]

TEXT_FIELDS = ("board", "batch")
# Name: (unit, least, greatest).
MEASURED_FIELDS = {"humidity": ("%", 0, 100), "temperature": ("°C", -60, 100)}

_SURROGATE = re.compile("[\ud800-\udfff]")
_FIELD_NAME = re.compile(r"\w[\w -]{0,39}")


@dataclass(frozen=True)
class Labels:
    """What people say of a run. All of it can be changed afterwards.

    An empty operator is recorded as the user's login. `outcome` is what was seen on the carton.
    `specimen` has `board`, `batch`, `humidity` in %, `temperature` in °C, or any other field.
    """

    operator: str = ""
    notes: str = ""
    tags: tuple[str, ...] = ()
    outcome: str = ""
    specimen: Specimen = field(default_factory=dict, hash=False)

    def tidied(self) -> "Labels":
        """The labels as they are stored. Raises InputError for a specimen field that is wrong."""
        operator, notes, outcome = map(storable, (self.operator, self.notes, self.outcome))
        # A lone string is one tag, not its letters.
        words = [self.tags] if isinstance(self.tags, str) else self.tags
        tags = tuple(dict.fromkeys(storable(word.strip()) for word in words if word.strip()))
        fields = {k: v for k, v in checked_specimen(self.specimen).items() if v != ""}
        return Labels(operator, notes, tags, outcome, fields)


def storable(text: str) -> str:
    """The text with a mark for each byte that the console or the file system could not decode."""
    return _SURROGATE.sub("\ufffd", text)


def split_tags(typed: Iterable[str] | None) -> tuple[str, ...]:
    """The tags in what someone typed, with commas between them."""
    return split_at_commas(typed or ())


def split_specimen(typed: Iterable[str] | None) -> dict[str, str]:
    """Names and values, unchecked, from texts such as "humidity=55". A lone word is a value."""
    pairs = (re.split("[=＝]", text, maxsplit=1) for text in typed or () if text.strip())
    return {"".join(name): value for *name, value in pairs}


def parse_specimen(typed: Iterable[str] | None) -> dict[str, str | float]:
    """The same, checked. An empty value stays empty."""
    return checked_specimen(split_specimen(typed))


def checked_specimen(fields: Mapping[str, object]) -> dict[str, str | float]:
    """Names in lower case, and humidity and temperature as numbers. None becomes empty."""
    checked = {}
    for typed, value in fields.items():
        name = unicodedata.normalize("NFKC", str(typed)).strip().lower()
        if not name:
            raise InputError(
                f"The specimen field {value!r} needs a name and a value, as in humidity=55."
            )
        if not _FIELD_NAME.fullmatch(name):
            raise InputError(
                f"{typed!r} cannot be the name of a specimen field. Use up to 40 letters, digits, "
                "spaces, hyphens and underscores."
            )
        checked[name] = _value(name, value)
    return checked


def field_title(name: str) -> str:
    """A specimen field's name, with its unit if it has one."""
    return f"{name} ({MEASURED_FIELDS[name][0]})" if name in MEASURED_FIELDS else name


def field_text(value: str | float) -> str:
    """A specimen field's value as it is shown."""
    return value if isinstance(value, str) else f"{value:.15g}"


def _value(name: str, value: object) -> str | float:
    text = "" if value is None else storable(str(value).strip())
    if text and name in MEASURED_FIELDS:
        return _measurement(name, text)
    if name in TEXT_FIELDS:
        return text
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else ""
    # Convert to a number only if that loses nothing: "007" and "1.10" may be names.
    plain = re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text) and field_text(float(text)) == text
    return float(text) if plain else text


def _measurement(name: str, text: str) -> float:
    unit, least, greatest = MEASURED_FIELDS[name]
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace(",", ".")
    number = re.fullmatch(rf"([-+]?\d+(?:\.\d*)?) *(?:{unit}|{unit[-1]})?", plain, re.IGNORECASE)
    if not number or not least <= float(number[1]) <= greatest:
        raise InputError(
            f"The specimen's {name} cannot be {text!r}. Give a number of {unit} from {least} to "
            f"{greatest}."
        )
    return float(number[1])
