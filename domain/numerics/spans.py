"""Runs of days."""

from collections.abc import Iterable

# The first day and the last. It is empty if the first is later.
Span = tuple[int, int]


def merged(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for first, last in sorted(spans):
        if first > last:
            continue
        if joined and first <= joined[-1][1] + 1:
            earlier_first, earlier_last = joined.pop()
            joined.append((earlier_first, max(earlier_last, last)))
        else:
            joined.append((first, last))
    return joined


def within(spans: Iterable[Span], first: int, last: int) -> list[Span]:
    """Their days from `first` to `last`."""
    return merged((max(start, first), min(end, last)) for start, end in spans)
