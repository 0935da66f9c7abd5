"""Trial rigs: a rig with other links or another mount, before it has a travel of its own."""

import math

import numpy as np

from kinematics.fivebar import FiveBar
from kinematics.planar import unit
from rig.axes import SIDES
from rig.config import Rig
from rig.config.finger import OwnGeometry
from rig.errors import InputError

_LINKS = ("l1", "l2", "l3", "l4", "lp")
_FREE_TRAVEL_DEG = 179.0  # Either way.


def placed(rig: Rig, linkage: FiveBar) -> Rig:
    """The rig with this finger, unchecked, since its park pose may no longer suit.

    While the links stay the same, each side keeps its calibration and its mount moves along.
    """
    finger, before = rig.finger, rig.finger.linkage()
    shift = linkage.mount - before.mount
    update: dict[str, object]
    if all(getattr(linkage, name) == getattr(before, name) for name in _LINKS):
        update = _moved(finger.mount_x_mm, finger.mount_z_mm, shift)
        for side in SIDES:
            own: OwnGeometry = getattr(finger, side)
            update[side] = own.model_copy(update=_moved(own.mount_x_mm, own.mount_z_mm, shift))
    else:
        update = {f"{name}_mm": float(getattr(linkage, name)) for name in _LINKS}
        update |= _moved(0.0, 0.0, linkage.mount) | dict.fromkeys(SIDES, OwnGeometry())
    return rig.model_copy(update={"finger": finger.model_copy(update=update)})


def _moved(x: float | None, z: float | None, shift: complex) -> dict[str, object]:
    return {
        "mount_x_mm": None if x is None else round(float(x + shift.real), 6),
        "mount_z_mm": None if z is None else round(float(z + shift.imag), 6),
    }


def unconfined(rig: Rig, linkage: FiveBar) -> Rig:
    """The rig with this finger, on the same branch and with free travel. It is not checked."""
    middle = rig.finger.travel.mean(axis=0)
    radii = np.linspace(abs(linkage.lp - linkage.l1), linkage.lp + linkage.l1, 12)[1:-1, None]
    tips = linkage.mount + radii * unit(np.linspace(0, math.tau, 12))
    poses = linkage.inverse(tips.ravel(), rig.finger.elbows(), tuple(middle))
    poses = poses[np.isfinite(poses[:, 0])]
    if not len(poses):
        raise InputError(
            "These links have no pose on the rig's branch. Check the lengths, and base_x_mm and "
            "base_z_mm in the rig file."
        )
    update = {}
    for crank, park, centre in zip(
        ("theta1", "theta4"), np.degrees(poses[len(poses) // 2]), np.degrees(middle), strict=True
    ):
        update[f"park_{crank}_deg"] = float(park)
        update[f"{crank}_min_deg"] = float(centre - _FREE_TRAVEL_DEG)
        update[f"{crank}_max_deg"] = float(centre + _FREE_TRAVEL_DEG)
    trial = placed(rig, linkage)
    return trial.model_copy(update={"finger": trial.finger.model_copy(update=update)})


def transmission_ceiling(linkage: FiveBar) -> float:
    """The best transmission angle that these links have in any pose."""
    span = linkage.l1 + linkage.l4 + abs(linkage.base)
    cosine = (linkage.l2**2 + linkage.l3**2 - span**2) / (2 * linkage.l2 * linkage.l3)
    return math.acos(min(max(cosine, 0.0), 1.0))
