"""`rulebooks` and `indices`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from indexledger.adapters.inputs.rulebook_files import built_in_names, built_in_text, load_rulebook
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL
from indexledger.domain.rulebook.rulebook import Index
from indexledger.projections.levels.inherited import inherited_rows
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_records, from_rows
from indexledger.usecases.view import LedgerView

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
    "inherited_from": DATE,
}


def rulebooks() -> pd.DataFrame:
    loaded = map(load_rulebook, built_in_names())
    rows = (
        (each.name, each.title, len(each.index_ids), ", ".join(each.builds_on + each.components)) for each in loaded
    )
    return from_rows(rows, {"rulebook": TEXT, "title": TEXT, "indices": WHOLE, "built_on": TEXT})


def mappings() -> pd.DataFrame:
    from indexledger.adapters.inputs.mapping_files import built_in_settings

    rows = ((name, each["title"], each.get("kind", "as told")) for name, each in built_in_settings().items())
    return from_rows(rows, dict.fromkeys(("mapping", "title", "kind"), TEXT))


def stored_rulebook(view: LedgerView, name: str) -> str:
    """As JSON, with every default written out, since that is what the calculation follows."""
    index_portfolio = view.context.index_portfolios.get(name)
    if index_portfolio is None:
        return built_in_text(name, view.methodology.version)
    return index_portfolio.rulebook.model_dump_json(indent=2) + "\n"


def indices(view: LedgerView) -> pd.DataFrame:
    records: list[dict[str, Any]] = []
    for index_portfolio in view.context.index_portfolios.values():
        records += _index_records(view, index_portfolio)
    return from_records(records, _INDEX_COLUMNS)


def _index_records(view: LedgerView, index_portfolio: IndexPortfolio) -> Iterator[dict[str, Any]]:
    rulebook = index_portfolio.rulebook
    aliases = {f"{rulebook.name}/{target}".rstrip("/"): alias for alias, target in rulebook.aliases.items()}
    for portfolio in index_portfolio.portfolios.values():
        default_level = None if portfolio.is_composite else DEFAULT_BASE_LEVEL
        for index in portfolio.indices.values():
            past = inherited_rows(view.context, portfolio, index.id)
            yield {
                "index": index.id,
                "rulebook": rulebook.name,
                "currency": _currency_terms(index),
                "base_date": index_portfolio.adoption.base_date,
                "base_level": past[-1].levels.total_return if past else portfolio.base_level(index.id) or default_level,
                "launch_date": index_portfolio.adoption.launch_date,
                "retired_on": index_portfolio.retired_on,
                "version": index_portfolio.editions[-1].version,
                "alias": aliases.get(index.id),
                "title": rulebook.title,
                "inherited_from": past[0].day if past else None,
            }


def _currency_terms(index: Index) -> str:
    if index.local_terms:
        return "local"
    return f"{index.currency} hedged" if index.hedged else index.currency
