"""Users' text in figures: no control characters, and a font for Chinese if one is installed."""

import contextlib
import functools
import logging
import re
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from rig.printable import printable

# For Windows, macOS and Linux in turn.
FAMILIES = (
    *("Microsoft YaHei", "SimHei", "DengXian", "SimSun", "Microsoft JhengHei"),
    *("PingFang SC", "Hiragino Sans GB", "Heiti SC", "Heiti TC", "Songti SC", "Arial Unicode MS"),
    # Matplotlib may know Noto's collection only by its first face, the Japanese one.
    *("Noto Sans CJK SC", "Noto Sans SC", "Source Han Sans SC", "Noto Sans CJK JP"),
    *("WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
)
_FILES = re.compile(r"msyh|simhei|simsun|deng|msjh|pingfang|heiti|cjk|sc\b|han|wqy|fallback", re.I)


def make_legible(figure: Figure) -> None:
    """Prepare a figure's text for drawing. What no font can show becomes a question mark."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # Ticks get their text from the axis at every drawing, so change it on the axis.
            names = [tick.get_text() for tick in axis.get_ticklabels()]
            if (legible := [_legible(name)[0] for name in names]) != names:
                axis.set_ticks(axis.get_ticklocs(), legible)
    for text in figure.findobj(Text):
        words, families = _legible(text.get_text())
        text.set_text(words)
        if families:
            text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *families])])
        if any(map(_is_postscript, families)):
            # Matplotlib would embed such a font in a PDF as if it were TrueType, which is invalid.
            text.set_path_effects([Normal()])  # This draws the text as shapes.


@functools.lru_cache(256)
def font_for(text: str) -> tuple[str, str]:
    """Text that can be drawn, and the file of the font that suits it best."""
    text, families = _legible(text)
    return text, str(font_manager.findfont(font_manager.FontProperties(families[:1] or None)))


def _legible(text: str) -> tuple[str, list[str]]:
    """Text that can be drawn, and the further fonts that it needs."""
    text, families = printable(text).replace("\t", " "), []
    lacking = {sign for sign in text if not sign.isascii() and not _has(None, sign)}
    for family in _installed() if lacking else ():
        if found := {sign for sign in lacking if _has(family, sign)}:
            families.append(family)
            lacking -= found
    if lacking:
        _tell_of_missing_font()
    return text.translate(dict.fromkeys(map(ord, lacking), "?")), families


def _file_of(family: str | None) -> str:
    return font_manager.findfont(font_manager.FontProperties(family=family and [family]))


def _has(family: str | None, sign: str) -> bool:
    return bool(font_manager.get_font(_file_of(family)).get_char_index(ord(sign)))


def _is_postscript(family: str) -> bool:
    """Whether a font has PostScript outlines, as Noto Sans CJK has. Its tables are listed first."""
    with Path(_file_of(family)).open("rb") as font:
        return b"CFF " in font.read(1024)


@functools.cache
def _installed() -> list[str]:
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, on its first run, and so misses any installed since.
    known = {font.fname for font in manager.ttflist}
    for path in filter(_FILES.search, set(font_manager.findSystemFonts()) - known):
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # A font that it cannot use.
            manager.addfont(path)
    return [family for family in FAMILIES if family in manager.get_font_names()]


@functools.cache  # Once is enough, however many figures there are.
def _tell_of_missing_font() -> None:
    logging.getLogger("rig").warning(
        "Some characters are drawn as ? in the figure, because no font for them was found. For "
        "Chinese, install Microsoft YaHei, Noto Sans CJK SC or WenQuanYi Micro Hei."
    )
