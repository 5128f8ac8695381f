"""Eurozone Government Broad: rules whose effect can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.support import fates, flat_prices, level, table

INDEX = "eurozone-broad"
# With no coupons and no change of price, only a rebalance could move a level.
BONDS = """
    id,issuer,country,currency,coupon,issue_date,maturity
    STAYS,DE,DE,EUR,0,2020-01-15,2040-01-15
    SLIDES,FR,FR,EUR,0,2020-01-15,2027-02-20
    LEAVES,FR,FR,EUR,0,2020-01-15,2025-02-20
    NEW,IT,IT,EUR,0,2024-02-16,2026-06-01
    LATE,IT,IT,EUR,0,2024-02-19,2026-06-01
    SMALL,ES,ES,EUR,0,2020-01-15,2030-01-15
    GREEK,GR,GR,EUR,0,2020-01-15,2030-01-15
"""
AMOUNTS = """
    date,id,amount
    2020-01-15,STAYS,2000000000
    2024-02-12,STAYS,6000000000
    2020-01-15,SLIDES,4000000000
    2020-01-15,LEAVES,4000000000
    2024-02-16,NEW,10000000000
    2024-02-19,LATE,10000000000
    2020-01-15,SMALL,1999999999
    2020-01-15,GREEK,5000000000
"""


@pytest.fixture
def market(ledger):
    bonds = table(BONDS)
    ledger.ingest(
        bonds, table(AMOUNTS), flat_prices("2024-01-29", "2024-03-08", dict.fromkeys(bonds["id"], (100, 101)))
    )
    for rulebook in (INDEX, f"{INDEX}-mid"):
        ledger.define(rulebook, "2024-01-31")
    ledger.calc()
    return ledger


def test_each_bonds_fate_has_its_rule(market):
    assert fates(market, INDEX, "2024-02-29") == {
        "STAYS": ("resized", "eligible"),
        "SLIDES": ("kept", "eligible"),
        "LEAVES": ("removed", "min-term"),
        "NEW": ("added", "eligible"),
        "LATE": ("excluded", "not-issued"),
        "SMALL": ("excluded", "min-amount"),
        "GREEK": ("excluded", "country"),
    }
    assert fates(market, f"{INDEX}/3-5", "2024-02-29")["SLIDES"] == ("kept", "held-over")
    assert market.rebalance(INDEX, "2024-02-29")["turnover"].sum() == pytest.approx(0.6)


def test_with_prices_unchanged_a_rebalance_costs_only_the_spread(market):
    def after(index):
        return [level(market, index, day) for day in ("2024-02-28", "2024-02-29", "2024-03-01", "2024-03-08")]

    # 10 of 20 billion enter at 101. In the band, the bond that slides in enters too.
    assert after(INDEX) == pytest.approx([100, 100, *[100 * 20 / 20.1] * 2], rel=1e-15)
    assert after(f"{INDEX}/1-3") == pytest.approx([100, 100, *[100 * 100 / 101] * 2], rel=1e-15)
    assert after(f"{INDEX}/15+") == [100] * 4
    # At the mid, 4 of 10 billion leave at the bid, and then the same 10 enter at the offer.
    sold = 100 * (6 * 100.5 + 4 * 100) / (10 * 100.5)
    assert after(f"{INDEX}-mid") == pytest.approx(
        [100, sold, *[sold * 20 * 100.5 / (10 * 100.5 + 10 * 101)] * 2], rel=1e-15
    )


def test_bands_that_partition_the_index_add_up_to_it(calculated):
    values = calculated.levels(f"{INDEX}/*").pivot(index="date", columns="index", values="market_value")
    held_over = calculated.levels(f"{INDEX}/*").query("flags == 'held-over'").groupby("date")["market_value"].sum()
    bands = values.drop(columns=[INDEX, f"{INDEX}/15+"]).sum(axis=1).sub(held_over, fill_value=0)
    assert np.allclose(bands, values[INDEX], rtol=1e-14, atol=0)


def statuses(market, first, last):
    days = pd.bdate_range(first, last)
    rows = (market.constituents(INDEX, day).set_index("id").loc["STAYS"] for day in days)
    return [(row["price"], row["price_status"]) for row in rows]


def requote(market, *quotes):
    days = pd.bdate_range("2024-02-05", periods=len(quotes)).astype(str)
    rows = [f"{day},STAYS,{bid},{ask}" for day, (bid, ask) in zip(days, quotes, strict=True)]
    market.correct(table("date,id,bid,ask\n" + "\n".join(rows)), reason="test")
    return statuses(market, days[0], days[-1])


def test_verification_refuses_and_uses_the_last_good_price(market):
    assert requote(market, (99, 104), (98, 103.01), (98, 97), (80, 81), (99, 100)) == [
        (99, "good"),
        (99, "refused-spread"),
        (99, "refused-crossed"),
        (99, "refused-move"),
        (99, "good"),
    ]
    refused = market.log(judgements=True).query("reason.str.contains('by eurozone-broad;')")
    assert refused["date"].dt.day.tolist() == [6, 7, 8]


def test_a_move_is_accepted_once_the_next_price_confirms_it(market):
    assert requote(market, (80, 81), (81, 82)) == [(100, "refused-move"), (81, "good")]


def test_a_judgement_overrides_verification(market):
    requote(market, (80, 81), (100, 101), (99, 100))
    market.ingest(
        table("date,id,action,reason\n2024-02-05,STAYS,accept-price,checked\n2024-02-07,STAYS,reject-price,off-market")
    )
    assert statuses(market, "2024-02-05", "2024-02-07") == [(80, "good"), (80, "refused-move"), (80, "rejected")]
    assert {"accept-price", "reject-price"} <= set(market.log(judgements=True)["kind"])


def test_an_override_keeps_a_bond_in_or_out_until_it_ends(market):
    overrides = """
        date,rulebook,decision,reason,id,country,until
        2024-01-01,eurozone-broad,include,committee,SMALL,,2024-02-15
        2024-02-01,eurozone-broad,exclude,sanctions,,IT,
    """
    market.ingest(table(overrides))
    assert fates(market, INDEX, "2024-01-31")["SMALL"] == ("added", "override-include")
    later = fates(market, INDEX, "2024-02-29")
    assert (later["SMALL"], later["NEW"]) == (("removed", "min-amount"), ("excluded", "override-exclude"))


def test_a_peer_outlier_is_flagged_but_still_used(ledger):
    ids = [f"B{year}" for year in range(2028, 2034)]
    bonds = pd.DataFrame({"id": ids, "maturity": [f"{bond[1:]}-06-15" for bond in ids], "issue_date": "2020-06-15"})
    prices = flat_prices("2024-01-31", "2024-02-02", dict.fromkeys(ids, 100))
    prices.loc[(prices["id"] == "B2030") & (prices["date"].astype(str) == "2024-02-02"), "price"] = 97
    amounts = pd.DataFrame({"date": "2020-06-15", "id": ids, "amount": 5 * 10**9})
    ledger.ingest(bonds.assign(issuer="DE", country="DE", currency="EUR", coupon=2), amounts, prices)
    ledger.define(INDEX, "2024-01-31")
    ledger.calc()
    assert ledger.constituents(INDEX).query("flags == 'peer-outlier'")[["id", "price"]].values.tolist() == [
        ["B2030", 97]
    ]


def test_principal_a_call_and_a_short_coupon_are_credited_at_their_amounts(calculated):
    actions = """
        date,id,action,value
        2024-03-14,FR29,principal,25
        2024-03-21,IT33,call,102
        2024-03-20,DE27,coupon,0.4
    """
    calculated.ingest(table(actions))
    cash = calculated.levels(INDEX).set_index("date")["cash"]
    assert cash["2024-03-12"] == pytest.approx(0.25 * 8e9)
    assert cash["2024-03-18"] == pytest.approx(0.004 * 6e9)
    assert cash["2024-03-19"] == pytest.approx((102 + 2.2 * 20 / 184) / 100 * 9e9)
    held = calculated.rebalance(INDEX, "2024-03-28").set_index("id")
    assert (held.loc["FR29", "notional"], held.loc["IT33", "rule"]) == (0.75 * 12e9, "called")


def test_a_change_of_terms_applies_from_its_date(calculated):
    calculated.ingest(
        table(
            "id,date,issuer,country,currency,coupon,issue_date,maturity\nDE27,2024-03-20,DE,DE,EUR,3.65,2017-03-20,2027-03-20"
        )
    )
    assert level(calculated, INDEX, "2024-03-18", "cash") == pytest.approx(0.005 * 6e9)
    assert calculated.constituents(INDEX, "2024-03-19").set_index("id").loc["DE27", "accrued"] == pytest.approx(0.01)


def test_a_distressed_yield_is_left_out_of_the_averages(market):
    market.correct(table("date,id,bid,ask\n2024-02-05,LEAVES,0.01,0.02"), reason="test")
    market.ingest(table("date,id,action,reason\n2024-02-05,LEAVES,accept-price,distressed"))
    row = market.levels(INDEX, start="2024-02-05").iloc[0]
    assert (row["flags"], row["yield"]) == ("unsolved-yield;large-move", pytest.approx(0, abs=1e-12))
