"""Why a selection took a bond or left it, in words: what it saw of the bond, against what the rule asks."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from itertools import count

import numpy as np

from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.facts.vocabulary import LETTER_NOTCHES, LETTER_SCALE
from indexledger.domain.numerics.dates import MAX_DAY, anniversary, date_of
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import ListedMarket, Rules, band_years
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.eligibility import Candidates
from indexledger.domain.words import counted

# What each rule says with no figures. Any other rule is the name of a country's attribute.
_RULES = {
    "eligible": "Meets every rule",
    "override-include": "Included by an override",
    "override-exclude": "Excluded by an override",
    "held-over": "Kept from the last portfolio, since no bond qualifies",
    "supplied": "In the supplied portfolio",
    "component": "At its rulebook's weight",
    "no-rebalance": "Not considered, since the rules have no rebalance that day",
    "other-slice": "Outside this sub-index",
    "universe": "Not among the bonds that were considered",
    "not-issued": "Not yet issued",
    "matured": "Matured, or maturing before it could be held",
    "called": "Called",
    "default": "In default",
    "rump": "Declared a rump",
    "min-term": "Too near maturity",
    "max-term": "Too far from maturity",
    "country": "Not an eligible country",
    "currency": "Not an eligible currency",
    "sector": "Not an eligible sector",
    "coupon-type": "Not an eligible type of coupon",
    "feature": "Has a feature that is left out",
    "security-type": "A type of security that is left out",
    "rating": "Rated too low, or not at all",
    "no-price": "No recent price",
    "quotes": "Too few quotes",
    "first-quotes": "Too few quotes at its first price",
    "no-amount": "No amount in issue",
    "min-amount": "Too small an amount",
    "market-absent": "A market that the rules do not have in this month",
    "market-size": "Too small a market",
    "market-rating": "A market that is rated too low",
    "market-accessibility": "A market that is not accessible enough",
    "esg-percentile": "An ESG score under the percentile",
    "worst-removed": "Among the worst ESG scores",
    "zero-weight": "Given no weight by the weighting steps",
}
_SCALES = ((12, "tn"), (9, "bn"), (6, "m"))


def rule_in_words(rule: str) -> str:
    return _RULES.get(rule) or (f"Left out for its country's {rule} status" if rule else "")


def told_apart(value: float, threshold: float, places: int = 2) -> str:
    """Rounded, but never onto a threshold that it is not on, nor across it."""
    exact, limit = Decimal(repr(value)), Decimal(repr(threshold))
    near = (exact.quantize(Decimal(1).scaleb(-each), ROUND_HALF_UP) for each in count(places))
    return f"{next(each for each in near if each.compare(limit) == exact.compare(limit)).normalize():,f}"


def _scale_of(amount: float) -> tuple[int, str]:
    return next(((power, unit) for power, unit in _SCALES if amount >= 10**power), (0, ""))


def money(value: float, threshold: float) -> str:
    power, unit = _scale_of(value)
    return told_apart(value / 10**power, threshold / 10**power) + unit


def exactly(amount: float) -> str:
    power, unit = _scale_of(amount)
    return f"{Decimal(repr(amount)).scaleb(-power).normalize():,f}{unit}"


def letter(notch: int) -> str:
    return LETTER_SCALE[notch] if notch < len(LETTER_SCALE) else "unrated"


def by_its_terms(rule: str, bond: Bonds) -> str | None:
    """Of one bond, for the rules that read nothing else. They also keep a bond from being a candidate at all."""
    match rule:
        case "country":
            return f"Of {bond.country.item()}, which is not an eligible country"
        case "currency":
            return f"In {bond.currency.item()}, which is not an eligible currency for {bond.country.item()}"
        case "matured":
            return f"Matures on {date_of(bond.maturity.item())}, before it could be held"
        case _:
            return None


class BondReasons:
    """Of one close's candidates, each by its row."""

    def __init__(self, rules: Rules, seen: Candidates) -> None:
        self._rules = rules
        self._seen = seen
        self._bonds = bonds = seen.bonds.take((slice(None), 0))
        self._amount = eligibility.investable_amount(rules.eligibility, seen)[:, 0]
        self._min_amount = eligibility.min_amount_of(rules.eligibility, bonds)
        self._rating = np.broadcast_to(seen.rating[:, 0], bonds.id.shape)
        self._measured_from = np.broadcast_to(seen.measured_from, seen.bonds.id.shape)[:, 0]
        self._markets: dict[int, ListedMarket] = {
            row: market
            for market, members in eligibility.markets_of(rules.eligibility, bonds)
            for row in np.flatnonzero(members).tolist()
        }

    def of(self, rule: str, row: int) -> str | None:
        """None if there is no figure to add to the rule's own words."""
        rules, bonds, market = self._rules, self._bonds, self._markets[row]
        match rule:
            case "eligible":
                margins = "; ".join(self._margins(row))
                return f"Meets every rule: {margins}" if margins else None
            case "min-amount":
                return f"{self._its_amount(row)}, under the {exactly(float(self._min_amount[row]))} minimum"
            case "no-amount":
                return "The central bank holds all of it" if self._seen.amount[row, 0] > 0 else None
            case "min-term":
                years = eligibility.min_years_in(market, rules.term)
                return f"{self._matures(row)}; the {years:g}-year minimum needs {self._above(row, years)}"
            case "max-term" if (most := rules.term.max_years) is not None:
                return f"{self._matures(row)}; the {most:g}-year maximum needs {self._below(row, most)}"
            case "rating" if rules.eligibility.rating:
                return f"{self._rated(row)}, against the {rules.eligibility.rating.min} minimum"
            case "quotes":
                quotes = counted(int(self._seen.contributors[row, 0]), "quote")
                if self._seen.incumbent[row, 0]:
                    return f"{quotes}, under the {rules.eligibility.min_quotes_to_stay} that a member needs to stay"
                return f"{quotes}, under the {rules.eligibility.min_quotes} that a bond needs to enter"
            case "first-quotes":
                quotes = counted(int(self._seen.first_contributors[row, 0]), "quote")
                return f"{quotes} at its first price, under the {rules.eligibility.min_quotes_at_first_price} needed"
            case eligibility.ABSENT:
                spells = [f"before {market.first_month:%B %Y}"] if market.first_month else []
                spells += [f"from {each.first:%B %Y} to {each.last:%B %Y}" for each in market.absent]
                return f"The rules leave {bonds.country[row]} out {' and '.join(spells)}"
            case "no-price":
                return self._unpriced(row)
            case "not-issued":
                return self._unissued(row)
            case "sector":
                return f"Its sector is {bonds.sector[row]}, not {' or '.join(rules.eligibility.sectors)}"
            case "coupon-type":
                allowed = market.coupon_types or rules.eligibility.coupon_types
                return f"Its coupon is {bonds.coupon_type[row]}, not {' or '.join(allowed)}"
            case "feature":
                own = market.excluded_features
                barred = bonds.features[row].intersection(rules.eligibility.excluded_features if own is None else own)
                return f"It is {' and '.join(sorted(barred))}, which the rules leave out"
            case "security-type":
                return f"Its type is {bonds.security_type[row]}, which the rules leave out"
            case _:
                return by_its_terms(rule, bonds.take([row])) or self._status(rule, row)

    def outside(self, index: Index, row: int) -> str | None:
        """Why a bond that the whole portfolio holds is not in one of its slices."""
        bonds, group = self._bonds, index.group
        if group and group.countries and bonds.country[row] not in group.countries:
            return f"Of {bonds.country[row]}; this sub-index takes {', '.join(group.countries)}"
        if group and group.ratings and self._rating[row] not in [LETTER_NOTCHES[each] for each in group.ratings]:
            return f"{self._rated(row)}; this sub-index takes {', '.join(group.ratings)}"
        if index.band:
            lower, upper = band_years(index.band)
            if lower and not self._outlives(row, lower):
                return f"{self._matures(row)}; the {index.band} year band needs {self._above(row, lower)}"
            if upper is not None and self._outlives(row, upper):
                return f"{self._matures(row)}; the {index.band} year band needs {self._below(row, upper)}"
        if group and not eligibility.falls_in(replace(index, band=None), self._rules, self._seen)[row, 0]:
            return f"Its industry is {bonds.industry[row] or 'not given'}, which this sub-index does not take"
        return None

    def _margins(self, row: int) -> Iterator[str]:
        rules = self._rules
        if least := float(self._min_amount[row]):
            yield f"{self._its_amount(row)}, against the {exactly(least)} minimum"
        if years := eligibility.min_years_in(self._markets[row], rules.term):
            yield f"{self._matures(row).lower()}, against the {years:g}-year minimum"
        if rules.eligibility.rating and rules.eligibility.rating.min:
            yield f"rated {letter(self._rating[row])}, against the {rules.eligibility.rating.min} minimum"

    def _its_amount(self, row: int) -> str:
        amount = float(self._amount[row])
        net = " net of the central bank's holding" if amount != self._seen.amount[row, 0] else ""
        return f"{self._bonds.currency[row]} {money(amount, float(self._min_amount[row]))}{net}"

    def _rated(self, row: int) -> str:
        rating = letter(self._rating[row])
        return "Unrated" if rating == "unrated" else f"Rated {rating}"

    def _matures(self, row: int) -> str:
        maturity = self._bonds.maturity[row]
        return f"Matures on {date_of(maturity)}" if maturity < MAX_DAY else "Never matures"

    def _first_above(self, row: int, years: float) -> int:
        """The earliest maturity that is above a boundary."""
        return int(anniversary(self._measured_from[row], years)) + (self._rules.term.includes == "upper")

    def _outlives(self, row: int, years: float) -> bool:
        return bool(eligibility.outlives(self._rules.term, self._bonds.maturity[row], self._measured_from[row], years))

    def _above(self, row: int, years: float) -> str:
        return f"{date_of(self._first_above(row, years))} or later"

    def _below(self, row: int, years: float) -> str:
        return f"{date_of(self._first_above(row, years) - 1)} or earlier"

    def _unpriced(self, row: int) -> str:
        if not self._bonds.has_known_cash_flows[row]:
            return "Its cash flows are not known, so it cannot be valued"
        days = counted(self._rules.prices.max_age_days, "business day")
        return f"No good price within {days} of {date_of(self._seen.frozen_on[0])}"

    def _unissued(self, row: int) -> str:
        frozen_on = self._seen.frozen_on[0]
        if self._bonds.since[row] > frozen_on:
            return f"Its terms hold from {date_of(self._bonds.since[row])}, after the freeze on {date_of(frozen_on)}"
        is_frozen = self._rules.rebalance.amounts == "frozen"
        limit = f"the freeze on {date_of(frozen_on)}" if is_frozen else "the rebalance settles"
        return f"Issued on {date_of(self._bonds.issue[row])}, after {limit}"

    def _status(self, rule: str, row: int) -> str | None:
        wanted = dict(self._rules.eligibility.country_attributes)
        if required := self._markets[row].requires:
            wanted.setdefault(required, "yes")
        for attribute, value in wanted.items():
            if attribute == rule:
                its = self._seen.attribute(attribute)[row, 0] or "not given"
                return f"The {rule} status of {self._bonds.country[row]} is {its}, and must be {value}"
        return None
