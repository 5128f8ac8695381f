"""`returns`, and the return columns of `levels` and `constituents`."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexledger import LedgerError
from indexledger.domain.bonds.calendars import Calendar
from indexledger.domain.calculation.returns import Closes, LevelSeries
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from tests.scenarios.three_countries import ledger_of, levels_of, publishing, rows, rulebook
from tests.supplied.support import notionals
from tests.support import APPROVED, assert_same_bits, cli, cli_rows, flat_prices, weekdays


def series(*spans, holidays=(), inherited=False):
    """Each span's levels follow on from each other, and the first from the span before if only holidays lie between."""
    first, last = day_of(dt.date(2023, 1, 1)), day_of(dt.date(2025, 12, 31))
    calendar = Calendar("test", first, last, [day_of(dt.date.fromisoformat(each)) for each in holidays])
    days = np.array([day_of(day) for span in spans for day in weekdays(*span)])
    days = days[calendar.is_open(days)]
    levels = 100.0 + np.arange(len(days))
    opened_on = np.full(len(days), MAX_DAY) if inherited else calendar.shift(days, -1)
    return LevelSeries(Closes(days, levels, levels, opened_on, np.full(len(days), inherited)), calendar)


def periods(levels, unit="month"):
    days = [str(date_of(day)) for day in levels.closes.day]
    found = levels.by(unit, MIN_DAY, MAX_DAY)
    return {each.period: (days[each.start], days[each.end], each.starts_whole, each.ends_whole) for each in found}


def test_first_and_last_months_are_partial_and_a_holiday_does_not_make_one_so():
    levels = series(("2024-02-15", "2024-04-29"), holidays=["2024-03-29", "2024-04-01"])
    assert periods(levels) == {
        "2024-02": ("2024-02-15", "2024-02-29", False, True),
        "2024-03": ("2024-02-29", "2024-03-28", True, True),
        "2024-04": ("2024-03-28", "2024-04-29", True, False),
    }
    assert periods(levels, "quarter") == {
        "2024-Q1": ("2024-02-15", "2024-03-28", False, True),
        "2024-Q2": ("2024-03-28", "2024-04-29", True, False),
    }
    assert periods(levels, "year") == {"2024": ("2024-02-15", "2024-04-29", False, False)}


def test_a_long_holiday_over_a_month_end_is_no_gap():
    new_year = [str(day) for day in weekdays("2025-01-28", "2025-02-04")]
    levels = series(("2024-12-31", "2025-02-28"), holidays=new_year)
    assert periods(levels)["2025-02"] == ("2025-01-27", "2025-02-28", True, True)
    assert not np.isnan([*levels.daily_percent()[1:], *levels.month_to_date_percent()[1:]]).any()


def test_a_gap_is_never_passed_off_as_a_month_or_a_day():
    levels = series(("2024-01-31", "2024-02-12"), ("2024-03-20", "2024-03-29"), ("2024-05-31", "2024-06-28"))
    assert periods(levels) == {
        "2024-02": ("2024-01-31", "2024-02-12", True, False),
        "2024-03": ("2024-02-12", "2024-03-29", False, True),
        "2024-05": ("2024-03-29", "2024-05-31", False, True),
        "2024-06": ("2024-05-31", "2024-06-28", True, True),
    }
    assert np.isnan(levels.daily_percent()).sum() == 3
    blank_months = {date_of(day).month for day in levels.closes.day[np.isnan(levels.month_to_date_percent())]}
    assert blank_months == {1, 3, 5}


def test_inherited_levels_may_skip_a_holiday_of_their_own_but_weekly_ones_have_no_daily_return():
    daily = series(("2024-03-25", "2024-03-28"), ("2024-04-02", "2024-04-05"), inherited=True)
    assert np.isnan(daily.daily_percent()).tolist() == [True] + [False] * 7
    assert np.isnan(daily.month_to_date_percent()).tolist() == [True] * 4 + [False] * 4
    weekly = series(*((day, day) for day in ("2024-03-01", "2024-03-08", "2024-03-15")), inherited=True)
    assert np.isnan(weekly.daily_percent()).all()


@given(st.integers(0, 500), st.integers(1, 200), st.sampled_from(["month", "quarter", "year"]))
def test_periods_meet_end_to_end_and_compound_to_the_whole(offset, length, unit):
    levels = series(("2023-06-01", "2024-01-31"), ("2024-04-30", "2025-06-30"), holidays=["2024-03-29", "2024-12-31"])
    first = day_of(dt.date(2023, 6, 1)) + offset
    whole, parts = levels.between(first, first + length), list(levels.by(unit, first, first + length))
    if whole is None:
        assert not parts
        return
    edges = [whole.start, *(each.end for each in parts)]
    assert [each.start for each in parts] == edges[:-1]
    assert edges[-1] == whole.end


def test_a_return_runs_from_close_to_close():
    ledger = publishing(rulebook("all"))
    level = levels_of(ledger, "all")
    (row,) = cli_rows("returns", "all", "--from", "2025-02-01", "--to", "2025-03-02")
    assert (row["from"], row["to"], row["partial"]) == ("2025-01-31", "2025-02-28", "")
    assert float(row["total_return_percent"]) == pytest.approx(100 * (level["2025-02-28"] / level["2025-01-31"] - 1))
    price = ledger.levels("all").set_index("date")["price_return"]
    assert float(row["price_return_percent"]) == pytest.approx(100 * (price["2025-02-28"] / price["2025-01-31"] - 1))
    months = ledger.returns("all", by="month")
    assert months[["period", "partial"]].values.tolist() == [["2025-01", ""], ["2025-02", ""], ["2025-03", "end"]]

    beyond = cli("returns", "all", "--from", "2024-06-28", "--to", "2025-06-30")
    assert "2024-12-31  2025-03-14" in beyond.stdout
    assert "both" in beyond.stdout
    assert "do not cover that span" in beyond.stderr
    assert ledger.returns("all", start="2025-04-30").empty
    assert "no return then for all" in cli("returns", "all", "--to", "2024-01-01").stderr
    with pytest.raises(LedgerError, match="month, quarter or year"):
        ledger.returns(by="week")


def test_each_series_has_its_own_returns_whatever_span_is_asked_for():
    ledger = publishing(rulebook("all"))
    ledger.correct(rows("date,id,price", "2025-01-31,D1,95"), reason="resent")
    ledger.restate(**APPROVED)
    ledger.correct(rows("date,id,price", "2025-02-11,D2,95"), reason="resent")
    found = set()
    for series in ({}, {"published": True}, {"first_published": True}):
        frame = ledger.levels("all", **series).set_index("date")
        level = frame["total_return"]
        assert frame["daily_return_percent"].tolist()[1:] == pytest.approx((100 * level.pct_change()).tolist()[1:])
        day = ledger.levels("all", start="2025-02-11", end="2025-02-11", **series).set_index("date")
        assert_same_bits(day, frame.loc[["2025-02-11"]])
        (to_date,) = day["mtd_return_percent"]
        assert to_date == pytest.approx(100 * (level["2025-02-11"] / level["2025-01-31"] - 1))
        assert ledger.returns("all", start="2025-01-31", end="2025-02-11", **series).iloc[0, 3] == to_date
        found.add(to_date)
    assert len(found) == 3


def test_a_published_day_follows_on_over_a_holiday_that_came_late():
    ledger = publishing(rulebook("all", rules='returns.cash = "hold"\nsettlement.rule = "lag"'))
    ledger.ingest(rows("date,calendar", "2025-02-07,TARGET"))
    ledger.restate(**APPROVED)
    days = ledger.levels("all", start="2025-02-06", end="2025-02-10", published=True)
    assert days["commit"].nunique() == 1
    assert days["daily_return_percent"][1] == pytest.approx(100 * days["total_return"].pct_change()[1])


def test_an_intraday_level_has_returns_too():
    ledger = publishing(rulebook("all"))
    columns = ["daily_return_percent", "mtd_return_percent"]
    at_the_close = ledger.levels("all", intraday="2025-03-12T23:00+00:00")[columns]
    assert_same_bits(at_the_close, ledger.levels("all", start="2025-03-12", end="2025-03-12")[columns])


def test_an_inherited_past_has_returns_and_says_so():
    ledger = ledger_of()
    history = rows("date,level", "2023-12-29,200", "2024-11-29,240", "2024-12-31,250")
    ledger.define(rulebook("all"), "2024-12-31", history=history)
    ledger.calc()
    years = ledger.returns("all", by="year")
    assert years.iloc[0][["period", "total_return_percent", "partial", "inherited"]].tolist() == ["2024", 25, "", True]
    assert not years.iloc[1]["inherited"]
    with pytest.raises(LedgerError, match="up to 2024-12-31 are inherited"):
        ledger.explain("all", start="2024-11-29")
    assert ledger.explain("all", end="2025-01-31").start == pd.Timestamp("2024-12-31")


def test_a_bonds_month_to_date_has_its_coupon_and_runs_from_when_it_came_in():
    """D1 pays 2 on 14 February, which is reinvested. A portfolio of 19 February brings F1 in."""
    quotes = flat_prices("2025-01-27", "2025-02-26", {"D1": 100, "D2": 100, "F1": 100})
    same_day = 'settlement.rule = "lag"\nsettlement.days = 0'
    supplied = notionals("2025-02-19", "de", D1=5, F1=5)
    ledger = ledger_of(quotes, supplied, rulebooks=[rulebook("de", "DE", rules=same_day)], base="2025-01-31")
    ledger.calc()
    found = ledger.constituents("de", "2025-02-26").set_index("id")["mtd_return_percent"]
    d1 = 102 / (100 + 2 * 352 / 366) * (100 + 2 * 12 / 365) / 100
    f1 = (100 + 2.5 * 277 / 365) / (100 + 2.5 * 270 / 365)
    assert found.to_dict() == pytest.approx({"D1": 100 * (d1 - 1), "F1": 100 * (f1 - 1)}, abs=1e-12)
    assert ledger.constituents("de", "2025-01-31")["mtd_return_percent"].isna().all()
