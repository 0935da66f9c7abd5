"""The mistakes that the last wiring check found, also after the program has been restarted.

While a machine has any, a small file for its port stands in the store's folder `wiring`.
"""

import contextlib
import json
import logging
from pathlib import Path
from urllib.parse import quote

from kinematics.remedies import Command, Message
from rig.driver import Identity
from rig.errors import InputError
from rig.files import write_text
from rig.machine.operator import Operator

FORMAT_VERSION = 1

_log = logging.getLogger(__name__)


class WiringRecord:
    """`parts` are those on which a check in this program has found a mistake."""

    def __init__(self, store: Path, who: Identity) -> None:
        self.parts: list[str] = []
        self._who, folder = who, store / "wiring"
        self._file = folder / f"{who.kind}-{quote(who.port, safe='')[-100:]}.json"
        self._earlier: list[Path] = []
        if who.outlives_program:
            # A board may be on another port by now, and a simulated machine cannot.
            self._earlier = sorted(folder.glob(self._file.name if who.simulated else "board-*"))

    def note(self, parts: list[str]) -> None:
        """Keep the result of a check, in place of the last one."""
        self.parts[:], self._earlier = parts, []
        if not self._who.outlives_program:
            return
        record = {"format_version": FORMAT_VERSION, "port": self._who.port, "parts": parts}
        try:
            if parts:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                write_text(self._file, json.dumps(record))
            else:
                self._file.unlink(missing_ok=True)
        except (OSError, InputError) as error:
            _log.warning("The next program will not know the result of this check. %s", error)

    def require_sound(self, operator: Operator) -> None:
        """Refuse to home with a known mistake. Ask about one that an earlier program has found."""
        remedy = Message(" Correct it, and check the wiring again with ", Command("check"), ".")
        if self.parts:
            found = f"The wiring check found a mistake on {', '.join(self.parts)}"
            raise InputError(Message(f"{found}, so the machine cannot home safely.", remedy))
        for file in list(self._earlier):
            found = f"The last wiring check found a mistake{_where(file)}."
            question = f"{found} Homing with it can drive an axis into its stop. Is it corrected?"
            if not operator.available or operator.choose(question, ("yes", "no"), "no") == "no":
                raise InputError(Message(found, remedy))
            self._earlier.remove(file)
            with contextlib.suppress(OSError):
                file.unlink()


def _where(file: Path) -> str:
    """The parts and the port. A file that cannot be read still counts as a mistake."""
    try:
        record = json.loads(file.read_text(encoding="utf-8"))
        return f" on {', '.join(record['parts'])} (port {record['port']})"
    except (OSError, ValueError, KeyError, TypeError):
        return ""
