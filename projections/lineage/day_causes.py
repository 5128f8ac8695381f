"""The causes of one day. Thousands of days can have thousands in common, so they share what they can."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from .records import Change
from .routes import Route, Routes, joined


class Lasting:
    """The causes that have moved a divisor, in order. Each day knows how many there were by then."""

    def __init__(self) -> None:
        self.places: dict[Change, int] = {}
        self.routes: list[tuple[Change, Route]] = []
        # By identity, and kept so that no other can take it over.
        self._taken: dict[int, Routes] = {}

    def add(self, parts: Iterable[Routes]) -> None:
        for part in parts:
            if id(part) in self._taken:
                continue
            self._taken[id(part)] = part
            for change, route in part.items():
                if change not in self.places and route.can_move_levels:
                    self.places[change] = len(self.routes)
                    self.routes.append((change, route._replace(lasts_in_divisor=True)))


@dataclass(frozen=True, eq=False)
class DayCauses:
    """It gives its `own` first, and then the earlier days', latest first."""

    own: Sequence[Routes] = ()
    lasting: Lasting = field(default_factory=Lasting)
    lasting_count: int = 0

    def __iter__(self) -> Iterator[tuple[Change, Route]]:
        own = joined(self.own)
        yield from own.items()
        earlier = (self.lasting.routes[place] for place in reversed(range(self.lasting_count)))
        yield from ((change, route) for change, route in earlier if change not in own)

    def __len__(self) -> int:
        count = self.lasting_count
        return count + sum(self.lasting.places.get(change, count) >= count for change in joined(self.own))

    def first(self, count: int) -> list[tuple[Change, Route]]:
        return list(islice(self, count))

    def followed_by(self, own: Sequence[Routes], lasting: Lasting) -> "DayCauses":
        """The next day's. They are this very object if nothing differs."""
        if self.lasting is lasting and self.lasting_count == len(lasting.routes) and self.own == own:
            return self
        return DayCauses(own, lasting, len(lasting.routes))


def of_all(days: Iterable[DayCauses]) -> Routes:
    """Each cause once, as it first acted."""
    parts: list[Routes] = []
    taken: dict[Lasting, int] = {}
    for day in dict.fromkeys(days):
        so_far = taken.get(day.lasting, 0)
        parts += [*day.own, dict(day.lasting.routes[so_far : day.lasting_count])]
        taken[day.lasting] = max(so_far, day.lasting_count)
    return joined(parts)


def commits_behind(days: Iterable[DayCauses]) -> Iterator[set[int]]:
    """Each day's. What days share is gone through once."""
    of_part: dict[int, set[int]] = {}
    first_places: dict[Lasting, dict[int, int]] = {}
    for day in days:
        if day.lasting not in first_places:
            first_places[day.lasting] = {change.commit: place for change, place in reversed(day.lasting.places.items())}
        commits = {commit for commit, place in first_places[day.lasting].items() if place < day.lasting_count}
        for part in day.own:
            if id(part) not in of_part:
                of_part[id(part)] = {change.commit for change in part}
            commits |= of_part[id(part)]
        yield commits
