"""What the window remembers from one day to the next."""

from pathlib import Path
from typing import TypeVar

import platformdirs
from PySide6.QtCore import QByteArray, QSettings

T = TypeVar("T", str, QByteArray)

FORMAT_VERSION = 1


class Preferences:
    """An INI file. One from a newer program is neither read nor changed."""

    def __init__(self, path: Path | None = None) -> None:
        own = platformdirs.user_config_path("carton-rig", appauthor=False) / "window.ini"
        self._file = QSettings(str(path or own), QSettings.Format.IniFormat)
        version = str(self._file.value("format_version", FORMAT_VERSION))
        self._ours = version == str(FORMAT_VERSION) and (
            self._file.contains("format_version") or not self._file.allKeys()
        )

    def recall(self, key: str, default: T) -> T:
        value = self._file.value(key) if self._ours else None
        return value if isinstance(value, type(default)) else default

    def keep(self, values: dict[str, str | QByteArray]) -> None:
        if self._ours:
            for key, value in {"format_version": str(FORMAT_VERSION), **values}.items():
                self._file.setValue(key, value)
            self._file.sync()
