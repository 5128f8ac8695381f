"""Each check, on a calm market with one thing wrong."""

import random
import statistics

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexledger.domain.checks.price_moves import _median_of_nearest
from tests.scenarios.three_countries import rows, rulebook
from tests.support import cli, weekdays

from .office import BASE, CLOSED, YEARS, controls, found, off_by, price, prices

DAY, MONDAY = "2025-03-12", "2025-03-17"


def test_a_calm_market_has_no_exception_on_any_day(office):
    assert found(office, start=BASE) == []
    assert "No exception is open." in cli("check").stderr


def test_a_check_of_no_day_says_so(office):
    office.publish()
    assert "nothing was checked" in cli("check").stderr


def test_one_bad_price_is_one_exception_for_all_the_indices_and_for_its_return(office):
    office.correct(off_by(2, "D3", DAY), reason="resent")
    (row,) = office.check().details.to_dict("records")
    assert (row["check"], row["id"], str(row["date"].date()), row["limit"]) == ("price-move", "D3", DAY, 0.75)
    assert row["value"] == pytest.approx(2, abs=0.03)
    assert set(row["indices"].split()) == {"all", "de", "mix"}
    said = cli("check", status=1).stderr
    assert f"from {price('D3', '2025-03-11')} on 2025-03-11" in said
    assert f"`clear {row['exception']} --reason TEXT`" in said
    assert "It comes back on 2025-03-13." in said
    assert [office.check(index).details["exception"].tolist() for index in ("de", "mix", "fr")] == [
        [row["exception"]]
    ] * 2 + [[]]


def test_a_move_that_the_peers_share_is_only_the_indexs(office):
    day = prices(MONDAY, MONDAY)
    office.ingest(day.assign(price=(day["price"] * (1 - 0.006 * (day["id"].map(YEARS) - 2025))).round(4)))
    office.calc()
    assert {check for check, _, _ in found(office, "all")} == {"index-move"}
    before, after = office.levels("all")["total_return"].iloc[-2:]
    assert office.check("all").details["value"].tolist() == [pytest.approx(100 * (after / before - 1))]


def test_a_wrong_price_among_few_peers_blames_no_other_bond(office):
    office.correct(off_by(25, "F1", CLOSED), reason="resent")
    assert [subject for check, subject, _ in found(office) if check == "price-move"] == ["F1"]


@pytest.mark.parametrize("wrong", [0.01, 10_000])
def test_an_absurd_price_is_caught_although_it_has_no_yield(office, wrong):
    office.correct(rows("date,id,price", f"{DAY},D2,{wrong}"), reason="resent")
    assert ("price-move", "D2", DAY) in found(office)


def test_an_entrants_price_is_checked_on_the_day_that_it_is_bought(office):
    terms = rows("id,issuer,country,currency,coupon,issue_date,maturity", "N,DE,DE,EUR,3,2025-03-20,2031-06-15")
    days = prices(MONDAY, "2025-03-31")
    new = days.query("id == 'D3' and date >= '2025-03-20'").assign(id="N")
    new.loc[new.index[-1], "price"] = 90
    office.ingest(terms, rows("date,id,amount", "2025-03-20,N,9000000000"), days, new)
    office.calc()
    assert found(office, "all") == [("price-move", "N", "2025-03-31")]


def test_a_wrong_offer_is_caught_where_an_index_buys_at_it(office):
    office.define(rulebook("bid", "DE", rules='prices.side = "bid"\nprices.entry_side = "ask"'), BASE)
    terms = rows("id,issuer,country,currency,coupon,issue_date,maturity", "N,DE,DE,EUR,3,2025-03-20,2031-06-15")
    days = prices(MONDAY, "2025-04-01")
    new = days.query("id == 'D3' and date >= '2025-03-20'").assign(id="N").rename(columns={"price": "bid"})
    new["ask"] = new["bid"].mask(new["date"] == "2025-03-31", 110)
    office.ingest(terms, rows("date,id,amount", "2025-03-20,N,9000000000"), days, new)
    office.calc("bid")
    assert ("price-move", "N", "2025-04-01") in found(office, "bid")


@pytest.mark.parametrize(("repeated", "touched"), [("DF", {"all", "de", "fr", "mix"}), ("F", {"all", "fr", "mix"})])
def test_a_repeated_file_or_market_is_one_exception(office, repeated, touched):
    today, yesterday = prices(MONDAY, MONDAY), prices(CLOSED, CLOSED)
    office.ingest(today.assign(price=today["price"].mask(today["id"].str[0].isin(list(repeated)), yesterday["price"])))
    office.calc()
    (row,) = office.check().details.to_dict("records")
    assert (row["check"], row["value"], set(row["indices"].split())) == ("price-unchanged", 100, touched)


@pytest.mark.parametrize(("days", "expected"), [(1, []), (4, []), (5, [("price-unchanged", "D1", "2025-03-21")])])
def test_one_bonds_price_may_stay_put_for_some_days(office, days, expected):
    week = prices(MONDAY, weekdays(MONDAY, "2025-03-21")[days - 1])
    office.ingest(week.assign(price=week["price"].mask(week["id"] == "D1", price("D1", CLOSED))))
    office.calc()
    assert found(office) == expected


def test_a_missing_price_is_one_exception_from_its_third_day(office):
    office.ingest(prices(MONDAY, "2025-03-21").query("id != 'D1'"))
    office.calc()
    assert found(office) == [("price-age", "D1", "2025-03-19")]
    assert "That goes on to 2025-03-21." in office.check().findings[0]


def test_a_refused_price_is_an_exception_until_someone_rejects_it(office):
    office.define(rulebook("strict", "DE", rules="prices.verification.max_move_percent = 5"), BASE)
    office.correct(off_by(25, "D3", CLOSED), reason="resent")
    office.calc()
    assert found(office, "strict") == [("price-refused", "D3", CLOSED)]
    office.ingest(rows("date,id,action,reason", f"{CLOSED},D3,reject-price,off-market"))
    assert found(office) == []


def test_a_second_source_counts_only_where_it_disagrees(office):
    days = prices(MONDAY, MONDAY)
    second = pd.concat([days.query("id != 'D2'"), off_by(1, "D2", MONDAY)])
    office.ingest(days.assign(source="first"), second.assign(source="second"))
    office.calc()
    assert found(office) == [("sources-disagree", "D2", MONDAY)]
    assert office.check().details["value"].tolist() == [pytest.approx(100 / 1.01 - 100, abs=1e-3)]


def test_a_price_with_no_source_over_a_vendors_is_an_exception_and_a_judgement(office):
    office.ingest(prices(MONDAY, MONDAY).assign(source="vendor"))
    office.ingest(off_by(0.1, "D2", MONDAY))
    office.calc()
    assert found(office) == [("manual-price", "D2", MONDAY)]
    assert office.log(judgements=True)[["kind", "subject", "commit"]].values.tolist() == [["manual-price", "D2", 9]]


@pytest.fixture
def abroad(office):
    """Euro bonds in yen and in dollars, all through one quote."""
    days = weekdays("2025-01-20", CLOSED)
    quotes = [("EUR", "USD", 1.08, 1.082), ("USD", "JPY", 150, 149.5)]
    fx = [(day, *quote) for day in days for quote in quotes]
    office.ingest(pd.DataFrame(fx, columns=["date", "base", "quote", "spot", "forward_1m"]))
    for currency in ("USD", "JPY"):
        office.define(rulebook(currency.lower(), "DE", currency=currency), BASE)
    office.calc()
    return office


def test_an_fx_rate_upside_down_is_one_exception_for_every_cross(abroad):
    assert found(abroad) == []
    abroad.correct(rows("date,base,quote,spot", f"{DAY},EUR,USD,0.926"), reason="resent")
    (row,) = abroad.check().details.query("check == 'fx-move'").to_dict("records")
    assert (row["id"], set(row["indices"].split())) == ("EUR/USD", {"usd", "jpy"})
    assert row["value"] == pytest.approx(100 * (0.926 / 1.08 - 1))
    assert "upside down" in row["saw"]


def test_a_pair_that_is_named_the_wrong_way_round_is_caught(abroad):
    abroad.ingest(prices(MONDAY, MONDAY), rows("date,base,quote,spot", f"{MONDAY},USD,EUR,1.08"))
    abroad.calc()
    assert ("fx-move", "USD/EUR", MONDAY) in found(abroad, "usd")


def test_an_fx_rate_may_not_be_carried_for_long(abroad):
    abroad.ingest(prices(MONDAY, "2025-03-19"))
    abroad.calc()
    assert found(abroad, "usd") == [("price-age", "EUR/USD", "2025-03-19")]


@pytest.mark.parametrize("amount", [10**13, 10**7])
def test_an_amount_out_by_1000_is_one_exception_on_its_day_and_at_the_rebalance(office, amount):
    office.ingest(rows("date,id,amount", f"{DAY},D2,{amount}"), prices(MONDAY, "2025-03-31"))
    office.calc()
    assert found(office, "all") == [("amount-jump", "D2", DAY)]
    assert office.check("all").details["value"].tolist() == [amount / 10**10]


def test_an_amount_that_is_dated_long_ago_is_met_at_the_rebalance(office):
    office.correct(rows("date,id,amount", "2015-06-15,D2,100000000000"), reason="resent")
    office.ingest(prices(MONDAY, "2025-03-31"))
    office.calc()
    assert found(office, "all") == [("amount-jump", "D2", "2025-03-31")]


def test_a_first_amount_is_judged_by_its_peers(office):
    terms = rows("id,issuer,country,currency,coupon,issue_date,maturity", "N,DE,DE,EUR,3,2025-03-20,2031-06-15")
    days = prices(MONDAY, "2025-03-31")
    office.ingest(
        terms, rows("date,id,amount", f"2025-03-20,N,{10**13}"), days, days.query("id == 'D3'").assign(id="N")
    )
    office.calc()
    assert found(office, "all") == [("amount-jump", "N", "2025-03-31")]


@pytest.mark.parametrize(
    ("lines", "subject", "day"),
    [
        (("date,id,amount", f"{DAY},D9,5"), "D9", DAY),
        (("date,id,price", f"{DAY},D9,100", "2025-03-13,D9,100"), "D9", DAY),
        (("date,id,action,value", f"{DAY},D9,call,100"), "D9", DAY),
        (("date,issuer,agency,rating", "2020-01-01,Germany,sp,BB"), "Germany", "2025-03-10"),
        (("date,country,attribute,value", "2020-01-01,DK,euro,yes"), "DK", "2025-03-10"),
        (("rulebook,fixing_date", f"dee,{DAY}"), "dee", DAY),
        (("date,rulebook,id,decision,reason", f"{DAY},dee,D1,exclude,why"), "dee", DAY),
        (("date,index,id,notional", f"{DAY},bunds,D1,5"), "bunds", DAY),
    ],
)
def test_a_fact_that_matches_nothing_is_met_on_its_day_or_the_first_unpublished(office, lines, subject, day):
    office.ingest(rows(*lines))
    assert found(office) == [("unmatched-fact", subject, day)]
    office.correct(rows(*lines), retract=True, reason="mistyped")
    assert found(office) == []


def test_an_announcement_is_due_the_day_before_the_rebalance(office):
    office.ingest(prices(MONDAY, "2025-04-01"))
    office.calc(through="2025-03-27")
    assert found(office) == []
    office.calc(through="2025-03-28")
    assert found(office) == [("announcement-due", "de", "2025-03-28")]
    assert "`publish --next de`" in office.check().findings[0]
    office.publish("de", next=True)
    assert found(office) == []


def test_a_missed_announcement_does_not_go_away_by_closing_more_days(office):
    office.ingest(prices(MONDAY, "2025-04-01"))
    office.calc(through="2025-03-28")
    office.calc()
    assert found(office) == [("announcement-due", "de", "2025-03-28")]


def test_a_limit_holds_for_its_rulebook_alone_and_can_be_off(office):
    office.correct(off_by(2, "D3", CLOSED), reason="resent")
    office.controls(controls('[limits]\nprice-move = "off"\n[limits.de]\nprice-move = 1.9', people={}), reason="why")
    assert office.check().details[["limit", "indices"]].values.tolist() == [[1.9, "de mix"]]
    assert office.check(known_at=8).details["limit"].tolist() == [0.75]


def test_what_a_day_shows_does_not_depend_on_the_days_or_indices_that_are_asked_for(office):
    """`verify` tests the gate over other days than `publish` looked at, so this must hold."""
    dice = random.Random(1)
    days = prices(MONDAY, "2025-04-04")
    days["price"] = [round(each * dice.choice([1] * 12 + [1.02, 0.9]), 4) for each in days["price"]]
    office.ingest(days.sample(frac=0.8, random_state=1), rows("date,id,amount", "2025-03-25,F1,1000"))
    office.calc(carry_prices=True, reason="gaps")
    whole = office.clear(all=True, reason="all", dry_run=True).summary
    assert set(whole["check"]) >= {"price-move", "index-move", "amount-jump"}
    one_by_one = {
        exception
        for day in weekdays("2025-03-10", "2025-04-04")
        for index in (["all"], ["fr", "de", "mix"])
        for exception in office.check(index, start=day, end=day).details["exception"]
    }
    assert one_by_one == set(whole["exception"])


@given(st.lists(st.tuples(st.none() | st.floats(-5, 5), st.integers(0, 2)), min_size=1, max_size=14), st.randoms())
def test_the_median_of_the_nearest_peers_is_the_literal_one(bonds, dice):
    maturities = dice.sample([2**power for power in range(20)], len(bonds))  # no two are equally far from a third

    def literal(place):
        others = [
            (abs(maturities[other] - maturities[place]), move)
            for other, (move, group) in enumerate(bonds)
            if other != place and move is not None and group == bonds[place][1]
        ]
        nearest = [move for _, move in sorted(others)[:4]]
        return statistics.median(nearest + [0.0] * (3 - len(nearest)))

    moves, groups = zip(*bonds, strict=True)
    medians, _ = _median_of_nearest(np.array(moves, float), np.array(groups), np.array(maturities))
    assert medians.tolist() == [literal(place) for place in range(len(bonds))]


def test_a_composites_own_move_is_checked_since_an_outside_series_has_no_other_check(office):
    days = weekdays(BASE, CLOSED)
    office.ingest(pd.DataFrame({"date": days, "series": "cash", "level": [100] * (len(days) - 1) + [1000]}))
    halves = 'components = [{index="de", weight=0.5}, {index="cash", weight=0.5}]'
    office.define(rulebook("barbell", rules=halves), BASE)
    office.calc()
    assert found(office) == [("index-move", "barbell", CLOSED)]


@pytest.mark.parametrize("day", [DAY, "2025-03-03"], ids=["within a month", "as a month begins"])
def test_an_amount_that_takes_a_bond_out_of_a_daily_index_is_caught(office, day):
    daily = """
        rebalance = {frequency="daily", amounts="settled"}
        settlement = {rule="lag", days=1}
        returns.cash = "ex-dividend"
    """
    office.define(rulebook("daily", "DE", rules=daily), BASE)
    office.ingest(rows("date,id,amount", f"{day},D2,0"))
    office.calc()
    assert "D2" not in set(office.constituents("daily", day)["id"])
    assert found(office, "daily", start=day, end=day) == [("amount-jump", "D2", day)]


def test_an_amount_that_brings_a_bond_in_is_caught(office):
    office.correct(rows("date,id,amount", "2015-06-15,D2,50000000"), reason="resent")
    office.define(rulebook("large", rules="eligibility.min_amount = 1e9"), BASE)
    office.ingest(rows("date,id,amount", "2025-02-05,D2,50000000000"))
    office.calc()
    assert found(office, "large") == [("amount-jump", "D2", "2025-02-28")]


def test_an_amount_that_is_dated_back_to_a_published_day_stops_the_next(office):
    office.ingest(rows("date,id,amount", "2025-03-04,D2,100000000000"))
    assert found(office, "all") == [("amount-jump", "D2", "2025-03-10")]
    office.publish(through="2025-03-11")
    assert found(office, "all") == []
    assert found(office, "all", start="2025-03-05", end=CLOSED) == [("amount-jump", "D2", "2025-03-10")]


def test_a_portfolio_that_comes_to_hold_nothing_is_no_calm_day(office):
    office.ingest(rows("date,id,action,value", f"{DAY},F1,call,100", f"{DAY},F2,call,100"))
    office.ingest(prices(MONDAY, "2025-04-01"))
    office.calc()
    assert "fr holds no bond" in office.check("fr").details["saw"].iloc[-1]


def test_a_repeated_fx_file_is_caught_and_a_peg_is_not(abroad):
    moved = [("2025-03-13", 1.09, 151), (CLOSED, 1.09, 151)]
    lines = [line for day, usd, jpy in moved for line in (f"{day},EUR,USD,{usd}", f"{day},USD,JPY,{jpy}")]
    abroad.correct(rows("date,base,quote,spot", *lines), reason="resent")
    assert found(abroad) == [("price-unchanged", "fx", CLOSED)]


def test_a_market_that_moves_together_after_its_own_holiday_is_no_exception(office):
    office.define(rulebook("weekdays", "DE", calendar="WEEKDAYS"), BASE)
    after = prices("2025-03-18", "2025-03-18")
    after["price"] = (after["price"] * (1 - 0.002 * (after["id"].map(YEARS) - 2025))).round(4)
    office.ingest(rows("date,calendar", f"{MONDAY},TARGET"), after)
    office.calc("weekdays")
    assert found(office, "weekdays") == []
