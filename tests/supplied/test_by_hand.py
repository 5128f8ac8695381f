"""A supplied index against its arithmetic written out, through a coupon, a redemption and a change within a month."""

import datetime as dt
import random
from itertools import pairwise

import pandas as pd
import pytest

from indexledger import Ledger
from tests.scenarios.three_countries import rulebook
from tests.support import flat_prices, level, table, weekdays

from .support import BILLION, committee, notionals, weights

DAYS = weekdays("2025-01-31", "2025-03-14")
CHANGE = dt.date(2025, 2, 26)
# Each pays once a year, on the day and month of its maturity.
TERMS = {"A": (4, dt.date(2030, 2, 14)), "B": (3, dt.date(2025, 2, 20)), "C": (2, dt.date(2032, 6, 15))}
SPREAD = 0.25
RULES = 'settlement = { rule = "lag", days = 0 }\nprices = { side = "bid", entry_side = "ask" }'


def bid(bond, day):
    return round(100 + random.Random(f"{bond}{day}").uniform(-1, 1), 3)


def accrued(bond, day):
    coupon, maturity = TERMS[bond]
    this_year = maturity.replace(year=day.year)
    last = this_year if this_year <= day else maturity.replace(year=day.year - 1)
    return coupon * (day - last).days / (last.replace(year=last.year + 1) - last).days


def worth(holdings, day, *, dirty, bought_at_the_offer=()):
    return sum(
        size * (bid(bond, day) + SPREAD * (bond in bought_at_the_offer) + accrued(bond, day) * dirty) / 100
        for bond, size in holdings.items()
    )


def by_hand(first, changed, *, holds_cash, dirty):
    """Each day's level. `changed` is given the outgoing holdings. The price return is not `dirty`."""
    levels, holdings, entrants, cash = [100.0], dict(first), (), 0.0
    for before, day in pairwise(DAYS):
        opening = worth(holdings, before, dirty=dirty, bought_at_the_offer=entrants) + cash
        for bond, size in list(holdings.items()):
            coupon, maturity = TERMS[bond]
            if (day.month, day.day) == (maturity.month, maturity.day):
                cash += size * coupon * dirty / 100
            if day == maturity:
                cash += holdings.pop(bond)
        levels.append(levels[-1] * (worth(holdings, day, dirty=dirty) + cash) / opening)
        entrants = ()
        if day == CHANGE:
            incoming = changed(holdings)
            entrants, holdings = incoming.keys() - holdings.keys(), incoming
        if day == CHANGE or not holds_cash:
            cash = 0.0
    return levels


def at_weights(day, market_value, **shares):
    return {bond: share * market_value / worth({bond: 1}, day, dirty=True) for bond, share in shares.items()}


def calculated(*portfolios, cash):
    ledger = Ledger(actor="operations")
    bonds = [(bond, "DE", "DE", "EUR", coupon, "2015-01-01", end) for bond, (coupon, end) in TERMS.items()]
    quotes = [(day, bond, bid(bond, day), round(bid(bond, day) + SPREAD, 3)) for day in DAYS for bond in TERMS]
    ledger.ingest(
        pd.DataFrame(bonds, columns=["id", "issuer", "country", "currency", "coupon", "issue_date", "maturity"]),
        pd.DataFrame(quotes, columns=["date", "id", "bid", "ask"]),
        *portfolios,
    )
    ledger.define(committee(rules=f'{RULES}\nreturns.cash = "{cash}"'), DAYS[0])
    ledger.calc()
    return ledger


def assert_levels(ledger, first, changed, *, holds_cash):
    levels = ledger.levels("committee")
    for column, dirty in (("total_return", True), ("price_return", False)):
        expected = by_hand(first, changed, holds_cash=holds_cash, dirty=dirty)
        assert levels[column].tolist() == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("cash", ["reinvest", "hold"])
def test_notionals(cash):
    ledger = calculated(notionals(DAYS[0], "committee", A=2, B=3), notionals(CHANGE, "committee", A=1, C=5), cash=cash)
    assert_levels(ledger, {"A": 2, "B": 3}, lambda outgoing: {"A": 1, "C": 5}, holds_cash=cash == "hold")


def test_weights_start_at_a_billion_and_then_keep_the_outgoing_market_value():
    supplied = weights(DAYS[0], "committee", A=0.4, B=0.6), weights(CHANGE, "committee", A=25, C=75)
    ledger = calculated(*supplied, cash="reinvest")
    first = at_weights(DAYS[0], BILLION, A=0.4, B=0.6)

    def changed(outgoing):
        return at_weights(CHANGE, worth(outgoing, CHANGE, dirty=True), A=0.25, C=0.75)

    assert_levels(ledger, first, changed, holds_cash=False)
    assert level(ledger, "committee", DAYS[0], "market_value") == pytest.approx(BILLION, rel=1e-14)
    bought = ledger.rebalance("committee", CHANGE).query("notional > 0").set_index("id")["notional"].to_dict()
    assert bought == pytest.approx(changed({"A": first["A"]}), rel=1e-13)


def test_a_coupon_is_owed_through_changes_that_follow_each_other_but_not_to_a_late_buyer(ledger):
    """The gilts go ex-dividend on 26 February 2025, and pay 2 on 7 March."""
    gilts = table("""
        id,issuer,country,currency,coupon,issue_date,maturity
        KEPT,GB,GB,GBP,4,2015-03-07,2030-03-07
        LATE,GB,GB,GBP,4,2015-03-07,2031-03-07
    """)
    changes = [notionals(day, "gb", KEPT=1, LATE=1) for day in ("2025-02-27", "2025-02-28", "2025-03-03")]
    prices = flat_prices("2025-01-31", "2025-03-10", {"KEPT": 100, "LATE": 100})
    ledger.ingest(gilts, prices, notionals("2025-01-31", "gb", KEPT=1), *changes)
    ledger.define(rulebook("gb", calendar="GB", currency="GBP"), "2025-01-31")
    ledger.calc()
    owed = ledger.constituents("gb", "2025-03-04").set_index("id")["coupon_receivable"]
    assert owed.to_dict() == {"KEPT": 0.02 * BILLION, "LATE": 0}
    assert level(ledger, "gb", "2025-03-06", "cash") == 0.02 * BILLION


@pytest.mark.parametrize("changes", [[], ["2025-02-12"]])
def test_a_hedge_that_is_struck_again_within_the_month_earns_only_the_rest_of_its_carry(ledger, changes):
    """A bond at par with no coupon and a spot that stands still leave only the forward's 1% a month."""
    bond = table("id,issuer,country,currency,coupon,issue_date,maturity\nZ,DE,DE,EUR,0,2015-03-07,2030-03-07")
    fx = pd.DataFrame({"date": DAYS, "base": "EUR", "quote": "USD", "spot": "1", "forward_1m": "1.01"})
    supplied = (notionals(day, "committee", Z=1) for day in [DAYS[0], *changes])
    ledger.ingest(bond, fx, flat_prices(DAYS[0], DAYS[-1], {"Z": 100}), *supplied)
    hedged = 'returns = { cash = "hold", currencies = ["USD"], hedged = true }\nsettlement.rule = "same-day"'
    ledger.define(committee(rules=hedged), DAYS[0])
    ledger.calc()
    february = (1 + 0.01 * 12 / 28) * (1 + 0.01 * 16 / 28) if changes else 1.01
    assert level(ledger, "committee/usd-hedged", "2025-02-28") == pytest.approx(100 * february, rel=1e-13)
    in_march = level(ledger, "committee/usd-hedged", "2025-03-14")
    assert in_march == pytest.approx(100 * february * (1 + 0.01 * 14 / 31), rel=1e-13)
    assert set(ledger.rebalance("committee", "2025-02-28")["rule"]) == {"supplied"}
