"""Both controllers under hostile bytes; the C one with address and undefined-behaviour checks.

RIG_FUZZ_SEEDS=300 runs the long version.
"""

import os
import random
import subprocess
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest

from firmware.emulator.toolchain import SOURCES
from firmware_protocol import (
    ALL_AXES,
    VERSION,
    Clear,
    Enable,
    Fault,
    ForgetHome,
    FrameReader,
    Hello,
    Link,
    SetHome,
    Start,
    Stop,
    Telemetry,
    Welcome,
    frame,
)
from firmware_protocol.layout import layout_of
from firmware_protocol.messages import COMMANDS, REPORTS
from sim.controller import Controller
from tests.firmware.bench import SETTINGS, ZEROS, IdealMotors, smooth_move

SEEDS = range(int(os.environ.get("RIG_FUZZ_SEEDS", "4")))


@pytest.fixture(scope="session")
def sanitized(firmware):
    program = firmware.hex_file.with_name("fuzz")
    sources = [Path(__file__).with_name("fuzz_board.c"), *SOURCES.glob("core/*.c")]
    flags = "-O1 -g -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all"
    subprocess.run(
        [
            "cc",
            *flags.split(),
            f"-I{SOURCES}/core",
            f"-I{SOURCES}/boards/mega",
            *sources,
            "-o",
            program,
        ],
        check=True,
    )

    def run(stream):
        # There is no heap to leak, and the leak check cannot run in some containers.
        options = {"ASAN_OPTIONS": "detect_leaks=0"}
        done = subprocess.run(
            [program], input=stream, capture_output=True, env=options, timeout=300
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


def run_python(stream):
    motors = IdealMotors()
    motors.ratio = (1, 1)
    controller, output = Controller(motors), []
    for at in range(0, len(stream), 25):
        controller.receive(stream[at : at + 25])
        output.append(controller.advance(1))
    return b"".join(output)


@pytest.fixture(params=["python", "c"])
def controller(request):
    """A function from all that the host sends to all that the controller answers."""
    return run_python if request.param == "python" else request.getfixturevalue("sanitized")


def answers(output, kind):
    return [kind.unpack(packet) for packet in FrameReader().feed(output) if packet[0] == kind.ID]


def extreme_bytes(dice, size):
    return bytes(dice.choice([0, 0, 1, 0x7F, 0x80, 0xFF, dice.randrange(256)]) for _ in range(size))


def mutated(dice, data):
    data, at = bytearray(data), dice.randrange(len(data))
    data[at : at + dice.choice([0, 1, 1, 4])] = extreme_bytes(dice, dice.choice([0, 1, 1, 4]))
    return bytes(data)


def damaged_stream(dice):
    """Returns frames among rubbish, and how many of them are whole."""
    pieces, whole = [], 0
    for _ in range(600):
        good = frame(b"\x02" + extreme_bytes(dice, dice.choice([1, 2, 60, 126, 127])))
        piece = dice.choice(
            [
                good,
                mutated(dice, good[1:-2]).join([good[:1], good[-2:]]),
                good[: dice.randrange(len(good))],
                good[:-1] + b"\x01" * dice.choice([1, 2, 256]),
                dice.randbytes(dice.randrange(600)),
                bytes([dice.randrange(256)]) * dice.randrange(600),
            ]
        )
        whole += (piece + b"\0").startswith(good)
        pieces.append(piece + b"\0")
    return b"".join(pieces), whole


@pytest.mark.parametrize("seed", SEEDS)
def test_a_parser_takes_every_whole_frame_and_no_other(controller, seed):
    stream, whole = damaged_stream(random.Random(seed))
    # With no session, each packet gets a welcome. So do the start and the ping that ends beacons.
    assert len(answers(controller(frame(b"\x02\0") + stream), Welcome)) == whole + 2


def hostile_commands(dice):
    """Yields packets that pass the CRC: working sequences with wild values among them."""
    settings = replace(SETTINGS, ratio_counts=(8,) * 5)
    for _ in range(60):
        move = smooth_move([dice.randrange(-300, 300) for _ in range(5)], 0.08)
        script = [
            Stop(),
            *(Clear(fault) for fault in Fault if fault < Fault.NO_ANSWER),
            settings,
            Enable(True),
            # One wild offset spoils every later home, so half of the moves go without.
            dice.choice([SetHome(ALL_AXES, ZEROS, ZEROS), ForgetHome(ALL_AXES)]),
            *move.messages(),
            Start(1, dice.choice([1, 300, 32768]), needs_homed=0),
        ]
        for command in script:
            packet = command.pack(0)
            at = dice.randrange(2, len(packet) + 1)
            wild = (packet[:at] + extreme_bytes(dice, 4) + packet[at + 4 :])[: len(packet)]
            yield wild if dice.random() < 0.15 else packet
        for _ in range(dice.randrange(4)):
            kind = dice.choice([kind for kind in COMMANDS.values() if kind is not Hello])
            size = dice.choice([layout_of(kind).body.size] * 3 + [121, dice.randrange(127)])
            yield bytes([kind.ID, 0]) + extreme_bytes(dice, size)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_controller_survives_hostile_commands_and_takes_a_new_session(controller, seed):
    dice = random.Random(seed)
    stream = frame(Hello(VERSION, 1).pack(0))
    for number, packet in enumerate(hostile_commands(dice)):
        stream += frame(bytes([packet[0], number % 256]) + packet[2:])
        stream += bytes(dice.choice([0, 1500]) if packet[0] == Start.ID else 0)
    output = controller(stream + frame(Hello(VERSION, 2).pack(0)))
    assert answers(output, Welcome)[-1].session == 2
    samples = answers(output, Telemetry)
    assert any(sample.path_rate for sample in samples), "the fuzzing reached the motion code"
    assert len({sample.fault for sample in samples}) >= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_the_host_survives_hostile_reports(seed):
    dice = random.Random(seed)
    genuine = run_python(frame(Hello(VERSION, 1).pack(0)) + bytes(250))
    packets = FrameReader().feed(genuine)
    for _ in range(300):
        link = Link(session=1)
        link.receive(genuine)
        link.load(smooth_move((9,) * 5, 0.4))
        for turn in range(10):
            wild = bytes([dice.choice(list(REPORTS))]) + extreme_bytes(dice, dice.randrange(1, 128))
            packet = dice.choice([wild, mutated(dice, dice.choice(packets))])
            link.receive(dice.randbytes(dice.randrange(40)) + b"\0" + frame(packet))
            link.transmit(turn / 100)
        assert link.failure or link.receive(frame(packets[-1]))


def test_an_endless_frame_takes_no_memory_from_the_python_parser():
    reader, junk = FrameReader(), b"\x55" * 4096
    tracemalloc.start()
    for _ in range(2000):
        reader.feed(junk)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100_000
    assert reader.feed(b"\0" + frame(b"ok")) == [b"ok"]
