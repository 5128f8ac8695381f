"""How a changed fact came to act on an index."""

from typing import Literal, NamedTuple

from .reads import Role
from .records import Change


class Route(NamedTuple):
    """What it was read as, and then each rebalance or component that it went `through`, nearest to the fact first."""

    role: Role | Literal["rules", "level", "decision"]
    through: tuple[str, ...] = ()
    lasts_in_divisor: bool = False


Routes = dict[Change, Route]


def passed_through(routes: Routes, step: str) -> Routes:
    return {change: route._replace(through=(*route.through, step)) for change, route in routes.items()}
