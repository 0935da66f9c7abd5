"""Settings of the correction between the plan and the steps."""

from rig.config.section import Section, setting


class Compensation(Section):
    """The steps are corrected for backlash and lag, so that the cranks follow the plan."""

    enabled: bool = setting(True, "a file without this key has no compensation")
    max_deg: float = setting(0.5, "largest difference between the steps and the plan", gt=0, le=2)
    learning: bool = setting(True, "batches improve the correction from carton to carton")
    max_learned_deg: float = setting(0.25, "largest angle that learning may add", gt=0, le=2)
    crease_factor: float = setting(
        1.0, "crease load that `rig tune` found, divided by that of [board]", ge=0, le=100
    )
    crease_factor_error: float | None = setting(None, "its uncertainty (95 %)", ge=0)
    crease_factor_board: str | None = setting(
        None, "the board that it was found for; with another board it is not used"
    )
