"""The faults of the machine itself, whichever controller it is wired to."""

from dataclasses import replace

from firmware_protocol import INPUTS
from kinematics.carton import Carton
from sim.faults import SWITCHES, Injection
from sim.machine import Machine

_OF_THE_FASTEST_AXIS = ("stall", "encoder", "spike", "miscount")
_SMALLEST_MM = 1.0


class Breakage:
    """A machine, and the faults that are active on it."""

    def __init__(self, machine: Machine) -> None:
        self.active: list[Injection] = []
        self._machine = machine

    def has(self, name: str) -> bool:
        return any(fault.name == name for fault in self.active)

    def inject(self, fault: Injection) -> None:
        """Strike now. A spike, a glitch and a single wrong index pulse are over by themselves."""
        machine = self._machine
        if fault.name in _OF_THE_FASTEST_AXIS and not fault.parts:
            speeds = [abs(axis.speed) for axis in machine.axes]
            fault = replace(fault, parts=(speeds.index(max(speeds)),))
        if fault.name == "spike":
            machine.spikes += [1 << fault.part] * round(fault.amount)
        elif fault.name == "glitch":
            machine.switches.glitch(INPUTS.index(SWITCHES[fault.part]), fault.amount)
        elif fault.name == "take-carton":
            machine.by_hand("remove")
        elif fault.name == "index" and fault.mode == "false":
            machine.wiring.encoders[fault.part].false_index_after = fault.amount
        elif fault.name == "index" and fault.mode == "missed":
            machine.wiring.encoders[fault.part].misses_index = True
        else:
            self.keep([*self.active, fault])

    def keep(self, faults: list[Injection]) -> None:
        """Start from a sound machine, and break it in these ways alone."""
        machine, self.active = self._machine, faults
        amounts = {fault.name: fault.amount for fault in faults}
        machine.wiring.mend()
        for index, axis in enumerate(machine.axes):
            axis.free()
            if any(fault.name == "stall" and fault.part == index for fault in faults):
                axis.jam()
        for index, rod in enumerate(machine.rods):
            rod.jammed = any(fault.name == "jam" and fault.part == index for fault in faults)
        for index, cell in machine.cells.items():
            cell.fault = next((f.mode for f in faults if f.name == "cell" and f.part == index), "")
            cell.suffer([f for f in faults if f.name.startswith("cell-") and f.part == index])
        for fault in faults:
            self._miswire(fault)
        machine.switches.bounce_ms = amounts.get("bounce", 0.0)
        machine.idle_current = amounts.get("idle-current", 1.0)
        machine.driver_alarm = self.has("alarm")
        machine.emergency_stop = self.has("estop")
        machine.switch_power()

    def loaded(self, carton: Carton | None) -> Carton | None:
        """What the operator really puts on the table when asked for this carton."""
        if carton:
            for cell in self._machine.cells.values():
                cell.start_countdowns()
        for fault in self.active:
            if fault.name == "no-carton":
                return None
            if fault.name == "size" and carton:
                change = fault.amount if fault.mode == "large" else -fault.amount
                sides = carton.length, carton.width, carton.height
                carton = Carton(*(max(side + change, _SMALLEST_MM) for side in sides))
        return carton

    def _miswire(self, fault: Injection) -> None:
        wiring, pin = self._machine.wiring, fault.part
        gain = -1 if fault.mode == "reversed" else 0
        if fault.name == "encoder":
            wiring.encoders[pin].rewire(wiring.encoders[pin].axis, gain)
        elif fault.name == "miscount":
            wiring.encoders[pin].loss = fault.amount
        elif fault.name == "motor":
            wiring.motor_gains[pin] *= gain
        elif fault.name == "index":
            wiring.encoders[pin].has_index = False
        elif fault.name == "switch":
            wiring.break_switch(INPUTS.index(SWITCHES[pin]), fault.mode)
        elif fault.name == "swap":
            wiring.swap(fault.mode, *(fault.parts or (0, 1)))
