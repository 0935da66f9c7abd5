"""How a crease is tested, and the file that keeps that."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from rig.config.file import write_section
from rig.config.section import Section, setting
from rig.config.validation import validated
from rig.errors import InputError, refuse_newer
from rig.files import read_toml

FORMAT_VERSION = 1
METHOD_KEYS = ("to_deg", "rate_deg_s", "hold_s", "cycles")
"""What a run records of its method, besides the contact point."""


class _MethodFile(Section):
    """A method for `rig crease test`."""

    format_version: int = setting(..., "of this file", ge=1, le=FORMAT_VERSION)
    to_deg: float = setting(90.0, "flap angle to fold to; 0 is upright", ge=10, le=180)
    rate_deg_s: float = setting(30.0, "the flap's rate, both ways", ge=0.1, le=10_000)
    hold_s: float = setting(5.0, "how long the flap is held there", ge=0, le=86_400)
    cycles: int = setting(1, "folds of the same crease", ge=1, le=1000)
    contact_mm: float | None = setting(None, "crease to roller; unset, as the rig has it", gt=0)


_DEFAULT = _MethodFile(format_version=FORMAT_VERSION)


@dataclass(frozen=True)
class Method:
    """Fold to an angle at a steady rate, hold, and go back at that rate, `cycles` times."""

    to_deg: float = _DEFAULT.to_deg
    rate_deg_s: float = _DEFAULT.rate_deg_s
    hold_s: float = _DEFAULT.hold_s
    cycles: int = _DEFAULT.cycles
    contact_mm: float | None = _DEFAULT.contact_mm

    def __post_init__(self) -> None:
        self._file()

    def save(self, path: str | Path) -> None:
        """Write a method file, with comments."""
        write_section(self._file(), path)

    def _file(self) -> _MethodFile:
        values = {k: v.item() if hasattr(v, "item") else v for k, v in asdict(self).items()}
        return validated(_MethodFile, {"format_version": FORMAT_VERSION, **values}, "The method")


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
