"""Counts in messages."""


def counted_as(count: int, thing: str) -> str:
    """Such as "1 run" or "2 runs"."""
    return f"{count} {thing}{'s' * (abs(count) != 1)}"
