"""`rulebooks`, `indices` and `status`."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from indexledger.adapters.inputs.rulebook_files import built_in_names, built_in_text, load_rulebook
from indexledger.domain.aggregates.portfolio import DEFAULT_BASE_LEVEL, Portfolio
from indexledger.domain.calculation.levels import Row
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY
from indexledger.projections.levels.composite import Composite
from indexledger.projections.state.coverage import priced_through
from indexledger.usecases.frames import DATE, NUMBER, TEXT, WHOLE, from_rows
from indexledger.usecases.view import LedgerView

from .differences import from_published, statuses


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
    def rows() -> Iterator[tuple[object, ...]]:
        for name, index_portfolio in view.context.index_portfolios.items():
            adoption, rulebook = index_portfolio.adoption, index_portfolio.rulebook
            aliases = {f"{name}/{target}".rstrip("/"): alias for alias, target in rulebook.aliases.items()}
            for portfolio in index_portfolio.portfolios.values():
                for index in portfolio.indices.values():
                    level = portfolio.base_level(index.id) or (None if portfolio.is_composite else DEFAULT_BASE_LEVEL)
                    terms = "local" if index.local_terms else index.currency + " hedged" * index.hedged
                    dates = adoption.base_date, level, adoption.launch_date, index_portfolio.retired_on
                    yield (
                        index.id,
                        name,
                        terms,
                        *dates,
                        index_portfolio.editions[-1].version,
                        aliases.get(index.id),
                        rulebook.title,
                    )

    types = {"index": TEXT, "rulebook": TEXT, "currency": TEXT, "base_date": DATE, "base_level": NUMBER}
    return from_rows(
        rows(), types | {"launch_date": DATE, "retired_on": DATE, "version": WHOLE, "alias": TEXT, "title": TEXT}
    )


def status(view: LedgerView, chosen: Sequence[str]) -> pd.DataFrame:
    context, differing = view.context, from_published(view, chosen)
    counts = Counter(zip((each.index for each in differing), statuses(view, differing), strict=True))
    portfolios = {view.portfolio(index).id: view.portfolio(index) for index in chosen}
    priced = {
        name: Composite(context, view.tables, portfolio).last_day()
        if portfolio.is_composite
        else priced_through(context, portfolio)
        for name, portfolio in portfolios.items()
    }

    def row(index: str) -> tuple[object, ...]:
        portfolio, index_portfolio = view.portfolio(index), view.index_portfolio(index)
        closed, last = view.last_closed(index), view.tables.row_before(index, MAX_DAY, view.commit)
        opened, waived, analytics = (counts[index, each] for each in ("open", "waived", "analytics"))
        attention = [f"published days that differ: {opened}"] * bool(opened)
        attention += [f"retired on {index_portfolio.retired_on}"] * bool(index_portfolio.retired_on)
        attention += _attention(portfolio, index, last if last and last.day == closed else None)
        level = last.levels.total_return if last and last.day == closed else None
        return (
            index,
            priced[portfolio.id],
            closed,
            index_portfolio.publication.through.get(index),
            level,
            opened,
            waived,
            analytics,
            "; ".join(attention),
        )

    types = {
        "index": TEXT,
        "priced_through": DATE,
        "calculated_through": DATE,
        "published_through": DATE,
        "total_return": NUMBER,
    }
    counted = dict.fromkeys(("open_differences", "waived_differences", "analytics_differences"), WHOLE)
    return from_rows(map(row, chosen), types | counted | {"attention": TEXT})


def _attention(portfolio: Portfolio, index: str, last: Row | None) -> Iterator[str]:
    if portfolio.closed.get(index, MIN_DAY) < (portfolio.closed_through or MIN_DAY):
        yield "waiting for an input; `calc` names it"
    if last:
        stale = f"{last.totals.stale_count} stale price" + "s" * (last.totals.stale_count != 1)
        yield from (stale if flag == "stale-price" else flag for flag in last.totals.flags.split(";") if flag)
    if portfolio.decisions and index == portfolio.id:
        yield from (
            flag for flag in portfolio.decisions[max(portfolio.decisions)].working.flags if "assumed" not in flag
        )
