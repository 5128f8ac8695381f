"""What the controls keep from being published: drafts, and the days from an open exception on."""

from collections.abc import Iterable, Sequence

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.publication import DayLevel
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.dates import MAX_DAY, date_of, day_of
from indexledger.domain.numerics.spans import Span
from indexledger.usecases.queries.exceptions import (
    Raised,
    exceptions_in,
    first_open,
    folded,
    is_draft,
    obstacle_of,
    open_at_rebalance,
    open_before_announcing,
)
from indexledger.usecases.view import LedgerView

_MOST_NOTED = 3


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
    if view.controls and view.controls.gate and (found := open_before_announcing(view, portfolio, rebalance)):
        first = found[0]
        raise LedgerError(
            f"Its next portfolio has an open exception. {first.sighting.saw} Settle it with {first.settle}."
        )


def unchecked_notes(view: LedgerView, levels: Sequence[DayLevel]) -> list[str]:
    """A correction can be as wrong as a first price. No gate stops a restatement or a waiver, so its approver is told.

    The view's own commit holds any rebalances that are decided again.
    """
    if view.controls is None:
        return []
    spans: dict[str, Span] = {}
    for level in levels:
        first, last = spans.get(level.index, (level.day, level.day))
        spans[level.index] = min(first, level.day), max(last, level.day)
    found = [each for each in folded(exceptions_in(view, spans)) if each.is_open]
    for _, decision in view.log.numbered(RebalanceDecided, view.log.last_event(view.commit - 1), view.last_event):
        portfolio = view.context.index_portfolios[decision.rulebook].portfolios[decision.part]
        schedule = view.context.schedule(portfolio)
        if number := schedule.number_due(day_of(decision.due)):
            found += open_at_rebalance(view, portfolio, schedule.dates[number])
    distinct = list({each.id: each for each in found}.values())
    notes = [
        f"Exception {each.id} is open on {date_of(each.day)}. {each.sighting.saw}" for each in distinct[:_MOST_NOTED]
    ]
    if len(distinct) > _MOST_NOTED:
        first_day = date_of(min(each.day for each in distinct))
        notes.append(f"{len(distinct) - _MOST_NOTED:,} more are open. See `check --from {first_day}`.")
    return notes
