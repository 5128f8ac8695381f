"""What recording has to watch for in supplied portfolios, each of which is judged whole."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.conventions import WEEKDAYS
from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.market.supplied import SuppliedPortfolio
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of, day_of, month_end, month_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.rebalances.flaws import described, flaws_on
from indexledger.projections.rebalances.takeover import closes_before_base
from indexledger.usecases.queries.strays import strays
from indexledger.usecases.results import listing
from indexledger.usecases.unit_of_work import UnitOfWork

_NOTES_AT_MOST = 20


class Stated(NamedTuple):
    """A portfolio as it now is, the bonds that this commit's files name in it, and the first row that does."""

    source: SuppliedPortfolio
    ids: list[str]
    file: int
    row: int


def stated_portfolios(unit: UnitOfWork, rows: pa.Table) -> list[Stated]:
    """Call once the rows are staged. One that they have retracted whole is left out."""
    by_day = unit.context.market_data.supplied.by_day
    in_file_order = rows.sort_by([("file", "ascending"), ("row", "ascending")])
    wanted = [("id", "list"), ("file", "first"), ("row", "first")]
    groups = in_file_order.group_by(["date", "index"], use_threads=False).aggregate(wanted).to_pylist()
    return [
        Stated(source, group["id_list"], group["file_first"], group["row_first"])
        for group in groups
        for source in by_day.get(day_of(group["date"]), ())
        if source.index == group["index"]
    ]


def require_whole(unit: UnitOfWork, stated: list[Stated]) -> None:
    faults = ((each, each.source.fault()) for each in stated)
    files = unit.log.open_files
    if problems := [Problem(files[each.file].name, each.row, None, fault) for each, fault in faults if fault]:
        raise BadInput(problems)


def notes_on_portfolios(unit: UnitOfWork, stated: list[Stated], *, are_whole: bool) -> list[str]:
    """Files may come in any order, so what a portfolio still lacks is only a warning."""
    messages = {stray.source: stray.message for stray in strays(unit.context)}
    owners = {
        supply.source: (portfolio, close)
        for portfolio in unit.context.portfolios.values()
        for close, supplies in unit.context.schedule(portfolio).supplied.items()
        for supply in supplies
    }
    notes: list[str] = []
    for each in stated:
        source = each.source
        # One warning serves all the dates of an index that is not there.
        if source in messages and not any(f" for {source.index} on " in note for note in notes):
            notes.append(messages[source])
        notes += _of_bonds_left_in(each, is_whole=are_whole)
        if source in owners:
            notes += _of_an_index(unit, source, *owners[source])
        else:
            any_prices = Rules(calendar=WEEKDAYS, currency="XXX", calculation_version=unit.methodology.version)
            notes += described(unit.context, source, flaws_on(unit.context, source, any_prices, source.day))
    notes = list(dict.fromkeys(notes))
    if len(notes) > _NOTES_AT_MOST:
        return [*notes[:_NOTES_AT_MOST], f"There are {len(notes) - _NOTES_AT_MOST:,} more warnings about portfolios."]
    return notes


def _of_bonds_left_in(stated: Stated, *, is_whole: bool) -> Iterator[str]:
    """A correction that names most of a portfolio is likely to be the whole of it, sent again."""
    held = stated.source.held.id
    left = held[~among(held, stated.ids)].tolist()
    if left and (is_whole or len(stated.ids) > max(len(left), 1)):
        yield (
            f"The portfolio of {stated.source} also holds {listing(left, at_most=4)}, from earlier files. "
            "To drop a bond, `correct` its row to 0."
        )


def _of_an_index(unit: UnitOfWork, source: SuppliedPortfolio, portfolio: Portfolio, close: int) -> Iterator[str]:
    schedule = unit.context.schedule(portfolio)
    is_read_before_base = portfolio.records_decisions and close in closes_before_base(schedule)
    if close > portfolio.last_day or (close < schedule.base.close and not is_read_before_base):
        when = "after its last day" if close > portfolio.last_day else "before its base date"
        yield f"The portfolio of {source} is {when}, and has no effect."
        return
    if source.day not in (close, month_end(month_of(close)), schedule.base.due):
        yield f"The portfolio of {source} is held from the close of {date_of(close)}, the business day before."
    if (
        portfolio.first_rules.daily
        and close > schedule.base.close
        and schedule.next_day(close) not in schedule.supplied
    ):
        yield f"{portfolio.id} is rebalanced daily, so the portfolio of {source} is held for one day."
    parts = [each.id for each in unit.context.index_portfolios[portfolio.rulebook].portfolios.values() if each.part]
    if parts and source.index == portfolio.rulebook:
        yield f"{listing(parts, at_most=3)} are rebalanced apart from {portfolio.id}, and are not cut from it."
    # One from before the base date needs no older prices than the index does.
    day = max(close, schedule.base.close)
    yield from described(unit.context, source, flaws_on(unit.context, source, portfolio.rules_on(day), day))
