"""The simulator in real time on a pseudo-terminal or a loopback socket, for one client."""

import os
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Protocol, Self

from sim.port import RealTime
from sim.simulator import Simulator

_NAP_S = 0.001
_IDLE_NAP_S = 0.01
_CHUNK = 4096
_TCGETS2 = 0x802C542A
_ANY_BAUD = 38_400  # The rate of a new terminal. Linux also reports it in place of an unusual rate.


class Endpoint(Protocol):
    """Where clients connect. No method waits."""

    name: str
    """What a client gives pyserial."""

    @property
    def baud(self) -> int | None:
        """What the client has set its port to, if that can be known."""

    def receive(self) -> bytes | None:
        """What the client has sent, or None while there is no client."""

    def send(self, data: bytes) -> None:
        """Like a UART, drop what the client is too slow to take."""

    def hang_up(self) -> None:
        """Drop the client, if that can be done."""

    def close(self) -> None: ...


class Socket:
    """A TCP port that only this computer can reach."""

    baud = None

    def __init__(self, port: int = 0) -> None:
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def receive(self) -> bytes | None:
        if self._client is None:
            self._client = self._accept()
            return None if self._client is None else b""
        try:
            data = self._client.recv(_CHUNK)
        except BlockingIOError:
            if second := self._accept():
                second.close()
            return b""
        except OSError:
            data = b""
        if not data:
            self.hang_up()
        return data or None

    def send(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):
                self._client.send(data)

    def hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self.hang_up()
        self._listener.close()

    def _accept(self) -> socket.socket | None:
        try:
            client, _ = self._listener.accept()
        except OSError:
            return None
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return client


class Terminal:
    """A pseudo-terminal, which a client opens like any serial device. Windows has none."""

    name: str
    _master: int

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._master, device = os.openpty()
        tty.setraw(device)
        self.name = os.ttyname(device)
        # With our own copy closed, reading fails exactly while no client has the device open.
        os.close(device)
        os.set_blocking(self._master, False)

    @property
    def baud(self) -> int | None:
        if sys.platform != "linux":
            return None
        import fcntl

        baud = int.from_bytes(fcntl.ioctl(self._master, _TCGETS2, bytes(44))[40:], sys.byteorder)
        return None if baud == _ANY_BAUD else baud

    def receive(self) -> bytes | None:
        try:
            return os.read(self._master, _CHUNK) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def send(self, data: bytes) -> None:
        with suppress(OSError):
            os.write(self._master, data)

    def hang_up(self) -> None:
        """Do nothing, because closing the terminal would remove its name permanently."""

    def close(self) -> None:
        os.close(self._master)


class Server:
    """Serves on a thread of its own. The machine runs on between clients, as a real one would."""

    def __init__(self, simulator: Simulator, endpoint: Endpoint) -> None:
        self.port = endpoint.name
        self._simulator = simulator
        self._endpoint = endpoint
        self._closing = False
        self._thread = ThreadPoolExecutor(1, "simulator")
        self._served = self._thread.submit(self._serve)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.shutdown()
        self._endpoint.close()
        self._served.result()

    def wait(self) -> None:
        """Wait for Ctrl-C, in short naps because Windows cannot interrupt a wait for a lock."""
        while not self._served.done():
            time.sleep(0.1)

    def _serve(self) -> None:
        simulator, endpoint, real_time = self._simulator, self._endpoint, RealTime()
        attended = False
        while not self._closing:
            data = endpoint.receive()
            if data is None and attended:
                simulator.tidy()
            elif data is not None and not attended:
                simulator.connect()
            attended, simulator.host_baud = data is not None, endpoint.baud
            end = simulator.now_ms - int(1000 * real_time.ahead(simulator.now_ms))
            while simulator.now_ms < end:
                if (sent := simulator.run(end - simulator.now_ms)) and attended:
                    endpoint.send(sent)
            if data:
                simulator.write(data)
            if not simulator.plugged:
                endpoint.hang_up()
            time.sleep(_NAP_S if attended else _IDLE_NAP_S)
