"""Manufacturing tolerances of the fingers."""

from typing import Literal

from rig.config.section import Section, setting


class Tolerances(Section):
    """How exactly the fingers are made: +/- three standard deviations. All are assumed."""

    link_mm: float = setting(0.1, "on each length between pins", ge=0, le=10)
    mount_mm: float = setting(0.5, "on each coordinate of a crank's axis", ge=0, le=50)
    zero_deg: float = setting(0.05, "on each crank's index_deg", ge=0, le=10)
    clearance_mm: float = setting(0.02, "radial clearance of each pin and bearing", ge=0, le=5)
    clearance_tolerance_mm: float = setting(0.01, "tolerance of that clearance", ge=0, le=5)
    contact: Literal["none", "floating", "continuous"] = setting(
        "continuous", 'pins are centred ("none"), "floating" or in "continuous" contact'
    )
