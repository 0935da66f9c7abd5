"""The tables of a mechanism file, and how each maps to a part of a mechanism and back."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from kinematics import linkage
from rig.config.section import Section

FORMAT_VERSION = 2
SLIDER_DRIVES_SINCE = 2
_LARGEST = 1e6


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"{value!r} is not allowed. Give two values in square brackets")
    return tuple(value)


def _one_or_pair(value: object) -> object:
    return _pair(value) if isinstance(value, list | tuple) else (value, value)


Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
Size = Annotated[float, Field(ge=0, le=_LARGEST)]
Degrees = Annotated[float, Field(ge=-3600, le=3600)]
Place = Annotated[tuple[Number, Number], BeforeValidator(_pair)]
Tolerances = Annotated[tuple[Size, Size], BeforeValidator(_one_or_pair)]
Names = Annotated[tuple[str, str], BeforeValidator(_pair)]
Tables = dict[str, Any]


def radians(degrees: float | None) -> float | None:
    """Convert an angle that may be missing."""
    return None if degrees is None else math.radians(degrees)


def degrees(radians: float) -> float:
    """Convert an angle, without the rounding error that would show in a file."""
    return float(f"{math.degrees(radians):.14g}")


class GroundTable(Section):
    at: Place
    tolerance: Tolerances = (0.0, 0.0)

    def part(self, name: str) -> linkage.Ground:
        return linkage.Ground(name, self.at, self.tolerance)

    @classmethod
    def of(cls, part: linkage.Ground) -> Self:
        return cls(at=part.at, tolerance=part.tolerance)


class LinkTable(Section):
    pins: Names
    length: Size
    tolerance: Size = 0.0
    angle_deg: Degrees | None = None

    def part(self, name: str) -> linkage.Link:
        return linkage.Link(name, self.pins, self.length, self.tolerance, radians(self.angle_deg))

    @classmethod
    def of(cls, part: linkage.Link) -> Self:
        angle = None if part.angle is None else degrees(part.angle)
        return cls(pins=part.pins, length=part.length, tolerance=part.tolerance, angle_deg=angle)


class PointTable(Section):
    on: str | None = None
    at: Place = (0.0, 0.0)
    fraction: Number = 0.0
    tolerance: Tolerances = (0.0, 0.0)
    between: Names | None = None

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        given = self.model_fields_set
        if given != {"between"} and ("between" in given or "on" not in given):
            raise ValueError("Give `on` with `at` or `fraction`, or give only `between`")
        return self

    def part(self, name: str) -> linkage.Point | linkage.Midpoint:
        if self.between:
            return linkage.Midpoint(name, self.between)
        return linkage.Point(name, self.on or "", self.at, self.tolerance, self.fraction)

    @classmethod
    def of(cls, part: linkage.Point | linkage.Midpoint) -> Self:
        if isinstance(part, linkage.Midpoint):
            return cls(between=part.between)
        return cls(on=part.on, at=part.at, fraction=part.fraction, tolerance=part.tolerance)


class SliderTable(Section):
    pin: str
    through: str
    angle_deg: Degrees = 0.0
    on: str | None = None

    def part(self, name: str) -> linkage.Slider:
        return linkage.Slider(name, self.pin, self.through, math.radians(self.angle_deg), self.on)

    @classmethod
    def of(cls, part: linkage.Slider) -> Self:
        return cls(pin=part.pin, through=part.through, angle_deg=degrees(part.angle), on=part.on)


class DriveTable(Section):
    stroke_deg: Annotated[tuple[Degrees, Degrees], BeforeValidator(_pair)]
    tolerance_deg: Size = 0.0
    backlash_deg: Size = 0.0
    step_deg: Size = 0.0
    encoder_deg: Size = 0.0

    def part(self, name: str) -> linkage.Drive:
        start, end = map(math.radians, self.stroke_deg)
        errors = (self.tolerance_deg, self.backlash_deg, self.step_deg, self.encoder_deg)
        return linkage.Drive(name, (start, end), *map(math.radians, errors))

    @classmethod
    def of(cls, part: linkage.Drive) -> Self:
        return cls(
            stroke_deg=(degrees(part.stroke[0]), degrees(part.stroke[1])),
            tolerance_deg=degrees(part.tolerance),
            backlash_deg=degrees(part.backlash),
            step_deg=degrees(part.step),
            encoder_deg=degrees(part.encoder),
        )


class SliderDriveTable(Section):
    stroke_mm: Place
    tolerance_mm: Size = 0.0
    backlash_mm: Size = 0.0
    step_mm: Size = 0.0
    encoder_mm: Size = 0.0

    def part(self, name: str) -> linkage.Drive:
        errors = (self.tolerance_mm, self.backlash_mm, self.step_mm, self.encoder_mm)
        return linkage.Drive(name, self.stroke_mm, *errors)

    @classmethod
    def of(cls, part: linkage.Drive) -> Self:
        return cls(
            stroke_mm=part.stroke,
            tolerance_mm=part.tolerance,
            backlash_mm=part.backlash,
            step_mm=part.step,
            encoder_mm=part.encoder,
        )


class ClearanceTable(Section):
    link: str
    pin: str
    radial: Annotated[Size, Field(gt=0)]
    tolerance: Size = 0.0

    def part(self, name: str) -> linkage.Clearance:
        return linkage.Clearance(name, self.link, self.pin, self.radial, self.tolerance)

    @classmethod
    def of(cls, part: linkage.Clearance) -> Self:
        return cls(link=part.link, pin=part.pin, radial=part.radial, tolerance=part.tolerance)


def _terms(value: object) -> object:
    if isinstance(value, str):
        return {value: 1.0}
    if not isinstance(value, dict):
        return value
    # TOML reads an unquoted P.x as the key x of a table P.
    nested = {key: item for key, item in value.items() if isinstance(item, dict)}
    flat = {f"{key}.{inner}": w for key, item in nested.items() for inner, w in item.items()}
    return {key: item for key, item in value.items() if key not in nested} | flat


class OutputTable(Section):
    measure: Annotated[dict[str, Number], BeforeValidator(_terms)]
    limit: Size | None = None
    limit_deg: Size | None = None
    limit_sigma: Size = 0.0
    one_sided: bool = False
    target: float | None = None

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if (self.limit is None) == (self.limit_deg is None):
            raise ValueError("Give either `limit` for a length, or `limit_deg` for an angle")
        angles = [term.endswith(".angle") for term in self.measure]
        if self.limit is not None and angles == [True]:
            raise ValueError("This measures an angle. Give `limit_deg` instead of `limit`")
        if self.limit is None and angles == [False] and [*self.measure.values()] == [1]:
            raise ValueError("This measures a length. Give `limit` instead of `limit_deg`")
        return self

    def part(self, name: str) -> linkage.Output:
        angular = self.limit is None
        scale = math.radians(1) if angular else 1.0
        limit, sigma = scale * (self.limit or self.limit_deg or 0.0), scale * self.limit_sigma
        return linkage.Output(
            name, self.measure, limit, angular, sigma, self.one_sided, self.target
        )

    @classmethod
    def of(cls, part: linkage.Output) -> Self:
        return cls(
            measure=dict(part.terms),
            limit=None if part.angular else part.limit,
            limit_deg=degrees(part.limit) if part.angular else None,
            limit_sigma=degrees(part.limit_sigma) if part.angular else part.limit_sigma,
            one_sided=part.one_sided,
            target=part.target,
        )


class Document(Section):
    """The top level. Each table of parts is checked on its own, so that messages can name it."""

    format_version: Annotated[int, Field(ge=1)] = 1
    name: str | None = None
    at_deg: Degrees | None = None
    sketch_deg: Degrees | None = None
    at_mm: Number | None = None
    sketch_mm: Number | None = None
    contact: Literal["none", "floating", "continuous"] = "floating"
    clearance_model: Literal["offset", "effective-length"] = "offset"
    y_down: bool = False
    ground: Tables
    links: Tables
    points: Tables = Field(default_factory=dict)
    sliders: Tables = Field(default_factory=dict)
    drives: Tables
    clearances: Tables = Field(default_factory=dict)
    sketch: dict[str, Place] = Field(default_factory=dict)
    outputs: Tables
    groups: dict[str, list[str]] = Field(default_factory=dict)
    costs: dict[str, Size] = Field(default_factory=dict)
