"""A bond that was bought ex-dividend gets no coupon (G6), whatever else is paid in the month."""

import pandas as pd
import pytest

from indexledger import Ledger
from tests.support import assert_same_bits, weekdays

from .three_countries import BASE, levels_of, rows, rulebook

# G1 is ex-dividend on the base date.
GILTS = rows(
    "id,issuer,country,currency,coupon,issue_date,maturity",
    "G1,GB,GB,GBP,8,2000-01-07,2030-01-07",
    "G2,GB,GB,GBP,4,2000-04-07,2035-04-07",
)
DAYS = weekdays(BASE, "2025-01-22")
ACTIONS = "date,id,action,value"


def gilts(*facts, path="ledger.db", cash="hold"):
    ledger = Ledger(path, actor="operations")
    prices = pd.DataFrame([(day, bond, 100) for day in DAYS for bond in GILTS["id"]], columns=["date", "id", "price"])
    ledger.ingest(GILTS, rows("date,id,amount", "2001-01-01,G1,1e10", "2001-01-01,G2,1e10"), prices, *facts)
    ledger.define(rulebook("gb", "GB", currency="GBP", calendar="GB", rules=f'returns.cash = "{cash}"'), BASE)
    return ledger


def test_a_call_of_another_bond_changes_no_earlier_day():
    called, uncalled = gilts(rows(ACTIONS, "2025-01-20,G2,call,100")), gilts(path="uncalled.db")
    called.calc()
    uncalled.calc()
    assert_same_bits(called.levels(end="2025-01-16"), uncalled.levels(end="2025-01-16"))


def test_a_call_within_its_own_ex_dividend_period_pays_the_negative_accrued_interest():
    ledger = gilts(rows(ACTIONS, "2025-01-06,G1,call,100"))
    ledger.calc()
    # Trades settle on 2 January, and then on 6 January. The coupon periods have 184 and 182 days.
    opening = (100 - 4 * 5 / 184) + (100 + 2 * 87 / 182)
    closing = (100 - 4 * 1 / 184) + (100 + 2 * 91 / 182)
    assert levels_of(ledger, "gb")["2025-01-03"] == pytest.approx(100 * closing / opening, rel=1e-14)


@pytest.mark.parametrize("action", ["2025-01-20,G2,call,100", "2025-01-06,G1,call,100", "2025-01-20,G2,coupon,1"])
def test_day_by_day_gives_the_bits_of_all_at_once(action):
    at_once, daily = gilts(rows(ACTIONS, action)), gilts(rows(ACTIONS, action), path="daily.db")
    at_once.calc()
    for through in ("2025-01-02", "2025-01-08", None):
        daily.calc(through=through)
        daily.publish()
    assert_same_bits(daily.levels(), at_once.levels())
    assert daily.verify().findings == []


@pytest.mark.parametrize(
    "of_the_coupon",
    [("date,currency,deposit_1m", "2025-01-07,GBP,7"), (ACTIONS, "2025-01-07,G1,coupon,5")],
    ids=["its deposit rate", "its amount"],
)
def test_a_coupon_that_it_does_not_get_is_no_cause(of_the_coupon):
    ledger = gilts(rows("date,currency,deposit_1m", "2024-12-01,GBP,4"), cash="deposit")
    ledger.calc()
    ledger.publish()
    ledger.correct(rows(*of_the_coupon), reason="late")
    assert ledger.impact().empty

    ledger.correct(rows("date,id,price", "2025-01-10,G1,99"), reason="typo")
    assert list(ledger.impact(by="fact")["kind"]) == ["prices"]


@pytest.mark.parametrize(("holiday", "kinds"), [("2024-12-18", ["prices"]), ("2024-12-30", ["holidays", "prices"])])
def test_a_holiday_is_read_for_the_ex_dividend_date_only_if_that_is_counted_back_over_it(holiday, kinds):
    """Seven business days before 7 January is 24 December."""
    ledger = gilts()
    ledger.calc()
    ledger.publish()
    ledger.correct(rows("date,calendar", f"{holiday},GB"), rows("date,id,price", "2025-01-02,G1,99"), reason="late")
    assert sorted(ledger.impact(by="fact")["kind"]) == kinds
