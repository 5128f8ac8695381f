"""Which bonds qualify, the first rule that each of the others fails, and which slices they fall in."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.vocabulary import LETTER_NOTCHES, Attribute
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import anniversary, date_of, day_of, month_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Eligibility, ListedMarket, Rules, Term, band_years

ELIGIBLE = "eligible"
FORCED = "override-include"
HELD_OVER = "held-over"
SUPPLIED = "supplied"
ZERO_WEIGHT = "zero-weight"
ABSENT = "market-absent"
MARKET_RULES = ("market-size", "market-rating", "market-accessibility", ABSENT)
BOND_RULES = (
    "matured", "called", "default", "not-issued", "currency", "sector", "coupon-type", "feature",
    "security-type", "min-term", "max-term", "rump", "no-price", "quotes", "first-quotes", "no-amount", "min-amount",
)  # fmt: skip
_PARTS_OF = {"financials": ("banks", "insurance")}


@dataclass(frozen=True)
class Candidates:
    """What a selection sees. The arrays broadcast to bonds by closes; a monthly selection has one close."""

    bonds: Bonds
    frozen_on: Ints
    # The month of the first business day after each close.
    month_held: Ints
    measured_from: Ints
    issued: Bools
    ended: Texts
    rump: Bools
    amount: Floats
    central_bank_holding: Floats
    has_amounts: Bools
    rating: Ints
    incumbent: Bools
    priced: Bools
    freshly_priced: Bools
    contributors: Floats
    # Those of the bond's first good price, where a rule asks for them.
    first_contributors: Floats
    bond_override: Ints
    country_override: Ints
    universe_rule: Texts
    attribute: Callable[[Attribute], Texts]


def in_scope(rules: Eligibility, bonds: Bonds) -> tuple[Bools, Bools]:
    """Whether each bond's country, and its currency there, are the rulebook's at all."""
    country = among(bonds.country, rules.countries) if rules.countries else np.ones(bonds.country.shape, bool)
    currency = among(bonds.currency, rules.currencies) if rules.currencies else np.ones_like(country)
    if rules.markets:
        currency &= np.any([_is_of(market, bonds) for market in rules.markets], axis=0)
        if all(market.countries for market in rules.markets):
            listed = {name for market in rules.markets for name in market.countries}
            country &= among(bonds.country, listed)
    return country, currency


def in_a_listed_currency(rules: Eligibility, bonds: Bonds) -> Bools:
    return among(bonds.currency, listed_currencies(rules))


def listed_currencies(rules: Eligibility) -> list[str]:
    """In the rulebook's order."""
    of_markets = [each.currency for each in rules.markets if each.currency in (rules.currencies or [each.currency])]
    return list(dict.fromkeys(of_markets or rules.currencies))


def _is_of(market: ListedMarket, bonds: Bonds) -> Bools:
    of_currency = np.asarray(bonds.currency == market.currency)
    return of_currency & among(bonds.country, market.countries) if market.countries else of_currency


def markets_of(rules: Eligibility, bonds: Bonds) -> Iterator[tuple[ListedMarket, Bools]]:
    """Each market with the bonds that are first listed under it. The rest come under no market's rules.

    But where an override can admit them, they keep to the rules of the first market in their currency (D11).
    """
    unlisted = np.ones(bonds.country.shape, bool)
    for market in rules.markets:
        members = _is_of(market, bonds) & unlisted
        if members.any():
            unlisted &= ~members
            yield market, members
    for market in rules.markets if rules.admits_unlisted else ():
        guests = unlisted & (bonds.currency == market.currency)
        if guests.any():
            unlisted &= ~guests
            yield market.model_copy(update={"first_month": None, "absent": ()}), guests
    if unlisted.any():
        yield ListedMarket(currency="XXX"), unlisted


def is_net_of_holdings(rules: Eligibility, bonds: Bonds) -> Bools:
    netted = np.zeros(bonds.country.shape, bool)
    for market, members in markets_of(rules, bonds):
        netted |= members & market.net_of_holdings
    return netted


def investable_amount(rules: Eligibility, seen: Candidates) -> Floats:
    if not any(market.net_of_holdings for market in rules.markets):
        return seen.amount
    net = np.maximum(seen.amount - seen.central_bank_holding, 0.0)
    return np.where(is_net_of_holdings(rules, seen.bonds), net, seen.amount)


def share_phased_in(rules: Eligibility, seen: Candidates) -> Floats:
    """Of each amount, while its market comes in by equal monthly steps (D11). Admitted early, it takes the first."""
    share = np.ones(np.broadcast_shapes(seen.bonds.id.shape, seen.month_held.shape))
    if not any(market.first_month for market in rules.markets):
        return share
    for market, members in markets_of(rules, seen.bonds):
        if market.first_month:
            step = seen.month_held - month_of(day_of(market.first_month)) + 1
            step = np.where((seen.country_override > 0) | (seen.bond_override > 0), np.maximum(step, 1), step)
            is_coming_in = members & (step > 0) & (step < market.phase_in_months)
            share = np.where(is_coming_in, step / market.phase_in_months, share)
    return share


def _is_absent(market: ListedMarket, seen: Candidates) -> Bools:
    month = seen.month_held
    absent = month < month_of(day_of(market.first_month)) if market.first_month else np.zeros(month.shape, bool)
    for spell in market.absent:
        absent |= (month_of(day_of(spell.first)) <= month) & (month <= month_of(day_of(spell.last)))
    return absent


def eligibility_reasons(rules: Rules, seen: Candidates) -> Texts:
    """`ELIGIBLE`, `FORCED`, or the name of the rule that keeps each bond out."""
    if rules.aggregated:  # its markets have made every test (E6)
        return np.select([seen.universe_rule != "", seen.ended != ""], [seen.universe_rule, seen.ended], ELIGIBLE)
    amount = investable_amount(rules.eligibility, seen)
    forced = seen.bond_override > 0
    shape = np.broadcast_shapes(amount.shape, seen.frozen_on.shape)
    reasons = np.empty(shape, object)
    reasons.fill(ELIGIBLE)  # unlike `np.full`, it makes no new string for each bond
    undecided = np.ones(shape, bool)

    def apply(rule: str | Texts, fails: Bools) -> None:
        np.copyto(reasons, np.asarray(rule, dtype=object), where=fails & undecided)
        np.logical_and(undecided, ~fails, out=undecided)

    for rule, fails in _tests_before_amounts(rules, seen, forced):
        apply(rule, fails)
    without_amount = np.argwhere(undecided & ~seen.has_amounts)
    if without_amount.size:
        row, close = without_amount[0]
        raise MissingInput(
            f"Bond {seen.bonds.id[row, 0]} qualifies on {date_of(seen.frozen_on[close])}, but has no amount "
            "outstanding. Ingest an amounts file for it (0 keeps it out), or an override that excludes it."
        )
    apply("no-amount", amount <= 0)
    apply("min-amount", (amount < min_amount_of(rules.eligibility, seen.bonds)) & ~forced)
    apply(FORCED, forced)
    return reasons


def _tests_before_amounts(rules: Rules, seen: Candidates, forced: Bools) -> Iterator[tuple[str | Texts, Bools]]:
    """In order: each rule's name, or a name for each bond, and the bonds that fail it despite any override."""
    country_forced = seen.country_override > 0
    yield seen.ended, seen.ended != ""
    yield "not-issued", ~seen.issued
    yield "override-exclude", (seen.bond_override < 0) | ((seen.country_override < 0) & ~forced)
    for rule, fails in _country_tests(rules, seen):
        yield rule, fails & ~forced & ~country_forced
    country, currency = in_scope(rules.eligibility, seen.bonds)
    yield "currency", country & ~currency & ~forced
    market_readmitted = among(seen.universe_rule, MARKET_RULES) & country_forced
    yield seen.universe_rule, (seen.universe_rule != "") & ~forced & ~market_readmitted
    for rule, fails in _bond_tests(rules, seen):
        yield rule, fails & ~forced
    yield "no-price", ~seen.priced | ~seen.bonds.has_known_cash_flows


def _country_tests(rules: Rules, seen: Candidates) -> Iterator[tuple[str, Bools]]:
    eligibility = rules.eligibility
    country, _ = in_scope(eligibility, seen.bonds)
    yield "country", ~country
    for attribute, value in eligibility.country_attributes.items():
        yield attribute, seen.attribute(attribute) != value
    for market, members in markets_of(eligibility, seen.bonds):
        if market.requires:
            yield market.requires, members & (seen.attribute(market.requires) != "yes")
        if market.first_month or market.absent:
            yield ABSENT, members & _is_absent(market, seen)


def _bond_tests(rules: Rules, seen: Candidates) -> Iterator[tuple[str, Bools]]:
    eligibility = rules.eligibility
    bonds = seen.bonds
    term = rules.term
    if eligibility.sectors:
        yield "sector", ~among(bonds.sector, eligibility.sectors)
    for market, members in markets_of(eligibility, bonds):
        yield "coupon-type", members & ~among(bonds.coupon_type, market.coupon_types or eligibility.coupon_types)
        features = eligibility.excluded_features if market.excluded_features is None else market.excluded_features
        barred = [each for each in set(bonds.features.flat) if not each.isdisjoint(features)]
        yield "feature", members & among(bonds.features, barred)
        types = {*eligibility.excluded_security_types, *market.excluded_security_types}
        types -= set(market.admitted_security_types)
        yield "security-type", members & among(bonds.security_type, types)
        if min_years := min_years_in(market, term):
            yield "min-term", members & ~_outlives(term, seen, min_years)
    if term.max_years is not None:
        yield "max-term", _outlives(term, seen, term.max_years)
    if eligibility.drops_rumps:
        yield "rump", seen.rump
    if eligibility.rating and eligibility.rating.min:
        yield "rating", seen.rating > LETTER_NOTCHES[eligibility.rating.min]
    yield "no-price", ~seen.freshly_priced & (~seen.incumbent | eligibility.drops_unpriced)
    yield "quotes", seen.contributors < np.where(seen.incumbent, eligibility.min_quotes_to_stay, eligibility.min_quotes)
    yield "first-quotes", ~seen.incumbent & (seen.first_contributors < eligibility.min_quotes_at_first_price)


def min_years_in(market: ListedMarket, term: Term) -> float:
    return term.min_years if market.min_years is None else market.min_years


def min_amount_of(rules: Eligibility, bonds: Bonds) -> Floats:
    least = np.full(bonds.country.shape, rules.min_amount)
    for market, members in markets_of(rules, bonds):
        least[members] = max(market.min_amount, rules.min_amount)
        if market.long_issue_years is not None:
            long = bonds.maturity >= anniversary(bonds.issue, market.long_issue_years)
            least[members & long] = market.long_issue_min_amount
    return least


def _outlives(term: Term, seen: Candidates, years: float) -> Bools:
    return outlives(term, seen.bonds.maturity, seen.measured_from, years)


def outlives(term: Term, maturity: Ints, measured_from: Ints, years: float) -> Bools:
    """Whether each bond belongs above a boundary of so many years."""
    boundary = anniversary(measured_from, years)
    return maturity >= boundary if term.includes == "lower" else maturity > boundary


def falls_in(index: Index, rules: Rules, seen: Candidates) -> Bools:
    bonds = seen.bonds
    inside = np.ones(bonds.country.shape, bool)
    if index.band:
        lower, upper = band_years(index.band)
        inside = inside & (_outlives(rules.term, seen, lower) | (lower == 0))
        if upper is not None:
            inside = inside & ~_outlives(rules.term, seen, upper)
    group = index.group
    if group:
        if group.countries:
            inside = inside & among(bonds.country, group.countries)
        if group.ratings:
            inside = inside & np.isin(seen.rating, [LETTER_NOTCHES[each] for each in group.ratings])
        if group.industries:
            inside = inside & among(bonds.industry, _with_parts(group.industries))
        inside = inside & ~among(bonds.industry, _with_parts(group.excluded_industries))
    return inside


def _with_parts(industries: tuple[str, ...]) -> list[str]:
    parts = [part for industry in industries for part in _PARTS_OF.get(industry, ())]
    return [*industries, *parts]
