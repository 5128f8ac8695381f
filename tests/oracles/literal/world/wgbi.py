"""Which bonds and markets make up the WGBI and its three subsets (G7-EMU 4.1, D1 to D5, D10, D11)."""

from collections import namedtuple
from math import fsum

from .dates import add_months, add_years, business_days_before, month_end
from .money import spot

BILLION = 1e9
G7_EMU = ("AT", "BE", "CA", "FI", "FR", "DE", "IE", "IT", "JP", "NL", "ES", "GB", "US")
EURO = ("AT", "BE", "FI", "FR", "DE", "IE", "IT", "NL", "ES", "PT", "SK")
CURRENCY = {"US": "USD", "JP": "JPY", "GB": "GBP", "CA": "CAD", "PL": "PLN"} | dict.fromkeys(EURO, "EUR")
CURRENCY |= {"AU": "AUD", "CN": "CNY", "KR": "KRW", "MX": "MXN"}
UNLISTED = {1: ("SK", "KR"), 2: ("SK",)}  # by calculation version

# D11, in profile months.
PHASE_IN = {"CN": ((2021, 11), 36), "KR": ((2026, 4), 8)}  # the first month, and the number of steps
SPELLS_OUT = {"PT": ((2012, 2), (2024, 10))}

MINIMUM_ISSUE = {"CAD": 2.5, "EUR": 2.5, "JPY": 500, "GBP": 2, "USD": 5, "PLN": 5}  # billions
MINIMUM_ISSUE |= {"AUD": 0.75, "CNY": 35, "KRW": 1000, "MXN": 10}
MINIMUM_LONG_JGB = 450
ENTRY_SIZE = {"USD": 50, "EUR": 40, "JPY": 5000}
NET_OF_HOLDINGS = ("CA", "JP", "GB", "US")  # D5

BARRED_FEATURES = {"retail", "strip", "convertible", "savings", "private-placement", "perpetual"}
ALSO_BARRED = {"FI": {"sinking-fund", "puttable", "extendible"}}
LET_IN = {"GB": {"convertible"}}
ONLY_TYPES = {
    "AT": {"bundesanleihe"},
    "FR": {"oat", "btan"},
    "DE": {"bundesanleihe", "schatzanweisung", "bundesobligation", "unity", "treuhand"},
    "IT": {"btp"},
    "ES": {"bono", "obligacion"},
}
BARRED_TYPES = {"FI": {"housing-fund", "yield-bond"}, "JP": {"jgb-individual", "discount"}}

A_OR_BETTER = {
    "sp": ("AAA", "AA+", "AA", "AA-", "A+", "A", "A-"),
    "moodys": ("Aaa", "Aa1", "Aa2", "Aa3", "A1", "A2", "A3"),
}
INVESTMENT_GRADE = {
    "sp": (*A_OR_BETTER["sp"], "BBB+", "BBB", "BBB-"),
    "moodys": (*A_OR_BETTER["moodys"], "Baa1", "Baa2", "Baa3"),
}

# `par` has the members; the two `out` fields have the reason for every other bond and market.
Profile = namedtuple("Profile", "day fixing par markets sizes bonds_out markets_out")


def fixing_date(facts, rebalance):
    """D3."""
    stated = [day for day in facts.fixings if month_end(day) == month_end(rebalance)]
    return stated[0] if stated else business_days_before(rebalance, 4)


def public_amount(facts, bond, fixing):
    """D3, D5."""
    seen = [row for row in facts.amounts[bond.id] if row.announced <= fixing and row.date <= month_end(fixing)]
    if not seen:
        return 0.0
    latest = max(seen, key=lambda row: row.date)
    return latest.amount - latest.held if bond.country in NET_OF_HOLDINGS else latest.amount


def minimum_issue(bond):
    long_from = 20 * 12 if bond.version == 1 else 20 * 12 - 6  # D4: months that round to twenty years
    if bond.country == "JP" and bond.maturity >= add_months(bond.issued, long_from):
        return MINIMUM_LONG_JGB * BILLION
    return MINIMUM_ISSUE[bond.currency] * BILLION


def type_allowed(bond):
    if bond.security_type is None:
        return True
    if bond.country in ONLY_TYPES:
        return bond.security_type in ONLY_TYPES[bond.country]
    return bond.security_type not in {"bill", *BARRED_TYPES.get(bond.country, ())}


def bond_objection(facts, bond, fixing, was_member):
    barred = (BARRED_FEATURES | ALSO_BARRED.get(bond.country, set())) - LET_IN.get(bond.country, set())
    done = {event.kind for event in bond.events if event.date <= fixing}
    price = facts.prices.on(bond.id, fixing)
    fresh = price is not None and price.date >= business_days_before(fixing, 5)
    failures = {
        "sector": bond.sector != "government",
        "currency": bond.currency != CURRENCY[bond.country],
        "coupon type": bond.coupon_type != "fixed",
        "feature": bond.features & barred,
        "security type": not type_allowed(bond),
        "rump": "rump" in done,
        "called": "call" in done,
        "maturity": bond.maturity < add_years(month_end(fixing), 1),  # D4
        "issue size": public_amount(facts, bond, fixing) < minimum_issue(bond),
        "no recent price": not was_member and not fresh,  # G3
    }
    return next((reason for reason, failed in failures.items() if failed), None)


def ratings(facts, country, day):
    given = {agency: facts.ratings.on((country, agency), day, "NR") for agency in ("sp", "moodys")}
    return {agency: rating for agency, rating in given.items() if rating != "NR"}


def exit_objection(facts, country, size, fixing):
    # D1: alone among the tests, this one looks past the fixing.
    rated = ratings(facts, country, month_end(fixing))
    if not any(rating in INVESTMENT_GRADE[agency] for agency, rating in rated.items()):
        return "exit rating"
    below_half = [size[currency] < entry / 2 for currency, entry in ENTRY_SIZE.items()]
    if all(below_half) if facts.version == 1 else any(below_half):  # D2
        return "exit size"
    if int(facts.attributes.on((country, "accessibility"), fixing, "2")) < 2:
        return "accessibility"
    return None


def entry_objection(facts, country, size, fixing):
    rated = ratings(facts, country, fixing)
    if not all(rated.get(agency) in good for agency, good in A_OR_BETTER.items()):
        return "entry rating"
    if any(size[currency] < entry for currency, entry in ENTRY_SIZE.items()):
        return "entry size"
    return None


def profile_month(day):
    """The year and month in which the portfolio that is bought on `day` earns."""
    following = add_months(day, 1)
    return following.year, following.month


def phased_share(facts, country, day):
    """D11: the fraction of each amount that the index holds."""
    if facts.version == 1 or country not in PHASE_IN:
        return 1.0
    (first_year, first_month), steps = PHASE_IN[country]
    year, month = profile_month(day)
    return min((12 * (year - first_year) + month - first_month + 1) / steps, 1.0)


def known_absent(country, day):
    """D11."""
    month = profile_month(day)
    if country in SPELLS_OUT:
        return SPELLS_OUT[country][0] <= month <= SPELLS_OUT[country][1]
    return country in PHASE_IN and month < PHASE_IN[country][0]


def market_objection(facts, country, size, day, fixing, previous):
    if facts.version == 1 and country in UNLISTED[1]:
        return "not listed"  # and no override can help it
    if facts.included(country, day):
        return None
    if country in UNLISTED[facts.version]:
        return "not listed"
    if facts.version == 2 and known_absent(country, day):
        return "absent"
    reason = exit_objection(facts, country, size, fixing)
    if previous and country not in previous.markets:  # D2
        reason = reason or entry_objection(facts, country, size, fixing)
    return reason


def select(facts, day, previous):
    """The WGBI bought at the close of `day`. `previous` is None on the base date."""
    fixing = fixing_date(facts, day) if previous else day  # G1
    par, markets, sizes, bonds_out, markets_out = {}, [], {}, {}, {}
    for country, currency in CURRENCY.items():
        eligible = {}
        for bond in (bond for bond in facts.bonds.values() if bond.country == country):
            if reason := bond_objection(facts, bond, fixing, previous and bond.id in previous.par):
                bonds_out[bond.id] = reason
            else:
                eligible[bond.id] = public_amount(facts, bond, fixing)

        total = fsum(eligible.values()) / BILLION
        size = sizes[country] = {unit: total * spot(facts, currency, unit, fixing) for unit in ENTRY_SIZE}
        if reason := market_objection(facts, country, size, day, fixing, previous):
            markets_out[country] = reason
            bonds_out |= dict.fromkeys(eligible, "market")
        else:
            markets.append(country)
            par |= {key: amount * phased_share(facts, country, day) for key, amount in eligible.items()}
    return Profile(day, fixing, par, markets, sizes, bonds_out, markets_out)


def subsets(facts, profile):
    """The markets of each index that is weighted by market value."""
    developed = [c for c in profile.markets if not facts.flagged(c, "ftse-emerging", profile.fixing)]
    return {
        "wgbi": profile.markets,
        "wgbi-dm": developed,
        "egbi": [country for country in profile.markets if country in EURO],
        "g7-emu": [country for country in developed if country in G7_EMU],
    }
