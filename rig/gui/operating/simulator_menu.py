"""The faults that can be given to the simulator while it runs."""

from functools import partial

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QWidget

from rig.config import Rig
from rig.gui.context import PanelContext
from rig.gui.station import Action, Status

_STUCK_SENSOR = "switch:stuck:carton_sensor"
# Each is written as for `--fault`. The others are wiring mistakes, which are there from power-on.
_FAULTS = (
    {
        "estop": "Press the emergency stop",
        "stall": "Block the fastest axis",
        "jam": "Jam the aligner's rod",
        "alarm": "Trigger a stepper driver's alarm",
        "idle-current": "Halve the motors' current at rest",
    },
    {
        "encoder": "Disconnect the fastest axis's encoder",
        "miscount": "Make the fastest axis's encoder lose counts",
        "spike": "Add a noise spike to an encoder",
        "bounce": "Make every switch bounce",
        "glitch:tape_head_extended": "Close the tape head's extended switch for 5 ms",
        "cell": "Freeze the reading of load cell 1",
    },
    {
        "no-carton": "Load no carton for the next runs",
        "take-carton": "Take the carton away",
        "size": "Load cartons 15 mm too large",
        _STUCK_SENSOR: "Make the carton sensor stick on",
    },
    {
        "unplug": "Unplug the cable",
        "reset": "Restart the controller",
        "noise": "Corrupt bytes on the link",
        "latency": "Delay the link",
    },
)


class SimulatorMenu(QMenu):
    """`faults` holds its entries by fault. A ticked one lasts until it is chosen again."""

    def __init__(self, context: PanelContext, parent: QWidget) -> None:
        super().__init__("&Simulator", parent)
        self._context, station = context, context.station
        self.answer_myself = self.addAction("Answer the prompts myself")
        self.answer_myself.setCheckable(True)
        self.answer_myself.toggled.connect(station.let_user_answer)
        self.answer_myself.toggled.connect(context.changed)
        self.addSeparator()
        self.mid_fold = self.addAction("Press the emergency stop in the middle of the next fold")
        self.mid_fold.setCheckable(True)
        self.mid_fold.triggered.connect(
            lambda on: context.command(lambda: station.inject_in_fold("estop" if on else None))
        )
        self.faults: dict[str, QAction] = {}
        for group in _FAULTS:
            for fault, text in group.items():
                self.faults[fault] = entry = self.addAction(text)
                entry.setCheckable(True)
                entry.triggered.connect(partial(self._toggle, fault))
            self.addSeparator()
        self.release = self.addAction("End all injected faults")
        self.release.triggered.connect(lambda: context.command(station.release))

    def refresh(self, status: Status) -> None:
        impossible = _impossible(self._context.station.rig)
        for fault, entry in self.faults.items():
            entry.setVisible(fault not in impossible)
            entry.setEnabled(Action.INJECT in status.allowed)
            entry.setChecked(fault in status.injected)
        self.mid_fold.setEnabled(Action.INJECT in status.allowed)
        self.mid_fold.setChecked(status.fault_in_fold is not None)
        self.release.setEnabled(bool(status.injected or status.fault_in_fold))

    def _toggle(self, fault: str, *_: object) -> None:
        station = self._context.station
        give = station.release if fault in station.status.injected else station.inject
        self._context.command(lambda: give(fault))


def _impossible(rig: Rig) -> set[str]:
    """The faults of parts that this rig lacks."""
    possible = {
        "jam": "aligner" in rig.parts.rods,
        "glitch:tape_head_extended": "tape_head" in rig.parts.rods,
        _STUCK_SENSOR: rig.parts.carton_sensor,
        "cell": 0 in rig.load_cells.fitted,
        **dict.fromkeys(("encoder", "miscount", "spike"), bool(rig.encoded.any())),
    }
    return {fault for fault, can in possible.items() if not can}
