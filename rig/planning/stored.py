"""The stored form of a plan: zlib-compressed JSON, with angles in radians and floats exact.

Version 2 adds dwells, prompts and marks, the targets of a fold, and the keys after `steps`.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from kinematics.carton import CLOSED, Carton
from kinematics.motion import Curve
from kinematics.motion.offsets import Chain
from rig.config import Rig
from rig.errors import InputError, refuse_newer
from rig.planning.correction import UNIT, Correction
from rig.planning.situation import Situation
from rig.planning.stand import raised
from rig.planning.steps import Step

FORMAT_VERSION = 2


def encode(fields: Mapping[str, Any], correction: Correction | None) -> bytes:
    """The inverse of `decode`."""
    carton = fields["carton"]
    data = {
        "format_version": FORMAT_VERSION,
        "carton_mm": carton and [carton.length, carton.width, carton.height],
        "contact_mm": fields["contact"],
        "tape": fields["tape"],
        "speed": fields["speed"],
        "steps": [_step_data(step) for step in fields["steps"]],
        "inner_flaps": fields["inner_flaps"],
        "scripted": fields["scripted"],
        "stand_mm": fields["stand"],
        "resumes": fields["resumes"] and _situation_data(fields["resumes"]),
        "correction": correction and _correction_data(correction),
    }
    return zlib.compress(json.dumps(data, separators=(",", ":")).encode())


def decode(stored: bytes, rig: Rig) -> tuple[dict[str, Any], Correction | None]:
    """A plan's fields except the rig, and its correction (None if compensation is off)."""
    try:
        data = json.loads(zlib.decompress(stored))
    except (zlib.error, ValueError):
        raise InputError("The stored plan is damaged. Restore the store from a backup.") from None
    refuse_newer("The plan", data["format_version"], FORMAT_VERSION)
    carton = Carton(*data["carton_mm"]) if data["carton_mm"] else None
    stand = data.get("stand_mm", 0.0)
    correction = data.get("correction") if rig.compensation.enabled else None
    fields = {
        "carton": carton,
        "contact": data["contact_mm"],
        "tape": data["tape"],
        "speed": data["speed"],
        "steps": tuple(map(_step, data["steps"])),
        "inner_flaps": data.get("inner_flaps", True),
        "scripted": data.get("scripted", False),
        "stand": stand,
        "resumes": data.get("resumes") and _situation(data["resumes"], rig, raised(carton, stand)),
    }
    return fields, correction and _correction(correction)


def _correction_data(correction: Correction) -> dict[str, Any]:
    return {
        "steps": correction.steps,
        "durations_s": correction.chain.durations,
        "pieces": correction.chain.pieces,
        "nanoradians": np.rint(correction.values.T / UNIT).astype(int).tolist(),
        "cartons": correction.cartons,
    }


def _correction(data: dict[str, Any]) -> Correction:
    chain = Chain(tuple(data["durations_s"]), tuple(data["pieces"]))
    values = np.transpose(data["nanoradians"]) * UNIT
    return Correction(tuple(data["steps"]), chain, values, data["cartons"])


def _situation_data(now: Situation) -> dict[str, Any]:
    return {
        "position": now.position.tolist(),
        "flaps": now.flaps.tolist(),
        "held": now.held,
        "bent": now.bent,
        "strips": now.strips,
        "done": sorted(now.done),
        "inner_flaps": now.inner_flaps,
    }


def _situation(data: dict[str, Any], rig: Rig, carton: Carton | None) -> Situation:
    return Situation(
        rig,
        carton,
        np.array(data["position"]),
        np.array(data["flaps"]),
        tuple(data["held"]),
        data["bent"],
        data["strips"],
        frozenset(data["done"]),
        data["inner_flaps"],
    )


def _step_data(step: Step) -> dict[str, Any]:
    curve = step.curve
    return {
        "name": step.name,
        "module": step.module,
        "after": step.after,
        "duration_s": step.duration,
        "curve": curve
        and {"breaks_s": curve.breaks.tolist(), "cubics": curve.coefficients.tolist()},
        "extend": step.extend,
        "folds": step.folds,
        "targets": step.targets,
        "on_arc": step.on_arc,
        "task": step.task,
        "text": step.text,
    }


def _step(data: dict[str, Any]) -> Step:
    curve = data["curve"] and Curve(
        np.array(data["curve"]["breaks_s"]), np.array(data["curve"]["cubics"])
    )
    return Step(
        data["name"],
        data["module"],
        tuple(data["after"]),
        data["duration_s"],
        curve,
        data["extend"],
        data["folds"],
        # In version 1, every fold was meant to close both flaps.
        tuple(data.get("targets", [CLOSED if data["folds"] else None] * 2)),
        data.get("on_arc", False),
        data.get("task", ""),
        data.get("text", ""),
    )
