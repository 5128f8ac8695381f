"""Seeded corrections on all five built-in families, against a ledger that was right from the start.

`tests/drawn` takes every kind of correction in each run, on rulebooks that it draws.
"""

import datetime as dt
from random import Random

import pandas as pd
import pytest

from indexledger import Ledger, MissingInput
from indexledger.demo.market import BASE_DATE, write_market
from tests.drawn.corrections import CORRECTIONS, draw_correction
from tests.drawn.market import Market
from tests.drawn.rulebooks import Rulebook
from tests.support import APPROVED, EFFORT, assert_same_bits, weekdays

LAST_DAY = dt.date(2025, 2, 7)
DAYS = weekdays(BASE_DATE, LAST_DAY)
RULEBOOKS = (
    *("uk-gilts", "uk-linkers", "uk-linkers-composite", "eurozone-broad-ig-mid"),
    *("global-government", "sterling-corporate", "g7-emu", "esg-select-egbi"),
)
# The names at which corrections are aimed. The first takes the fixing dates.
AIMED_AT = {name: Rulebook({"name": name}, BASE_DATE) for name in ("wgbi", *RULEBOOKS) if "composite" not in name}
DATE_COLUMNS = ("date", "issue_date", "maturity", "announced", "released")
CORRECTIONS_A_RUN = 8


@pytest.fixture(scope="module")
def demo_market(tmp_path_factory):
    market = Market({})
    for file in write_market(tmp_path_factory.mktemp("demo")).inputs:
        rows = pd.read_csv(file, dtype=str, keep_default_na=False).to_dict("records")
        market = market.stating(file.stem, [typed(row) for row in rows])
    currencies = sorted({"CHF", *(bond["currency"] for bond in market.rows("bonds"))})
    rates = [{"date": dt.date(2024, 11, 1), "currency": currency, "deposit_1m": 3} for currency in currencies]
    return market.stating("rates", rates).due_by(LAST_DAY)


def typed(row):
    cells = {column: cell for column, cell in row.items() if cell}
    return cells | {column: dt.date.fromisoformat(cells[column]) for column in DATE_COLUMNS if column in cells}


def built(market, path):
    ledger = Ledger(path, actor="operations")
    ledger.ingest(market.files())
    for rulebook in RULEBOOKS:
        ledger.define(rulebook, BASE_DATE)
    assert not ledger.calc(through=LAST_DAY, carry_prices=True, reason="test").held_back
    return ledger


def assert_the_views_agree(ledger, index, day):
    """`constituents` and `explain` are worked out on demand, and must add up to the stored row."""
    rows = ledger.levels(index, end=day).tail(1)
    for row in rows.to_dict("records"):
        held, explained = ledger.constituents(index, row["date"]), ledger.explain(index, row["date"])
        growth = explained.level / explained.previous_level - 1
        assert explained.bonds["contribution"].sum() == pytest.approx(growth, abs=1e-14)
        for column in ("market_value", "cash", "coupon_receivable") * (index != "uk-linkers-composite"):
            assert held[column].sum() == pytest.approx(row[column], rel=1e-12)


@pytest.mark.parametrize("seed", range(EFFORT))
def test_corrected_inputs_give_the_bits_of_the_right_ones(demo_market, seed):
    dice, market = Random(seed), demo_market
    ledger = built(market, "ledger.db")
    publishes = seed % 2 == 0
    if publishes:
        ledger.publish(through=dice.choice(DAYS[10:]))
    accepted = 0
    for name in dice.sample(list(CORRECTIONS), len(CORRECTIONS)):
        correction = draw_correction(name, dice, market, AIMED_AT, LAST_DAY)
        if not correction.rows:
            continue
        try:
            correction.record_in(ledger)
        except MissingInput:  # a closed day would be left incalculable
            continue
        market = correction.applied_to(market)
        accepted += 1
        if accepted == CORRECTIONS_A_RUN:
            break
    assert accepted == CORRECTIONS_A_RUN
    if publishes:
        ledger.impact(by="constituent")
        ledger.restate(redecide=True, **APPROVED)
        assert ledger.impact().empty
    assert_same_bits(ledger.levels(), built(market, "fresh.db").levels())
    assert ledger.verify().findings == []
    for index in dice.sample(sorted(set(ledger.levels()["index"])), 6):
        assert_the_views_agree(ledger, index, dice.choice(DAYS))
