"""Settings of the load cells, each of which sits between a finger's tip link and its roller."""

import cmath
import math
from typing import Literal, Self

from pydantic import model_validator

from rig.axes import CELLS, Side
from rig.config.section import Section, setting

FULL_SCALE = 2**23
"""A reading of either amplifier runs from minus this many counts to one less than it."""

KEYS_SINCE_3 = (
    "board",
    "swing_v",
    "direction_offset_deg",
    "direction_error_deg",
    "calibrated_with",
    "calibrated_on",
    "driver_delay_ms",
    "carton_sensor",
    "invert_carton_sensor",
    "rough",
    "rough_seed",
    "wave_cycles",
    "wave_size_deg",
    "wave_phase_deg",
    "driver_filter_ms",
)
"""The keys that version 3 of the rig file added."""

SURE_SWING_V = 1.3
"""How far from 2.5 V most amplifiers can go. An INA125 on 5 V may stop at 3.8 V."""

COUNTS_PER_V = FULL_SCALE / 2.5
"""Of an analogue amplifier."""

LEAST_DIRECTION_ERROR_DEG = 0.2
"""Assumed, for what no weighing shows: the errors of the links, and a frame that is not level."""

UNMEASURED_DIRECTION_DEG = 1.0
"""Assumed, if no calibration measured the direction: a cell is easily mounted 1° or 2° off."""

_ZERO_SHIFT = 0.1  # Of the force limit.
_HX711_FULL_MV_PER_V = 500 / 128
_HX711_DELAY_PERIODS = 2  # Half of the settling time in its data sheet.
_HX711_DEAD_PERIODS = 6  # Its noise is tens of counts, so it never repeats itself that often.
_ANALOG_SPAN = 0.8  # Of the converter's range, between the capacities in tension and compression.
_ANALOG_PERIOD_S = 0.008  # With two cells; one alone is read twice as often.
_ANALOG_DELAY_S = 0.0025  # To the middle of the four conversions that make a reading.
_ANALOG_DEAD_S = 1.0


class LoadCell(Section):
    """A load cell between a finger's tip link and its roller."""

    amplifier: Literal["none", "hx711", "analog"] = setting("none", '"none", "hx711" or "analog"')
    finger: Side = setting("right", '"right" or "left"')
    direction_deg: float = setting(
        0.0, "direction of the force that it measures, anticlockwise from B->P", ge=-360, le=360
    )
    capacity_n: float = setting(100.0, "its rated load", ge=0.1, le=10_000)
    limit_n: float = setting(80.0, "more force than this, either way, stops the machine", gt=0)
    mv_per_v: float = setting(1.0, "its rated output", ge=0.05, le=3.5)
    hx711_rate_hz: int = setting(80, "10 or 80, as the RATE pin is wired; most modules have 10")
    filter_delay_ms: float = setting(0.0, "delay of any filter before the converter", ge=0, le=100)
    swing_v: float | None = setting(
        None,
        "how far from 2.5 V an analogue amplifier can go; the force limit is kept within this",
        ge=0.1,
        le=2.5,
    )
    carried_kg: float = setting(
        0.05, "mass of the roller and everything else that the cell carries", ge=0, le=10
    )
    dead_after_s: float | None = setting(
        None,
        "a reading that stays the same this long is a fault; the default depends on the amplifier",
        gt=0,
        le=3600,
    )
    counts_per_n: float | None = setting(None, "written by a calibration, as are the keys below")
    zero_counts: float = setting(0.0, "the reading with no force", gt=-FULL_SCALE, lt=FULL_SCALE)
    scale_error: float = setting(0.005, "standard uncertainty of the scale, as a fraction", ge=0)
    direction_offset_deg: float | None = setting(
        None, "the measured direction minus direction_deg", ge=-90, le=90
    )
    direction_error_deg: float | None = setting(
        None, "standard uncertainty of the measured direction", ge=0, le=90
    )
    calibrated_with: str | None = setting(
        None, "the cell that was calibrated; any other cell counts as not calibrated"
    )
    calibrated_on: str | None = setting(None, "when it was calibrated")
    calibration_simulated: bool = setting(False, "a real machine refuses such a calibration")

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.hx711_rate_hz not in (10, 80):
            raise ValueError(f"hx711_rate_hz is {self.hx711_rate_hz}. Give 10 or 80")
        if self.limit_n > self.capacity_n:
            raise ValueError(
                f"limit_n is {self.limit_n:g}, more than capacity_n, {self.capacity_n:g}, so the "
                "cell could be overloaded. Lower limit_n"
            )
        if self.counts_per_n is not None and abs(self.counts_per_n) < 1:
            raise ValueError(
                f"counts_per_n is {self.counts_per_n:g}, too small for any cell. Remove the key, "
                "and calibrate the cell"
            )
        return self

    @model_validator(mode="after")
    def _name_the_calibrated_cell(self) -> Self:
        """A calibration that does not name its cell belongs to the cell that it is read with."""
        if self.counts_per_n and self.calibrated_with is None and self.amplifier != "none":
            object.__setattr__(self, "calibrated_with", self.description)
        return self

    @property
    def description(self) -> str:
        """The settings that a calibration depends on. This wording is part of the file's format."""
        return (
            f"{self.amplifier}, {self.finger} finger, {self.direction_deg % 360:g} deg, "
            f"{self.capacity_n:g} N, {self.mv_per_v:g} mV/V"
        )

    @property
    def stale(self) -> bool:
        """Whether its calibration was made with other settings, and so is not used."""
        return self.counts_per_n is not None and self.calibrated_with != self.description

    @property
    def calibration(self) -> tuple[object, ...] | None:
        """What tells its calibration from any other, or None if it has no valid one."""
        if self.counts_per_n is None or self.stale:
            return None
        measured = self.counts_per_n, self.direction_offset_deg
        return (self.calibrated_with, self.calibrated_on, *measured, self.calibration_simulated)

    def is_calibrated(self, *, simulated: bool) -> bool:
        """Whether it has a calibration that holds for a simulated machine, or for a real one."""
        return self.calibration is not None and (simulated or not self.calibration_simulated)

    @property
    def why_stale(self) -> str:
        """A sentence about a stale calibration."""
        return (
            f'Its calibration was made with "{self.calibrated_with}", and the rig file now has '
            f'"{self.description}".'
        )

    @property
    def direction(self) -> complex:
        """What it reads along, as a unit vector in a frame whose x runs from B to P."""
        offset = self.direction_offset_deg if self.calibration else None
        return cmath.rect(1.0, math.radians(self.direction_deg + (offset or 0.0)))

    @property
    def direction_error(self) -> float:
        """The standard uncertainty of `direction`, in radians."""
        if self.calibration is None:  # Only a simulated machine runs with such a cell.
            return math.radians(LEAST_DIRECTION_ERROR_DEG)
        measured = self.direction_error_deg
        return math.radians(UNMEASURED_DIRECTION_DEG if measured is None else measured)

    @property
    def zero(self) -> float:
        """The reading with no force, in counts."""
        return 0.0 if self.stale else self.zero_counts

    def zero_has_moved(self, newtons: float) -> bool:
        """Whether this force, read with no load, is too large for the usual drift of a zero."""
        return abs(newtons) > _ZERO_SHIFT * self.limit_n

    @property
    def rated_scale(self) -> float:
        """Counts per newton, if the cell and its amplifier are as rated."""
        share = self.mv_per_v / _HX711_FULL_MV_PER_V if self.amplifier == "hx711" else _ANALOG_SPAN
        return FULL_SCALE * share / self.capacity_n

    @property
    def scale(self) -> float:
        """Counts per newton: as calibrated, or else as rated."""
        return self.counts_per_n if self.counts_per_n and not self.stale else self.rated_scale

    @property
    def period(self) -> float:
        """The time between two readings."""
        return 1 / self.hx711_rate_hz if self.amplifier == "hx711" else _ANALOG_PERIOD_S

    @property
    def delay(self) -> float:
        """By how long a finished reading is behind the force."""
        own = _HX711_DELAY_PERIODS * self.period if self.amplifier == "hx711" else _ANALOG_DELAY_S
        return own + self.filter_delay_ms / 1000

    @property
    def dead_after(self) -> float:
        """For how long a sound cell may give exactly the same reading."""
        usual = _HX711_DEAD_PERIODS * self.period if self.amplifier == "hx711" else _ANALOG_DEAD_S
        return self.dead_after_s or usual


class LoadCells(Section):
    """The load cells. Two on one finger are combined."""

    least_share: float = setting(
        0.2,
        "poses where they measure a smaller fraction of the flap's force are not used",
        ge=0.01,
        le=1,
    )
    cell_1: LoadCell = LoadCell()
    cell_2: LoadCell = LoadCell()

    @property
    def fitted(self) -> dict[int, LoadCell]:
        """The cells that exist, each by its place in CELLS."""
        cells = (getattr(self, name) for name in CELLS)
        return {n: cell for n, cell in enumerate(cells) if cell.amplifier != "none"}
