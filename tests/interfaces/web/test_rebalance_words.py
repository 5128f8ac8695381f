"""The expected words are written from the rulebooks and the inputs here."""

import re
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexledger import Ledger
from indexledger.projections.lineage.bond_reasons import told_apart
from tests.scenarios.three_countries import rows, rulebook
from tests.support import flat_prices

from .markup import download, read

DAY = "2025-01-31"
RULES = """
settlement = { rule = "lag", days = 0 }
bands = ["1-3", "3+"]
slices = [{ name = "french", countries = ["FR"] }, { name = "top", ratings = ["AAA"] }]
term = { min_years = 1, max_years = 30 }
[eligibility]
countries = ["DE", "FR", "IT"]
currencies = ["EUR"]
sectors = ["government"]
excluded_features = ["callable"]
excluded_security_types = ["bill"]
min_amount = 2e9
min_quotes = 3
rating.min = "A-"
"""
USUAL = {
    "issuer": "DE", "country": "DE", "currency": "EUR", "coupon": 2, "issue_date": "2020-06-15",
    "maturity": "2030-06-15", "amount": 5e9, "quotes": 5,
}  # fmt: skip
MEETS = "Meets every rule: EUR {}, against the 2bn minimum; matures on {}, against the 1-year minimum; rated {}"
CASES = {
    "IN": ({}, MEETS.format("5bn", "2030-06-15", "AAA, against the A- minimum")),
    "JUST": (
        {"amount": 2e9, "maturity": "2026-01-31"},
        MEETS.format("2bn", "2026-01-31", "AAA, against the A- minimum"),
    ),
    "SMALL": ({"amount": 1.5e9}, "EUR 1.5bn, under the 2bn minimum"),
    "NEARLY": ({"amount": 1_999_600_000}, "EUR 1.9996bn, under the 2bn minimum"),
    "TINY": ({"amount": 750e6}, "EUR 750m, under the 2bn minimum"),
    "NONE": ({"amount": 0}, "No amount in issue"),
    "SHORT": ({"maturity": "2026-01-30"}, "Matures on 2026-01-30; the 1-year minimum needs 2026-01-31 or later"),
    "LONG": ({"maturity": "2055-01-31"}, "Matures on 2055-01-31; the 30-year maximum needs 2055-01-30 or earlier"),
    "JUNK": ({"issuer": "IT", "country": "IT"}, "Rated BBB, against the A- minimum"),
    "UNRATED": ({"issuer": "FR", "country": "FR"}, "Unrated, against the A- minimum"),
    "SPANISH": ({"issuer": "ES", "country": "ES"}, "Of ES, which is not an eligible country"),
    "DOLLAR": ({"currency": "USD"}, "In USD, which is not an eligible currency for DE"),
    "AGENCY": ({"sector": "agency"}, "Its sector is agency, not government"),
    "FLOATER": ({"coupon_type": "floating"}, "Its coupon is floating, not fixed"),
    "CALLABLE": ({"features": "callable;retail"}, "It is callable, which the rules leave out"),
    "BILL": ({"security_type": "bill"}, "Its type is bill, which the rules leave out"),
    "THIN": ({"quotes": 1}, "1 quote, under the 3 that a bond needs to enter"),
    "UNPRICED": ({"quotes": None}, "No good price within 5 business days of 2025-01-31"),
    "BARRED": ({}, "Excluded by an override from 2025-01-02: Illiquid"),
    "FORCED": ({"amount": 1e9}, "Included by an override from 2025-01-02: A benchmark"),
}


def record(ledger, bonds, last=DAY):
    frame = pd.DataFrame([USUAL | {"id": bond} | changes for bond, changes in bonds.items()])
    priced = frame[frame["quotes"].notna()].astype({"quotes": int})
    quotes = flat_prices(DAY, last, dict.fromkeys(priced["id"], 100.0)).merge(priced[["id", "quotes"]])
    amounts = frame[["id", "amount"]].assign(date="2020-06-15")
    ledger.ingest(frame.drop(columns=["amount", "quotes"]), amounts, quotes)
    return ledger


def reasons(client, index, query=""):
    return download(client, f"/rebalance?index={index}{query}&download=bonds").set_index("id")["why"].to_dict()


@pytest.mark.parametrize("frequency", ["monthly", "daily"])
def test_each_rule_has_the_bonds_value_against_its_threshold(connect, frequency):
    ledger = record(Ledger(), {bond: changes for bond, (changes, _) in CASES.items()})
    ledger.ingest(
        rows("date,issuer,agency,rating", "2020-01-01,DE,sp,AAA", "2020-01-01,IT,sp,BBB"),
        rows("date,rulebook,id,decision,reason", "2025-01-02,own,BARRED,exclude,Illiquid"),
        rows("date,rulebook,id,decision,reason", "2025-01-02,own,FORCED,include,A benchmark"),
    )
    daily = 'returns.cash = "ex-dividend"' + RULES.replace("min_quotes = 3\n", "")
    rules = RULES if frequency == "monthly" else daily
    ledger.define(rulebook("own", rules=f'rebalance.frequency = "{frequency}"\n{rules}'), DAY)
    ledger.calc()
    client, expected = connect(ledger), {bond: words for bond, (_, words) in CASES.items()}
    assert reasons(client, "own") == expected | ({"THIN": expected["IN"]} if frequency == "daily" else {})
    assert reasons(client, "own/1-3")["IN"] == "Matures on 2030-06-15; the 1-3 year band needs 2028-01-30 or earlier"
    assert reasons(client, "own/3+")["JUST"] == "Matures on 2026-01-31; the 3+ year band needs 2028-01-31 or later"
    assert reasons(client, "own/french")["IN"] == "Of DE; this sub-index takes FR"


def test_a_rebalance_that_stands_keeps_the_figures_that_it_was_decided_on(connect):
    ledger = record(Ledger(), {"IN": {}, "SMALL": {"amount": 1.5e9}}, last="2025-02-03")
    ledger.define(rulebook("own", rules="eligibility.min_amount = 2e9"), DAY)
    decided = ledger.calc().commit
    ledger.publish()
    ledger.correct(rows("date,id,amount", "2020-06-15,SMALL,2500000000"), reason="resent")
    client = connect(ledger)
    assert reasons(client, "own")["SMALL"] == "EUR 1.5bn, under the 2bn minimum"
    assert f"when it was decided, in commit {decided}." in read(client, "/rebalance?index=own").text
    ledger.restate(redecide=True, reason="agreed", approved_by="oversight")
    assert reasons(client, "own")["SMALL"] == "Meets every rule: EUR 2.5bn, against the 2bn minimum"
    assert reasons(client, "own", "&series=first")["SMALL"] == "EUR 1.5bn, under the 2bn minimum"


def test_a_market_that_is_barred_and_a_bond_that_the_universe_left_out_say_by_whose_threshold(connect):
    markets = {country: {"issuer": country, "country": country, "amount": 5e10} for country in ("DE", "IT", "ES")}
    bonds = markets | {"FR": {"issuer": "FR", "country": "FR"}, "SMALL": {"amount": 1e9}}
    ledger = record(Ledger(), bonds, last="2025-02-28")
    rated = [
        f"2020-01-01,{country},moodys,{'Ba1' if country == 'IT' else 'Aa2'}" for country in ("DE", "FR", "IT", "ES")
    ]
    ledger.ingest(rows("date,issuer,agency,rating", *rated))
    ledger.ingest(rows("date,country,attribute,value", "2020-01-01,ES,accessibility,1"))
    entry = 'eligibility.min_amount = 2e9\nmembership = { entry_size = { EUR = 4e10 }, agencies = ["moodys"] }'
    ledger.define(rulebook("world", rules=entry), DAY)
    ledger.define(rulebook("cut", rules='universe = "world"'), DAY)
    ledger.define(rulebook("recut", rules='universe = "cut"'), DAY)
    ledger.calc()
    left_out = {
        "ES": "ES has accessibility level 1, under 2",
        "FR": "The market of FR is EUR 5bn, under the 40bn needed to enter",
        "IT": "IT is Ba1 by Moody's; entry needs A- from each",
        "SMALL": "EUR 1bn, under the 2bn minimum",
    }
    client = connect(ledger)
    assert {bond: why for bond, why in reasons(client, "world").items() if bond != "DE"} == left_out
    as_members = reasons(client, "world", f"&on={DAY}")  # as every market is on the base date
    assert as_members["FR"] == "The market of FR is EUR 5bn, under the 20bn needed to stay"
    assert as_members["IT"] == "IT is Ba1 by Moody's; it needs BBB-"
    assert reasons(client, "cut").items() > {bond: f"Not in world. {why}" for bond, why in left_out.items()}.items()
    assert reasons(client, "recut") == reasons(client, "cut")


def test_a_weighting_step_gives_the_countrys_score_or_status(connect):
    scores = {"AT": 0.6, "DE": 0.7, "FR": 0.5, "IT": 0.2, "NL": 0.8}
    ledger = record(Ledger(), {country: {"issuer": country, "country": country} for country in scores})
    esg = pd.DataFrame({"date": "2020-01-01", "country": list(scores), "environmental": list(scores.values())})
    ledger.ingest(esg, rows("date,country,attribute,value", "2020-01-01,AT,tax-listed,yes"))
    steps = """weighting = [
        { step = "score", supplied = true, social = 0, governance = 0 },
        { step = "percentile", entry = 10, exit = 5 },
        { step = "exclude", attribute = "tax-listed" },
        { step = "remove-worst", share = 0.5 },
    ]"""
    ledger.define(rulebook("green", rules=steps), DAY)
    ledger.calc()
    assert reasons(connect(ledger), "green") == {
        # The tenth percentile is two fifths of the way from 0.2 to 0.5.
        "IT": "IT's ESG score is 0.2, not above the 0.32 needed to enter",
        "AT": "The tax-listed status of AT is yes, which the rules leave out",
        "FR": "FR's ESG score of 0.5000 is among the worst, which go until 50% of market value is out",
        "DE": "Meets every rule",
        "NL": "Meets every rule",
    }


@given(st.floats(0.001, 1000), st.floats(-1e-3, 1e-3) | st.just(0.0))
def test_a_rounded_value_stays_on_its_own_side_of_the_threshold(threshold, gap):
    value = threshold + gap
    shown = Decimal(told_apart(value, threshold).replace(",", ""))
    assert shown.compare(Decimal(repr(threshold))) == (value > threshold) - (value < threshold)
    assert float(shown) == pytest.approx(value, abs=0.0051)


def test_the_steps_are_pictured_in_the_order_that_the_rulebook_runs_them(connect):
    sizes = {"AT": 1e9, "DE": 9e9, "FR": 2e9, "NL": 2e9}
    ledger = record(Ledger(), {each: {"issuer": each, "country": each, "amount": size} for each, size in sizes.items()})
    esg = pd.DataFrame({"date": "2020-01-01", "country": list(sizes), "environmental": [0.2, 0.9, 0.4, 0.5]})
    ledger.ingest(esg, rows("date,country,attribute,value", "2020-01-01,NL,tax-listed,yes"))
    steps = """weighting = [
        { step = "cap", max_weight = 0.3 },
        { step = "score", supplied = true, social = 0, governance = 0 },
        { step = "tilt" },
        { step = "exclude", attribute = "tax-listed" },
    ]"""
    ledger.define(rulebook("own", rules=steps), DAY)
    ledger.calc()
    text = read(connect(ledger), "/rebalance?index=own").text
    assert re.search("By market value .* Capped 4 .* Tilted by score 4 .* Left out NL .* Final weights 3 ", text)
    assert "After cap % After tilt %" in text


def test_a_decision_that_its_own_figures_do_not_give_is_not_justified_by_them(connect, monkeypatch):
    ledger = record(Ledger(), {"IN": {"amount": 9e9}, "WRONGED": {}})
    ledger.define(rulebook("own", rules="eligibility.min_amount = 2e9"), DAY)
    with monkeypatch.context() as faulty:
        faulty.setattr("indexledger.domain.selection.eligibility.min_amount_of", lambda *_: 6e9)
        ledger.calc()
    assert reasons(connect(ledger), "own")["WRONGED"] == "Too small an amount"


def test_a_country_that_is_not_eligible_is_not_worded_as_one_of_its_bonds(connect):
    ledger = record(Ledger(), {country: {"issuer": country, "country": country} for country in ("DE", "FR", "ES")})
    ledger.define(rulebook("own", "DE", "FR"), DAY)
    ledger.calc()
    countries = download(connect(ledger), "/rebalance?index=own&download=countries").set_index("country")
    assert countries.loc["ES", "in_full"] == "Not an eligible country"


def test_a_country_whose_bonds_fail_different_rules_is_not_put_down_to_the_commonest(connect):
    austrian = {"issuer": "AT", "country": "AT"}
    bonds = {each: austrian | {"maturity": "2025-06-15"} for each in ("A1", "A2")} | {"A3": austrian | {"amount": 1e9}}
    ledger = record(Ledger(), bonds | {country: {"issuer": country, "country": country} for country in ("DE", "FR")})
    ledger.define(rulebook("own", rules="eligibility.min_amount = 2e9\nterm.min_years = 1"), DAY)
    ledger.calc()
    countries = download(connect(ledger), "/rebalance?index=own&download=countries").set_index("country")
    assert countries.loc["AT", "in_full"] == "No bond qualifies: too near maturity (2); too small an amount (1)"


def test_a_value_is_rounded_half_up_as_the_rest_of_the_page_is():
    assert [told_apart(value, 2.0) for value in (10.925, 29.105)] == ["10.93", "29.11"]
