"""Results as plain data in millimetres and degrees: what `--json` prints and the tables show."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from kinematics.accuracy import Allocation, Assessment, OutputAccuracy, Scheme
from kinematics.accuracy.first_order import FirstOrder
from kinematics.accuracy.grades import grade_within
from kinematics.accuracy.monte_carlo import Proportion
from kinematics.arrays import Floats
from kinematics.linkage import Mechanism
from kinematics.linkage.drives import pushing
from kinematics.linkage.sources import Kind
from rig.accuracy.calibration import Calibration
from rig.accuracy.closing import FoldAccuracy

Summary = dict[str, Any]


def unit_of(angular: bool) -> tuple[str, float]:
    """The unit in which a quantity is shown, and the factor that converts to it."""
    return ("deg", math.degrees(1)) if angular else ("mm", 1.0)


def drive_unit(mechanism: Mechanism, index: int = 0) -> tuple[str, float]:
    """The same for the position of a drive."""
    return unit_of(not pushing(mechanism)[index])


def budget(linear: FirstOrder) -> dict[str, Floats]:
    """The standard deviation (poses,) that each kind of source gives, in the output's unit."""
    kinds = np.array([source.kind for source in linear.sources])
    scale = unit_of(linear.output.angular)[1]
    return {
        kind.value: scale * np.sqrt(linear.variances[:, kinds == kind].sum(axis=1))
        for kind in Kind
        if kind in kinds
    }


def assessment_summary(assessment: Assessment) -> Summary:
    """An output's spread and sensitivities are those of its worst pose."""
    mechanism, sampling = assessment.linkage.mechanism, assessment.sampling
    sources = {}
    for source in assessment.linkage.sources:
        unit, scale = unit_of(source.angular)
        sources[source.name] = {
            "kind": source.kind.value,
            "tolerance": scale * source.tolerance,
            "unit": unit,
        }
    drives: Summary = {"drives_deg": {}}
    for index, drive in enumerate(mechanism.drives):
        unit, scale = drive_unit(mechanism, index)
        positions = (scale * assessment.angles[:, index]).round(9)
        drives.setdefault(f"drives_{unit}", {})[drive.link] = positions
    return {
        "mechanism": mechanism.name,
        **drives,
        "contact": mechanism.contact.value,
        "clearance_model": mechanism.clearance_model.value,
        "samples": sampling.unassembled.samples,
        "seed": sampling.seed,
        "sources": sources,
        "outputs": {name: _output(assessment, found) for name, found in assessment.outputs.items()},
        "all_outputs": _sampled(sampling.all_within),
        "unassembled": sampling.unassembled.share,
        "warnings": list(assessment.warnings),
    }


def _sampled(passing: Proportion) -> Summary:
    return {"reliability": passing.share, "interval": list(passing.interval)}


def _output(assessment: Assessment, found: OutputAccuracy) -> Summary:
    linear, worst = found.linear, found.linear.worst
    unit, scale = unit_of(linear.output.angular)
    at_unit, at_scale = drive_unit(assessment.linkage.mechanism)
    per_unit = np.array([1 / unit_of(source.angular)[1] for source in linear.sources])

    def by_source(values: Floats) -> dict[str, float]:
        return {s.name: float(value) for s, value in zip(linear.sources, values, strict=True)}

    return {
        "unit": unit,
        "limit": scale * linear.output.limit,
        f"at_{at_unit}": round(at_scale * float(assessment.angles[worst, 0]), 9),
        "sigma": scale * found.sigma,
        "reliability": found.reliability,
        "method": "first_order" if found.by_first_order else "monte_carlo",
        "first_order": {"reliability": linear.reliability[worst], "trusted": found.doubt is None},
        "monte_carlo": _sampled(found.sampled.throughout)
        | {"mean": scale * found.sampled.mean[worst], "sigma": scale * found.sampled.sigma[worst]},
        "sensitivity": by_source(scale * linear.sensitivity[worst] * per_unit),
        "salience": by_source(linear.salience[worst]),
        "reliability_sensitivity": by_source(linear.reliability_sensitivity[worst] * per_unit),
        "budget": {kind: sigma[worst] for kind, sigma in budget(linear).items()},
        "poses": {
            "nominal": scale * found.nominal,
            "sigma": scale * linear.sigma,
            "first_order": linear.reliability,
            "monte_carlo": found.sampled.reliability,
        },
    }


def fold_summary(fold: FoldAccuracy) -> Summary:
    """The end of the fold, as for any mechanism, and the budgets along it."""
    summary = assessment_summary(fold.end)
    # The mechanism measures the flap's direction from +x; the rig measures it from upright.
    summary["outputs"]["flap"]["poses"]["nominal"] = np.degrees(fold.model.flap_angles[-1:])
    along = {
        name: {
            "sigma": unit_of(found.linear.output.angular)[1] * found.linear.sigma,
            "budget": budget(found.linear),
            **_sampled(found.sampled.throughout),
        }
        for name, found in fold.along.outputs.items()
    }
    return summary | {
        "contact_mm": fold.model.contact,
        "closes": fold.closes,
        "fold": {"flap_deg": np.degrees(fold.model.flap_angles), "outputs": along},
        "warnings": list(fold.end.warnings or fold.along.warnings),
    }


def allocation_summary(allocation: Allocation) -> Summary:
    """Tolerances are ± mm. A grade is the coarsest that holds the tolerance."""
    initial = allocation.schemes["initial"].assessment
    return {
        "mechanism": initial.linkage.mechanism.name,
        "targets": dict(allocation.targets),
        "reached": allocation.reached,
        "obstacles": list(allocation.obstacles),
        "saving": allocation.saving,
        "samples": initial.sampling.unassembled.samples,
        "seed": initial.sampling.seed,
        "schemes": {name: _scheme(allocation, s) for name, s in allocation.schemes.items()},
    }


def _scheme(allocation: Allocation, scheme: Scheme) -> Summary:
    outputs = {
        name: {
            "sigma": unit_of(found.linear.output.angular)[1] * found.sigma,
            "first_order": {"reliability": found.linear.reliability.min()},
            "monte_carlo": _sampled(found.sampled.throughout),
        }
        for name, found in scheme.assessment.outputs.items()
    }
    return {
        "cost": scheme.cost,
        "confirmed": scheme.confirmed,
        "tolerances": dict(scheme.tolerances),
        "grades": {
            d.name: grade_within(d.size, scheme.tolerances[d.name]) for d in allocation.dimensions
        },
        "steps": [asdict(step) for step in scheme.steps],
        "outputs": outputs,
        "unassembled": scheme.assessment.sampling.unassembled.share,
        "warnings": list(scheme.assessment.warnings),
    }


def calibration_summary(calibration: Calibration) -> Summary:
    """Each parameter is in the unit that ends its name."""
    parameters = [asdict(parameter) for parameter in calibration.parameters]
    return {
        "side": calibration.side,
        "poses": calibration.poses,
        "noise_mm": calibration.noise,
        "rms_before_mm": calibration.rms_before,
        "rms_after_mm": calibration.rms_after,
        "rms_left_out_mm": calibration.rms_left_out,
        "parameters": {parameter.pop("name"): parameter for parameter in parameters},
        "unidentified": [p.name for p in calibration.parameters if not p.identified],
        "warnings": list(calibration.warnings),
    }
