"""Known tables in random layouts: how many are misread, and how many are read and not refused."""

import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.measure import Result
from tests.rig.files import stated_units
from tests.rig.files.layouts import outcome

_LAYOUTS = 20_000
_WITH_REMEDIES = range(10_000, 12_000)


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = [outcome(seed, Path(scratch)) for seed in range(_LAYOUTS)]
        followed = {seed: stated_units.outcome(seed, Path(scratch)) for seed in _WITH_REMEDIES}
    misled = [seed for seed, result in followed.items() if not isinstance(result, str)]
    reached = f"{list(followed.values()).count('right'):,} of {len(followed):,} right"
    counts = Counter(outcomes)
    misread = [seed for seed, result in enumerate(outcomes) if result == "misread"]
    detail = f"{counts['right']:,} right and {counts['refused']:,} refused, of {_LAYOUTS:,}"
    return [
        Result("tables misread", len(misread), 0, False, f"seeds: {misread[:10] or 'none'}"),
        Result("fraction read correctly", counts["right"] / _LAYOUTS, 0.5, True, detail),
        Result("misread after a remedy", len(misled), 0, False, f"{reached}; seeds: {misled[:10]}"),
    ]
