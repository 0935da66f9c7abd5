"""Which stored runs a board may be fitted to."""

from collections.abc import Sequence

from rig.errors import InputError
from rig.runs import Run
from rig.runs.comparable import comparable_groups, in_words, not_specimens, repeated_cartons

# A fit needs several rates and holds, and checks the measured angles itself.
_MAY_DIFFER = ("rate_deg_s", "hold_s", "to_deg", "cycles")


def check_specimens(runs: Sequence[Run]) -> dict[str, str]:
    """Refuse a run that is not a whole test. By id, give a note for each repeat to leave out."""
    reasons, repeats = not_specimens(runs), repeated_cartons(runs)
    for run in runs:
        if run.id in reasons and run.id not in repeats:
            raise InputError(f"Run {run.number} is no specimen: {reasons[run.id]}. Leave it out.")
        if run.status != "completed":
            raise InputError(f"Run {run.number} did not complete. Leave it out.")
        if run.excluded or run.verdict == "fail":
            raise InputError(
                f"Run {run.number} was excluded, or failed by its operator. Leave it out."
            )
    left_out = (run for run in runs if run.id in repeats)
    return {r.id: f"Run {r.number} is left out, because {repeats[r.id]}." for r in left_out}


def unlike(runs: Sequence[Run]) -> list[str]:
    """A doubt that says how the runs differ, if they are not comparable."""
    groups = comparable_groups(runs, ignoring=_MAY_DIFFER)
    if len(groups) < 2:
        return []
    parts = (
        f"run {', '.join(str(run.number) for run in group.runs)}: {in_words(group.differs)}"
        for group in groups
    )
    return [f"The runs are not alike ({'; '.join(parts)})."]
