"""A tracker who holds `open.csv` gets the published return, though each was sent before the next day's prices came."""

from contextlib import chdir
from itertools import pairwise

import pandas as pd
import pytest

from indexledger import Ledger
from tests.scenarios.three_countries import ledger_of, mix, prices, rows, rulebook
from tests.supplied.support import committee, notionals
from tests.support import APPROVED, BASE_DATE, small_market, weekdays

from .support import official, published_growth, read, remarks, tracked

# GB26 and GB29 go ex-dividend, FR29 and IT33 pay, DE34 enters at the ask, and every hedge is rolled.
DAYS = ["2024-02-26", "2024-02-27", "2024-02-28", "2024-02-29", "2024-03-01"]
WORLD = """
prices = {side = "bid", entry_side = "ask", exit_side = "ask"}
returns = {cash = "hold", currencies = ["GBP"], hedged = true, local_terms = true}
eligibility.currencies = ["EUR", "GBP"]
"""


@pytest.fixture(scope="module")
def evenings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evenings")
    market = small_market()
    market["bonds"].loc[len(market["bonds"])] = "DE24", "DE", "DE", "EUR", "1", "2014-02-27", "2024-02-27", "", "", ""
    market["amounts"].loc[len(market["amounts"])] = "2014-02-27", "DE24", 10**9
    quotes = market.pop("prices")
    quotes.loc[len(quotes)] = BASE_DATE, "DE24", 99.8, 99.9
    days = weekdays("2024-01-22", DAYS[-1])
    spot = [1.15 + day.day / 1000 for day in days]
    fx = pd.DataFrame({"date": days, "base": "GBP", "quote": "EUR", "spot": spot}).round(4)
    fx["forward_1m"] = (fx["spot"] - 0.002).round(4)
    with chdir(folder):
        ledger = Ledger(folder / "ledger.db", actor="operations")
        ledger.ingest(*market.values(), *(each[each["date"].astype(str) < DAYS[0]] for each in (quotes, fx)))
        for each in ("uk-gilts", "uk-linkers", "uk-linkers-composite", rulebook("world", rules=WORLD)):
            ledger.define(each, BASE_DATE)
    for day in DAYS:
        ledger.ingest(*(each[each["date"].astype(str) == day] for each in (quotes, fx)))
        ledger.calc(carry_prices=True, reason="DE24 is not quoted")
        ledger.publish()
        assert not ledger.deliver(folder / day).held_back
    return ledger, folder


def test_the_close_adds_up_to_the_published_level(evenings):
    ledger, folder = evenings
    for day in DAYS:
        levels = read(folder / day, "levels").set_index("index")
        assert levels["total_return"].to_dict() == official(ledger, day).to_dict()
        values = read(folder / day, "close").groupby("index")["closing_value"].sum()
        given = (values / levels["tr_divisor"]).dropna()
        assert given.to_dict() == pytest.approx(levels.dropna(subset="tr_divisor")["total_return"].to_dict(), rel=1e-14)


def test_each_evenings_open_earns_the_next_published_return(evenings):
    ledger, folder = evenings
    for day, next_day in pairwise(DAYS):
        growth = tracked(folder / day, folder / next_day)
        assert {"uk-gilts", "uk-linkers", "uk-linkers-composite", "world", "world/gbp-hedged"} <= set(growth.index)
        expected = published_growth(ledger, day, next_day)[growth.index]
        assert growth.to_dict() == pytest.approx(expected.to_dict(), rel=1e-13)


def test_those_evenings_hold_what_makes_tracking_hard(evenings):
    _, folder = evenings

    def lines(day, name, index):
        return read(folder / day, name, index).set_index("id")

    redeemed = lines("2024-02-28", "open", "world").loc["DE24"]
    assert (redeemed["notional"], redeemed["opening_value"]) == (0, 1.01e9)
    entrant = lines("2024-02-29", "open", "world").loc["DE34"]
    (ask,) = small_market()["prices"].astype({"date": str}).query("id == 'DE34' and date == '2024-02-29'")["ask"]
    accrued = 2.2 * 18 / 366  # from 15 February to its settlement, on 4 March
    assert entrant["opening_value"] == pytest.approx(entrant["notional"] * (ask + accrued) / 100, rel=1e-14)
    assert lines("2024-02-29", "close", "world/gbp-hedged")["hedge"].any()
    detached = lines("2024-02-26", "close", "uk-gilts")["closing_value"]
    detached -= lines("2024-02-26", "open", "uk-gilts")["opening_value"]
    assert detached["GB29"] == pytest.approx(11e9 * 0.02)


def test_a_day_is_delivered_later_as_it_was_that_evening(evenings):
    ledger, folder = evenings
    for day in DAYS[2:4]:
        ledger.deliver("later", on=day, known_at=len(ledger.log()))
        for name in ("levels", "close", "open"):
            assert read("later", name).equals(read(folder / day, name))


def test_a_composite_is_reweighted_on_the_eve_of_a_month_end_holiday():
    """31 August 2020 is a holiday in London."""
    rulebooks = [rulebook("de", "DE"), rulebook("fr", "FR", calendar="GB"), mix("de", "fr"), rulebook("it", "IT")]
    rulebooks += [mix("de", "it", "inner", calendar="GB"), mix("inner", "it", "outer")]
    ledger = ledger_of(prices("2020-07-27", "2020-08-28"), rulebooks=rulebooks, base="2020-07-31")
    ledger.calc()
    ledger.publish()
    ledger.deliver("friday")
    assert read("friday", "open", "mix")[["weight", "date"]].values.tolist() == [[0.5, "2020-09-01"]] * 2
    assert set(read("friday", "open", "outer")["date"]) == {"2020-08-31"}
    ledger.ingest(prices("2020-08-31", "2020-09-01"))
    ledger.calc()
    ledger.publish()
    ledger.deliver("tuesday")
    expected = published_growth(ledger, "2020-08-28", "2020-09-01")["mix"]
    assert tracked("friday", "tuesday")["mix"] == pytest.approx(expected, rel=1e-14)


def test_a_portfolio_that_is_supplied_after_the_publication_is_the_one_that_opens():
    ledger = ledger_of(prices(last="2025-01-08"), notionals("2024-12-31", "committee", D1=1), rulebooks=[committee()])
    ledger.calc(through="2025-01-07")
    ledger.publish()
    first = ledger.deliver("first")
    assert "No next portfolio is supplied" in remarks("first", "committee")
    assert any("No next portfolio is supplied" in note for note in first.notes)
    ledger.ingest(notionals("2025-01-07", "committee", F1=2))
    assert f"This supersedes delivery {first.commit}." in ledger.deliver("second").notes
    changes = read("second", "changes")[["id", "status", "change", "previous_notional", "notional"]]
    assert changes.values.tolist() == [["D1", "announced", "removed", 1e9, 0], ["F1", "announced", "added", 0, 2e9]]
    ledger.calc()
    ledger.publish()
    ledger.deliver("next")
    expected = published_growth(ledger, "2025-01-07", "2025-01-08")["committee"]
    assert tracked("second", "next")["committee"] == pytest.approx(expected, rel=1e-14)


def test_an_inherited_day_has_a_level_and_no_close_and_the_last_of_them_has_an_open():
    ledger = ledger_of(prices(last="2025-01-08"))
    ledger.define(rulebook("all"), "2025-01-07", history=rows("date,level", "2019-05-02,210", "2025-01-07,250"))
    assert "not decided" in ledger.deliver("early").held_back["all"]
    assert "could not be worked out" in remarks("early", "all")
    ledger.calc()
    ledger.publish()
    for day in ("2019-05-02", "2025-01-07", "2025-01-08"):
        ledger.deliver(day, on=day)
    assert read("2019-05-02", "levels")[["total_return", "inherited"]].values.tolist() == [[210, True]]
    assert read("2019-05-02", "open").empty
    assert read("2025-01-07", "close").empty
    assert "inherited" in remarks("2025-01-07", "all")
    expected = official(ledger, "2025-01-08")["all"] / 250
    assert tracked("2025-01-07", "2025-01-08")["all"] == pytest.approx(expected, rel=1e-14)


def test_an_empty_slice_and_a_last_day_say_why_they_have_no_rows():
    ledger = ledger_of(prices(last="2025-01-08"), rulebooks=[rulebook("de", "DE", rules='bands = ["0-20", "20+"]')])
    ledger.retire("de", "2025-01-08", **APPROVED)
    ledger.calc()
    ledger.publish()
    ledger.deliver("eve", on="2025-01-07")
    assert set(read("eve", "open")["index"]) == {"de", "de/0-20"}
    assert "Nothing was held" in remarks("eve", "de/20+")
    assert "Nothing is held" in remarks("eve", "de/20+")
    assert "before retirement" in remarks("eve", "de")
    ledger.deliver("last")
    assert [len(read("last", name)) for name in ("close", "open", "preview", "cashflows")] == [4, 0, 0, 0]
    assert "last day before retirement" in remarks("last", "de")
