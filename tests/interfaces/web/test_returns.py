import pandas as pd
import pytest

from indexledger.reports.columns import shown
from indexledger.reports.returns import daily_returns, period_returns


def levels(*spans):
    dates = pd.DatetimeIndex([day for span in spans for day in pd.bdate_range(*span)])
    return pd.DataFrame({"date": dates, "total_return": [100.0 + n for n in range(len(dates))]})


def periods(*spans):
    return {row[0]: (row[1], row[2], row[4]) for row in period_returns(levels(*spans)).values.tolist()}


def test_a_month_runs_from_the_last_close_of_the_month_before():
    series = levels(("2023-12-29", "2024-12-31"))
    level, found = series.set_index("date")["total_return"], period_returns(series).set_index("period")
    assert found["return"]["2024-02"] == level["2024-02-29"] / level["2024-01-31"] - 1
    assert (1 + found["return"].drop("2024")).prod() - 1 == pytest.approx(found["return"]["2024"])
    assert len(found) == 13
    assert not found["partial"].any()


def test_first_and_last_months_are_partial_and_a_holiday_does_not_make_one_so():
    assert periods(("2024-02-15", "2024-03-28"), ("2024-04-02", "2024-04-29")) == {
        "2024-02": ("2024-02-15", "2024-02-29", True),
        "2024-03": ("2024-02-29", "2024-03-28", False),
        "2024-04": ("2024-03-28", "2024-04-29", True),
        "2024": ("2024-02-15", "2024-04-29", True),
    }


def test_a_gap_is_never_passed_off_as_a_month_or_a_day():
    spans = ("2024-01-31", "2024-02-12"), ("2024-03-20", "2024-03-29"), ("2024-05-31", "2024-06-28")
    found = periods(*spans)
    assert found["2024-02"] == ("2024-01-31", "2024-02-12", True)
    assert found["2024-03"] == ("2024-02-12", "2024-03-29", True)
    assert found["2024-06"] == ("2024-05-31", "2024-06-28", False)
    assert not {"2024-04", "2024-05"} & set(found)
    assert daily_returns(levels(*spans)).isna().sum() == 3


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("total_return", 100.00005, "100.0001"),
        ("return", 0.01005, "+1.01"),
        ("return", -0.00125, "\N{MINUS SIGN}0.13"),
        ("return", -0.00001, "0.00"),
        ("notional", 1_234_565_000.0, "1,234.57"),
    ],
)
def test_figures_round_half_up(column, value, text):
    assert shown(column, value) == text
