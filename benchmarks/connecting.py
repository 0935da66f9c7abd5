"""Getting past Arduino's own boot loader, in emulated time. Needs the AVR toolchain."""

import random
from collections.abc import Iterable
from pathlib import Path

from benchmarks.firmware import with_firmware
from benchmarks.measure import Result
from firmware.emulator import Build, EmulatedPort
from rig import Carton, Machine, MachineError, Rig, plan_cycle
from rig.driver import open_drive


def connection_time(firmware: Build, seed: int) -> float:
    """Open the port at a random moment of the board's start.

    Half of the boards restart then. On half, an earlier host has talked into the loader.
    """
    dice = random.Random(seed)
    port = EmulatedPort(firmware, Rig(), restart=seed % 2 == 0)
    for _ in range(dice.randrange(12)):
        port.sleep(0.1)
        if seed % 4 >= 2:
            port.write(dice.randbytes(14))
    port.sleep(dice.uniform(0, 0.1))
    port.open()
    opened = port.now()
    with open_drive(Rig(), port):
        return port.now() - opened


def resets(firmware: Build, store: Path, moments: Iterable[tuple[float, bool]]) -> list[str]:
    """What is reported when the board restarts so many seconds into a cycle.

    The flag has the watchdog restart it. Each time, one Recover must be enough to run again.
    """
    rig, carton = Rig(), Carton(350, 190, 230)
    plan, port, faults = plan_cycle(rig, carton), EmulatedPort(firmware, rig, carton), []
    struck = []
    with Machine(open_drive(rig, port), store, 0, ()) as machine:
        for seconds, watchdog in moments:

            def strike(samples, seconds=seconds, watchdog=watchdog):
                due = machine.active and samples["t_s"][-1] - machine.active.t0 >= seconds
                if due and seconds not in struck:
                    struck.append(seconds)
                    if watchdog:
                        port.board.stall_main_loop(True)
                        port.sleep(0.08)
                        port.board.stall_main_loop(False)
                    else:
                        port.board.reset()

            machine.listeners.append(strike)
            run = machine.execute(plan)
            machine.listeners.remove(strike)
            lost = machine.fault is not None and machine.fault.position_lost and not machine.homed
            faults.append(run.fault if lost else f"{run.fault}, position kept")
            port.machine.load(None, 0)
            machine.recover()
        machine.home()
    return faults


def _measure(firmware: Build, store: Path) -> list[Result]:
    times = []
    for seed in range(100):
        try:
            times.append(connection_time(firmware, seed))
        except MachineError:
            times.append(float("inf"))
    moments = [(0.05 + 0.2 * n, n % 2 == 1) for n in range(40)]
    faults = resets(firmware, store, moments)
    quick, named = sum(time <= 3 for time in times), faults.count("controller_reset")
    median = sorted(times)[50]
    detail = f"{quick} of 100; median {median:.2f} s, longest {max(times):.2f} s"
    return [
        Result("connections within 3 s", quick / 100, 1.0, True, detail),
        Result("resets named and recovered from", named / 40, 1.0, True, f"{named} of 40"),
    ]


def run() -> list[Result]:
    return with_firmware(_measure)
