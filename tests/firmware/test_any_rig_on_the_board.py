"""Rigs from one finger up, on the emulated board."""

import pytest

from firmware.emulator import EmulatedPort
from rig import Carton, Machine, plan_cycle
from rig.curves import plan_replay
from rig.driver import open_drive
from rig.machine.bringup import check_wiring
from tests.rig.any_rig import RIGS
from tests.rig.driver.bench import starting_at


@pytest.mark.parametrize("name", RIGS)
def test_it_passes_the_check_homes_folds_and_replays(firmware, tmp_path, name):
    rig = RIGS[name]
    with open_drive(rig, EmulatedPort(firmware, rig)) as drive:
        assert check_wiring(drive).mistakes == ()
    port = EmulatedPort(firmware, starting_at([130, 215, 60, 160, 80], rig))
    plan = plan_cycle(rig, Carton(350, 190, 230), "none" if name == "bench" else "seam")
    with Machine(open_drive(rig, port), tmp_path, 0, ()) as machine:
        for _ in ("run", "replay"):
            run = machine.execute(plan)
            state = port.machine.carton.state
            assert run.passed and not state.damage and state.closed == (name != "bench")
            assert state.folded[0] == pytest.approx(1.571, abs=0.07)
            plan = plan_replay(machine.store.load("last").plan)
