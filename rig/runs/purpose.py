"""What a run was for, and how that is derived if whoever made the run did not say it."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

Purpose: TypeAlias = Literal[
    "carton", "crease", "empty-stroke", "replay", "finish", "tuning", "program"
]

EMPTY_STROKE = "empty_stroke_"
"""A mark in a test's plan is named with this prefix and the id of the test's empty stroke."""

FINISHING = "finishing_run_"
"""A mark in a finishing plan is named with this prefix and the number of the unfinished run."""


@dataclass(frozen=True)
class Links:
    """The ids of the runs that a run refers to. Unlike a number, an id is valid in any store."""

    empty_stroke: str | None = None
    replays: str | None = None
    finishes: str | None = None


@dataclass(frozen=True)
class Outline:
    """What a plan shows of its purpose. `moves` is a short digest of its steps."""

    has_carton: bool
    is_cycle: bool
    scripted: bool
    empty_stroke: str | None
    finishes: int | None
    moves: str

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        """From a plan's stored JSON, which can be read without loading the planner."""
        names = [step["name"] for step in stored["steps"]]

        def marked(prefix: str) -> str | None:
            found = (name.removeprefix(prefix) for name in names[::-1] if name.startswith(prefix))
            return next(found, None)

        # Rounded, since another computer may plan the last digits differently.
        steps = [
            (step["name"], round(step["duration_s"], 3), _poses(step["curve"]))
            for step in stored["steps"]
            if not step["name"].startswith(EMPTY_STROKE)
        ]
        scripted, number = stored.get("scripted", False), marked(FINISHING) or ""
        return cls(
            has_carton=bool(stored["carton_mm"]),
            is_cycle=stored["contact_mm"] is not None and not scripted,
            scripted=scripted,
            empty_stroke=marked(EMPTY_STROKE),
            finishes=int(number) if stored.get("resumes") and number.isdecimal() else None,
            moves=hashlib.sha256(json.dumps(steps).encode()).hexdigest()[:6],
        )

    def purpose(
        self, condition: Mapping[str, Any] | None, replay_of: object, tags: Collection[str]
    ) -> Purpose:
        """The purpose of a run of this plan. `tags` are those that it was recorded with."""
        if self.finishes is not None:
            return "finish"
        if _states_method(condition):
            return "crease"
        if replay_of is not None:
            return "replay"
        if self.empty_stroke:
            return "crease"
        if self.scripted and not self.has_carton and "empty-stroke" in tags:
            return "empty-stroke"
        if self.scripted and list(tags) == ["tuning"]:
            return "tuning"
        return "carton" if self.is_cycle else "program"

    def method(self, condition: Mapping[str, Any] | None) -> str:
        """The procedure in words. Runs of different procedures are never averaged together."""
        if _states_method(condition):
            return "crease test"
        return "packing cycle" if self.is_cycle else f"program {self.moves}"


def _states_method(condition: Mapping[str, Any] | None) -> bool:
    return "rate_deg_s" in (condition or {})


def _poses(nested: Any) -> Any:
    """A stored curve with its numbers rounded."""
    if isinstance(nested, dict):
        return _poses(nested["cubics"])
    if isinstance(nested, list):
        return (
            [_poses(nested[0]), _poses(nested[-1])] if len(nested) > 5 else [*map(_poses, nested)]
        )
    return nested and round(nested, 2) + 0.0
