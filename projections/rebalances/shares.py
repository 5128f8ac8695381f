"""Which supplied portfolio each slice holds from a close, and which of its bonds."""

from dataclasses import dataclass, replace

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.market.supplied import SuppliedPortfolio
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Texts
from indexledger.domain.rulebook.rulebook import indices_of
from indexledger.domain.selection.eligibility import Candidates, falls_in
from indexledger.projections.state.context import CalculationContext

from .candidates import freeze_day, gather_candidates
from .flaws import place_of, require_none, without_terms


@dataclass(frozen=True, eq=False)
class Purchase:
    """A portfolio that is supplied for a slice, at its close. `seen` has its bonds as they are cut into slices."""

    slice: str
    source: SuppliedPortfolio
    close: int
    seen: Candidates


@dataclass(frozen=True)
class Share:
    """A slice holds the bonds of a purchase that are `taken`."""

    purchase: Purchase
    taken: Bools

    @property
    def ids(self) -> Texts:
        return np.asarray(self.purchase.source.held.id[self.taken])


# By slice. One that is neither supplied nor cut from one that is has none.
Shares = dict[str, Share]


def shares_at(context: CalculationContext, portfolio: Portfolio, close: int, as_of: int | None = None) -> Shares:
    """With `as_of`, a day before the close, they are projected from what is known so far."""
    schedule = context.schedule(portfolio)
    if close not in schedule.supplied:
        return {}
    rules = portfolio.rules_on(schedule.next_day(close))
    sources = _one_for_each_slice(context, portfolio, close)
    indices = {index.id: index for index in indices_of(portfolio.rulebook, portfolio.part, rules)}
    shares: Shares = {}
    for index in indices.values():
        if index.slice in shares:
            continue
        if source := sources.get(index.slice):
            purchase = Purchase(index.slice, source, close, _as_cut(context, portfolio, source, close, as_of))
            shares[index.slice] = Share(purchase, np.ones(len(source.held.id), bool))
        elif index.parent and (whole := shares.get(indices[index.parent].slice)):
            # A band of a supplied slice takes that slice's word for its countries, ratings and industries.
            own_test = replace(index, group=None) if index.band else index
            shares[index.slice] = replace(
                whole, taken=whole.taken & falls_in(own_test, rules, whole.purchase.seen)[:, 0]
            )
    return shares


def _one_for_each_slice(context: CalculationContext, portfolio: Portfolio, close: int) -> dict[str, SuppliedPortfolio]:
    """An index's tickers and its versions in other currencies all name one slice."""
    sources: dict[str, SuppliedPortfolio] = {}
    for name, source in context.schedule(portfolio).supplied[close]:
        first = sources.setdefault(name, source)
        if not first.says_the_same_as(source):
            one, other = (f"{each} ({place_of(context, each.rows, 0)})" for each in (first, source))
            raise MissingInput(
                f"Two portfolios differ, and are for the same holdings from the close of {date_of(close)}: {one} and "
                f"{other}. Withdraw one with `correct --retract`."
            )
    return sources


def _as_cut(
    context: CalculationContext, portfolio: Portfolio, source: SuppliedPortfolio, close: int, as_of: int | None
) -> Candidates:
    require_none(context, source, without_terms(context, source))
    schedule = context.schedule(portfolio)
    rules = portfolio.rules_on(schedule.next_day(close))
    regular = schedule.regular_by(close)
    known_by = close if as_of is None else min(close, as_of)
    frozen_on = min(regular.close if rules.daily else freeze_day(context, portfolio, regular), known_by)
    places = context.market_data.bonds.places(source.held.id)
    seen = gather_candidates(context, portfolio, rules, places, *np.array([[regular.close], [frozen_on]]))
    if not rules.eligibility.rating or regular.close == close:
        return seen
    # A bond that is newer than the freeze would otherwise be in no slice by rating.
    bonds = seen.bonds.take((slice(None), 0))
    latest = context.market_data.ratings.combined(bonds, np.array([known_by]), rules.eligibility.rating)
    return replace(seen, rating=np.where(seen.bonds.issue > frozen_on, latest, seen.rating))
