"""What recording has to watch for, because a series is found whatever the case of its name."""

from collections import Counter
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from indexledger.domain.errors import LedgerError
from indexledger.domain.facts import feeds
from indexledger.domain.facts.spelling import spellings_of
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.view import LedgerView

NAMED_FEEDS = (feeds.INFLATION, feeds.LEVELS)


def with_components_by_id(context: CalculationContext, rulebook: Rulebook) -> tuple[Rulebook, list[str]]:
    """A component that names an index by an alias or in another case is stored under that index's id.

    An outside series of exactly that name comes first.
    """
    if not rulebook.components:
        return rulebook, []
    outside = context.market_data.series_names(feeds.LEVELS)
    ids = {}
    notes = []
    for name in rulebook.components:
        if name in outside or context.portfolio_of(name):
            continue
        index = _index_named(context, name)
        meanings = [f"the series {each}" for each in spellings_of(name, outside)]
        if index:
            meanings.append(f"the index {index}")
            ids[name] = index
            notes.append(f"The component {name} is the index {index}.")
        if len(meanings) > 1:
            raise LedgerError(
                f"{rulebook.name}, key components: {name} could be {' or '.join(meanings)}. Spell it as one of them."
            )
    return rulebook.with_components_renamed(ids), notes


def _index_named(context: CalculationContext, name: str) -> str | None:
    if context.portfolio_of(name.lower()):
        return name.lower()
    aliased = (each.rulebook.indices_by_alias.get(name.lower()) for each in context.index_portfolios.values())
    return next(filter(None, aliased), None)


def components_defined_late(context: CalculationContext, rulebook: str) -> Iterator[str]:
    """Notes on composites that named one of this rulebook's indices loosely, before it was defined."""
    for composite in context.index_portfolios.values():
        for name in composite.rulebook.components:
            index = _index_named(context, name)
            is_ours = index != name and index in context.index_portfolios[rulebook].index_ids
            if is_ours and context.market_data.series_named(feeds.LEVELS, name) is None:
                yield (
                    f"{composite.name} takes {name} for an outside series. If it means the index {index}, "
                    f"give its rules again, with `define --replace` or `amend`."
                )


def stored_names(before: LedgerView, kind: feeds.FeedKind, names: Iterable[str]) -> dict[str, str]:
    """The series that each name goes on with. An index that is taken over stands for the series of its past."""
    market_data = before.context.market_data
    inherited = _inherited_series(before.context) if kind is feeds.LEVELS else {}
    return {name: market_data.series_named(kind, name) or inherited.get(name.lower(), name) for name in names}


def as_spelt_in(before: LedgerView, kind: feeds.FeedKind, rows: pa.Table) -> pa.Table:
    """The rows go on with the series that the ledger has, however the file spells its name."""
    names = rows["series"].to_pylist()
    stored = stored_names(before, kind, set(names))
    for series, count in Counter(stored.values()).items():
        if count > 1:
            spellings = " and ".join(sorted(name for name in stored if stored[name] == series))
            raise LedgerError(f"The files spell the {kind.name} series {series} as {spellings}. Spell it one way.")
    spelt = pa.array([stored[name] for name in names], rows["series"].type)
    respelt = rows.set_column(rows.column_names.index("series"), rows.field("series"), spelt)
    return respelt.sort_by([(name, "ascending") for name in kind.key])


def _inherited_series(context: CalculationContext) -> dict[str, str]:
    """By the id and any alias of each index that is taken over."""
    series: dict[str, str] = {}
    for each in context.index_portfolios.values():
        history = each.adoption.history
        series |= history | {
            alias: history[index] for alias, index in each.rulebook.indices_by_alias.items() if index in history
        }
    return series


def with_figures_only_if_inherited(context: CalculationContext, rows: pa.Table) -> pa.Table:
    """Of outside levels. No other series has more than its level, so a row of one that gives only more is left out."""
    figures = [name for name in feeds.INHERITED_FIGURES if name in rows.column_names]
    if not figures:
        return rows
    is_inherited = pc.is_in(rows["series"], feeds.text_array(list(_inherited_series(context).values())))
    for name in figures:
        rows = rows.set_column(rows.column_names.index(name), name, pc.if_else(is_inherited, rows[name], None))
    return rows.filter(pc.or_(is_inherited, rows["level"].is_valid()) if "level" in rows.column_names else is_inherited)


def notes_on_spellings(before: LedgerView, after: LedgerView, kind: feeds.FeedKind, stated: Iterable[str]) -> list[str]:
    """On new series whose names differ in case alone."""
    if all(before.context.market_data.series_named(kind, name) for name in stated):
        return []
    old, new = (view.context.market_data.series_names(kind) for view in (before, after))
    alike = dict.fromkeys(tuple(spellings_of(added, new)) for added in sorted(new - old))
    return [
        f"{' and '.join(spellings)} are separate {kind.name} series, and each is found only by its exact name. "
        "If they are one, retract the rows of one spelling, and ingest them under the other."
        for spellings in alike
        if len(spellings) > 1
    ]
