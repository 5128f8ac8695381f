"""The Global Bond Index Series ground rules, v1.5, with rulings G and E: what each index holds."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from tests.oracles.literal.europe import aggregate
from tests.oracles.literal.europe.bonds import settlement
from tests.oracles.literal.europe.calendars import TARGET, anniversary, shift
from tests.oracles.literal.europe.conventions import CALENDARS
from tests.oracles.literal.europe.facts import NOTCH, is_investment_grade
from tests.oracles.literal.europe.global_returns import Valuer, calculate_index
from tests.oracles.literal.europe.prices import Prices

MILLION = 1_000_000
BANDS = {"1-3": (1, 3), "3-5": (3, 5), "5-7": (5, 7), "7-10": (7, 10), "10+": (10, None)}  # 1.4.2
CORPORATE_BANDS = {"1-5": (1, 5), "5-10": (5, 10), "5-15": (5, 15), "10-15": (10, 15), "15+": (15, None)}
GRADES = {"aaa": ("AAA", "AAA"), "aa": ("AA+", "AA-"), "a": ("A+", "A-"), "bbb": ("BBB+", "BBB-")}  # 1.4.4
INDUSTRIES = (
    "oil-gas", "basic-materials", "industrials", "consumer-goods", "health-care", "consumer-services",
    "telecommunications", "utilities", "financials", "technology",
)  # fmt: skip
COVERED_COUNTRIES = {"DE", "ES", "FR", "LU", "IE", "AT", "GB", "NL", "FI"}  # 1.5.2
BILLS = {"bill", "btf", "bot", "letra", "pagare", "unverzinsliche"}


def government_of(country):
    return lambda bond, facts, day: bond.sector == "government" and bond.country == country


def euro_government(bond, facts, day):
    return bond.sector == "government" and facts.country_is(bond.country, "euro", day)  # 1.5.1


def covered(bond, facts, day):
    return bond.sector == "covered" and bond.country in COVERED_COUNTRIES


def corporate(bond, facts, day):
    return bond.sector == "corporate"  # 1.5.4


def emerging(bond, facts, day):
    is_public = bond.sector in ("government", "central-bank", "sub-sovereign")  # 1.5.3
    return is_public and facts.country_is(bond.country, "ftse-emerging", day)


class Family(NamedTuple):
    currency: str
    admits: Callable
    minimum: int  # 2.2
    pick_notch: Callable | None = None  # E7; the lowest rating has the highest notch
    shortest: float = 1  # 2.1.1, in years
    lag: int = 3  # E1

    @property
    def calendar(self):
        return CALENDARS[self.currency]  # 4.5.8


FAMILIES = {
    "global-government/gb": Family("GBP", government_of("GB"), 1000 * MILLION),
    "global-government/eurozone": Family("EUR", euro_government, 500 * MILLION),
    "global-government/de": Family("EUR", government_of("DE"), 500 * MILLION),
    "global-government/au": Family("AUD", government_of("AU"), 750 * MILLION),
    "global-government/us": Family("USD", government_of("US"), 500 * MILLION),
    "global-government/tr": Family("TRY", government_of("TR"), 1000 * MILLION, shortest=0.5, lag=1),
    "global-pfandbrief": Family("EUR", covered, 500 * MILLION),
    "euro-corporate": Family("EUR", corporate, 500 * MILLION, pick_notch=max),
    "sterling-corporate": Family("GBP", corporate, 100 * MILLION, pick_notch=max),
    "euro-emerging": Family("EUR", emerging, 200 * MILLION, pick_notch=min),
}


class Review(NamedTuple):
    """A month-end decision: the day whose facts it uses, and the day from which lives are measured."""

    frozen: date
    measured_from: date


def review(family, day, is_base):
    first_of_month = shift(family.calendar, day, 1)
    frozen = day if is_base else shift(family.calendar, day, -3)  # G1, E3
    return Review(frozen, shift(family.calendar, first_of_month, family.lag))  # E1


def in_band(bond, at, lower, upper):
    """E1: [lower, upper)."""
    return anniversary(at.measured_from, lower) <= bond.maturity and (
        upper is None or bond.maturity < anniversary(at.measured_from, upper)
    )


def notch(bond, family, facts, at):
    """1.4.4, E7: the issuer's ratings count only for a bond with none of its own."""
    notches = facts.notches(bond.id, at.frozen) or facts.notches(bond.issuer, at.frozen)
    return family.pick_notch(notches) if notches else None


def is_straight(bond, version):
    """2.1.2, E9: version 1 has zeros in Turkey alone."""
    takes_zeros = version >= 2 or bond.currency == "TRY"
    return bond.is_bullet and (bond.coupon_type == "fixed" or (bond.coupon_type == "zero" and takes_zeros))


def is_bill_or_floater(bond):
    """E9, version 2."""
    if bond.security_type == "bill" and bond.currency == "TRY":
        return False
    return bond.security_type in BILLS or bond.security_type == "cct"


def has_fewer(quote, contributors):
    return quote.contributors is not None and quote.contributors < contributors


def why_not_quoted(bond, family, version, prices, at, is_member):
    """2.1.3, 2.1.4, 4.3.2, E10."""
    age, quote = prices.age(bond, at.frozen), prices.on(bond, at.frozen)
    if is_member:
        if age >= 5:
            return "illiquid"
        return "no market maker" if version >= 2 and has_fewer(quote, 1) else None
    if age > 5:  # G3
        return "no price"
    if has_fewer(quote, 2):
        return "quotes"
    if family.admits is covered and has_fewer(prices.first_good[bond] if version >= 2 else quote, 3):
        return "three quotes"
    return None


def why_not(bond, family, facts, prices, day, at, is_member):
    """Ground Rule 2: the first test that the bond fails, or None."""
    if bond.currency != family.currency or not family.admits(bond, facts, at.frozen):
        return "market"
    if not is_straight(bond, facts.version):
        return "structure"
    if bond.issue_date > at.frozen:
        return "not issued"
    if facts.has_defaulted(bond, day):  # 4.5.7 does not wait for a review, so it reaches past the freeze
        return "default"
    if bond.call and bond.call.date <= settlement(bond, day):
        return "called"
    if not in_band(bond, at, family.shortest, None):
        return "term"
    if facts.amount(bond, at.frozen) < family.minimum:
        return "size"
    if facts.version >= 2 and is_bill_or_floater(bond):
        return "security type"
    if family.admits is corporate:
        rated = notch(bond, family, facts, at)
        if rated is None or not is_investment_grade(rated):
            return "rating"
    return why_not_quoted(bond, family, facts.version, prices, at, is_member)


def index_amount(raw, in_index):
    """4.5.1, 4.5.5, E3."""
    if in_index is not None and abs(raw - in_index) < MILLION:
        return in_index
    return (raw + MILLION // 2) // MILLION * MILLION


def select(family, facts, prices, reviews):
    """The headline's bonds and amounts at each rebalance, and why the others are out."""
    selections, left_out, members = {}, {}, {}
    for day, at in reviews.items():
        reasons = {
            bond: why_not(bond, family, facts, prices, day, at, bond in members) for bond in facts.bonds.values()
        }
        members = {
            bond: index_amount(facts.amount(bond, at.frozen), members.get(bond))
            for bond, reason in reasons.items()
            if not reason
        }
        selections[day] = members
        left_out[day] = {bond.id: reason for bond, reason in reasons.items() if reason}
    return selections, left_out


def bands(limits):
    """1.4.2, 1.4.3: each band's test of a member of its parent."""

    def band(lower, upper):
        return lambda bond, at: in_band(bond, at, lower, upper)

    return {name: band(lower, upper) for name, (lower, upper) in limits.items()}


def slices(family, facts):
    """1.4.3, 1.4.4, E6: the tests of the sub-indices that do not go by maturity."""

    def grade(best, worst):
        return lambda bond, at: notch(bond, family, facts, at) in range(NOTCH[best], NOTCH[worst] + 1)

    def industry(name):
        parts = ("financials", "banks", "insurance") if name == "financials" else (name,)
        return lambda bond, at: bond.industry in parts

    def country(code):
        return lambda bond, at: bond.country == code

    tests = {}
    if family.pick_notch:
        tests |= {name: grade(*limits) for name, limits in GRADES.items()}
    if family.admits is corporate:
        tests |= {name: industry(name) for name in INDUSTRIES}
        tests["non-financials"] = lambda bond, at: bond.industry != "banks"  # E8
    if family.admits is covered and facts.version >= 2:
        tests |= {code.lower(): country(code) for code in sorted(COVERED_COUNTRIES)}
    return tests


def calculate_family(name, family, facts, prices, days):
    reviews = {
        day: review(family, day, day == days[0])
        for day in days
        if day == days[0] or family.calendar.is_last_of_month(day)  # 4.1.1
    }
    valuer = Valuer(facts, prices, family.currency, family.calendar)
    selections, left_out = select(family, facts, prices, reviews)
    indices = {name: calculate_index(selections, valuer, days)}
    indices[name].left_out = left_out

    def cut(parent, tests):
        for label, belongs in tests.items():
            chosen = {
                day: {bond: n for bond, n in members.items() if belongs(bond, reviews[day])}
                for day, members in indices[parent].portfolios.items()
            }
            indices[f"{parent}/{label}"] = calculate_index(chosen, valuer, days, indices[parent])

    cut(name, bands(BANDS | CORPORATE_BANDS if family.admits is corporate else BANDS))
    cut(name, slices(family, facts))
    if facts.version >= 2:  # E6, E12
        for label in slices(family, facts):
            cut(f"{name}/{label}", bands(BANDS))
    return indices


def calculate(headlines, facts, base_date, last_day):
    """Every index of the families that are among the `headlines`, by id."""
    prices = Prices(facts, last_day, verify=facts.version >= 2)  # E12
    indices = {}
    for name in filter(headlines.__contains__, FAMILIES):
        family = FAMILIES[name]
        indices |= calculate_family(name, family, facts, prices, family.calendar.days(base_date, last_day))
    if aggregate.NAME in headlines:
        indices |= aggregate.calculate(indices, BANDS, facts, prices, TARGET.days(base_date, last_day))
        aggregate.weigh_markets(indices, facts)
    return indices
