"""Counts and lists, as a sentence has them."""

from collections.abc import Sequence


def counted(count: int, noun: str, plural: str = "") -> str:
    plural = plural or f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def listing(names: Sequence[str], *, at_most: int) -> str:
    """The first few names, and a count of the rest."""
    named = ", ".join(names[:at_most])
    if len(names) <= at_most:
        return named
    return f"{named} and {len(names) - at_most} more"
