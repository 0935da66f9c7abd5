"""Saving what was typed about a run, when someone else may have edited that run too."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from rig.runs import Labels, RunInfo
from rig.runs.labels import field_text, parse_specimen, split_tags
from rig.runs.store import EditConflict, Store

Texts: TypeAlias = dict[str, str]
"""What the form shows, by the name of each field."""
Values: TypeAlias = dict[str, Any]
"""The same as the store has it, with the tags and the specimen parsed."""


def values_of(run: RunInfo) -> Values:
    return _values(run.labels, run.verdict or "", run.excluded or "")


def parsed(texts: Texts) -> Values:
    """Raises InputError for a specimen field that is wrong."""
    tags, specimen = split_tags([texts["tags"]]), parse_specimen(texts["specimen"].splitlines())
    labels = Labels(notes=texts["notes"], tags=tags, outcome=texts["outcome"], specimen=specimen)
    return _values(labels.tidied(), texts["verdict"], texts["excluded"].strip())


def _values(labels: Labels, verdict: str, excluded: str) -> Values:
    own = {name: getattr(labels, name) for name in ("tags", "notes", "specimen")}
    return {"outcome": labels.outcome, "verdict": verdict, "excluded": excluded, **own}


def texts_of(values: Values) -> Texts:
    specimen = (f"{name}={field_text(value)}" for name, value in values["specimen"].items())
    return values | {"tags": ", ".join(values["tags"]), "specimen": "\n".join(specimen)}


def save_edits(store: Store, number: int, before: Values, edits: Values) -> list[str]:
    """Save the `edits` that were made to the values `before`. Returns a line for each conflict."""
    run = store.info(number)
    while True:
        changes, conflicts = _merged(before, edits, values_of(run))
        try:
            store.annotate(number, **changes, expected=run)
        except EditConflict:  # It was edited again since it was read.
            run = store.info(number)
        else:
            return conflicts


def _merged(before: Values, edits: Values, now: Values) -> tuple[Values, list[str]]:
    """Notes and tags keep both sides. In other fields the value that was saved first stays."""
    changes: Values = {}
    conflicts: list[str] = []

    def settled(name: str, old: Values, mine: Values, theirs: Values) -> Any:
        was, wanted, present = (values.get(name, "") for values in (old, mine, theirs))
        if present in (was, wanted):
            return wanted
        conflicts.append(
            f"The {name.replace('excluded', 'exclusion')} is now “{field_text(present)}”. "
            f"Enter your “{field_text(wanted)}” again to replace it."
        )
        return present

    for name, mine in edits.items():
        old, theirs = before[name], now[name]
        if name == "tags" and theirs != old:
            kept = [tag for tag in theirs if tag in mine or tag not in old]
            changes[name] = [*kept, *(tag for tag in mine if tag not in old)]
        elif name == "notes" and theirs not in (old, mine):
            added = mine.removeprefix(old) if theirs.startswith(old) else mine
            changes[name] = "\n\n".join(filter(None, (theirs, added.strip())))
            conflicts.append("The notes now have both texts. Check them.")
        elif name == "specimen":
            changes[name] = {key: settled(key, old, mine, theirs) for key in _edited(old, mine)}
        else:
            changes[name] = settled(name, before, edits, now)
    return changes, conflicts


def _edited(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]
