"""Which indices a delivery is of, and for which day."""

from collections.abc import Sequence
from typing import NamedTuple

from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.usecases.queries.exceptions import is_draft
from indexledger.usecases.queries.published_day import PublishedLevel, published_levels
from indexledger.usecases.view import LedgerView


class Choice(NamedTuple):
    """`levels` is in order of index. Those `left_out` may yet be published for the day."""

    day: int
    levels: dict[str, PublishedLevel]
    left_out: list[str]


def choose(view: LedgerView, names: Sequence[str], day: int | None) -> Choice:
    """An index that is named must be published for the day. `RULEBOOK/*`, like no name, takes those that are."""
    indices = sorted(view.indices(names))
    named = view.named_indices([name for name in names if not str(name).strip().endswith("/*")])
    if day is None:
        day = max((_last_official(view, index) for index in indices), default=MIN_DAY)
    levels = {index: level for index in indices for level in published_levels(view, index, day, day, "official")}
    if lacking := [index for index in named if index not in levels]:
        raise LedgerError(_why_not(view, lacking[0], day))
    if not levels:
        raise LedgerError(
            _why_not(view, max(indices, key=lambda index: _last_official(view, index)), day)
            if indices
            else "No index is defined, so there is nothing to deliver. `define` adds one."
        )
    return Choice(day, levels, [index for index in indices if index not in levels and _is_behind(view, index, day)])


def _last_official(view: LedgerView, index: str) -> int:
    through = view.index_portfolio(index).publication.through.get(index)
    if through is None:
        return MIN_DAY
    last = day_of(through)
    # A restatement may have withdrawn the last days.
    found = published_levels(view, index, last, last, "official")
    found = found or published_levels(view, index, MIN_DAY, last, "official")
    return found[-1].day if found else MIN_DAY


def _is_behind(view: LedgerView, index: str, day: int) -> bool:
    """Not so a slice that holds nothing, which would bury the others."""
    portfolio = view.portfolio(index)
    closed = portfolio.closed.get(index)
    if closed is None or day > portfolio.last_day or is_draft(view, index):
        return False
    last = min(day, closed)
    return bool(view.tables.rows(index, last, last, view.commit))


def _why_not(view: LedgerView, index: str, day: int) -> str:
    last = _last_official(view, index)
    if day > last or last == MIN_DAY:
        if is_draft(view, index):
            return f"{index} is a draft, and a draft is never published. Take it out of `drafts` with `controls`."
        if last == MIN_DAY:
            return f"{index} is not published yet, so it cannot be delivered. Run `calc` and `publish` first."
        mend = "It is retired, so give" if day > view.portfolio(index).last_day else "Run `publish` first, or give"
        return f"{index} is not published for {date_of(day)}, but only through {date_of(last)}. {mend} --on that day."
    earlier = published_levels(view, index, MIN_DAY, day, "official")
    nearest = earlier[-1] if earlier else published_levels(view, index, day, last, "official")[0]
    return (
        f"{index} is not published for {date_of(day)}, on which it has no level. "
        f"Give --on a day that has one, such as {date_of(nearest.day)}."
    )
