"""How a changed fact came to act on an index."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from .reads import FOR_ANALYTICS, Role
from .records import Change


class Route(NamedTuple):
    """What it was read as, and then each rebalance or component that it went `through`, nearest to the fact first."""

    role: Role | Literal["rules", "decision"]
    through: tuple[str, ...] = ()
    lasts_in_divisor: bool = False

    @property
    def can_move_levels(self) -> bool:
        """Or else only analytics, which no divisor and no composite reads."""
        return bool(self.through) or self.role not in FOR_ANALYTICS


Routes = dict[Change, Route]


def passed_through(causes: Iterable[tuple[Change, Route]], step: str) -> Routes:
    return {change: route._replace(through=(*route.through, step)) for change, route in causes}


def joined(parts: Iterable[Routes]) -> Routes:
    """A cause that is in several keeps its first route that can move levels. Each part is gone through once."""
    routes: Routes = {}
    for part in {id(part): part for part in parts}.values():
        for change, route in part.items():
            if change not in routes or not routes[change].can_move_levels:
                routes[change] = route
    return routes
