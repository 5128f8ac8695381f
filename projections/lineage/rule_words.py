"""A rulebook's settings as an index's users would say them."""

import calendar
import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from indexledger.domain.facts.schema import FIRST_DATE, Frozen
from indexledger.domain.facts.vocabulary import AGENCIES
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.domain.rulebook.rules import EVERY_MONTH, Component, ListedMarket, Rules, Slice, Spell


class Setting(NamedTuple):
    value: str
    # Whether the value only says that nothing is set.
    is_blank: bool = False


def _plain(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float | Decimal):
        return f"{Decimal(str(value)).normalize():,f}"
    return str(value)


def _share(value: float) -> str:
    return f"{_plain(Decimal(str(value)).scaleb(2))}%"


def _in(unit: str) -> Callable[[float], str]:
    return lambda value: f"{_plain(value)} {unit}{'' if value == 1 else 's'}"


def _meaning(words: Mapping[Any, str]) -> Callable[[Any], str]:
    return lambda value: words.get(value, str(value))


def _since(date: dt.date) -> str:
    return "yes" if date == FIRST_DATE else f"yes, from {date}"


def _spell(spell: Spell) -> str:
    return f"{spell.first:%B %Y} to {spell.last:%B %Y}"


_EXITS = {"all": "every entry size", "any": "any one entry size"}
_YEARS, _BUSINESS_DAYS, _BASIS_POINTS = _in("year"), _in("business day"), _in("basis point")
_POINTS = _in("price point")
_MONTH = _meaning(dict(enumerate(calendar.month_name)))
_SETTLEMENT = {"market": "by each market's convention", "lag": "after one lag", "same-day": "on the same day"}
_FREQUENCY = {"supplied": "only when a portfolio is supplied"}
_AMOUNTS = {
    "frozen": "those in issue at the freeze",
    "settled": "those in issue at settlement",
    "announced": "those at settlement, as announced by the freeze",
}
_WHEN_EMPTY = {
    "flat": "stays flat",
    "hold": "keeps its old bonds",
    "follow-parent": "has no levels, and resumes as if it had grown with its parent",
}
_MEASURED_FROM = {
    "close": "the rebalance's close",
    "settlement": "the rebalance's settlement date",
    "month-end": "the calendar month-end",
    "next-period": "the first business day of the next period",
}
_CASH = {
    "reinvest": "reinvested when paid",
    "hold": "held until the rebalance, with no interest",
    "deposit": "held until the rebalance, at the one-month deposit rate",
    "ex-dividend": "reinvested on going ex-dividend",
}
_RATING = {"index-quality": "S&P's, or Moody's where S&P has none or only Moody's is investment grade"}


class _Words(NamedTuple):
    """`say` words one value, or one item of a list. `blank` is what none at all means."""

    name: str
    say: Callable[[Any], str] = _plain
    blank: str = "none"


# By key. A table that is one of a list has its own name put in for `{}`.
WORDS = {
    "title": _Words("Title"),
    "rulings": _Words("Rulings quoted"),
    "aliases": _Words("Index that has the ticker", lambda target: target or "the headline"),
    "policy.threshold_bp": _Words("Least difference that the policy restates", _BASIS_POINTS),
    "policy.window_days": _Words("Oldest difference that the policy restates", _in("calendar day")),
    "calculation_version": _Words("Version of the calculation"),
    "calendar": _Words("Calendar of business days"),
    "currency": _Words("Currency"),
    "universe": _Words("Index among whose members it selects"),
    "aggregates": _Words("Markets whose holdings it takes"),
    "bands": _Words("Maturity bands, in years"),
    "country_defaults": _Words("Status that is assumed for a country", _since),
    "slices": _Words("Sub-indices"),
    "slices.countries": _Words("Sub-index {}: countries", blank="any"),
    "slices.ratings": _Words("Sub-index {}: ratings", blank="any"),
    "slices.industries": _Words("Sub-index {}: industries", blank="any"),
    "slices.excluded_industries": _Words("Sub-index {}: industries left out"),
    "slices.banded": _Words("Sub-index {}: cut into maturity bands"),
    "slices.bands": _Words("Sub-index {}: its own maturity bands, in years"),
    "components": _Words("Components"),
    "components.weight": _Words("Weight of the component {}", _share),
    "settlement.rule": _Words("Trades settle", _meaning(_SETTLEMENT)),
    "settlement.days": _Words("Settlement lag", _BUSINESS_DAYS),
    "prices.side": _Words("Price at which holdings are valued"),
    "prices.entry_side": _Words("Price at which bonds enter", blank="as for holdings"),
    "prices.exit_side": _Words("Price at which bonds leave", blank="as for holdings"),
    "prices.sources": _Words("Price sources, best first", _meaning({"*": "any other"})),
    "prices.snap": _Words("Time of the close"),
    "prices.snap_by_currency": _Words("Time of the close for one currency", blank="as for the others"),
    "prices.max_stale_weight": _Words("Largest share of value that may rest on carried prices", _share),
    "prices.max_age_days": _Words("Oldest price with which a bond may enter", _BUSINESS_DAYS),
    "prices.intraday": _Words("Intraday levels are given"),
    "prices.verification.max_spread": _Words("Widest spread that price validation accepts", _POINTS),
    "prices.verification.max_spread_by_country": _Words("Widest spread for one country", _POINTS, "as for the others"),
    "prices.verification.max_move_percent": _Words("Largest move that price validation accepts, in %"),
    "prices.verification.max_move_percent_by_country": _Words(
        "Largest move for one country, in %", blank="as for the others"
    ),
    "prices.verification.peer_outlier_bp": _Words("Move in yield against its peers that flags a price", _BASIS_POINTS),
    "rebalance.frequency": _Words("Holdings are reset", _meaning(_FREQUENCY)),
    "rebalance.months": _Words("Months that end with a rebalance", _MONTH),
    "rebalance.freeze_days_before": _Words("Time from the freeze to the rebalance", _BUSINESS_DAYS),
    "rebalance.freeze_after_day": _Words("Day of the month that the freeze follows"),
    "rebalance.fixings_of": _Words("Rulebooks whose fixing dates it borrows"),
    "rebalance.amounts": _Words("Amounts that a rebalance takes", _meaning(_AMOUNTS)),
    "rebalance.amount_step": _Words("Step to which amounts are rounded"),
    "rebalance.when_empty": _Words("When no bond qualifies, an index", _meaning(_WHEN_EMPTY)),
    "term.min_years": _Words("Shortest time to maturity", _YEARS),
    "term.max_years": _Words("Longest time to maturity", _YEARS, "no limit"),
    "term.includes": _Words("Bound of a maturity range that takes in a bond exactly on it"),
    "term.measured_from": _Words("Time to maturity is counted from", _meaning(_MEASURED_FROM)),
    "term.lag_days": _Words("Lag after the start of the next period, for the time to maturity", _BUSINESS_DAYS),
    "eligibility.countries": _Words("Eligible countries", blank="any"),
    "eligibility.currencies": _Words("Eligible currencies", blank="any"),
    "eligibility.country_attributes": _Words("Status that a country must have", blank="any"),
    "eligibility.sectors": _Words("Eligible sectors", blank="any"),
    "eligibility.coupon_types": _Words("Eligible types of coupon"),
    "eligibility.excluded_features": _Words("Features that leave a bond out"),
    "eligibility.excluded_security_types": _Words("Types of security left out"),
    "eligibility.min_amount": _Words("Least amount in issue"),
    "eligibility.min_quotes": _Words("Fewest quotes with which a bond may enter"),
    "eligibility.min_quotes_at_first_price": _Words("Fewest quotes that an entrant must have had at its first price"),
    "eligibility.min_quotes_to_stay": _Words("Fewest quotes with which a member may stay"),
    "eligibility.admits_unlisted": _Words("An override can admit a country that is not listed"),
    "eligibility.drops_unpriced": _Words("A member with no recent price is removed"),
    "eligibility.drops_rumps": _Words("Rump bonds are left out"),
    "eligibility.rating.method": _Words("Rating that counts, of the agencies'", _meaning(_RATING)),
    "eligibility.rating.of": _Words("Ratings read are those of the"),
    "eligibility.rating.min": _Words("Lowest eligible rating"),
    "eligibility.markets": _Words("Eligible markets", blank="any"),
    "eligibility.markets.countries": _Words("Market {}: countries", blank="any"),
    "eligibility.markets.requires": _Words("Market {}: status that a country must have"),
    "eligibility.markets.min_amount": _Words("Market {}: least amount in issue"),
    "eligibility.markets.long_issue_years": _Words("Market {}: term at issue that makes a long issue", _YEARS),
    "eligibility.markets.long_issue_min_amount": _Words("Market {}: least amount of a long issue"),
    "eligibility.markets.net_of_holdings": _Words("Market {}: amounts are net of the central bank's holdings"),
    "eligibility.markets.min_years": _Words("Market {}: shortest time to maturity", _YEARS, "as for the index"),
    "eligibility.markets.coupon_types": _Words("Market {}: eligible types of coupon", blank="as for the index"),
    "eligibility.markets.excluded_features": _Words(
        "Market {}: features that leave a bond out", blank="as for the index"
    ),
    "eligibility.markets.excluded_security_types": _Words("Market {}: further types of security left out"),
    "eligibility.markets.admitted_security_types": _Words("Market {}: types of security that are let in after all"),
    "eligibility.markets.first_month": _Words("Market {}: first month in the index", "{:%B %Y}".format, "always in"),
    "eligibility.markets.phase_in_months": _Words("Market {}: comes in by equal steps over", _in("month")),
    "eligibility.markets.absent": _Words("Market {}: out of the index", _spell, "never"),
    "membership.entry_size": _Words("Size that a country needs to enter"),
    "membership.exit_share": _Words("Share of the entry size below which a country leaves", _share),
    "membership.exits_below": _Words("A country leaves when it is below that share of", _meaning(_EXITS)),
    "membership.entry_rating": _Words("Lowest rating with which a country may enter"),
    "membership.exit_below_rating": _Words("Rating below which a country leaves"),
    "membership.agencies": _Words("Agencies whose ratings of a country count", _meaning(AGENCIES)),
    "membership.min_accessibility": _Words("Lowest level of market accessibility"),
    "weighting": _Words("Weighting steps, in order"),
    "weighting.months": _Words("The {} step: months in which it is brought up to date", _MONTH),
    "weighting.environmental": _Words("The {} step: power of the environmental factor"),
    "weighting.social": _Words("The {} step: power of the social factor"),
    "weighting.governance": _Words("The {} step: power of the governance factor"),
    "weighting.z_limit": _Words("The {} step: limit on a z-score", _in("standard deviation")),
    "weighting.floor": _Words("The {} step: lowest factor"),
    "weighting.supplied": _Words("The {} step: the recorded values are the factors"),
    "weighting.entry": _Words("The {} step: percentile above which a country enters"),
    "weighting.exit": _Words("The {} step: percentile below which a country leaves"),
    "weighting.attribute": _Words("The {} step: status that it goes by"),
    "weighting.values": _Words("The {} step: values that put a country out"),
    "weighting.share": _Words("The {} step: least share of market value", _share),
    "weighting.of": _Words("The {} step: index that it measures against", blank="its own portfolio"),
    "weighting.max_weight": _Words("The {} step: largest weight", _share),
    "weighting.by": _Words("The {} step: applies to each", _meaning({"id": "bond"})),
    "weighting.short_years": _Words("The {} step: time to maturity under which a bond is short", _YEARS),
    "returns.cash": _Words("Coupons and principal are", _meaning(_CASH)),
    "returns.keeps_receivable": _Words("A bond that stays while ex-dividend keeps its coupon until it is paid"),
    "returns.local_terms": _Words("Returns are in local-currency terms"),
    "returns.currencies": _Words("Currency versions"),
    "returns.hedged": _Words("Currency versions are also given hedged"),
    "returns.act_365_currencies": _Words("Currencies whose deposit rates count 365 days to the year"),
    "returns.yield_compounding": _Words("The yield is compounded", _meaning({1: "yearly", 2: "half-yearly"})),
}


def settings_of(rules: Rules | Rulebook) -> dict[str, Setting]:
    """By name in words. Those of a rulebook are the ones that it has beside its parts' rules."""
    return dict(_of_table(rules, "", "", unsaid={"effective", "name", "parts"}))


def unset(name: str) -> str:
    """What it means that one side of a comparison has no such setting."""
    entry_of, bracket, _ = name.partition(" (")
    return next((words.blank for words in WORDS.values() if bracket and words.name == entry_of), "none")


def _of_table(table: Frozen, prefix: str, called: str, unsaid: set[str]) -> Iterator[tuple[str, Setting]]:
    for field, value in table:
        key = prefix + field
        if field in unsaid or (value is None and key not in WORDS):
            continue
        if isinstance(value, Frozen):
            yield from _of_table(value, f"{key}.", called, set())
        elif isinstance(value, tuple) and value and isinstance(value[0], Frozen) and not isinstance(value[0], Spell):
            yield from _of_tables(key, value)
        else:
            words = WORDS[key]
            yield from _of_value(words.name.format(called), words, value)


def _of_tables(key: str, tables: Sequence[Frozen]) -> Iterator[tuple[str, Setting]]:
    """Each goes by its name and not its place, so that adding one does not seem to change all that follow it."""
    seen: Counter[str] = Counter()
    names = []
    for table in tables:
        field = {Slice: "name", Component: "index", ListedMarket: "currency"}.get(type(table), "step")
        name = dict(table)[field]
        seen[name] += 1
        names.append((name if seen[name] == 1 else f"{name} no. {seen[name]}", table, field))
    yield WORDS[key].name, Setting(", ".join(name for name, _, _ in names))
    for name, table, field in names:
        yield from _of_table(table, f"{key}.", name, {field})


def _of_value(name: str, words: _Words, value: Any) -> Iterator[tuple[str, Setting]]:
    if isinstance(value, dict):
        for entry, each in value.items():
            label = f"{name[:-1]}, {entry})" if name.endswith(")") else f"{name} ({entry})"
            yield from _of_value(label, words, each) if isinstance(each, dict) else [(label, Setting(words.say(each)))]
    elif value is None or value == "":
        yield name, Setting(words.blank, is_blank=True)
    elif value == ():
        # A market's own empty list replaces the index's, where having no list leaves that in force.
        yield name, Setting("any" if words.blank == "any" else "none", is_blank=words.blank != "as for the index")
    elif value == EVERY_MONTH:
        yield name, Setting("every month")
    else:
        yield name, Setting(", ".join(map(words.say, value)) if isinstance(value, tuple) else words.say(value))
