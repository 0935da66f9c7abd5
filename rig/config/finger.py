"""Settings of the five-bar fingers."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from kinematics.arrays import Floats
from kinematics.fivebar import Elbows, FiveBar
from kinematics.planar import LEFT, RIGHT
from rig.axes import SIDES, Side
from rig.config.section import Section, setting

_LENGTH = {"ge": 0.01, "le": 100_000}
_PLACE = {"ge": -100_000, "le": 100_000}
_ANGLE = {"ge": -720, "le": 720}


class OwnGeometry(Section):
    """Where this finger differs from [finger], as after calibration."""

    l1_mm: float | None = setting(None, "", **_LENGTH)
    l2_mm: float | None = setting(None, "", **_LENGTH)
    l3_mm: float | None = setting(None, "", **_LENGTH)
    l4_mm: float | None = setting(None, "", **_LENGTH)
    lp_mm: float | None = setting(None, "", **_LENGTH)
    mount_x_mm: float | None = setting(None, "", **_PLACE)
    mount_z_mm: float | None = setting(None, "", **_PLACE)
    base_x_mm: float | None = setting(None, "", **_PLACE)
    base_z_mm: float | None = setting(None, "", **_PLACE)


class Finger(Section):
    """Each finger: x outwards from the carton's centre line, z up from the table."""

    l1_mm: float = setting(200.0, "crank A-B", **_LENGTH)
    l2_mm: float = setting(250.0, "coupler B-C", **_LENGTH)
    l3_mm: float = setting(250.0, "coupler D-C", **_LENGTH)
    l4_mm: float = setting(200.0, "crank E-D", **_LENGTH)
    lp_mm: float = setting(400.0, "from B through C to the roller's centre P", **_LENGTH)
    mount_x_mm: float = setting(580.0, "the axis A", **_PLACE)
    mount_z_mm: float = setting(280.0, "", **_PLACE)
    base_x_mm: float = setting(0.0, "from A to the axis E; zero when coaxial", **_PLACE)
    base_z_mm: float = setting(0.0, "", **_PLACE)
    assembly: Literal["left", "right"] = setting("left", 'C is "left" or "right" of D->B')
    link_width_mm: float = setting(12.0, "", **_LENGTH)
    link_kg_per_m: float = setting(0.4, "", ge=1e-4, le=1000)
    roller_radius_mm: float = setting(8.0, "", **_LENGTH)
    depth_mm: float = setting(
        40.0, "size of links and roller along the carton, centred on its middle; assumed", **_LENGTH
    )
    theta1_min_deg: float = setting(10.0, "travel, anticlockwise from +x", **_ANGLE)
    theta1_max_deg: float = setting(170.0, "", **_ANGLE)
    theta4_min_deg: float = setting(150.0, "", **_ANGLE)
    theta4_max_deg: float = setting(240.0, "", **_ANGLE)
    min_spread_deg: float = setting(
        40.0, "minimum theta4 - theta1; equal angles are singular", **_ANGLE
    )
    min_singularity_deg: float = setting(30.0, "minimum transmission and elbow angle", gt=0, lt=90)
    park_theta1_deg: float = setting(20.0, "the park pose; it also sets which way the elbows bend")
    park_theta4_deg: float = setting(170.0, "")
    right: OwnGeometry = OwnGeometry()
    left: OwnGeometry = OwnGeometry()

    def linkage(self, side: Side = "right") -> FiveBar:
        """One finger's geometry, in its own frame."""
        own = {key: mm for key, mm in vars(getattr(self, side)).items() if mm is not None}
        mm = vars(self) | own
        return FiveBar(
            l1=mm["l1_mm"],
            l2=mm["l2_mm"],
            l3=mm["l3_mm"],
            l4=mm["l4_mm"],
            lp=mm["lp_mm"],
            mount=complex(mm["mount_x_mm"], mm["mount_z_mm"]),
            base=complex(mm["base_x_mm"], mm["base_z_mm"]),
            assembly=LEFT if self.assembly == "left" else RIGHT,
        )

    def elbows(self, side: Side = "right") -> Elbows:
        """The branch of the park pose, which the finger never leaves."""
        return self.linkage(side).elbows(*self.park)

    @property
    def park(self) -> Floats:
        """(θ1, θ4) at park."""
        return np.radians([self.park_theta1_deg, self.park_theta4_deg])

    @property
    def travel(self) -> Floats:
        """The least and the greatest (θ1, θ4), as two rows."""
        return np.radians(
            [[self.theta1_min_deg, self.theta4_min_deg], [self.theta1_max_deg, self.theta4_max_deg]]
        )

    @model_validator(mode="after")
    def _parks(self) -> Self:
        for crank, park, (low, high) in zip(
            ("theta1", "theta4"), self.park, self.travel.T, strict=True
        ):
            if not low < park < high:
                raise ValueError(
                    f"park_{crank}_deg is {math.degrees(park):g}, not inside the travel "
                    f"{math.degrees(low):g} to {math.degrees(high):g}. Change one of them"
                )
        if self.park_theta4_deg - self.park_theta1_deg < self.min_spread_deg:
            raise ValueError(
                "the park angles are closer than min_spread_deg. Park them further apart"
            )
        for side in SIDES:
            linkage = self.linkage(side)
            pose = linkage.pose(*self.park)
            if np.isnan(pose.p):
                raise ValueError(
                    f"the {side} finger's links cannot close at park: B and D are "
                    f"{abs(pose.b - pose.d):.1f} mm apart, and the couplers span "
                    f"{abs(linkage.l2 - linkage.l3):g} to {linkage.l2 + linkage.l3:g} mm. "
                    "Check l1_mm to l4_mm and the park angles"
                )
        return self
