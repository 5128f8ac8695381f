"""What the controls keep from being published: drafts, and the days from an open exception on."""

from collections.abc import Iterable, Sequence

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import DayLevel
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.usecases.queries.exceptions import (
    Raised,
    first_open,
    is_draft,
    obstacle_of,
    open_at_rebalance,
)
from indexledger.usecases.view import LedgerView


def drafts_among(view: LedgerView, indices: Iterable[str]) -> dict[str, str]:
    """Each with why it is held back."""
    why = "It is a draft, and a draft is never published. Take it out of `drafts` with `controls`."
    return {index: why for index in indices if is_draft(view, index)}


def draft_notes(view: LedgerView, drafts: Iterable[str]) -> list[str]:
    rulebooks = dict.fromkeys(view.portfolio(index).rulebook for index in drafts)
    return [f"Passed over as drafts: {', '.join(rulebooks)}."] if rulebooks else []


def gated(
    view: LedgerView, levels: Sequence[DayLevel], exceptions: Sequence[Raised]
) -> tuple[list[DayLevel], dict[str, str]]:
    """The levels that may go, and why the rest of each index's may not."""
    if not (view.controls and view.controls.gate):
        return list(levels), {}
    first = first_open(exceptions)
    stops = {index: exception.days[index] for index, exception in first.items()}
    passed = [level for level in levels if level.day < stops.get(level.index, MAX_DAY)]
    stopped = {level.index for level in levels if level.day >= stops.get(level.index, MAX_DAY)}
    return passed, {index: obstacle_of(exception, index) for index, exception in first.items() if index in stopped}


def require_announceable(view: LedgerView, portfolio: Portfolio, rebalance: RebalanceDate) -> None:
    """An announced portfolio stands, so its amounts must pass the gate first."""
    if view.controls and view.controls.gate and (found := open_at_rebalance(view, portfolio, rebalance)):
        first = found[0]
        raise LedgerError(
            f"Its next portfolio has an open exception. {first.sighting.saw} Settle it with {first.settle}."
        )
