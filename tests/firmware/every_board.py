"""Marks for the tests whose result can depend on the controller board.

The other conformance tests run on the bare Mega alone, unless RIG_ALL_BOARDS=1 is set.
"""

import pytest

from firmware_protocol.boards import BOARDS

BENCHES = [f"{kind}-{name}" for name in BOARDS for kind in ("python", "firmware")]

on_every_bench = pytest.mark.parametrize("bench", BENCHES, indirect=True)
on_every_board = pytest.mark.parametrize("board", BOARDS, indirect=True)


def needs_rods(bench):
    if not bench.board.outputs:
        pytest.skip("This controller board has no rod outputs.")
