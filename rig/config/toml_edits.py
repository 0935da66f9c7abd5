"""Changing one key in the text of a TOML file, while the rest of the text stays as it is.

Several ways to make a change are tried, the neatest first. One is used only if the new text reads
back as the wanted data, so an unusual layout cannot lead to a wrong file.
"""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import tomlkit
from tomlkit.exceptions import TOMLKitError

Key: TypeAlias = tuple[str, ...]
"""The names of the sections, and then the key's own. A name may contain a dot."""


def with_value(text: str, key: Key, value: object) -> str | None:
    """The text with a key set, or unset by None. Returns None if its layout does not allow it."""
    wanted = tomllib.loads(text)
    value = list(value) if isinstance(value, tuple) else value
    _put(wanted, key, value)
    edits = _unsetting(text, key) if value is None else _setting(text, key, value)
    for edited in (text, *edits, *_through_tomlkit(text, key, value)):
        with suppress(tomllib.TOMLDecodeError):
            if _pruned(tomllib.loads(edited)) == _pruned(wanted):
                return edited
    return None


def assignment(key: Key, value: object) -> str:
    return f"{dotted(key)} = {tomlkit.item(value).as_string()}"


def dotted(key: Key) -> str:
    return ".".join(tomlkit.key(name).as_string() for name in key)


def _setting(text: str, key: Key, value: object) -> Iterator[str]:
    """Fill in a line such as `# key =`, or add the key to its section, or add the section."""
    line, header = assignment(key[-1:], value), f"[{dotted(key[:-1])}]"
    for empty in re.finditer(rf"(?m)^# {re.escape(key[-1])} = *?(?= #|$)", text):
        filled = line if text[empty.end() :].startswith("\n") else line.ljust(len(empty[0]))
        yield text[: empty.start()] + filled + text[empty.end() :]
    for start in re.finditer(rf"(?m)^[ \t]*{re.escape(header)}.*\n", text):
        yield f"{text[: start.end()]}{line}\n{text[start.end() :]}"
    if len(key) > 1:
        yield appended(text, [header, line])


def _unsetting(text: str, key: Key) -> Iterator[str]:
    """Empty a key's line but for its comment, or cut out a section up to its last key."""
    for found in re.finditer(rf"(?m)^[ \t]*{re.escape(key[-1])}[ \t]*=.*?(?= ?#|$)", text):
        empty = f"# {key[-1]} ="
        if text[found.end() :].startswith(" #"):
            empty = empty.ljust(len(found[0]))
        yield text[: found.start()] + empty + text[found.end() :]
    section = rf"(?m)^\[{re.escape(dotted(key))}\].*\n(?:(?:[ \t]*(?:#.*)?\n)*[ \t]*[^\s\[#].*\n?)*"
    yield re.sub(section, "", text)


def _through_tomlkit(text: str, key: Key, value: object) -> Iterator[str]:
    """tomlkit knows every layout. But it puts a new key below the next section's comment."""
    with suppress(TOMLKitError, ValueError):
        document = tomlkit.parse(text)
        _put(document, key, value)
        yield tomlkit.dumps(document)


def appended(text: str, lines: Sequence[str]) -> str:
    return "\n".join([text.removesuffix("\n"), "", *lines, ""])


def _put(table: Any, key: Key, value: object) -> None:
    for section in key[:-1]:
        if section not in table:
            table[section] = {}
        table = table[section]
    if value is None:
        table.pop(key[-1], None)
    else:
        table[key[-1]] = value


def _pruned(table: dict[str, Any]) -> dict[str, Any]:
    """Without its empty sections, which say nothing."""
    inner = {name: _pruned(one) if isinstance(one, dict) else one for name, one in table.items()}
    return {name: one for name, one in inner.items() if one != {}}
