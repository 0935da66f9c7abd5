"""The shapes of the aligner, the inner-flap fingers and the tape head.

Format 1 had no shapes, and a default is part of the format, so none is checked by default.
"""

from typing import Self

from pydantic import model_validator

from rig.config.section import Section, setting

_LENGTH = {"ge": 0.01, "le": 100_000}
_CHECKED = "check every plan against this shape"


class Aligner(Section):
    """Four pads that turn with the table and close on the walls. Assumed values: measure yours."""

    checked: bool = setting(False, _CHECKED)
    open_length_mm: float = setting(580.0, "distance between the two end pads when open", **_LENGTH)
    open_width_mm: float = setting(480.0, "distance between the two side pads when open", **_LENGTH)
    closed_mm: float = setting(
        120.0, "distance between two pads when closed with no carton", **_LENGTH
    )
    pad_width_mm: float = setting(100.0, "size along the wall", **_LENGTH)
    pad_height_mm: float = setting(150.0, "from the table to a pad's top", **_LENGTH)
    pad_thickness_mm: float = setting(10.0, "", **_LENGTH)

    @model_validator(mode="after")
    def _opens(self) -> Self:
        if self.closed_mm >= min(self.open_length_mm, self.open_width_mm):
            raise ValueError(
                "closed_mm must be less than open_length_mm and open_width_mm. Check all three"
            )
        return self


class InnerFingers(Section):
    """A thin L-shaped blade on each end pad, on one pivot. Assumed values: measure yours."""

    checked: bool = setting(False, _CHECKED)
    pivot_out_mm: float = setting(20.0, "from the carton's end wall to the pivot", **_LENGTH)
    pivot_down_mm: float = setting(20.0, "from the height set by hand to the pivot", **_LENGTH)
    reach_mm: float = setting(40.0, "from the end wall to the tip of the lowered blade", **_LENGTH)
    swing_deg: float = setting(180.0, "how far the rod turns the blade", gt=0, le=180)
    thickness_mm: float = setting(2.0, "blade size across the carton", **_LENGTH)
    width_mm: float = setting(6.0, "width of the blade and its arm, seen from the side", **_LENGTH)
    seam_gap_mm: float = setting(
        4.0,
        "minimum gap between the closed outer flaps; the blade leaves through it",
        ge=0,
        le=1000,
    )

    @model_validator(mode="after")
    def _clears_the_wall(self) -> Self:
        if self.width_mm >= self.pivot_out_mm:
            raise ValueError(
                "the retracted arm would hit the carton. Make pivot_out_mm more than width_mm"
            )
        return self


class TapeHead(Section):
    """A box, fold.tape_head_mm wide, that runs along the top. Assumed values: measure yours."""

    checked: bool = setting(False, _CHECKED)
    length_mm: float = setting(
        100.0, "length along its travel; it lays the tape at its middle", **_LENGTH
    )
    rest_mm: float = setting(440.0, "from the table's centre to its middle, at rest", **_LENGTH)
    stroke_mm: float = setting(780.0, "travel in one pass", **_LENGTH)


class Shapes(Section):
    """The shapes of the modules that rods drive."""

    aligner: Aligner = Aligner()
    inner_fingers: InnerFingers = InnerFingers()
    tape_head: TapeHead = TapeHead()
