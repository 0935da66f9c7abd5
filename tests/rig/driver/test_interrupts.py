import subprocess
import sys

import pytest

from rig import Rig, Store
from rig.driver.simulated import serve_simulator

# Windows calls CtrlRoutine in a new thread, and ends the process when that returns.
CLOSED_IN_MID_RUN = """
import ctypes, os, sys, threading, time
from rig import Store
from rig.cli.main import main

def close_the_console():
    while not (Store().count() and (Store().load("last").samples["step"] >= 0).sum() > 100):
        time.sleep(0.2)
    ctypes.windll.kernelbase.CtrlRoutine(ctypes.c_void_p(2))
    os._exit(1)

Store().check_writable()
threading.Thread(target=close_the_console, daemon=True).start()
main(["run", "350x190x230", "--port", sys.argv[1], "--speed", "0.1"])
"""


@pytest.mark.skipif(sys.platform != "win32", reason="It needs Windows' console events.")
def test_a_closed_console_stops_the_machine_and_saves_the_run():
    with serve_simulator(Rig(), 0, (), tcp_port=0) as server:
        command = [sys.executable, "-c", CLOSED_IN_MID_RUN, server.port]
        done = subprocess.run(command, capture_output=True, timeout=120)
    assert b"Traceback" not in done.stderr
    run = Store().load("last")
    assert run.status == "aborted"
    assert (run.samples["rate"][-1], run.samples["outputs"][-1]) == (0, 0)
