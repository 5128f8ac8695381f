"""What recording has to watch for, because a series is found whatever the case of its name."""

from collections.abc import Iterator

from indexledger.domain.errors import LedgerError
from indexledger.domain.facts import facts, feeds
from indexledger.domain.facts.spelling import spellings_of, stored_spelling
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.projections.state.context import CalculationContext
from indexledger.usecases.arguments import indices_by_alias
from indexledger.usecases.view import LedgerView

NAMED_FEEDS = (feeds.INFLATION, feeds.LEVELS)


def with_components_by_id(context: CalculationContext, rulebook: Rulebook) -> tuple[Rulebook, list[str]]:
    """A component that names an index by an alias or in another case is stored under that index's id.

    An outside series of exactly that name comes first.
    """
    if not rulebook.components:
        return rulebook, []
    outside = context.market_data.series_starts(feeds.LEVELS)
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
    aliased = (indices_by_alias(each.rulebook).get(name.lower()) for each in context.index_portfolios.values())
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


def check_spellings(before: LedgerView, after: LedgerView, kind: feeds.FeedKind) -> list[str]:
    """Refuses a second spelling that would hide what closed days may have read. Gives a note on any other."""
    old, new = (view.context.market_data.series_starts(kind) for view in (before, after))
    notes = []
    for added in sorted(new.keys() - old.keys()):
        spellings = spellings_of(added, new)
        if len(spellings) == 1:
            continue
        for wanted in spellings_of(added, _wanted(before.context, kind)):
            read = stored_spelling(wanted, old)
            # One that starts no later is safe: every day that read the other is calculated again.
            if read and read != wanted and new[added] > old[read]:
                raise LedgerError(
                    f"The ledger holds the {kind.name} series {wanted} as {read}, and {added} would be a second "
                    f"series that hides it. Spell it {read} in the file."
                )
        notes.append(
            f"{' and '.join(spellings)} are separate {kind.name} series, and each is found only by its exact name. "
            "If they are one, retract the rows of one spelling, and ingest them under the other."
        )
    return list(dict.fromkeys(notes))


def _wanted(context: CalculationContext, kind: feeds.FeedKind) -> set[str]:
    """The names by which closed days may have looked for a series."""
    closed = [portfolio for portfolio in context.portfolios.values() if portfolio.closed]
    if kind is feeds.INFLATION:
        bonds = context.market_data.stated(facts.Terms) if closed else []
        return {terms.inflation_series for terms in bonds if terms.inflation_series}
    names = {each.index for portfolio in closed for rules in portfolio.all_rules for each in rules.components}
    return {name for name in names if not context.portfolio_of(name)}
