"""The window's words for the remedies in a message: its own fields, buttons and tabs."""

from collections.abc import Mapping

from kinematics.remedies import Command, Message, Option, Remedy
from rig.config.parameters import parameters_of

# The titles of the fields that are known throughout the window, by the name of their option.
_FIELDS = {
    "port": "Port",
    "tape": "Tape",
    "stand": "Stands",
    "second-stand": "Turned over",
    "faces": "Faces",
    "speed": "Speed",
    "contact": "Contact",
}
_BUTTONS: dict[tuple[type, str], str] = {
    (Command, "home"): "Home",
    (Option, "restart"): "“Start again”",
}
_PLACES = {
    "ports": "the “Port” list",
    "init": "“Rig file” in the Set-up tab",
    "check": "“Wiring” in the Set-up tab",
    "tune": "“Tuning” in the Set-up tab",
    "load-cell calibrate": "“Load cell” in the Set-up tab",
    "load-cell read": "the live inputs in the Set-up tab",
    "flash": "“Firmware” in the Set-up tab",
    "recover": "the “Unfinished carton” banner",
    "runs list": "the Runs tab",
    "runs show": "the Runs tab",
    "crease test": "a crease test in the Experiments tab",
    "study list": "“Stored studies” in the Experiments tab",
    "demo": "a packing cycle",
    "gui": "another window of this program",
}
_STARTUP_OPTIONS = ("rig", "store", "fault")  # The window itself is started with these.


def fields_of(*jobs: type) -> dict[str, str]:
    """The titles in these jobs' forms, by option. The last job that has an option names it."""
    return {
        flag.lstrip("-"): one.title.capitalize()
        for job in jobs
        for one in parameters_of(job).values()
        for flag in one.flag.split("/")
        if flag
    }


def worded(text: object, fields: Mapping[str, str] | None = None) -> str:
    """A message or an error as the window shows it. Plain text is never changed.

    Args:
        fields: The titles in the form that the message is about, by option.
    """
    titles = {**_FIELDS, **(fields or {})}
    lacking: dict[str, None] = {}

    def word(remedy: Remedy) -> str:
        if button := _BUTTONS.get((type(remedy), remedy.name)):
            return _with_verb("press", remedy, button)
        if isinstance(remedy, Command):
            place = _PLACES.get(remedy.name)
            return f"{remedy.verb} {place}".lstrip() if place else str(remedy)
        if title := titles.get(remedy.name):
            return _field(remedy, title)
        if remedy.name not in _STARTUP_OPTIONS:
            lacking[str(Option(remedy.name))] = None
        return str(remedy)

    said = Message(text).worded(word)
    return f"{said} Only the command line has {' and '.join(lacking)}." if lacking else said


def _field(option: Option, title: str) -> str:
    field = _with_verb("set", option, f"“{title}”")
    if not option.values:
        return field
    values = "; ".join(option.values)
    return f"{field} to {values}" if option.verb else f"{field} {values}"


def _with_verb(verb: str, remedy: Remedy, thing: str) -> str:
    """`thing`, with `verb` in place of the remedy's own verb if it has one."""
    if not remedy.verb:
        return thing
    return f"{verb.capitalize() if remedy.verb[0].isupper() else verb} {thing}"
