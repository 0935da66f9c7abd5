"""Messages in the window's terms.

The layers below are shared with the command line, and their remedies name its options and commands.
"""

import re
from collections.abc import Mapping

from rig.config.parameters import parameters_of

PLAN_FIELDS = {"--tape": "Tape", "--stand": "Stands", "--speed": "Speed", "--contact": "Contact"}
REPLAY_FIELDS = {
    "--carton": "Carton",
    "--stand": "Stands",
    "--side": "Finger",
    "--speed": "Speed",
    "--column": "Columns",
    "--unit": "Units",
    "--sheet": "Sheet",
    "--start": "Start",
    "--tolerance": "Tolerance",
}
ORDER_FIELDS = {
    "--tape": "Tape",
    "--faces": "Faces",
    "--stand": "Stands",
    "--second-stand": "Turned over",
}

_PHRASES = {
    r"add --restart": "press “Start again”",
    r"Run `rig home`": "Press Home",
    r"`--port sim`": "the port “sim”",
    r"`rig ports`": "the “Port” list",
    r"`rig check`": "“Wiring” in the Set-up tab",
    r"`rig tune`": "“Tuning” in the Set-up tab",
    r"`rig load-cell calibrate`": "“Load cell” in the Set-up tab",
    r"`rig load-cell read`": "the live inputs in the Set-up tab",
    r"`rig flash( --port [^`]+)?`": "“Firmware” in the Set-up tab",
    r"`rig recover`": "the “Unfinished carton” banner",
    r"`rig runs list`": "the Runs tab",
    r"There is no run .+ in the store (.+)\. It has no runs yet: .+ `rig demo`": (
        r"No run is recorded in \1 yet. Run a packing cycle first"
    ),
    r"--carton SIZE": "--carton its size",
}
_OF_THE_WINDOW = ("--rig", "--store", "--port", "--fault")  # `rig gui` takes these too.
_OPTION = r"--[a-z]+(?:-[a-z]+)*\b"
_REMEDY = re.compile(rf"`[^`]*`|(?:\b(Add|add|Give|give) |(?<![^\s(]))({_OPTION})( (?=\w))?")


def fields_of(*jobs: type) -> dict[str, str]:
    """The fields of these jobs' forms, by option. The last job that has an option names it."""
    return {
        flag: one.title.capitalize()
        for job in jobs
        for one in parameters_of(job).values()
        for flag in one.flag.split("/")
        if flag
    }


def in_window_terms(text: str, fields: Mapping[str, str]) -> str:
    """Name a field or a tab for each option and command. It says so if an option has no field."""
    lacking: dict[str, None] = {}

    def rename(found: re.Match[str]) -> str:
        verb, option, before_value = found.groups()
        if option not in fields:
            if option and option not in _OF_THE_WINDOW:
                lacking[option] = None
            return found[0]
        field = f"“{fields[option]}”"
        if verb:
            return f"{'Set' if verb.istitle() else 'set'} {field}{' to ' * bool(before_value)}"
        return field + (before_value or "")

    for phrase, instead in _PHRASES.items():
        text = re.sub(phrase, instead, text)
    for option in fields:  # One field takes all the values of an option.
        while (joined := re.sub(rf"({option} \S+(?:; \S+)*) {option} ", r"\1; ", text)) != text:
            text = joined
    text = _REMEDY.sub(rename, text)
    return f"{text} Only the command line has {' and '.join(lacking)}." if lacking else text
