"""Counts in messages."""


def counted_as(count: int, thing: str) -> str:
    """Such as "1 run" or "2 runs"."""
    return f"{count} {thing}" if abs(count) == 1 else f"{count} {thing}s"
