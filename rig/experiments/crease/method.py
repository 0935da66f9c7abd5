"""How a crease is tested, and the file that keeps that."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import create_model

from kinematics.remedies import Command
from rig.config.file import write_section
from rig.config.parameters import Parameter, parameters_of
from rig.config.section import Section, setting
from rig.config.validation import validated
from rig.errors import InputError, refuse_newer
from rig.files import read_toml

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Method:
    """Fold to an angle at a steady rate, hold, and go back at that rate, `cycles` times."""

    to_deg: float = Parameter(
        "angle", "--to", "DEG", "flap angle to fold to; 0 is upright", "°", least=10, most=180
    ).declare(90.0)
    rate_deg_s: float = Parameter(
        "rate",
        "--rate",
        "DEG_S",
        "the flap's rate when folding and releasing",
        "°/s",
        least=0.1,
        most=10_000,
    ).declare(30.0)
    hold_s: float = Parameter(
        "hold", "--hold", "S", "how long the flap is held there", "s", least=0, most=86_400
    ).declare(5.0)
    cycles: int = Parameter(
        "folds", "--cycles", "N", "number of folds of the same crease", least=1, most=1000
    ).declare(1)
    contact_mm: float | None = Parameter(
        "contact",
        "--contact",
        "MM",
        "distance from crease to roller",
        "mm",
        above=0,
        unset="as in the rig file",
    ).declare(None)

    def __post_init__(self) -> None:
        self._file()

    def save(self, path: str | Path) -> None:
        """Write a method file, with comments."""
        write_section(self._file(), path)

    def _file(self) -> Section:
        values = {k: v.item() if hasattr(v, "item") else v for k, v in asdict(self).items()}
        return validated(_MethodFile, {"format_version": FORMAT_VERSION, **values}, "The method")


METHOD_KEYS = tuple(key for key in parameters_of(Method) if key != "contact_mm")
"""What a run records of its method, besides the contact point, which every run has."""


def _key(one: Parameter) -> tuple[Any, Any]:
    comment = f"{one.help}; unset, {one.unset}" if one.unset else one.help
    bounds = {"ge": one.least, "gt": one.above, "le": one.most}
    kind = one.kind | None if one.default is None else one.kind
    return kind, setting(one.default, comment, **bounds)


_KEYS: dict[str, Any] = {name: _key(one) for name, one in parameters_of(Method).items()}
_MethodFile = create_model(
    "MethodFile",
    __base__=Section,
    __doc__=f"A method for {Command('crease test')}.",
    format_version=(int, setting(..., "format version of this file", ge=1, le=FORMAT_VERSION)),
    **_KEYS,
)

BUILT_IN: Mapping[str, Method] = {"bs6965": Method(to_deg=90.0, rate_deg_s=90.0, hold_s=15.0)}
"""In the manner of BS 6965, from a summary: 90°, and a reading after 15 s. The rate is ours."""


def load_method(name: str | Path) -> Method:
    """The method in a file, or a built-in one."""
    if not Path(name).is_file():
        if (method := BUILT_IN.get(str(name).lower().replace(" ", ""))) is None:
            raise InputError(
                f"There is no method {name}. Give a method file, or {' or '.join(BUILT_IN)}."
            )
        return method
    data, source = read_toml(name), f"The method file {name}"
    refuse_newer(source, data.get("format_version"), FORMAT_VERSION)
    return Method(**validated(_MethodFile, data, source).model_dump(exclude={"format_version"}))
