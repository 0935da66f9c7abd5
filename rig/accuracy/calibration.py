"""Calibrating a finger from measured positions of its tip."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kinematics.accuracy.fitting import Fit, fit_errors
from kinematics.arrays import Floats, Points
from kinematics.fivebar import FiveBar
from kinematics.linkage import Linkage
from kinematics.linkage.sources import SIGMAS_PER_TOLERANCE
from kinematics.remedies import Command, Message
from rig.accuracy.closing import require_finger
from rig.axes import Side
from rig.config import Rig
from rig.config.built_finger import BuiltFinger, finger_mechanism
from rig.config.tolerances import Tolerances
from rig.errors import InputError
from rig.files import ANGLE, AS_WRITTEN, LENGTH, Column, Reading, ReadOptions, read_table

LEAST_POSES = 8
MOST_POSES = 20_000

# The prior: how far off (one standard deviation, mm) anything may be before it is measured. A
# parameter is identified when the data cut its uncertainty to the given share of that.
EXPECTED_ERROR = 2.0
_IDENTIFIED = 1 / 3
_CONFOUNDED = 0.9
# A row is an outlier if its error is this many times the median, and above the floor (mm).
_OUTLIER_RATIO = 8.0
_OUTLIER_FLOOR = 0.05
_PLAUSIBLE_OFFSET = 30.0
# With the fewest poses, the scatter exceeds the true noise by this factor in 3 % of fits.
_UNDERSTATED = 1.5


@dataclass(frozen=True)
class Measurements:
    """Crank `angles` (poses, 2) as the controller gave them, and the measured `tips` (poses,).

    `places` says where each pose came from, for messages, and `reading` how their file was read.
    """

    angles: Floats
    tips: Points
    places: Sequence[str] = ()
    reading: Reading | None = None

    def place(self, index: int) -> str:
        return self.places[index] if self.places else f"Pose {index + 1}"


@dataclass(frozen=True)
class Parameter:
    """One fitted setting, in the unit that ends its `name`, with its standard uncertainty."""

    name: str
    before: float
    after: float
    uncertainty: float
    identified: bool
    confounded_with: tuple[str, ...]


@dataclass(frozen=True)
class Calibration:
    """A corrected rig and the evidence for it. Tip errors are root mean squares, in mm.

    `rms_left_out` judges each pose by a fit to all the others, so it is what to expect of a new
    pose among them, measuring noise included.
    """

    rig: Rig
    side: Side
    parameters: tuple[Parameter, ...]
    poses: int
    noise: float
    rms_before: float
    rms_after: float
    rms_left_out: float
    warnings: tuple[str, ...]


def read_measurements(
    path: str | Path, side: Side = "right", options: ReadOptions = AS_WRITTEN
) -> Measurements:
    """A table with the columns theta1, theta4, x and z."""
    of_tip = (side, "tip", "roller", "measured", "meas", "actual", "实测")
    columns = [
        Column("theta1", ANGLE, qualifiers=(side,)),
        Column("theta4", ANGLE, qualifiers=(side,)),
        Column("x", LENGTH, qualifiers=of_tip),
        Column("z", LENGTH, aliases=("y",), qualifiers=of_tip),
    ]
    table = read_table(path, columns, options=options)
    return Measurements(
        np.column_stack([table["theta1"], table["theta4"]]),
        np.asarray(table["x"] + 1j * table["z"]),
        [table.where(index) for index in range(min(len(table), MOST_POSES))],
        table.reading,
    )


def calibrate(
    rig: Rig, measurements: Measurements, side: Side = "right", *, noise: float | None = None
) -> Calibration:
    """Fit one finger's lengths, mount and zero offsets.

    `noise` is the standard deviation of a measured coordinate. It is estimated if it is not given,
    or if the poses scatter by clearly more.
    """
    require_finger(rig, side)
    design = rig.finger.linkage(side)
    _check(design, measurements, side, noise)
    spread = SIGMAS_PER_TOLERANCE * EXPECTED_ERROR
    prior = Tolerances(
        link_mm=spread,
        mount_mm=spread,
        zero_deg=min(math.degrees(spread / max(design.l1, design.l4)), 10.0),
        contact="none",
    )
    linkage = Linkage(finger_mechanism(design, prior, measurements.angles))
    tips = np.array([measurements.tips.real, measurements.tips.imag])
    fit = fit_errors(linkage, measurements.angles, tips, noise)
    # Too small a noise would shrink every uncertainty with it, and call everything identified.
    if understated := noise is not None and fit.scatter > _UNDERSTATED * noise:
        fit = fit_errors(linkage, measurements.angles, tips)
    _refuse_outlier(fit, measurements)
    errors = {s.name: float(e) for s, e in zip(linkage.sources, fit.errors, strict=True)}
    built = BuiltFinger.with_errors(design, errors)
    parameters = _parameters(rig, side, linkage, fit)
    return Calibration(
        rig=_corrected(rig, side, built),
        side=side,
        parameters=parameters,
        poses=len(measurements.tips),
        noise=fit.noise,
        rms_before=_rms(fit.before),
        rms_after=_rms(fit.residuals),
        rms_left_out=_rms(fit.left_out),
        warnings=_warnings(rig, parameters, fit, noise if understated else None),
    )


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=0))))


def _check(design: FiveBar, data: Measurements, side: Side, noise: float | None) -> None:
    if noise is not None and not 0 < noise < math.inf:
        raise InputError(
            f"The measurement noise is {noise:g} mm. Give more than 0, or leave it out."
        )
    if not LEAST_POSES <= len(data.tips) <= MOST_POSES:
        raise InputError(
            f"The number of measured poses is {len(data.tips):,}, but calibration needs "
            f"{LEAST_POSES} to {MOST_POSES:,}. Give about 30, spread over both cranks' travel."
        )
    offsets = np.abs(design.tip(*data.angles.T) - data.tips)
    if not np.isfinite(offsets).all():
        index = int(np.argmin(np.isfinite(offsets)))
        first, fourth = np.degrees(data.angles[index])
        raise InputError(
            f"{data.place(index)}: the finger has no tip position to compare at θ1 = {first:g}°, "
            f"θ4 = {fourth:g}°. Correct or remove that row."
        )
    if np.median(offsets) > _PLAUSIBLE_OFFSET:
        raise InputError(
            f"The measured tips are typically {np.median(offsets):.0f} mm from where the rig's "
            f"{side} finger would be, which is too far for manufacturing errors. Check the units "
            "and the rig file, and that x runs outwards from the centre line (positive for both "
            "fingers) and z up from the table."
        )


def _refuse_outlier(fit: Fit, data: Measurements) -> None:
    """Refuse a row that is far from the fit. One mistyped number would bias every length."""
    # The geometric mean of the two allows for how strongly each pose pulls the fit to itself.
    misses = np.sqrt(np.abs(np.sum(fit.residuals * fit.left_out, axis=0)))
    worst = int(np.argmax(misses))
    if misses[worst] > max(_OUTLIER_RATIO * float(np.median(misses)), _OUTLIER_FLOOR):
        raise InputError(
            f"{data.place(worst)}: the tip is {np.hypot(*fit.left_out[:, worst]):.2f} mm from "
            "the position that the other poses predict, which is far more than their scatter. "
            "Measure it again, or remove that row."
        )


def _parameters(rig: Rig, side: Side, linkage: Linkage, fit: Fit) -> tuple[Parameter, ...]:
    design = rig.finger.linkage(side)
    axis = design.mount + design.base
    settings = {
        **{link: (f"{link}_mm", getattr(design, link)) for link in ("l1", "l2", "l3", "l4")},
        "P.along": ("lp_mm", design.lp),
        "A.x": ("mount_x_mm", design.mount.real),
        "A.y": ("mount_z_mm", design.mount.imag),
        "E.x": ("axis_e_x_mm", axis.real),
        "E.y": ("axis_e_z_mm", axis.imag),
        "l1.angle": ("theta1_offset_deg", 0.0),
        "l4.angle": ("theta4_offset_deg", 0.0),
    }
    names = [settings[source.name][0] for source in linkage.sources]
    parameters = []
    for index, source in enumerate(linkage.sources):
        name, before = settings[source.name]
        scale = math.degrees(1) if source.angular else 1.0
        identified = bool(fit.sigma[index] < _IDENTIFIED * math.sqrt(source.variance))
        partners = np.flatnonzero(np.abs(fit.correlation[index]) > _CONFOUNDED)
        parameters.append(
            Parameter(
                name,
                before,
                after=before + scale * float(fit.errors[index]),
                uncertainty=scale * float(fit.sigma[index]),
                identified=identified,
                confounded_with=tuple(names[i] for i in partners if i != index and not identified),
            )
        )
    return tuple(parameters)


def _corrected(rig: Rig, side: Side, built: BuiltFinger) -> Rig:
    geometry = built.geometry
    lengths = {link: getattr(geometry, link) for link in ("l1", "l2", "l3", "l4", "lp")}
    lengths |= {"mount_x": geometry.mount.real, "mount_z": geometry.mount.imag}
    if geometry.base:
        lengths |= {"base_x": geometry.base.real, "base_z": geometry.base.imag}
    settings = {f"finger.{side}.{name}_mm": round(mm, 4) for name, mm in lengths.items()}
    for crank, offset in zip(("theta1", "theta4"), built.zero_offsets, strict=True):
        axis = f"{side}_{crank}"
        index_deg = getattr(rig.axes, axis).index_deg + math.degrees(offset)
        settings[f"axes.{axis}.index_deg"] = round(index_deg, 5)
    return rig.changed(settings)


def _warnings(
    rig: Rig, parameters: Sequence[Parameter], fit: Fit, understated_noise: float | None
) -> tuple[str, ...]:
    warnings = []
    if understated_noise:
        warnings.append(
            f"The poses scatter about the fit by {fit.noise:.3f} mm, so that value was used "
            f"instead of the given noise of {understated_noise:g} mm. It includes the encoders' "
            "resolution and any backlash."
        )
    if unknown := [parameter.name for parameter in parameters if not parameter.identified]:
        warnings.append(
            f"These poses cannot identify {', '.join(unknown)}. Together, their values give the "
            "right tip position near the measured poses, but they are not the true sizes. Add "
            "poses with other crank angles, and other differences between them."
        )
    if _rms(fit.left_out) > _rms(fit.before) / 2:
        warnings.append(
            "The fit explains little of the error. The rig file may be right already; if not, "
            "look for backlash, a loose part or noisy measurements."
        )
    if rig.simulation.build_seed is not None:
        warnings.append(
            Message(
                "simulation.build_seed is set, so the port `sim` would add its errors to the "
                "corrected finger too. To try the corrected file on the finger that was measured, "
                "start it with ",
                Command("sim", "--rig OLD_FILE"),
                ", and use the port that it prints.",
            )
        )
    return tuple(warnings)
