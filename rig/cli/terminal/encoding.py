"""Keeping output readable on consoles that are not UTF-8."""

import codecs
import io
import sys

_HANDLER = "rig-spell-out"
_SPELLINGS = {
    "×": "x",
    "−": "-",
    "–": "-",
    "°": " deg",
    "±": "+/-",
    "²": "^2",
    "³": "^3",
    "·": "*",
    "→": "->",
    "…": "...",
    "≤": "<=",
    "≥": ">=",
    "θ": "theta",
    "σ": "sigma",
    "µ": "u",
    "′": "'",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(sign, "?") for sign in missing), error.end


def spell_out_missing_symbols() -> None:
    """Make standard output and error write ASCII for any sign that their encoding lacks."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
