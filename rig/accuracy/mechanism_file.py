"""Reading and writing mechanism files, and the mechanisms that come with the program."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import tomlkit

from kinematics.linkage import (
    ClearanceModel,
    Contact,
    Drive,
    Linkage,
    Mechanism,
    MechanismError,
    Midpoint,
    Point,
)
from kinematics.linkage.checks import require_drivable
from kinematics.linkage.drives import pushing
from rig.accuracy import schema
from rig.config.section import Section
from rig.config.validation import validated
from rig.errors import InputError, refuse_newer
from rig.files import read_toml, write_text

_BUILT_IN = Path(__file__).parent / "mechanisms"
_Table = TypeVar("_Table", bound=Section)


def built_in_mechanisms() -> dict[str, Path]:
    """The file of each mechanism that comes with the program, by name."""
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def load_mechanism(name_or_file: str | Path) -> Mechanism:
    """A built-in mechanism, or the one in a file. It has been checked and can be assembled."""
    path = _locate(name_or_file)
    data, source = read_toml(path), f"The mechanism file {name_or_file}"
    refuse_newer(source, data.get("format_version"), schema.FORMAT_VERSION)
    try:
        mechanism = _mechanism(validated(schema.Document, data, source), path.stem, source)
        Linkage(mechanism)
    except MechanismError as error:
        raise InputError(f"{source} cannot be used. {error}") from None
    return mechanism


def save_mechanism(mechanism: Mechanism, path: str | Path) -> None:
    """Check a mechanism and write it. An existing file is replaced whole or not at all."""
    Linkage(mechanism)
    document = tomlkit.document()
    document.add(tomlkit.comment("A planar linkage for `rig accuracy`. Lengths are in mm."))
    # The oldest version that can hold it, so that older programs still open what they can.
    document["format_version"] = schema.SLIDER_DRIVES_SINCE if pushing(mechanism).any() else 1
    for key, value in _document(mechanism).model_dump(exclude_defaults=True).items():
        if isinstance(value, dict):
            document[key] = {name: _inline(entry) for name, entry in value.items()}
        else:
            document[key] = value
    write_text(Path(path), tomlkit.dumps(document))


def _locate(name_or_file: str | Path) -> Path:
    built_in, path = built_in_mechanisms(), Path(name_or_file)
    if name_or_file in built_in:
        return built_in[str(name_or_file)]
    if path.suffix or len(path.parts) > 1 or path.exists():
        return path
    near = difflib.get_close_matches(str(name_or_file).lower(), [*built_in, "finger"], n=1)
    hint = f"Did you mean {near[0]}? " if near else ""
    raise InputError(
        f"There is no mechanism or file {name_or_file}. {hint}Give a TOML file, or one of "
        f"{', '.join(built_in)}."
    )


def _table(model: type[_Table], name: str, entry: object, place: str) -> _Table:
    if not isinstance(entry, dict):
        key = next(iter(model.model_fields))
        raise InputError(f"{place} must be a table. Write {name} = {{ {key} = ... }}.")
    return validated(model, entry, place)


def _drive(document: schema.Document, name: str, source: str) -> Drive:
    require_drivable(name, document.links, document.sliders)
    entry, place = document.drives[name], f"{source}: drives.{name}"
    pushes = name in document.sliders
    if pushes and document.format_version < schema.SLIDER_DRIVES_SINCE:
        raise InputError(
            f"{place} pushes a slider, which version {document.format_version} of the format does "
            f"not have. Write format_version = {schema.SLIDER_DRIVES_SINCE} on the first line."
        )
    action, own, other = (
        ("pushes a slider", "_mm", "_deg") if pushes else ("turns a link", "_deg", "_mm")
    )
    for key in entry if isinstance(entry, dict) else ():
        if key.endswith(other):
            raise InputError(f"{place} {action}. Give {key.removesuffix(other)}{own}, not {key}.")
    if pushes:
        return _table(schema.SliderDriveTable, name, entry, place).part(name)
    return _table(schema.DriveTable, name, entry, place).part(name)


def _first_drive_at(document: schema.Document, key: str, source: str) -> float | None:
    """The value of `key`_mm or `key`_deg, whichever suits the first drive."""
    travel: float | None = getattr(document, f"{key}_mm")
    angle: float | None = getattr(document, f"{key}_deg")
    pushes = next(iter(document.drives), None) in document.sliders
    if pushes and angle is not None:
        raise InputError(f"{source}: the first drive is a slider. Give {key}_mm, not {key}_deg.")
    if not pushes and travel is not None:
        raise InputError(f"{source}: the first drive is a link. Give {key}_deg, not {key}_mm.")
    return travel if pushes else schema.radians(angle)


def _mechanism(document: schema.Document, stem: str, source: str) -> Mechanism:
    def tables(model: type[_Table], section: str) -> Iterator[tuple[str, _Table]]:
        for name, entry in getattr(document, section).items():
            yield name, _table(model, name, entry, f"{source}: {section}.{name}")

    points = [table.part(name) for name, table in tables(schema.PointTable, "points")]
    return Mechanism(
        name=document.name or stem,
        ground=tuple(table.part(name) for name, table in tables(schema.GroundTable, "ground")),
        links=tuple(table.part(name) for name, table in tables(schema.LinkTable, "links")),
        points=tuple(point for point in points if isinstance(point, Point)),
        midpoints=tuple(point for point in points if isinstance(point, Midpoint)),
        sliders=tuple(table.part(name) for name, table in tables(schema.SliderTable, "sliders")),
        drives=tuple(_drive(document, name, source) for name in document.drives),
        clearances=tuple(t.part(name) for name, t in tables(schema.ClearanceTable, "clearances")),
        outputs=tuple(table.part(name) for name, table in tables(schema.OutputTable, "outputs")),
        sketch=document.sketch,
        sketch_at=_first_drive_at(document, "sketch", source),
        at=_first_drive_at(document, "at", source),
        contact=Contact(document.contact),
        clearance_model=ClearanceModel(document.clearance_model),
        groups={name: tuple(members) for name, members in document.groups.items()},
        costs=document.costs,
        y_down=document.y_down,
    )


def _document(mechanism: Mechanism) -> schema.Document:
    points: tuple[Point | Midpoint, ...] = (*mechanism.points, *mechanism.midpoints)
    pushes, at, sketch_at = pushing(mechanism), mechanism.at, mechanism.sketch_at
    return schema.Document(
        name=mechanism.name,
        at_deg=None if pushes[0] or at is None else schema.degrees(at),
        sketch_deg=None if pushes[0] or sketch_at is None else schema.degrees(sketch_at),
        at_mm=at if pushes[0] else None,
        sketch_mm=sketch_at if pushes[0] else None,
        contact=mechanism.contact.value,
        clearance_model=mechanism.clearance_model.value,
        y_down=mechanism.y_down,
        ground={part.name: schema.GroundTable.of(part) for part in mechanism.ground},
        links={part.name: schema.LinkTable.of(part) for part in mechanism.links},
        points={part.name: schema.PointTable.of(part) for part in points},
        sliders={part.name: schema.SliderTable.of(part) for part in mechanism.sliders},
        drives={
            part.link: (schema.SliderDriveTable if slider else schema.DriveTable).of(part)
            for part, slider in zip(mechanism.drives, pushes, strict=True)
        },
        clearances={part.name: schema.ClearanceTable.of(part) for part in mechanism.clearances},
        sketch=dict(mechanism.sketch),
        outputs={part.name: schema.OutputTable.of(part) for part in mechanism.outputs},
        groups={name: list(members) for name, members in mechanism.groups.items()},
        costs=dict(mechanism.costs),
    )


def _inline(value: Any) -> Any:
    """Keep each part on one line."""
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(item) for key, item in value.items()})
    return table
