"""`define --history`: a live index's old levels become its official past."""

import os
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.formats.sources import Input
from indexledger.adapters.inputs.kinds import history_of
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.rulebook_files import built_in_names
from indexledger.adapters.inputs.shelf import Shelf
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Portfolio
from indexledger.domain.aggregates.publication import DayLevel
from indexledger.domain.aggregates.rebalance_schedule import RebalanceSchedule
from indexledger.domain.calculation.figures import Row
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.events.supersession import Recording
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.words import listing
from indexledger.projections.levels.inherited import inherited_rows
from indexledger.projections.rebalances.takeover import replaced_on
from indexledger.usecases.reading_flags import read_one
from indexledger.usecases.unit_of_work import UnitOfWork

from .calendars import cover_calendars
from .series_names import stored_names
from .tally import record_reading

_LEVELS = feeds.LEVELS.name


def read_history(file: Input, rulebook: str, mapping: str | os.PathLike[str] | None) -> Reading:
    """A file that names no series is of the rulebook's own index."""
    reading = read_one(file, mapping, ReadOptions(kind=_LEVELS, kinds={_LEVELS: history_of(rulebook)}))
    if _LEVELS not in reading.runs:
        raise LedgerError("--history: the file has no level.")
    return reading


class History:
    """A file's levels, as far as they are the past of a rulebook's indices. `series` is by index."""

    def __init__(self, unit: UnitOfWork, request: requests.Define, payload: bytes) -> None:
        self._unit = unit
        self._request = request
        rows = feeds.decode(payload)
        past = rows.filter(pc.less_equal(rows["date"], pa.scalar(request.base_date)))
        if not len(past):
            first = pc.min(rows["date"]).as_py()
            raise LedgerError(f"--history: the file starts on {first}, after the base date. Give a later --base-date.")
        names = sorted(past["series"].unique().to_pylist())
        name_of = self._name_of_each_index(names)
        stored = stored_names(unit.at(unit.commit - 1), feeds.LEVELS, name_of.values())
        self.series = {index: stored[name] for index, name in name_of.items()}
        self._require_series_of_its_own()
        self._rows = past.filter(pc.is_in(past["series"], feeds.text_array(list(name_of.values()))))
        self._later = len(rows) - len(past)
        self._passed_over = sorted(set(names) - set(name_of.values()))

    def _name_of_each_index(self, names: list[str]) -> dict[str, str]:
        """Its id or an alias. A file's only series is the rulebook's own index, unless it is named as another."""
        rulebook = self._request.rules
        aliases = rulebook.indices_by_alias
        name_of: dict[str, str] = {}
        for name in names:
            index = aliases.get(name.lower(), name.lower())
            if index in rulebook.index_ids and name_of.setdefault(index, name) != name:
                raise LedgerError(f"--history: {name_of[index]} and {name} are both {index}. Keep one of them.")
        rulebooks = {rulebook.name, *built_in_names(), *self._unit.context.index_portfolios}
        if not name_of and len(names) == 1 and names[0].lower().partition("/")[0] not in rulebooks:
            return {rulebook.name: names[0]}
        if not name_of:
            raise LedgerError(
                f"--history: no series of the file ({listing(names, at_most=5)}) is an index of {rulebook.name}. "
                f"Name each by its id, such as {rulebook.name}, or by one of the rulebook's aliases."
            )
        return name_of

    def _require_series_of_its_own(self) -> None:
        """Two files may both call their series "Close"."""
        others = (
            each for name, each in self._unit.context.index_portfolios.items() if name != self._request.rules.name
        )
        owners = {series: index for each in others for index, series in each.adoption.history.items()}
        for index, series in self.series.items():
            if series in owners:
                raise LedgerError(
                    f"--history: the series {series} is already the past of {owners[series]}. "
                    f"Name this file's series {index}."
                )

    def notes_on_earlier_levels(self) -> Iterator[str]:
        """A level that a mended file leaves out is still a fact."""
        recorded = self._unit.context.market_data.level_rows
        is_ours = pc.is_in(recorded["series"], feeds.text_array(list(self.series.values())))
        past = recorded.filter(pc.and_(is_ours, pc.less_equal(recorded["date"], pa.scalar(self._request.base_date))))
        if (earlier := len(past) - len(self._rows)) > 0:
            yield (
                f"This file lacks {earlier:,} of the inherited levels, which were recorded before. "
                "`history` lists them, and `correct --retract --kind levels` withdraws any that is wrong."
            )

    def record(self) -> bool:
        """Whether any level is new. One that differs from what is recorded is refused, as by `ingest`."""
        request = self._request
        reading = Reading(list(request.files), coarse_files=set(request.coarse_files))
        reading.runs[_LEVELS] = [Shelf().put(feeds.LEVELS, self._rows)]
        self._unit.cite(request.files)
        self._unit.require_format(2)
        tally = record_reading(self._unit, reading, Recording("ingest", frozenset(request.coarse_files)))
        return tally.total("new", "completed") > 0

    def inherit(self, index_portfolio: IndexPortfolio) -> list[str]:
        """Call once it is adopted. Gives notes on what does not go on as it was."""
        self.record()
        cover_calendars(self._unit)
        levels: list[DayLevel] = []
        notes: list[str] = []
        taken_over = [each for each in index_portfolio.portfolios.values() if each.history]
        for portfolio in taken_over:
            self._require_a_clean_start(portfolio)
            pasts = {index: inherited_rows(self._unit.context, portfolio, index) for index in portfolio.history}
            levels += [DayLevel(index, row.day, row) for index, rows in pasts.items() for row in rows]
            notes += self._notes_on(portfolio, pasts)
        index_portfolio.inherit(levels, self._unit.commit)
        return [*self._notes_on_file(index_portfolio, levels), *notes, *self._notes_on_portfolios(taken_over)]

    def _require_a_clean_start(self, portfolio: Portfolio) -> None:
        """Cash and the month's opening rates are in no file that an old calculation hands over."""
        schedule = self._unit.context.schedule(portfolio)
        base = schedule.base
        rules = schedule.rules_at(base)
        if portfolio.is_composite or not (rules.returns.holds_cash or rules.returns.local_terms):
            return
        last = schedule.last_regular(base.close)
        if last.close == base.close if last else schedule.ends_a_month(base.close):
            return
        kept = "holds its cash" if rules.returns.holds_cash else "keeps its opening exchange rates"
        example = f", such as {date_of(last.close)}" if last else ""
        raise LedgerError(
            f"{portfolio.id} {kept} until its next rebalance, so it can be taken over only at a month-end on which it "
            f"is rebalanced{example}. Give that day as --base-date."
        )

    def _notes_on_file(self, index_portfolio: IndexPortfolio, levels: list[DayLevel]) -> Iterator[str]:
        first, last = (date_of(pick(level.day for level in levels)) for pick in (min, max))
        yield f"The official past is now {len(levels):,} inherited levels, from {first} to {last}."
        if self._later:
            yield f"{self._later:,} of the file's levels are after the base date, and are left for `reconcile`."
        yield from self.notes_on_earlier_levels()
        if self._passed_over:
            yield f"Passed over, as no index of {index_portfolio.name}: {listing(self._passed_over, at_most=5)}."
        if fresh := [index for index in index_portfolio.index_ids if index not in self.series]:
            yield f"With no history in the file, these start from their base level: {listing(fresh, at_most=5)}."

    def _notes_on(self, portfolio: Portfolio, pasts: dict[str, list[Row]]) -> Iterator[str]:
        base = self._unit.context.schedule(portfolio).base.close
        latest = {index: rows[-1] for index, rows in pasts.items()}
        if paused := [index for index, row in latest.items() if row.day < base]:
            yield f"With no level on the base date, these go on by their parent's growth: {listing(paused, at_most=5)}."
        priced = set(self._rows["series"].filter(feeds.floats(self._rows, "price_return") > 0).to_pylist())
        unbased = [
            index for index in latest if portfolio.base_level(index) is None and self.series[index] not in priced
        ]
        if unpriced := [index for index in unbased if latest[index].levels.price_return == DEFAULT_BASE_LEVEL]:
            yield (
                f"The price return starts from {DEFAULT_BASE_LEVEL:g} for {listing(unpriced, at_most=3)}. "
                "A price_return column or --base-level gives another level."
            )
        if portfolio.first_rules.daily and not all(row.levels.gross_price for row in latest.values()):
            yield f"The file has no gross price for {portfolio.id}, so that starts from the total return's level."

    def _notes_on_portfolios(self, portfolios: list[Portfolio]) -> Iterator[str]:
        schedules = (self._unit.context.schedule(each) for each in portfolios if each.records_decisions)
        lacking = [each.portfolio.id for each in schedules if not _starts_as_supplied(each)]
        if lacking:
            yield (
                f"No portfolio is supplied yet for the base date of {listing(lacking, at_most=5)}. Ingest what each "
                "held then, or it may not follow the old calculation."
            )


def _starts_as_supplied(schedule: RebalanceSchedule) -> bool:
    """An older portfolio says only when its bonds came in, once the rules have had a rebalance since."""
    base = schedule.base.close
    since = replaced_on(schedule, base)
    return any(since <= close <= base for close in schedule.supplied)
