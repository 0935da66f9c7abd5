"""Telling the user what to install when Qt cannot start. Nothing here imports Qt."""

import ctypes
import importlib.util
import os
import re
import sys
from pathlib import Path

from rig.errors import InputError

_ELSE = "Every other command works without the window."
_LIBRARY = re.compile(r"(lib[\w+-]+)\.so\.(\d+)")
_PACKAGES = {
    "libglib-2.0": "libglib2.0-0",
    "libX11": "libx11-6",
    "libdbus-1": "libdbus-1-3",
    "libxkbcommon-x11": "libxkbcommon-x11-0",
}
_X11_PACKAGES = (
    "libegl1 libgl1 libfontconfig1 libdbus-1-3 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xkb1"
)


def require_display() -> None:
    """Refuse to start where there is plainly no screen."""
    named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    if sys.platform not in ("win32", "darwin") and not named:
        raise InputError(
            "There is no display to open the window on: DISPLAY is not set. Run it on a desktop, "
            f"or log in with `ssh -X`, or install xvfb and use `xvfb-run rig gui`. {_ELSE}"
        )


def import_advice(error: ImportError) -> str:
    """What to do about a Qt package or library that will not load."""
    remedy = _library_remedy(str(error)) or (
        "Install it with `pip install --force-reinstall PySide6-Essentials pyqtgraph`."
    )
    return f"The window needs Qt, which cannot be loaded: {error}. {remedy} {_ELSE}"


def platform_advice() -> str:
    """What to do when Qt loads but cannot reach the screen."""
    if missing := _plugin_trouble():
        return f"Qt's X11 plug-in cannot be loaded: {missing}. {_library_remedy(missing)} {_ELSE}"
    names = "QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"
    given = ", ".join(f"{name}={os.environ[name]}" for name in names if os.environ.get(name))
    remedy = (
        f"on Debian or Ubuntu, `sudo apt install {_X11_PACKAGES}`"
        if sys.platform == "linux"
        else "`pip install --force-reinstall PySide6-Essentials`"
    )
    return (
        f"Qt cannot open the display ({given or 'the default'}). Check that it exists. "
        f"If it does, install Qt's libraries: {remedy}. {_ELSE}"
    )


def _library_remedy(message: str) -> str:
    found = _LIBRARY.search(message)
    if found is None or found[1].startswith(("libQt", "libpyside", "libshiboken")):
        return ""
    package = _PACKAGES.get(found[1], found[1].lower() + found[2])
    everything = " ".join(dict.fromkeys([package, *_X11_PACKAGES.split()]))
    return f"On Debian or Ubuntu, run `sudo apt install {everything}`."


def _plugin_trouble() -> str:
    """The system loader's error. Qt's own message blames libxcb-cursor for any missing library."""
    spec = importlib.util.find_spec("PySide6")
    for folder in (spec and spec.submodule_search_locations) or ():
        plugin = Path(folder, "Qt", "plugins", "platforms", "libqxcb.so")
        if plugin.exists():
            try:
                ctypes.CDLL(str(plugin))
            except OSError as error:
                return str(error)
    return ""
