"""From the simulated crease, through the pins and the firmware, to the stored moment."""

import numpy as np
import pytest

from firmware.emulator import EmulatedPort
from rig import Machine
from rig.driver import open_drive
from rig.runs.moment import moment_record
from tests.rig.true_moment import ANALOG_FILTER_MS, bench, errors, execute, fold


@pytest.mark.parametrize("amplifier", ["hx711", "analog"])
def test_a_fold_gives_the_true_moment(firmware, tmp_path, amplifier):
    rig = bench(amplifier, filter_delay_ms=ANALOG_FILTER_MS * (amplifier == "analog"))
    port = EmulatedPort(firmware, rig)
    with Machine(open_drive(rig, port), tmp_path, 0, ()) as machine:
        run, truth = execute(machine, port.machine, fold(rig))
    assert (run.status, run.origin.kind) == ("completed", "emulator")
    mean, worst = errors(moment_record(run), truth)
    assert mean < 0.01 and worst < 0.03


def test_wrong_words_do_not_stop_a_fold_and_an_overload_does(firmware, tmp_path):
    rig = bench(limit_n=2.0)
    port = EmulatedPort(firmware, rig)
    port.inject("cell-words:0.1")
    with Machine(open_drive(rig, port), tmp_path, 0, ()) as machine:
        run = machine.execute(fold(rig, 90))
    assert run.fault == "force_limit"
    # It came as far as the true overload, past words that were beyond the limit.
    assert 2.0 < np.nanmax(np.abs(run.traces.force[:, 0])) < 3.0
    assert (np.abs(run.samples["cell_counts"][:-60, 0]) > 2**20).sum() > 4
