"""Cuts a span of days into holding periods, and values them."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import NamedTuple

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.earnings import positions_without_analytics
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.holdings import IndexHoldings
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.calculation.totals import TotalsByIndex, sum_period
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Ints
from indexledger.domain.rulebook.rulebook import Index, indices_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.period_inputs import assemble_period

from .holdings import daily_holdings, decided_holdings

_RULES_OF_VALUATION = {"calculation_version", "calendar", "settlement", "prices", "rebalance", "returns"}


def rules_of_valuation(rules: Rules) -> str:
    return rules.model_dump_json(include=_RULES_OF_VALUATION)


def valued_alike(context: CalculationContext, portfolio: Portfolio) -> Hashable:
    """Portfolios for which this is equal can share their holding periods."""
    if not portfolio.records_decisions:
        return portfolio.id
    versions = ((rules_of_valuation(rules), bool(rules.weighting)) for rules in portfolio.all_rules)
    extraordinary = tuple(each.close for each in context.schedule(portfolio).dates if each.is_extraordinary)
    return portfolio.adoption.base_date, extraordinary, *portfolio.rule_changes(MIN_DAY, MAX_DAY), *versions


class PeriodSpan(NamedTuple):
    """Part of a holding period under one version of the rules. `days` start at the rebalance with this `number`."""

    number: int
    days: Ints
    first_row: int
    indices: list[Index]


def holding_periods(
    context: CalculationContext,
    portfolios: Sequence[Portfolio],
    first: int,
    last: int,
    wanted: Collection[str],
    until: int | None = None,
) -> Iterator[HoldingPeriod]:
    """The holding periods that give the wanted indices' rows from `first` to `last`, split where rules change."""
    leader = portfolios[0]
    for span in period_spans(context, portfolios, first, last, wanted):
        rules = leader.rules_on(int(span.days[span.first_row]))
        holdings = holdings_over(context, portfolios, span)
        yield assemble_period(context, leader, rules, span.days, span.first_row, span.indices, holdings, until)


def period_spans(
    context: CalculationContext, portfolios: Sequence[Portfolio], first: int, last: int, wanted: Collection[str]
) -> Iterator[PeriodSpan]:
    leader = portfolios[0]
    schedule = context.schedule(leader)
    for number in schedule.periods(first, last):
        days = schedule.calendar.between(schedule.dates[number].close, min(schedule.end_of(number), last))
        may_start = number == 0 or leader.rules_on(int(days[0])).rebalance.when_empty == "follow-parent"
        day_of_row = {row: day for row, day in enumerate(days.tolist()) if day >= first and (row > 0 or may_start)}
        for first_row, last_row in _under_the_same_rules(leader, day_of_row):
            indices = [index for index in _indices_on(portfolios, day_of_row[first_row]) if index.id in wanted]
            if indices:
                yield PeriodSpan(number, days[: last_row + 1], first_row, indices)


def holdings_over(context: CalculationContext, portfolios: Sequence[Portfolio], span: PeriodSpan) -> IndexHoldings:
    holdings_of = decided_holdings if portfolios[0].records_decisions else daily_holdings
    return holdings_of(context, portfolios, span.number, span.days, span.indices)


def places_held_on(context: CalculationContext, portfolio: Portfolio, day: int) -> dict[str, Ints]:
    """By index, the bonds that earn a day's return, as their places in the register."""
    held = {}
    for span in islice(period_spans(context, [portfolio], day, day, portfolio.indices), 1):
        holdings, members_by_index = holdings_over(context, [portfolio], span)
        for index, members in members_by_index.items():
            held[index] = holdings.place[members.lines_on(-1)]
    return held


def _under_the_same_rules(portfolio: Portfolio, day_of_row: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """The first and last row of each run that one version of the rules governs."""
    for _, run in groupby(day_of_row, lambda row: id(portfolio.rules_on(day_of_row[row]))):
        rows = list(run)
        yield rows[0], rows[-1]


def _indices_on(portfolios: Sequence[Portfolio], day: int) -> Iterator[Index]:
    for portfolio in portfolios:
        yield from indices_of(portfolio.rulebook, portfolio.part, portfolio.rules_on(day))


def value_day(context: CalculationContext, portfolio: Portfolio, index: str, day: int) -> IndexDay:
    found = list(holding_periods(context, [portfolio], day, day, [index]))
    if not found:
        raise LedgerError(f"{index} had not started on {date_of(day)}.")
    # On the day that a slice is revived, its row describes the incoming portfolio.
    holding_something = (period for period in found if len(period.members_by_index[index].lines))
    return IndexDay(next(holding_something, found[0]), index)


def indices_holding(
    context: CalculationContext, portfolio: Portfolio, indices: Collection[str], bond: str, day: int
) -> list[str]:
    """Those for which `value_day` has the bond, with one valuation for all."""
    undecided = set(indices)
    holding = []
    for period in holding_periods(context, [portfolio], day, day, indices):
        members = {
            index: each for index, each in period.members_by_index.items() if index in undecided and len(each.lines)
        }
        undecided -= members.keys()
        is_the_bond = period.ids == bond
        if is_the_bond.any():
            has_value = is_the_bond & (positions_without_analytics(period).opening.value[:, -1] != 0)
            for index, each in members.items():
                if (has_value[each.lines] & (True if each.held is None else each.held[:, -1])).any():
                    holding.append(index)
    return holding


def sum_span(
    context: CalculationContext, portfolios: Sequence[Portfolio], first: int, last: int, wanted: Collection[str]
) -> TotalsByIndex:
    totals_by_index: TotalsByIndex = {}
    for period in holding_periods(context, portfolios, first, last, wanted):
        merge_totals(totals_by_index, sum_period(period))
    return totals_by_index


def merge_totals(totals_by_index: TotalsByIndex, later: TotalsByIndex) -> None:
    """An index keeps the first thing that it was found to be waiting for."""
    for index, found in later.items():
        so_far = totals_by_index.setdefault(index, {})
        if isinstance(so_far, MissingInput):
            continue
        if isinstance(found, MissingInput):
            totals_by_index[index] = found
        else:
            so_far.update(found)
