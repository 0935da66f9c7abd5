"""G-code against its plan, with a parser and a five-bar that share no code with the program."""

import re

import numpy as np


def parse(text):
    """The file's actions: ("origin", angles), ("pause", message) and ("block", angles, seconds).

    Only the words that grbl and LinuxCNC share are accepted. No mode is assumed at the start.
    """
    actions, modes, message, at = [], set(), "", None
    for line in text.splitlines():
        assert len(line) < 80 and re.fullmatch(r"[ -}]+", line) and not set("!?%;") & set(line)
        if comment := re.fullmatch(r"\((-|MSG,) ([^()]*)\)", line):
            message += f"{comment[2]} " if comment[1] == "MSG," else ""
            continue
        words = [re.fullmatch(r"([A-Z])(-?\d+(?:\.\d+)?)", word).groups() for word in line.split()]
        values = {letter: float(number) for letter, number in words}
        angles = [values[letter] for letter in "XYZA" if letter in values]
        match line.split()[0]:
            case "G92":
                assert {"G21", "G90", "G40", "G61"} <= modes
                actions.append(("origin", at := angles))
            case "G1":
                assert "G93" in modes and len(angles) == len(at) and angles != at
                actions.append(("block", at := angles, 60 / values["F"]))
            case "G4":
                actions.append(("block", at, values["P"]))
            case "M0":
                actions.append(("pause", message.strip()))
                message = ""
            case _:
                assert set(line.split()) <= {"G17", "G21", "G40", "G61", "G90", "G93", "G94", "M2"}
                modes = (modes - {"G93"} if "G94" in line else modes) | set(line.split())
    assert line == "M2" and "G93" not in modes
    return actions


def roller(finger, degrees):
    """The roller's centre, by the law of cosines."""
    theta1, theta4 = np.radians(degrees).T
    b = finger.mount + finger.l1 * np.exp(1j * theta1)
    d = finger.mount + finger.base + finger.l4 * np.exp(1j * theta4)
    span = np.abs(b - d)
    at_d = np.arccos((finger.l3**2 + span**2 - finger.l2**2) / (2 * finger.l3 * span))
    c = d + finger.l3 * (b - d) / span * np.exp(1j * at_d)  # C is left of D→B.
    return b + (c - b) * finger.lp / finger.l2


def worst_error_mm(plan, actions):
    """The greatest distance from a roller to its planned place at the same time, pauses apart."""
    (origin,) = (action[1] for action in actions if action[0] == "origin")
    blocks = [action[1:] for action in actions if action[0] == "block"]
    corners = np.array([origin, *(angles for angles, _ in blocks)])
    ends = np.cumsum([0, *(seconds for _, seconds in blocks)])
    assert abs(ends[-1] / plan.finger_curve.duration - 1) < 1e-3
    times = np.linspace(ends[:-1], ends[1:], 21).ravel()
    written = np.column_stack([np.interp(times, ends, column) for column in corners.T])
    planned = np.degrees(plan.finger_curve(times))
    fingers = [(plan.rig.finger.linkage(side), own) for side, own in plan.rig.parts.sides.items()]
    return max(
        np.abs(roller(finger, written[:, own]) - roller(finger, planned[:, own])).max()
        for finger, own in fingers
    )
