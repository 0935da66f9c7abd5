"""What a new rig file contains: the values that every builder must enter, for the rig's parts."""

from collections.abc import Iterator

from rig.axes import CELLS
from rig.config.rig import Rig

_DRIVE = (
    "full_steps microsteps gear_ratio holding_torque_nm idle_current max_speed_deg_s "
    "max_acceleration_deg_s2 encoder"
)
_ENCODER = "encoder_counts encoder_index"
FIRST = {
    "": "format_version name",
    "parts": "fingers turntable aligner inner_fingers tape_head carton_sensor",
    "controller": (
        "board pulse_us direction_setup_us direction_hold_us enable_high enable_lead_ms "
        "driver_alarm"
    ),
    "finger": (
        "l1_mm l2_mm l3_mm l4_mm lp_mm mount_x_mm mount_z_mm base_x_mm base_z_mm assembly "
        "link_width_mm link_kg_per_m roller_radius_mm theta1_min_deg theta1_max_deg theta4_min_deg "
        "theta4_max_deg park_theta1_deg park_theta4_deg"
    ),
    "cranks": _DRIVE,
    "turntable": f"load_kg_m2 min_deg max_deg {_DRIVE}",
    "axis": "reverse_motor invert_sensor sensor_deg",
    "cell": "amplifier direction_deg capacity_n limit_n mv_per_v hx711_rate_hz carried_kg",
    "rod": "switches",
    "board": "name flute crease_nm_per_m size_tolerance_mm",
}
"""The keys that depend on what was built or bought, by section or by kind of part."""


def first_keys(rig: Rig) -> dict[str, list[str]]:
    """The keys to enter for this rig, by section, in the order in which the file has them."""
    return {section: keys.split() for section, keys in _sections(rig)}


def _sections(rig: Rig) -> Iterator[tuple[str, str]]:
    parts = rig.parts
    yield from ((name, FIRST[name]) for name in ("", "parts", "controller", "finger"))
    for name in ("cranks", "turntable") if parts.turntable == "driven" else ("cranks",):
        yield name, FIRST[name] + ("" if getattr(rig, name).encoder == "none" else f" {_ENCODER}")
    for name, axis in parts.axes.items():
        encoder = " reverse_encoder index_deg" if rig.encoded[axis] else ""
        yield f"axes.{name}", FIRST["axis"] + encoder
    yield from ((f"load_cells.{CELLS[n]}", FIRST["cell"]) for n in rig.load_cells.fitted)
    if parts.rods:
        yield "rods", "stroke_s tape_pass_s"
    yield from ((f"controller.{rod}", FIRST["rod"]) for rod in parts.rods)
    for module, shape in rig.shapes:
        if parts.fitting(module) == "driven":
            yield f"shapes.{module}", " ".join(type(shape).model_fields)
    yield "board", FIRST["board"]
