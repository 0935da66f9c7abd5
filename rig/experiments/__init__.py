"""Jobs that make several runs to answer one question."""

from rig.runs import difference

__all__ = ["difference"]
