"""A series is found by its name, whatever the case."""

from collections.abc import Iterable


def spellings_of(wanted: str, stored: Iterable[str]) -> list[str]:
    """The stored names that differ from this one in case at most."""
    return sorted(name for name in set(stored) if name.casefold() == wanted.casefold())


def stored_spelling(wanted: str, stored: Iterable[str]) -> str | None:
    """The name itself, or else its only other spelling. None if there is none, or there are several."""
    spellings = spellings_of(wanted, stored)
    if wanted in spellings:
        return wanted
    return spellings[0] if len(spellings) == 1 else None
