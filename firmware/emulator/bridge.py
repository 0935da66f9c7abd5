"""Bridges the emulated board's UART to a pseudo-terminal, in real time."""

import time
from typing import NoReturn

from firmware.emulator.board import EmulatedBoard
from sim.port import RealTime
from sim.server import Endpoint

_STRIDE_MS = 2
# Twice the host's ping interval, and well within the least silence that a rig may set.
_PATIENCE_MS = 100
_CREEP_S = 0.1
_MOST_BACKLOG_S = 0.02


def bridge(
    board: EmulatedBoard, endpoint: Endpoint, *, restart: bool = True, wait_for_host: bool = False
) -> NoReturn:
    """Serve one host after another. With `restart`, each restarts the board by opening the port.

    With `wait_for_host` the board's clock stops while a host leaves its words unanswered, so a
    computer too busy to run the host does not look like a host that has died.
    """
    real_time, now_ms, attended = RealTime(), 0, False
    unanswered_ms = 0  # for how long the board has talked since the host last did
    stepped_at = time.monotonic()
    while True:
        data = endpoint.receive()
        if data is not None and not attended and restart:
            board.reset()
        attended, board.host_baud = data is not None, endpoint.baud
        if data or not attended:
            # A host resends by its own clock, and would flood a board that is too slow.
            board.receive(data if data and board.backlog_s < _MOST_BACKLOG_S else b"")
            unanswered_ms = 0
        # The board still runs slowly, because a host that hears nothing stops sending.
        waiting = unanswered_ms >= _PATIENCE_MS and time.monotonic() < stepped_at + _CREEP_S
        if (wait_for_host and waiting) or real_time.ahead(now_ms) > 0:
            time.sleep(_STRIDE_MS / 1000)
            continue
        sent = board.advance(_STRIDE_MS)
        now_ms, stepped_at = now_ms + _STRIDE_MS, time.monotonic()
        unanswered_ms += _STRIDE_MS * bool(sent)
        if attended:
            endpoint.send(sent)
