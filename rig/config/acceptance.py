"""Limits that decide whether a run passes."""

from rig.config.section import Section, setting


class Acceptance(Section):
    """A completed run passes if its metrics are within these limits. They stop nothing."""

    max_tip_error_mm: float = setting(
        1.0, "distance of a roller from the plan, measured by the encoders", gt=0
    )
    rms_tip_error_mm: float = setting(0.5, "the same, while the finger moves", gt=0)
    max_drive_error_deg: float = setting(
        0.5, "difference between any encoder and its planned angle", gt=0
    )
    rms_drive_error_deg: float = setting(0.2, "the same, while the axis moves", gt=0)
    flap_tolerance_deg: float = setting(
        2.0, "difference between the final flap angle and its target", gt=0
    )
    lost_steps: int = setting(0, "full steps, of all motors together", ge=0)
    max_step_overrun_s: float = setting(
        0.25, "how much longer than planned any step may take", gt=0
    )
