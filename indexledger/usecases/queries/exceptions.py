"""Exceptions: what the checks see on some days of some indices, and whether each is cleared."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from indexledger.domain.aggregates.ledger_controls import Clearances
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.calculation.figures import Row
from indexledger.domain.checks.index_moves import index_moves
from indexledger.domain.checks.sightings import Limits, Sighting
from indexledger.domain.controls.controls import CHECK_NAMES, Controls
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.domain.numerics.spans import Span
from indexledger.projections.checks.market import market_sightings
from indexledger.projections.checks.rebalances import announcements_due, odd_amounts_at
from indexledger.projections.checks.unmatched import IndexDays, unmatched_facts
from indexledger.projections.levels.composite import Composite
from indexledger.projections.rebalances.decide import decide_through
from indexledger.usecases.arguments import Names, flatten
from indexledger.usecases.frames import WHOLE, typed
from indexledger.usecases.results import Receipt
from indexledger.usecases.view import LedgerView

# On one day, a cause comes before the move of the index that it explains.
_ORDER = sorted(CHECK_NAMES, key=lambda name: name == "index-move")
_MENDS = {
    "correct": "`correct FILE --reason TEXT` or ",
    "ingest": "`ingest FILE` or ",
    "match": "`ingest FILE` for what is missing, `correct FILE --retract --reason TEXT` for a typo, or ",
    None: "",
}


@dataclass(frozen=True)
class Raised:
    """An exception. `days` has the first day on which it touches each index, and `sighting` is the earliest of all."""

    sighting: Sighting
    days: dict[str, int]
    is_open: bool
    sequels: list["Raised"] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.sighting.id

    @property
    def day(self) -> int:
        return min(self.days.values())

    @property
    def index(self) -> str:
        return min(self.days, key=self.days.__getitem__)

    @property
    def saw(self) -> str:
        """With how it went on."""
        if not self.sequels:
            return self.sighting.saw
        last = date_of(self.sequels[-1].day)
        later = f"It comes back on {last}." if self.sighting.sequel == "undoes" else f"That goes on to {last}."
        return f"{self.sighting.saw} {later}"

    @property
    def settle(self) -> str:
        mend = self.sighting.mend
        first = f"`publish --next {self.sighting.subject}` or " if mend == "announce" else _MENDS[mend]
        return f"{first}`clear {self.id} --reason TEXT`"


def is_draft(view: LedgerView, index: str) -> bool:
    return view.controls is not None and view.portfolio(index).rulebook in view.controls.drafts


def checked_exceptions(view: LedgerView, names: Sequence[Names], span: Span) -> list[Raised]:
    """What `check` looks at."""
    indices = view.indices(names)
    named = bool(flatten(names))
    if span == (MIN_DAY, MAX_DAY):
        return unpublished_exceptions(view, indices, named=named)
    return exceptions_in(view, {index: span for index in indices if named or not is_draft(view, index)})


def unpublished_exceptions(view: LedgerView, indices: Iterable[str], *, named: bool) -> list[Raised]:
    """A draft's days are never published, so they would pile up. They count only if it is `named`."""
    chosen = (index for index in indices if named or not is_draft(view, index))
    return exceptions_in(view, {index: (first_unpublished(view, index), MAX_DAY) for index in chosen})


def first_unpublished(view: LedgerView, index: str) -> int:
    """A slice that holds nothing has no level to publish, so it is taken to be as far on as its whole portfolio."""
    through = view.index_portfolio(index).publication.through
    own, whole = (
        day_of(through[each]) + 1 if each in through else MIN_DAY for each in (index, view.portfolio(index).id)
    )
    return whole if own < whole and not view.series.count_after(index, through.get(index), view.commit) else own


def every_exception(view: LedgerView) -> list[Raised]:
    """Of every closed day, and of each coming portfolio that could be announced."""
    closed = exceptions_in(view, dict.fromkeys(view.indices([]), (MIN_DAY, MAX_DAY)))
    trial = view.context.trial_copy()
    coming: list[Sighting] = []
    for portfolio in trial.portfolios.values():
        if portfolio.records_decisions and portfolio.closed_through is not None:
            with suppress(LedgerError):  # what cannot be decided cannot be announced either
                rebalance = trial.schedule(portfolio).coming(portfolio.closed_through)
                decide_through(trial, portfolio, rebalance.close)
                number = trial.schedule(portfolio).dates.index(rebalance)
                coming += odd_amounts_at(trial, portfolio, number, _limits(view, portfolio))
    return [*_merged(view, coming), *closed]


def exceptions_in(view: LedgerView, spans: Mapping[str, Span]) -> list[Raised]:
    """On the closed days among these, in order of day. With no controls, the default limits hold."""
    closed = {
        index: (first, min(last, view.portfolio(index).closed.get(index, MIN_DAY)))
        for index, (first, last) in spans.items()
    }
    wanted = {index: (first, last) for index, (first, last) in closed.items() if first <= last}
    if not wanted:
        return []
    looked_at = _with_components(view, wanted)
    passing_on = _Composites(view, looked_at)
    met = []
    for sighting in _sightings(view, looked_at):
        touched = (index for index in passing_on.touched_by(sighting) if index in wanted)
        if indices := tuple(index for index in touched if wanted[index][0] <= sighting.day <= wanted[index][1]):
            met.append(replace(sighting, indices=indices))
    return _merged(view, met)


def open_at_rebalance(view: LedgerView, portfolio: Portfolio, rebalance: RebalanceDate) -> list[Raised]:
    """Of a decision that may be ahead of the closed days."""
    number = view.context.schedule(portfolio).dates.index(rebalance)
    found = _merged(view, odd_amounts_at(view.context, portfolio, number, _limits(view, portfolio)))
    return [each for each in found if each.is_open]


def open_before_announcing(view: LedgerView, portfolio: Portfolio, rebalance: RebalanceDate) -> list[Raised]:
    """An announced portfolio stands, so what it rests on must pass first: its amounts, and any weights' prices."""
    found = open_at_rebalance(view, portfolio, rebalance)
    if not view.context.schedule(portfolio).is_weighted(rebalance):
        return found
    if (portfolio.closed_through or MIN_DAY) < rebalance.close:
        raise LedgerError(
            f"Its weights rest on the prices of {date_of(rebalance.close)}, "
            "which are not checked until `calc` closes that day."
        )
    that_day = exceptions_in(view, dict.fromkeys(portfolio.indices, (rebalance.close, rebalance.close)))
    return [*found, *(each for each in that_day if each.is_open)]


def folded(exceptions: Sequence[Raised]) -> list[Raised]:
    """One bad figure is one exception. What follows from it on later days goes with it, if their status is the same."""
    heads: list[Raised] = []
    latest: dict[tuple[str, str, int | None], tuple[Raised, Raised]] = {}
    for each in exceptions:
        sighting = each.sighting
        head, before = latest.get((sighting.check, sighting.subject, sighting.since), (None, None))
        follows = before is not None and before.is_open == each.is_open and sighting.is_sequel_of(before.sighting)
        if head is not None and follows and (sighting.sequel == "goes on" or not head.sequels):
            head.sequels.append(each)
        else:
            head = replace(each, sequels=[])
            heads.append(head)
        latest[sighting.check, sighting.subject, sighting.day] = head, each
    return heads


def first_open(exceptions: Iterable[Raised]) -> dict[str, Raised]:
    """For each index that has one."""
    first: dict[str, Raised] = {}
    for each in exceptions:
        for index, day in each.days.items() if each.is_open else ():
            if index not in first or day < first[index].days[index]:
                first[index] = each
    return first


def obstacle_of(exception: Raised, index: str) -> str:
    return (
        f"Exception {exception.id} is open on {date_of(exception.days[index])}. {exception.sighting.saw} "
        f"Settle it with {exception.settle}."
    )


def open_counts(exceptions: Sequence[Raised]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for each in folded(exceptions):
        for index in {index for part in (each, *each.sequels) for index in part.days} if each.is_open else ():
            counts[index] = counts.get(index, 0) + 1
    return counts


def with_open_exceptions(view: LedgerView, receipt: Receipt, exceptions: Sequence[Raised]) -> Receipt:
    """Counted for each index of the summary, and in all."""
    counts = open_counts(exceptions)
    summary = receipt.summary.assign(
        open_exceptions=typed([counts.get(each, 0) for each in receipt.summary["index"]], WHOLE)
    )
    still_open = [each for each in folded(exceptions) if each.is_open]
    if not still_open:
        return replace(receipt, summary=summary)
    count = "1 exception is" if len(still_open) == 1 else f"{len(still_open):,} exceptions are"
    drafts = dict.fromkeys(each.index for each in still_open if is_draft(view, each.index))
    note = f"{count} open. See `{' '.join(['check', *drafts])}`."
    return replace(receipt, summary=summary, notes=[*receipt.notes, note])


def _limits(view: LedgerView, portfolio: Portfolio) -> Limits:
    return partial((view.controls or Controls()).limit, rulebook=portfolio.rulebook)


def _with_components(view: LedgerView, spans: Mapping[str, Span]) -> dict[str, Span]:
    """A composite's day rests on its components' days, published or not."""
    widened = dict(spans)
    for portfolio in reversed(view.context.portfolios.values()):
        if not portfolio.is_composite or portfolio.id not in widened:
            continue
        first, last = widened[portfolio.id]
        for name in {each.index for rules in portfolio.all_rules for each in rules.components}:
            if (owner := view.context.portfolio_of(name)) and name in owner.closed:
                own_first, own_last = widened.get(name, (MAX_DAY, MIN_DAY))
                widened[name] = min(first, own_first), max(min(last, owner.closed[name]), own_last)
    return widened


class _Composites:
    """Passes a component's exception on to the composites that hold it that day."""

    def __init__(self, view: LedgerView, looked_at: Mapping[str, Span]) -> None:
        self._view = view
        self._composites = [
            Composite(view.context, view.tables, portfolio, settled=looked_at[portfolio.id][0] - 1)
            for portfolio in view.context.portfolios.values()
            if portfolio.is_composite and portfolio.id in looked_at
        ]

    def touched_by(self, sighting: Sighting) -> list[str]:
        touched = list(sighting.indices)
        for composite in self._composites if sighting.check != "announcement-due" else ():
            portfolio = composite.portfolio
            if sighting.day < self._view.context.schedule(portfolio).base.close:
                continue
            # On a rebalance day, the next day's components are bought at this one's levels.
            held = (each.name for day in (sighting.day, sighting.day + 1) for each in composite.weightings.held_on(day))
            if any(name in touched for name in held):
                touched.append(portfolio.id)
        return touched


def _sightings(view: LedgerView, spans: Mapping[str, Span]) -> Iterator[Sighting]:
    context = view.context
    published_in = partial(view.series.first_published_in, view.commit)
    index_days = []
    for portfolio in context.portfolios.values():
        ours = [spans[index] for index in portfolio.indices if index in spans]
        if not ours:
            continue
        first, last = min(first for first, _ in ours), max(last for _, last in ours)
        limits = _limits(view, portfolio)
        rows = {index: _rows_from_the_close_before(view, index, first, last) for index in portfolio.closed}
        yield from index_moves(portfolio.id, rows, limits)
        if portfolio.is_composite:
            continue
        view.resources.report(f"Checking {portfolio.id}")
        first = max(first, context.schedule(portfolio).base.close)
        yield from market_sightings(context, view.log, published_in, portfolio, (first, last), limits)
        yield from announcements_due(context, view.log, portfolio, first, last, limits)
        if (limit := limits("unmatched-fact")) is not None:
            found = (_index_days(index, rows[index], spans[index], limit) for index in rows if index in spans)
            index_days += [each for each in found if len(each.days) > 1]
    yield from unmatched_facts(context, view.log, index_days, published_in)


def _rows_from_the_close_before(view: LedgerView, index: str, first: int, last: int) -> list[Row]:
    before = view.tables.row_before(index, first, view.commit)
    return view.tables.rows(index, before.day if before else first, last, view.commit)


def _index_days(index: str, rows: Sequence[Row], span: Span, limit: float) -> IndexDays:
    first, last = span
    before = max((row.day for row in rows if row.day < first), default=MIN_DAY)
    return IndexDays(index, [before, *(row.day for row in rows if first <= row.day <= last)], limit)


def _merged(view: LedgerView, sightings: Iterable[Sighting]) -> list[Raised]:
    ordered = sorted(sightings, key=lambda each: (each.day, _ORDER.index(each.check), each.subject))
    cleared = view.replayed(Clearances, "").cleared if ordered else set()
    by_id: dict[str, Raised] = {}
    for sighting in ordered:
        raised = by_id.setdefault(sighting.id, Raised(sighting, {}, is_open=sighting.id not in cleared))
        for index in sighting.indices:
            raised.days.setdefault(index, sighting.day)
    return list(by_id.values())
