"""What the window remembers from one day to the next."""

from pathlib import Path
from typing import TypeVar

import platformdirs
from PySide6.QtCore import QByteArray, QSettings

from rig.errors import InputError

T = TypeVar("T", str, QByteArray)

FORMAT_VERSION = 1


class Preferences:
    """An INI file, read once. One from a newer program is neither read nor changed."""

    def __init__(self, path: Path | None = None) -> None:
        own = platformdirs.user_config_path("carton-rig", appauthor=False) / "window.ini"
        self._path = path or own
        file = self._open()
        self._values = {key: file.value(key) for key in file.allKeys()} if _is_ours(file) else {}

    def recall(self, key: str, default: T) -> T:
        value = self._values.get(key)
        return value if isinstance(value, type(default)) else default

    def keep(self, values: dict[str, str | QByteArray]) -> None:
        """Write the file. Any thread may do this, since it has a QSettings of its own."""
        if _is_ours(file := self._open()):
            for key, value in {"format_version": str(FORMAT_VERSION), **values}.items():
                file.setValue(key, value)
            file.sync()
            if file.status() == QSettings.Status.AccessError:
                raise InputError(f"Cannot write {self._path}. Check that you may write to it.")

    def _open(self) -> QSettings:
        return QSettings(str(self._path), QSettings.Format.IniFormat)


def _is_ours(file: QSettings) -> bool:
    return str(file.value("format_version")) == str(FORMAT_VERSION) or not file.allKeys()
