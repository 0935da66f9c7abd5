"""Known tables that state every unit somewhere, and a user who tries every remedy on them.

The factors come from scipy.constants, and the spellings and layouts are this module's own.
"""

import itertools
import random
from dataclasses import dataclass, replace

import numpy as np
import openpyxl
from scipy import constants as si

from kinematics.remedies import Message, Option
from rig.accuracy import read_measurements
from rig.batch import read_cartons, read_orders
from rig.config import Rig
from rig.curves.paths import holds_path, read_path_tracks
from rig.curves.reading import read_tracks
from rig.curves.tracks import timed_block
from rig.design import read_path
from rig.errors import InputError
from rig.experiments.crease.table import read_record
from rig.files import ReadOptions
from tests.rig.files.saving import as_text

RIG = Rig()
CREASE_MM, ARM_MM = 100.0, 20.0
IN_LB, OZF = si.inch * si.lbf, si.oz * si.g
UNITS = {
    "time": {"s": 1, "sec": 1, "ms": si.milli, "mS": si.milli, "min": si.minute, "h": si.hour},
    "angle": {"deg": si.degree, "°": si.degree, "rad": 1},
    "length": {"mm": 1, "cm": 10, "m": 1000, "in": si.inch / si.milli},
    "force": {
        "N": 1,
        "kN": si.kilo,
        "mN": si.milli,
        "daN": si.deka,
        "kgf": si.kgf,
        "kg": si.kgf,
        "gf": si.gram * si.g,
        "lbf": si.lbf,
        "lb": si.lbf,
        "ozf": OZF,
    },
    "moment": {
        **dict.fromkeys(["N·m", "Nm", "N m", "N-m", "N*m"], 1),
        **dict.fromkeys(["in·lb", "inlb", "in-lbf", "lb-in", "lbf.in", "in lb"], IN_LB),
        **dict.fromkeys(["ft-lb", "lb-ft", "lbf·ft"], si.foot * si.lbf),
        **dict.fromkeys(["N·mm", "Nmm", "mNm", "mN·m"], si.milli),
        "kg·cm": si.kgf * si.centi,
        "gf·cm": si.gram * si.g * si.centi,
        "Ncm": si.centi,
        "oz-in": OZF * si.inch,
        "cNm": si.centi,
        **dict.fromkeys(["Nm/m", "N·mm/mm"], CREASE_MM * si.milli),
        "lbf·in/in": si.lbf * CREASE_MM * si.milli,
    },
}
"""Factors to s, rad, mm, N, and N·m on the whole crease. The reader converts all of these."""

FOREIGN = {
    "time": {"days": si.day, "jiffy": 0.01, "ticks": 0.02, "0.1 s": 0.1},
    "angle": {"gon": si.pi / 200, "rev": 2 * si.pi, "Umdr": 2 * si.pi, "mrad": si.milli},
    "length": {"ft": si.foot / si.milli, "µm": si.milli, "cun": 100 / 3, "0.1 mm": 0.1},
    "force": {"dyn": si.dyne, "V": 2.5, "pdl": 0.138255},
    "moment": {"dyn·cm": si.erg, "Taber": 9.80665e-5, "mV": 0.01, "10^-3 Nm": si.milli},
}
SUBJECTS = {"time": "Time", "angle": "Angles", "length": "Dimensions"}
SUBJECTS |= {"force": "Force", "moment": "Torque"}
IN_HEADING = ["{} ({})", "{} ( {} )", "{} [{}]", "{}_{}", "{} / {}", "{} in {}", "{} {}"]
IN_NOTE = ["{} in {}", "{} unit: {}", "{} ({})"]
TIMES = ["time", "Total Time", "Prüfzeit", "Tid"]


@dataclass(frozen=True)
class Field:
    """`name` is what the options call it. The last of its `headings` is unknown to the reader."""

    name: str
    kind: str
    values: np.ndarray
    headings: list


def _crease(load):
    t = np.arange(12) * 3.0
    angle = np.radians(np.interp(t, [0, 15, 21, 33], [0, 90, 90, 0]))
    moment = 0.7 * np.sin(angle)
    whole = moment * CREASE_MM / (1000 if load == "moment" else ARM_MM)
    headings = {
        "moment": ["torque", "Torque(Rotary:Torque)", "Bending moment", "Moment 2"],
        "force": ["Standardkraft", "Standard force", "Load", "Force 1"],
    }

    def read(path, options):
        record = read_record(path, CREASE_MM, ARM_MM if load == "force" else None, options)[0]
        # Without its time, a record gives fewer results, but no wrong one.
        return [record.t if getattr(record, "timed", True) else t, record.angle, record.moment]

    fields = [
        Field("time", "time", t, TIMES),
        Field("angle", "angle", angle, ["angle", "Drehwinkel", "Rotation", "Angle 1"]),
        Field(load, load, whole, headings[load]),
    ]
    return fields, read, [t, angle, moment]


def _lengths(**columns):
    return [
        Field(name, "length", np.array(values, float), [name, name.upper(), f"CAD {name}"])
        for name, values in columns.items()
    ]


def _drives(share):
    return [
        Field(name, "angle", np.radians(low + 20 * share), [name, other, f"Servo {name[-1]}"])
        for name, other, low in (("theta1", "motor 1", 60), ("theta4", "motor 2", 180))
    ]


def _cartons(quantities):
    fields = _lengths(length=[350, 320], width=[190, 270], height=[230, 280])

    def read(path, options):
        if quantities:
            cartons = [order.carton for order in read_orders(path, 3.0, options)[0]]
        else:
            cartons = read_cartons(path, 3.0, options)[0]
        return np.transpose([(c.length, c.width, c.height) for c in cartons])

    return fields, read, [field.values for field in fields]


def _design_path():
    fields = _lengths(x=[10, 45, 120], y=[80, 30, 55])

    def read(path, options):
        points = read_path(path, options)[0]
        return [points.real, points.imag]

    return fields, read, [field.values for field in fields]


def _poses():
    fields = _drives(np.linspace(0, 1, 3)) + _lengths(x=[100, 140, 190], z=[300, 280, 250])

    def read(path, options):
        poses = read_measurements(path, options=options)
        return [*poses.angles.T, poses.tips.real, poses.tips.imag]

    return fields, read, [field.values for field in fields]


def _motion(as_path):
    share = np.linspace(0, 1, 6)
    time, drives = Field("time", "time", share / 2, ["t", "Time", "Tid"]), _drives(share / 4)
    angles = np.radians([120.5, 216.9]) + np.outer(share, [0.05, 0.05])
    tips = RIG.finger.linkage().tip(*angles.T)

    def read(path, options):
        block = timed_block(path, options)
        if holds_path([block], options):
            tracks = read_path_tracks(RIG, *block, options, ["right"])[0]
        else:
            tracks = read_tracks(RIG, [block], options, None)[0]
        return [tracks[0].times, *(track.as_given(track.times) for track in tracks[:2])]

    if as_path:
        return [time, *_lengths(x=tips.real, z=tips.imag)], read, [time.values, *angles.T]
    return [time, *drives], read, [field.values for field in (time, *drives)]


READERS = {
    "moments": _crease("moment"),
    "forces": _crease("force"),
    "orders": _cartons(quantities=True),
    "sizes": _cartons(quantities=False),
    "design path": _design_path(),
    "poses": _poses(),
    "drive curves": _motion(as_path=False),
    "roller path": _motion(as_path=True),
}


def _write(rng, fields, path):
    """Return each name's column letter, each kind's unit, and where that is stated."""
    kinds = list(dict.fromkeys(field.kind for field in fields))
    pools = {kind: (FOREIGN if rng.random() < 0.12 else UNITS)[kind] for kind in kinds}
    units = {kind: rng.choice(list(pool)) for kind, pool in pools.items()}
    usual = rng.choice(["heading", "heading", "row", "format", "note", "cells"])
    ways = {kind: rng.choice([usual] * 5 + ["heading", "note"]) for kind in kinds}
    form, workbook = rng.choice(IN_HEADING), "format" in ways.values()
    separator, decimal = rng.choice([",.", ";,", "\t.", "\t,"])
    fields = rng.sample(fields, len(fields))
    columns = []
    for field in fields:
        unit, way, heading = units[field.kind], ways[field.kind], rng.choice(field.headings)
        cells = (field.values / pools[field.kind][unit]).tolist()
        if way == "cells" or not workbook:
            cells = [f"{value:.9e}".replace(".", decimal) for value in cells]
        if way == "cells":
            cells = [f"{cell} {unit}" for cell in cells]
        heading = form.format(heading, unit) if way == "heading" else heading
        columns.append([heading, unit if way == "row" else "", *cells])
    if fields[0].name in ("length", "width", "height"):
        columns.append(["qty", "", 1, 1])
    notes = [
        [rng.choice(IN_NOTE).format(SUBJECTS[k], units[k])] for k in kinds if ways[k] == "note"
    ]
    notes += rng.choice([[], [["Bench export"], ["Run 7"]], [["Operator:", "Li"], []]])
    grid = notes + [list(row) for row in zip(*columns, strict=True) if any(c != "" for c in row)]
    if workbook:
        book = openpyxl.Workbook()
        for row in grid:
            book.active.append([None if cell == "" else cell for cell in row])
        for field, cells in zip(fields, book.active.columns, strict=False):
            for cell in cells if ways[field.kind] == "format" else ():
                cell.number_format = f'0.000\\ "{units[field.kind]}"'
        book.save(path)
    else:
        path.write_text(as_text(grid, separator), rng.choice(["utf-8", "utf-16", "cp1252"]))
    return {field.name: "ABCD"[place] for place, field in enumerate(fields)}, units, ways


def _followed(remedy, options, letters, units):
    """The options after a remedy. The user copies each value, and fills in only placeholders."""
    for value in remedy.values:
        name, _, choice = value.rpartition("=")
        if remedy.name == "column":
            choice = letters.get(name, "none") if choice == "LETTER" else choice
            options = replace(options, columns={**options.columns, name: choice})
        elif choice != "UNIT":
            options = replace(options, units=(*options.units, value))
        elif name:
            letter = options.columns.get(name, letters[name])
            (unit,) = (units[other] for other in letters if letters[other] == letter)
            options = replace(options, units=(*options.units, f"{name}={unit}"))
        else:
            options = replace(options, units=(*options.units, *dict.fromkeys(units.values())))
    return options


def outcome(seed, folder):
    """Whether a table is "right" or "refused", or else the options with which it was misread."""
    rng = random.Random(seed)
    fields, read, truth = READERS[rng.choice(["moments", "moments", *READERS])]
    letters, units, ways = _write(rng, fields, path := folder / "table")
    units = {field.name: units[field.kind] for field in fields}
    tries, result = [ReadOptions(), ReadOptions(letters)], "refused"
    # Two columns of different kinds are mixed up, which their units must reveal.
    for first, second in itertools.combinations(fields, 2):
        kinds = {first.kind, second.kind}
        known = all(
            units[f.name] in UNITS[f.kind] and ways[f.kind] != "note" for f in (first, second)
        )
        if len(kinds) == 2 and known and rng.random() < 0.3:
            swapped = {first.name: letters[second.name], second.name: letters[first.name]}
            tries.append(ReadOptions(letters | swapped))
    for options in itertools.islice(tries, 12):
        try:
            numbers = read(path, options)
        except InputError as error:
            offered = (r for r in Message(error).remedies if isinstance(r, Option))
            usable = (r for r in offered if r.name in ("column", "unit"))
            after = (_followed(remedy, options, letters, units) for remedy in usable)
            tries += [new for new in after if new not in tries]
        else:
            if np.shape(numbers) != np.shape(truth) or not np.allclose(numbers, truth, 1e-6, 1e-6):
                return options
            result = "right"
    return result
