"""The support file: what is needed to find the cause of a fault from afar, in one ZIP file."""

import json
import platform
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from rig.config import load_rig
from rig.driver import list_ports
from rig.driver.connection_log import FORMAT_VERSION as LOG_VERSION
from rig.driver.connection_log import Transfer, log_folder, write_waiting
from rig.driver.identity import FIRMWARE_VERSION
from rig.errors import InputError, refuse_newer
from rig.files import replacing
from rig.printable import printable
from rig.reports.frames import frame_lines
from rig.version import __version__

FORMAT_VERSION = 1
PRIVACY = (
    "It has no runs, notes or photos. The names of its folders may show your user name. Nothing "
    "was sent anywhere."
)

_LIBRARIES = ("PySide6-Essentials", "pyqtgraph", "numpy", "scipy", "pyserial")


def versions() -> dict[str, str]:
    """The versions of Python, the operating system and the main libraries."""
    found = {"Python": platform.python_version(), "system": platform.platform()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


def write_support(path: Path, rig_file: Path | None) -> dict[str, str]:
    """Write the file. Returns what each file inside it holds, by its name."""
    contents = {"contents.json": "this list, and the format version"}
    with replacing(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, what, content in (*_computer(rig_file), *_log()):
            contents[name] = what
            if isinstance(content, list):
                content = printable("\n".join([*content, ""])).encode()
            archive.writestr(name, content)
        made = datetime.now(UTC).isoformat(timespec="seconds")
        listing = {"format_version": FORMAT_VERSION, "made": made, "files": contents}
        listing["privacy"] = PRIVACY
        archive.writestr("contents.json", json.dumps(listing, indent=2))
    return contents


def _computer(rig_file: Path | None) -> Iterator[tuple[str, str, list[str] | bytes]]:
    own = {"program": __version__, "firmware that came with it": FIRMWARE_VERSION}
    lines = [f"{name}: {version}" for name, version in (own | versions()).items()]
    ports = [f"port {p.name}: {p.description}, {p.hardware_id}" for p in list_ports()]
    lines += ports or ["No serial port was found."]
    try:
        if rig_file:
            yield "rig.toml", "the rig file as it is, with its comments", rig_file.read_bytes()
            load_rig(rig_file)
        lines.append(f"The rig file {rig_file} loads." if rig_file else "No rig file was given.")
    except (OSError, InputError) as error:
        lines.append(f"The rig file does not load. {error}")
    yield "computer.txt", "the versions, the serial ports, and whether the rig file loads", lines


def _log() -> Iterator[tuple[str, str, list[str] | bytes]]:
    write_waiting()
    lines = [f"The log in {log_folder()}:"]
    for file in sorted(log_folder().glob("*.*-event")):
        try:
            event = _read(file)
            lines.append(f"{event['time']} [{event['program']}] {event['port']}: {event['text']}")
            if (fault := file.with_suffix(file.suffix.replace("event", "fault"))).exists():
                name, entry = f"faults/{file.stem}", _read(fault)
                rows = [
                    Transfer(t, s, f, bytes.fromhex(data)) for t, s, f, data in entry["transfers"]
                ]
                frames = [lines[-1], *frame_lines(rows)]
                title = event["text"].partition(":")[0]
                yield f"{name}.txt", f"all that passed through the port around: {title}", frames
                if entry["rig"]:
                    settings = json.dumps(entry["rig"], indent=1).encode()
                    yield f"{name}.json", "the rig's settings at that time", settings
                lines.append(f"  See {name}.txt.")
        except (OSError, ValueError, KeyError, TypeError) as error:
            lines.append(f"The entry {file.name} cannot be read: {error}")
    yield "log.txt", "the connections, faults and refusals, oldest first", lines


def _read(file: Path) -> Any:
    entry = json.loads(file.read_bytes())
    refuse_newer("It", entry["format_version"], LOG_VERSION)
    return entry
