"""The part of a `Drive` that homing and the rods use. `Drive` documents each member."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from firmware_protocol import Message, Telemetry
from kinematics.arrays import Floats
from kinematics.motion import Curve
from rig.config import Rig
from rig.telemetry import Samples


class DriveAccess(Protocol):
    rig: Rig
    listeners: list[Callable[[Samples], None]]
    home_rounding: Floats

    @property
    def telemetry(self) -> Telemetry: ...

    @property
    def latest(self) -> np.void: ...

    @property
    def outputs_age(self) -> float: ...

    def poll(self) -> Samples: ...

    def command(self, message: Message) -> None: ...

    def probe(
        self,
        curve: Curve,
        ramp_limit: float,
        *,
        watch: tuple[int, int] = ...,
        until: Callable[[Telemetry], bool] = ...,
    ) -> None: ...
