"""Gathers a holding period's inputs, so that valuing it needs no ledger and can run anywhere."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from itertools import groupby

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.calculation.totals import TotalsByIndex, sum_period
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.rulebook.rulebook import indices_of
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.period_inputs import assemble_period

from .holdings import decided, derived

_RULES_OF_VALUATION = {"calculation_version", "calendar", "settlement", "prices", "rebalance", "returns"}


def valued_alike(portfolio: Portfolio) -> Hashable:
    """Portfolios for which this is equal can share their periods."""
    if not portfolio.is_decided:
        return portfolio.id
    versions = (
        (rules.model_dump_json(include=_RULES_OF_VALUATION), bool(rules.weighting)) for rules in portfolio.all_rules
    )
    return portfolio.adoption.base_date, *portfolio.rule_changes(MIN_DAY, MAX_DAY), *versions


def periods(
    context: CalculationContext,
    portfolios: Sequence[Portfolio],
    first: int,
    last: int,
    wanted: Collection[str],
    until: int | None = None,
) -> Iterator[HoldingPeriod]:
    """The periods that give the wanted indices' rows from `first` to `last`, split where rules change."""
    leader, schedule = portfolios[0], context.schedule(portfolios[0])
    for number in schedule.periods(first, last):
        days = schedule.calendar.between(schedule.dates[number].close, min(schedule.end_of(number), last))
        may_start = number == 0 or leader.rules_on(int(days[0])).rebalance.when_empty == "follow-parent"
        rows = [(row, day) for row, day in enumerate(days.tolist()) if day >= first and (row or may_start)]
        for _, group in groupby(rows, lambda each: id(leader.rules_on(each[1]))):
            (first_row, day), *later = group
            span = days[: first_row + len(later) + 1]
            defined = (
                index
                for portfolio in portfolios
                for index in indices_of(portfolio.rulebook, portfolio.part, portfolio.rules_on(day))
            )
            if indices := [index for index in defined if index.id in wanted]:
                index_holdings = (decided if leader.is_decided else derived)(context, portfolios, number, span, indices)
                yield assemble_period(
                    context, leader, leader.rules_on(day), span, first_row, indices, index_holdings, until
                )


def value_day(context: CalculationContext, portfolio: Portfolio, index: str, day: int) -> IndexDay:
    found = list(periods(context, [portfolio], day, day, [index]))
    if not found:
        raise LedgerError(f"{index} had not started on {date_of(day)}.")
    # On the day that a slice is revived, its row describes the incoming portfolio.
    holding_something = (period for period in found if len(period.members_by_index[index].lines))
    return IndexDay(next(holding_something, found[0]), index)


def sum_span(
    context: CalculationContext, portfolios: Sequence[Portfolio], first: int, last: int, wanted: Collection[str]
) -> TotalsByIndex:
    totals_by_index: TotalsByIndex = {}
    for period in periods(context, portfolios, first, last, wanted):
        extend(totals_by_index, sum_period(period))
    return totals_by_index


def extend(totals_by_index: TotalsByIndex, later: TotalsByIndex) -> None:
    """An index keeps the first thing that it was found to be waiting for."""
    for index, found in later.items():
        so_far = totals_by_index.setdefault(index, {})
        if isinstance(so_far, MissingInput):
            continue
        if isinstance(found, MissingInput):
            totals_by_index[index] = found
        else:
            so_far.update(found)
