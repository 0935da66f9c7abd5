"""Notices when the window's own thread uses the store or a user's file, lists ports, or plans."""

import builtins
import io
import os
import sqlite3
import sys
import threading
from pathlib import Path

from serial.tools import list_ports

import rig.gui
from rig import Program
from rig.gui.preferences import Preferences

GUI = Path(rig.gui.__file__).parent


class ThreadGuard:
    """`offences` says what was done, and by which function of the window.

    What a test does by itself is no offence. The users' files are those in `folder`.
    """

    def __init__(self, monkeypatch, folder):
        self.offences = set()
        self._monkeypatch, self._folder = monkeypatch, str(folder)
        self._watch(sqlite3, "connect", "uses the store")
        self._watch(Program, "plan", "plans")
        self._watch(list_ports, "comports", "lists the ports")
        self._watch(Preferences, "keep", "writes the preferences")
        for module, name in (
            (builtins, "open"),
            (io, "open"),
            *((os, name) for name in ("open", "stat", "scandir", "listdir", "mkdir", "replace")),
        ):
            self._watch(module, name, "uses a file", self._is_users_file)

    def _is_users_file(self, path=None, *_):
        return isinstance(path, str | Path) and str(path).startswith(self._folder)

    def _watch(self, owner, name, what, applies=lambda *_: True):
        real = getattr(owner, name)

        def watched(*arguments, **options):
            if threading.current_thread() is threading.main_thread() and applies(*arguments):
                place = _place_in_window()
                if place:
                    self.offences.add(f"{place} {what}")
            return real(*arguments, **options)

        self._monkeypatch.setattr(owner, name, watched)


def _place_in_window():
    """The innermost function of rig.gui among the callers, unless a test's own code is nearer."""
    frame = sys._getframe(2)
    while frame:
        file = Path(frame.f_code.co_filename)
        if file.is_relative_to(GUI):
            return f"{file.relative_to(GUI).as_posix()}: {frame.f_code.co_qualname}"
        if file.is_relative_to(Path(__file__).parent) and file.name != Path(__file__).name:
            return None
        frame = frame.f_back
    return None
