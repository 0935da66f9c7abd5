"""`rig sim`: the simulator as a device that other programs can open."""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from rig.cli import options
from rig.cli.terminal.output import notice
from rig.config import load_rig
from rig.driver.simulated import serve_simulator


def sim(
    rig_file: options.RigFile = None,
    faults: options.Faults = None,
    seed: options.Seed = 0,
    tcp_port: Annotated[
        int | None,
        typer.Option(
            "--tcp",
            min=0,
            max=65535,
            metavar="PORT",
            help="Use a loopback socket, as on Windows, not a pseudo-terminal; 0 is any port.",
        ),
    ] = None,
) -> None:
    """Serve the simulator in real time, until Ctrl-C. The first line printed is its port.

    Give that port to any other command. One client can connect at a time.

    Example: rig sim --fault noise
    """
    rig = load_rig(rig_file)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serve_simulator(rig, seed, faults or (), tcp_port) as server:
        print(server.port, flush=True)
        notice(f"Simulating. In another terminal: rig run 350x190x230 --port {server.port}")
        server.wait()
