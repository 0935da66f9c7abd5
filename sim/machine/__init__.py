"""The mechanics behind the controller's pins. docs/reference/simulator.md lists what is assumed."""

from sim.machine.carton import CartonState, Tape
from sim.machine.design import AxisDesign, BoardDesign, CellDesign, CreaseCurve, Design
from sim.machine.finger import BindingError
from sim.machine.flaps import Damage
from sim.machine.machine import Machine

__all__ = [
    "AxisDesign",
    "BindingError",
    "BoardDesign",
    "CartonState",
    "CellDesign",
    "CreaseCurve",
    "Damage",
    "Design",
    "Machine",
    "Tape",
]
