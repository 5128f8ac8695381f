"""`rulebooks`, `indices` and `status`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from indexledger.adapters.inputs.rulebook_files import built_in_names, built_in_text, load_rulebook
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Portfolio
from indexledger.domain.calculation.figures import Row, Totals
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.domain.rulebook.rulebook import Index
from indexledger.projections.levels.composite import Composite
from indexledger.projections.levels.currency_mix import MIXED_CURRENCY, may_mix, mixed_days, mixing_note
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_records, from_rows
from indexledger.usecases.view import LedgerView

from .differences import from_published, statuses
from .retirements import has_nothing_left

_INDEX_COLUMNS = {
    "index": TEXT,
    "rulebook": TEXT,
    "currency": TEXT,
    "base_date": DATE,
    "base_level": NUMBER,
    "launch_date": DATE,
    "retired_on": DATE,
    "version": WHOLE,
    "alias": TEXT,
    "title": TEXT,
}
_STATUS_COLUMNS = {
    "index": TEXT,
    "priced_through": DATE,
    "calculated_through": DATE,
    "published_through": DATE,
    "total_return": NUMBER,
    "open_differences": WHOLE,
    "waived_differences": WHOLE,
    "analytics_differences": WHOLE,
    "attention": TEXT,
}


def rulebooks() -> pd.DataFrame:
    loaded = map(load_rulebook, built_in_names())
    rows = (
        (each.name, each.title, len(each.index_ids), ", ".join(each.builds_on + each.components)) for each in loaded
    )
    return from_rows(rows, {"rulebook": TEXT, "title": TEXT, "indices": WHOLE, "built_on": TEXT})


def stored_rulebook(view: LedgerView, name: str) -> str:
    """As JSON, with every default written out, since that is what the calculation follows."""
    index_portfolio = view.context.index_portfolios.get(name)
    return index_portfolio.rulebook.model_dump_json(indent=2) + "\n" if index_portfolio else built_in_text(name)


def indices(view: LedgerView) -> pd.DataFrame:
    records: list[dict[str, Any]] = []
    for index_portfolio in view.context.index_portfolios.values():
        records += _index_records(index_portfolio)
    return from_records(records, _INDEX_COLUMNS)


def _index_records(index_portfolio: IndexPortfolio) -> Iterator[dict[str, Any]]:
    rulebook = index_portfolio.rulebook
    aliases = {f"{rulebook.name}/{target}".rstrip("/"): alias for alias, target in rulebook.aliases.items()}
    for portfolio in index_portfolio.portfolios.values():
        default_level = None if portfolio.is_composite else DEFAULT_BASE_LEVEL
        for index in portfolio.indices.values():
            yield {
                "index": index.id,
                "rulebook": rulebook.name,
                "currency": _currency_terms(index),
                "base_date": index_portfolio.adoption.base_date,
                "base_level": portfolio.base_level(index.id) or default_level,
                "launch_date": index_portfolio.adoption.launch_date,
                "retired_on": index_portfolio.retired_on,
                "version": index_portfolio.editions[-1].version,
                "alias": aliases.get(index.id),
                "title": rulebook.title,
            }


def _currency_terms(index: Index) -> str:
    if index.local_terms:
        return "local"
    return f"{index.currency} hedged" if index.hedged else index.currency


def status(view: LedgerView, chosen: Sequence[str]) -> pd.DataFrame:
    differing = from_published(view, chosen)
    counts = Counter(zip((each.index for each in differing), statuses(view, differing), strict=True))
    portfolios = dict.fromkeys(view.portfolio(index) for index in chosen)
    priced = {portfolio.id: _priced_through(view, portfolio) for portfolio in portfolios}

    def record(index: str) -> dict[str, Any]:
        closed = view.last_closed(index)
        latest = view.tables.row_before(index, MAX_DAY, view.commit)
        at_close = latest if latest and latest.day == closed else None
        return {
            "index": index,
            "priced_through": priced[view.portfolio(index).id],
            "calculated_through": closed,
            "published_through": view.index_portfolio(index).publication.through.get(index),
            "total_return": at_close.levels.total_return if at_close else None,
            "open_differences": counts[index, "open"],
            "waived_differences": counts[index, "waived"],
            "analytics_differences": counts[index, "analytics"],
            "attention": "; ".join(_attention(view, index, at_close, counts[index, "open"])),
        }

    return from_records(map(record, chosen), _STATUS_COLUMNS)


def _priced_through(view: LedgerView, portfolio: Portfolio) -> int | None:
    if portfolio.is_composite:
        return Composite(view.context, view.tables, portfolio).last_day()
    return priced_through(view.context, portfolio)


def _attention(view: LedgerView, index: str, at_close: Row | None, open_differences: int) -> Iterator[str]:
    portfolio = view.portfolio(index)
    if open_differences:
        yield f"published days that differ: {open_differences}"
    if retired_on := view.index_portfolio(index).retired_on:
        yield f"retired on {retired_on}"
    is_behind = portfolio.closed.get(index, MIN_DAY) < (portfolio.closed_through or MIN_DAY)
    if is_behind and not has_nothing_left(view, index):
        yield "waiting for an input; `calc` names it"
    if portfolio.is_composite:
        yield from _of_composite(view, portfolio)
    if at_close:
        yield from _flags_in_words(at_close.totals)
    if portfolio.decisions and index == portfolio.id:
        latest = portfolio.decisions[max(portfolio.decisions)]
        yield from (flag for flag in latest.working.flags if "assumed" not in flag)


def _of_composite(view: LedgerView, portfolio: Portfolio) -> Iterator[str]:
    weightings = Composite(view.context, view.tables, portfolio).weightings
    if weightings.is_at_dead_end and not has_nothing_left(view, portfolio.id):
        yield "a component is retired or worthless; `calc` names it"
    latest = view.last_closed(portfolio.id) or MIN_DAY
    mixes_now = may_mix(view.context, portfolio) and latest in mixed_days(view.context, weightings)
    if mixes_now or mixing_note(view.context, portfolio, latest):
        yield MIXED_CURRENCY


def _flags_in_words(totals: Totals) -> Iterator[str]:
    for flag in totals.flags.split(";"):
        if flag == "stale-price":
            yield "1 stale price" if totals.stale_count == 1 else f"{totals.stale_count} stale prices"
        elif flag:
            yield flag
