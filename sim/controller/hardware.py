"""The pins of the simulated controller."""

from collections.abc import Mapping, Sequence
from typing import Protocol


class CellPins(Protocol):
    """A load cell's amplifier."""

    def take_conversion(self) -> int | None:
        """Return what an HX711 has converted since the last call, if anything."""

    def volts(self) -> float | None:
        """Return an analogue amplifier's output, or None if nothing drives the pin."""


class Hardware(Protocol):
    """What the controller is wired to. Everything is at pin level, before any reversal setting."""

    @property
    def phase_errors(self) -> Sequence[float]:
        """By how much of a count each encoder's channel B is late."""

    @property
    def cells(self) -> Mapping[int, CellPins]:
        """The load cells, by the input that each is plugged into."""

    def advance(self, pulses: Sequence[int], ms: int) -> None:
        """Let `ms` pass while each axis gets this many step pulses, signed by its direction pin.

        `ms` is 1 whenever there are pulses, and up to 5 at rest.
        """

    def encoder_counts(self) -> Sequence[int]:
        """Return each encoder's count, from any fixed origin."""

    def encoder_positions(self) -> Sequence[float]:
        """Return the same before it is rounded, for an emulator that makes every edge."""

    def take_spikes(self) -> int:
        """Return the axes whose encoder lines noise has just hit, as a mask."""

    def take_index(self, axis: int) -> int | None:
        """Return the count at the first index pulse since the last call for this axis, if any."""

    def inputs(self) -> int:
        """Return a mask in the order of `INPUTS`: contacts closed, the emergency stop pressed."""

    def set_outputs(self, outputs: int) -> None:
        """Energise the outputs in this mask, and no others."""

    def set_enabled(self, on: bool | None) -> None:
        """Power the motors or free them. None lets the pin float."""

    def answer(self, request: bytes) -> bytes:
        """Answer a `SimulatorRequest`, in at most 96 bytes."""
