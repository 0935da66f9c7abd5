"""The geometric checks on finger poses: travel, singularities and gaps to everything else."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, Points, PointsLike
from kinematics.carton import Carton
from kinematics.fivebar import FiveBar, Pose
from kinematics.motion import Curve
from kinematics.planar import corner_distance, point_distance, segment_distance
from rig.axes import CRANKS, FINGER_AXES, SIDES, Side
from rig.config import Rig
from rig.planning.margins import Gauge, Margin
from rig.planning.solids import KeepOut, aligner_space, blade_space, inner_flap_space

PRESS_MM = 0.2
"""How far the roller may sink into the board, which lets a fitted curve rest on a flap."""

_SPACING_MM = 2.0  # No joint moves further than this between two checked poses.
# The length of link next to the roller that may come close to the board, in clearances.
_NOSE = 5.0


@dataclass(frozen=True)
class Scene:
    """What the fingers move among.

    `flaps` holds the right and left flap angles, as (2,) or (n, 2). With `loose`, a flap that
    leans outwards may stand anywhere between its angle and upright. A carton with an `open_top` has
    no inner flaps under the outer ones.
    """

    carton: Carton | None = None
    flaps: Floats | None = None
    loose: bool = False
    tape_lane: bool = False
    # A manual move. It may straighten an elbow, because a jog turns the cranks directly.
    by_hand: bool = False
    open_top: bool = False


def distinct_sides(rig: Rig, angles: Floats) -> tuple[Side, ...]:
    """The sides to check at these angles (n, ≥4). An absent or mirrored left one is left out."""
    if rig.parts.fingers == 1:
        return SIDES[:1]
    same = rig.finger.linkage("right") == rig.finger.linkage("left")
    return SIDES[:1] if same and np.array_equal(angles[:, 0:2], angles[:, 2:4]) else SIDES


def dense_times(rig: Rig, curve: Curve) -> Floats:
    """Times along a curve, so close that nothing can pass through a link between two of them."""
    linkage = rig.finger.linkage()
    coarse = curve(np.linspace(0.0, curve.duration, 50))
    lever = max(linkage.l1, linkage.l4)
    for side in distinct_sides(rig, coarse):
        rates = rig.finger.linkage(side).pose(*coarse[:, FINGER_AXES[side]].T).tip_rates
        # Near a singular pose the lever has no bound, but such a pose is refused anyway.
        levers = np.nan_to_num(np.abs(rates[0]) + np.abs(rates[1]))
        lever = max(lever, min(float(levers.max()), 10 * linkage.lp))
    fastest = float(curve.peaks()[0, CRANKS].max()) * lever
    return curve.times(min(_SPACING_MM / max(fastest, 1e-9), curve.duration / 50))


def finger_gauges(rig: Rig, angles: Floats, scene: Scene) -> dict[Side, list[Gauge]]:
    """Every geometric check at each of the poses (n, ≥4)."""
    sides = distinct_sides(rig, angles)
    poses = {side: rig.finger.linkage(side).pose(*angles[:, FINGER_AXES[side]].T) for side in sides}
    gauges = {}
    for side, pose in poses.items():
        gauges[side] = _linkage_gauges(rig, pose, angles[:, FINGER_AXES[side]])
        if not scene.by_hand:
            elbows, least = np.degrees(pose.elbow_angle), rig.finger.min_singularity_deg
            gauges[side].append(Gauge("elbow angle", elbows, least, "°", pose.b))
        if not np.isnan(pose.p).all():
            gauges[side] += surrounding_gauges(rig, side, pose, scene)
    if rig.parts.fingers == 2:
        gauges["right"].append(_between_fingers(rig, poses["right"], poses[sides[-1]]))
    return gauges


def finger_margins(rig: Rig, angles: Floats, scene: Scene, step: str) -> list[Margin]:
    """The worst value of every geometric check over the poses (n, ≥4)."""
    flaps = None if scene.flaps is None else np.broadcast_to(scene.flaps, (len(angles), 2))
    return [
        gauge.worst(
            step,
            side,
            angles[:, FINGER_AXES[side]],
            None if flaps is None else flaps[:, SIDES.index(side)],
        )
        for side, gauges in finger_gauges(rig, angles, scene).items()
        for gauge in gauges
        if gauge.name != "assembly" or not gauge.passes.all()
    ]


def turning_margins(rig: Rig, carton: Carton, angles: Floats) -> list[Margin]:
    """The gap between fingers standing at `angles` (≥4,) and a closed carton that turns."""
    corner = complex(carton.swept_radius, carton.height)
    outline = np.array([[corner.real, corner], [corner, 1j * corner.imag]])[..., None]
    margins = []
    for side, cranks in rig.parts.sides.items():
        own = angles[None, cranks]
        pose = rig.finger.linkage(side).pose(*own.T)
        gaps = _gaps(_links(pose, _far_end(rig.finger.linkage(side), pose)), outline)
        gaps -= max(rig.finger.link_width_mm / 2, rig.finger.roller_radius_mm)
        gauge = Gauge("turning clearance", gaps, carton_clearance(rig), "mm", np.array([corner]))
        margins.append(gauge.worst("turn", side, own, np.array([np.pi / 2])))
    return margins


def carton_clearance(rig: Rig) -> float:
    """The gap to keep from a carton of nominal size, which the real one may exceed."""
    return rig.fold.clearance_mm + rig.board.size_tolerance_mm


def _linkage_gauges(rig: Rig, pose: Pose, angles: Floats) -> list[Gauge]:
    finger = rig.finger
    low, high = finger.travel
    room = np.degrees(np.minimum(angles - low, high - angles))
    spread = np.degrees(angles[:, 1] - angles[:, 0])
    least = finger.min_singularity_deg
    return [
        Gauge("theta1 travel", room[:, 0], 0.0, "°", pose.b),
        Gauge("theta4 travel", room[:, 1], 0.0, "°", pose.d),
        Gauge("crank spread", spread, finger.min_spread_deg, "°", pose.b),
        Gauge("assembly", np.where(np.isnan(pose.p), np.nan, 0.0), 0.0, "", pose.b),
        Gauge("transmission angle", np.degrees(pose.transmission_angle), least, "°", pose.c),
    ]


def surrounding_gauges(rig: Rig, side: Side, pose: Pose, scene: Scene) -> list[Gauge]:
    """One finger's gaps to the table, the tape lane, the other modules and the carton."""
    linkage = rig.finger.linkage(side)
    half, radius = rig.finger.link_width_mm / 2, rig.finger.roller_radius_mm
    joints = _links(pose, pose.p).reshape(-1, len(pose.p))
    lowest = np.minimum(joints.imag.min(axis=0) - half, pose.p.imag - radius)
    gauges = [Gauge("table clearance", lowest, rig.fold.clearance_mm, "mm", pose.p)]
    if scene.tape_lane:
        inmost = np.minimum(joints.real.min(axis=0) - half + radius, pose.p.real)
        gauges.append(Gauge("tape lane", inmost, rig.fold.tape_lane_mm - 1e-6, "mm", pose.p))
        if rig.checks_shape("tape_head"):
            # A run may pass with its roller this far from the plan.
            gaps, error = (
                inmost - radius - rig.fold.tape_head_mm / 2,
                rig.acceptance.max_tip_error_mm,
            )
            gauges.append(Gauge("tape head gap", gaps, error, "mm", pose.p))
    gauges += _module_gauges(rig, pose, scene)
    if scene.carton is None or scene.flaps is None:
        return gauges

    panels = _panels(scene.carton, scene.flaps[..., :: 1 if side == "right" else -1], scene)
    nose = min(_NOSE * carton_clearance(rig), linkage.lp)
    neck = pose.p + (pose.b - pose.p) * (nose / linkage.lp)
    links = _gaps(_links(pose, neck), panels) - half
    if linkage.mount.real < scene.carton.width / 2 and linkage.mount.imag < scene.carton.height:
        links[:] = -half  # A finger wholly inside the carton would cross none of its panels.
    roller = np.minimum(
        point_distance(pose.p, panels[:, 0], panels[:, 1]).min(axis=0) - radius,
        _gaps(np.array([[neck, _far_end(linkage, pose)]]), panels) - half,
    )
    return [
        *gauges,
        Gauge("link clearance", links, carton_clearance(rig), "mm", pose.c),
        Gauge("roller gap", roller, -PRESS_MM, "mm", pose.p),
    ]


def keep_out_gaps(rig: Rig, pose: Pose, spaces: Sequence[KeepOut]) -> Floats:
    """One finger's gaps (spaces, n) to these spaces, in three dimensions."""
    parts = np.concatenate([_links(pose, pose.p), [[pose.b, pose.c], [pose.p, pose.p]]])
    radii = np.array([*[rig.finger.link_width_mm / 2] * 5, rig.finger.roller_radius_mm])
    corners = np.array([space.corner for space in spaces])[:, None, None]
    gaps = (corner_distance(parts[:, 0], parts[:, 1], corners) - radii[:, None]).min(axis=1)
    aside = np.array([space.aside for space in spaces])[:, None]
    return np.asarray(np.where(aside > 0, np.hypot(np.maximum(gaps, 0.0), aside), gaps))


def _module_gauges(rig: Rig, pose: Pose, scene: Scene) -> list[Gauge]:
    """Gaps to the whole travel of the pads and the blades, so their timing does not matter."""
    spaces = [aligner_space(rig)] if rig.checks_shape("aligner") else []
    covered = None
    if rig.checks_shape("inner_fingers") and scene.carton:
        spaces.append(blade_space(rig, scene.carton))
        # An outer flap goes past upright only when the inner flaps are down.
        if scene.flaps is not None and not scene.open_top and scene.flaps.max(axis=-1).min() <= 0:
            spaces.append(inner_flap_space(rig, scene.carton))
            covered = scene.flaps.max(axis=-1) > 0
    if not spaces:
        return []
    gaps = keep_out_gaps(rig, pose, spaces)
    if covered is not None:
        gaps[-1] = np.where(covered, np.inf, gaps[-1])
    return [Gauge(s.name, g, s.limit, "mm", pose.p) for s, g in zip(spaces, gaps, strict=True)]


def _between_fingers(rig: Rig, right: Pose, left: Pose) -> Gauge:
    """The gap between the fingers. While they keep to their sides, it is measured along x."""
    ours, theirs = _links(right, right.p), -_links(left, left.p).conj()
    thickness = max(rig.finger.link_width_mm, 2 * rig.finger.roller_radius_mm)
    gaps = ours.real.min(axis=(0, 1)) - theirs.real.max(axis=(0, 1)) - thickness
    near = gaps < rig.fold.clearance_mm
    if near.any():
        gaps[near] = _gaps(ours[..., near], theirs[..., near]) - thickness
    return Gauge("finger clearance", gaps, rig.fold.clearance_mm, "mm", right.p)


def _far_end(linkage: FiveBar, pose: Pose) -> Points:
    return pose.p if linkage.lp >= linkage.l2 else pose.c


def _links(pose: Pose, end: Points) -> Points:
    """The four links as segments (4, 2, n), with the one from B drawn as far as `end`."""
    a, e = np.full_like(pose.b, pose.a), np.full_like(pose.b, pose.e)
    return np.array([[a, pose.b], [e, pose.d], [pose.d, pose.c], [pose.b, end]])


def _panels(carton: Carton, flaps: Floats, scene: Scene) -> Points:
    """The carton's wall, top and flaps as segments (panels, 2, n or 1), the near flap first."""
    flap = carton.outer_flap
    crease, far_crease = flap.crease, -flap.crease.conjugate()
    ends: list[tuple[complex, PointsLike]] = [
        (crease, flap.edge(flaps[..., 0])),
        (far_crease, -flap.edge(flaps[..., 1]).conj()),
        (far_crease, complex(far_crease.real)) if scene.open_top else (crease, far_crease),
        (crease, complex(crease.real)),
        *([(crease, flap.edge(np.maximum(flaps[..., 0], 0.0)))] if scene.loose else []),
    ]
    points = np.broadcast_arrays(*(np.atleast_1d(point) for pair in ends for point in pair))
    return np.array(points).reshape(len(ends), 2, -1)


def _gaps(first: Points, second: Points) -> Floats:
    """The least distance (n,) between two sets of segments (count, 2, n or 1)."""
    distances = segment_distance(first[:, None, 0], first[:, None, 1], second[:, 0], second[:, 1])
    return np.asarray(distances.min(axis=(0, 1)))
