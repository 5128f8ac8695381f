"""What recording has to watch for in supplied portfolios, each of which is judged whole."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.conventions import WEEKDAYS
from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.market.supplied import SuppliedPortfolio, sizes_of
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of, day_of, month_end, month_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.words import listing
from indexledger.projections.rebalances.flaws import described, flaws_on, last_prices
from indexledger.projections.rebalances.takeover import closes_before_base
from indexledger.usecases.queries.strays import strays
from indexledger.usecases.unit_of_work import UnitOfWork

_NOTES_AT_MOST = 20
_WORKBOOK_DIGITS = 1e-14
_SETTLED_WITHIN_DAYS = 7


class Stated(NamedTuple):
    """A portfolio as it now is, the bonds that this commit's files name in it with their sizes, and the first row."""

    source: SuppliedPortfolio
    ids: list[str]
    sizes: list[float]
    file: int
    row: int

    @property
    def superseded(self) -> list[str]:
        """The bonds whose rows `ingest` passed over, since they were once recorded and are no longer current."""
        held = dict(zip(self.source.held.id, self.source.held.size, strict=True))
        stated = zip(self.ids, self.sizes, strict=True)
        return [bond for bond, size in stated if not math.isclose(held.get(bond, 0), size, rel_tol=_WORKBOOK_DIGITS)]


def stated_portfolios(unit: UnitOfWork, rows: pa.Table) -> list[Stated]:
    """Call once the rows are staged. One that they have retracted whole is left out."""
    by_day = unit.context.market_data.supplied.by_day
    sizes = sizes_of(rows)
    in_file_order = rows.append_column("size", pa.array(sizes)).sort_by([("file", "ascending"), ("row", "ascending")])
    wanted = [("id", "list"), ("size", "list"), ("file", "first"), ("row", "first")]
    groups = in_file_order.group_by(["date", "index"], use_threads=False).aggregate(wanted).to_pylist()
    return [
        Stated(source, group["id_list"], group["size_list"], group["file_first"], group["row_first"])
        for group in groups
        for source in by_day.get(day_of(group["date"]), ())
        if source.index == group["index"]
    ]


def require_whole(unit: UnitOfWork, stated: list[Stated], *, is_ingest: bool) -> None:
    faults = ((each, (is_ingest and _half_recorded(unit, each)) or each.source.fault()) for each in stated)
    files = unit.log.open_files
    if problems := [Problem(files[each.file].name, each.row, None, fault) for each, fault in faults if fault]:
        raise BadInput(problems)


def _half_recorded(unit: UnitOfWork, stated: Stated) -> str | None:
    """An old file may be read again, to no effect. A new one must not lose the rows that it shares with an old one."""
    if not stated.superseded or stated.source.rows.event.max() <= unit.at(unit.commit - 1).last_event:
        return None
    return (
        f"this file changes the portfolio of {stated.source}, but its rows for {listing(stated.superseded, at_most=4)} "
        "have been corrected or retracted since they were recorded; to record it as it is, use `correct` with a reason"
    )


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
        if any(aside.file == each.file for aside in unit.set_aside):
            notes.append(f"The portfolio of {source} holds no bond whose row is set aside. Ingest any that it should.")
        if not len(source.held.id):
            notes.append(f"The portfolio of {source} holds no bond. A date's rows are all that an index holds.")
        if source in owners:
            notes += _of_an_index(unit, source, *owners[source])
        else:
            any_prices = Rules(calendar=WEEKDAYS, currency="XXX", calculation_version=unit.methodology.version)
            notes += _of_its_bonds(unit, source, any_prices, source.day)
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
    yield from _of_its_bonds(unit, source, portfolio.rules_on(day), day)


def _of_its_bonds(unit: UnitOfWork, source: SuppliedPortfolio, rules: Rules, day: int) -> Iterator[str]:
    context = unit.context
    flaws = flaws_on(context, source, rules, day)
    yield from described(context, source, flaws)
    bonds = context.market_data.bonds.on(source.held.id[~among(source.held.id, flaws)], day)
    if not len(bonds.id):
        return
    if unissued := bonds.id[bonds.issue > day + _SETTLED_WITHIN_DAYS].tolist():
        yield f"The portfolio of {source} holds {listing(unissued, at_most=4)} before issue. Check the terms."
    # Without the index's calendar and its outgoing portfolio, this can only be a doubt.
    priced_through, last_priced = last_prices(context, bonds.place, rules, day)
    ages = np.busday_count(last_priced.astype("datetime64[D]"), date_of(priced_through))
    if stale := bonds.id[ages > rules.prices.max_age_days].tolist():
        yield (
            f"The portfolio of {source} holds {listing(stale, at_most=4)}, with no price in the "
            f"{rules.prices.max_age_days} weekdays to {date_of(priced_through)}. A bond needs one to enter an index."
        )
