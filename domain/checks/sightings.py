"""What a check gives: something that it saw on a day, and the indices that this touches."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from indexledger.domain.controls.controls import CheckName, LimitName

# A rulebook's limits. None is a check that is off.
Limits = Callable[[LimitName], float | None]
Seen = tuple["str | int | float | Seen", ...]
# A figure that is exactly on a limit in decimal passes, however it rounds in binary.
SLACK = 1e-9
# A move undoes the one before it if less than this share of that is left.
_LEFT_AFTER_UNDOING = 0.25


@dataclass(frozen=True)
class Sighting:
    """`subject` is a bond, a currency pair, a source or a portfolio. `seen` is the inputs that it rests on.

    Sightings with the same check, subject and `seen` are one exception, whichever index or day met them.
    `since` is the close before, for a check that can have a `sequel` on the next day.
    """

    check: CheckName
    day: int
    subject: str
    seen: Seen
    value: float | None
    limit: float
    saw: str
    mend: Literal["correct", "ingest", "match", "announce"] | None
    indices: tuple[str, ...]
    since: int | None = None
    sequel: Literal["undoes", "goes on"] | None = None

    @cached_property
    def id(self) -> str:
        """It starts with a letter, so that no spreadsheet takes it for a number."""
        text = json.dumps([self.check, self.subject, self.seen], separators=(",", ":"))
        return "x" + hashlib.sha256(text.encode()).hexdigest()[:16]

    def is_sequel_of(self, earlier: "Sighting") -> bool:
        """Whether it is the same trouble a day later: a wrong figure that comes back, or a price that is still old."""
        if (self.check, self.subject, self.since, self.sequel) != (
            earlier.check,
            earlier.subject,
            earlier.day,
            earlier.sequel,
        ):
            return False
        if self.sequel != "undoes":
            return self.sequel is not None
        there, back = (earlier.value or 0.0) / 100, (self.value or 0.0) / 100
        return abs((1 + there) * (1 + back) - 1) < _LEFT_AFTER_UNDOING * min(abs(there), abs(back))


def figure(number: float) -> str:
    """A price, a rate or an amount, as a message shows it."""
    return f"{number:,.0f}" if abs(number) >= 1e7 else f"{number:.9g}"
