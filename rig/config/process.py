"""Settings of the board, the fold and the push-rod modules."""

from typing import Literal

from rig.config.section import Section, setting

FLUTE_MM = {"E": 1.6, "B": 3.2, "C": 4.0, "A": 4.8, "BC": 7.0}

SLOWEST = 0.01
"""The lowest fraction of full speed that a plan may have."""


class Board(Section):
    """The corrugated board. The crease moment is assumed: measure it on your own board."""

    name: str | None = setting(
        None, 'one of [boards], or "assumed" for a typical curve; if unset, a simple crease'
    )
    flute: Literal["E", "B", "C", "A", "BC"] = setting("B", "E, B, C, A or BC; sets the thickness")
    crease_nm_per_m: float = setting(
        0.5,
        "moment per metre of crease at 90 degrees, unless one of [boards] is chosen",
        ge=0,
        le=1000,
    )
    size_tolerance_mm: float = setting(
        3.0, "how far a carton may differ from its size", ge=0, le=100
    )

    @property
    def thickness(self) -> float:
        return FLUTE_MM[self.flute]


class FoldSettings(Section):
    """How the outer flaps are folded."""

    start_deg: float = setting(-15.0, "how far the open flaps may flare", ge=-90, le=0)
    contact_mm: float | None = setting(
        None, "crease to roller; if unset, the planner chooses it for each carton", gt=0
    )
    preload: bool = setting(
        False, "touch the flaps nearer to the crease if that keeps the gears from rattling"
    )
    tape_head_mm: float = setting(
        48.0, "width of the tape head, which runs between the rollers", gt=0
    )
    tape_lane_mm: float = setting(
        40.0, "minimum x of the roller's centre on the closed flap", ge=0, le=10_000
    )
    clearance_mm: float = setting(
        10.0, "minimum gap between a link and anything else", ge=0, le=1000
    )
    speed: float = setting(1.0, "fraction of full speed; 0.5 takes twice as long", ge=SLOWEST, le=1)


class Rods(Section):
    """The push rods of the aligner, the inner-flap fingers and the tape head. Times are assumed."""

    stroke_s: float = setting(
        0.4, "time for one stroke of the aligner or an inner-flap finger", gt=0, le=60
    )
    tape_pass_s: float = setting(
        1.0, "time for one pass of the tape head, in either direction", gt=0, le=60
    )
    timeout_factor: float = setting(
        2.0, "a stroke that takes this many times its set time is a fault", gt=1
    )
    interlock_deg: float = setting(0.5, "allowed error of an axis that must stand still", gt=0)
