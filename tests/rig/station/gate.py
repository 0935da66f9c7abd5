"""Freezing a simulated machine at a chosen point of a run, however busy the computer is."""

import threading
import time

import rig.gui.station.station

PATIENCE_S = 60


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.002)


class Gate:
    """Blocks the machine's thread, and with it the simulator's clock, once a condition holds."""

    def __init__(self, station, monkeypatch):
        self._station = station
        self.machine = None
        self.reached = False
        self._condition = None
        self._open = threading.Event()
        real = rig.gui.station.station.connect

        def connect(*arguments, **options):
            self.machine = real(*arguments, **options)
            self.machine.listeners.append(self._listen)
            return self.machine

        monkeypatch.setattr(rig.gui.station.station, "connect", connect)

    def shut_when(self, condition):
        """`condition` is shown each batch's last sample. A gate that was shut opens until then."""
        waiting, self._open = self._open, threading.Event()
        self.reached, self._condition = False, condition
        waiting.set()

    def shut_in(self, step_name, path_s):
        def there(sample):
            active, index = self.machine.active, sample["step"]
            named = active and index >= 0 and active.plan.steps[index].name == step_name
            return named and sample["path_s"] >= path_s

        self.shut_when(there)

    def open(self):
        self.shut_when(None)

    def _listen(self, samples):
        opened, condition = self._open, self._condition
        if condition and condition(samples[-1]):
            self.reached = True
            opened.wait(PATIENCE_S)
        elif self.machine.state == "held" or self._station.status.task is None:
            time.sleep(0.002)  # Else an unpaced simulator would spin.
