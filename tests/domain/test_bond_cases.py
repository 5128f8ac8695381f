"""Bond arithmetic that public libraries have got wrong, and the US Treasury's own accrued interest."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from indexledger import LedgerError, MissingInput
from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS
from indexledger.domain.bonds.calendars import Calendar
from indexledger.domain.numerics.dates import day_of
from tests.support import DATA, flat_prices, level, needs_real_data, table

GILT = {"country": "GB", "currency": "GBP"}
BUND = {"country": "DE", "currency": "EUR"}
TREASURY = {"country": "US", "currency": "USD"}
OLD_GILT = GILT | {"coupon": 8, "issue_date": "1996-02-29", "maturity": "2021-06-07"}
FINAL_PERIOD = TREASURY | {"coupon": 7.25, "issue_date": "2011-01-17", "maturity": "2021-01-17"}

# Terms, settlement, clean price, and what must come out: each figure to the places that it is written with.
CASES = {
    "the day before going ex-dividend": (OLD_GILT, "2013-05-29", 103, {"accrued": "3.8021978", "yield": "7.49518"}),
    "the day of going ex-dividend": (OLD_GILT, "2013-05-30", 103, {"accrued": "-0.1758242", "yield": "7.49618"}),
    "a short first coupon": (
        GILT | {"coupon": 0.875, "issue_date": "2019-06-19", "maturity": "2029-10-22"},
        *("2019-06-20", 99.3, {"accrued": "0.002391", "yield": "0.946254", "modified_duration": "9.858415"}),
    ),
    "a long first coupon": (
        BUND | {"coupon": 1.7, "issue_date": "2022-07-08", "first_coupon": "2023-08-15", "maturity": "2032-08-15"},
        *("2022-09-12", 68.5182, {"yield": "6.0000"}),
    ),
    "a month-end roll": (
        TREASURY | {"coupon": 4.25, "issue_date": "2024-06-30", "maturity": "2031-06-30"},
        *("2024-08-29", 100, {"accrued": "0.692935"}),
    ),
    # 109 of the 182 days from 2023-08-31 to 2024-02-29.
    "no drift after a short month": (
        TREASURY | {"coupon": 3.64, "issue_date": "2022-08-31", "maturity": "2024-08-31"},
        *("2023-12-18", 100, {"accrued": "1.090000000"}),
    ),
    "day 183 of a Canadian 184": (
        {"country": "CA", "currency": "CAD", "coupon": 6.75, "issue_date": "2010-03-01", "maturity": "2030-09-01"},
        *("2023-08-31", 100, {"accrued": "3.356507"}),
    ),
    "a Japanese accrual never above the coupon": (
        {"country": "JP", "currency": "JPY", "coupon": 2.9, "issue_date": "2010-03-20", "maturity": "2030-09-20"},
        *("2023-09-19", 100, {"accrued": "1.450000000"}),
    ),
    "simple interest in the final period": (
        FINAL_PERIOD,
        "2020-12-30",
        99.953226,
        {"accrued": "3.270380", "yield": "7.9500"},
    ),
    # 100 / 1.05 ** 10, and 100 / 0.99 ** 10.
    "a zero coupon": (
        BUND | {"coupon": 0, "coupon_type": "zero", "issue_date": "2019-05-15", "maturity": "2030-05-15"},
        *("2020-05-15", 61.391325354, {"yield": "5.0000000", "macaulay_duration": "10.000000000"}),
    ),
    "a negative yield": (
        BUND | {"coupon": 0, "issue_date": "2019-05-15", "maturity": "2030-05-15"},
        *("2020-05-15", 110.572735532, {"yield": "-1.0000000"}),
    ),
    "a yield of nothing": (
        BUND | {"coupon": 1, "issue_date": "2019-05-15", "maturity": "2030-05-15"},
        *("2020-05-15", 110, {"yield": "0.000000000000"}),
    ),
    # (103.625 / 43.270380 - 1) / (18 / 368).
    "a distressed price days from maturity": (FINAL_PERIOD, "2020-12-30", 40, {"yield": "2851.64"}),
    # The last coupon is for 92 of the 366 days from 2023-03-01, so at par the simple yield is the coupon.
    "an odd last coupon": (
        BUND | {"coupon": 4, "issue_date": "2019-03-01", "first_coupon": "2020-03-01", "maturity": "2023-06-01"},
        *("2023-03-01", 100, {"yield": "4.000000000", "life": "0.251366"}),
    ),
}


def analysed(ledger, terms, settles, price):
    ledger.ingest(pd.DataFrame([{"id": "X", "issuer": "X"} | terms]), table(f"date,id,price\n{settles},X,{price}"))
    return ledger.analytics(settle_days=0).iloc[0]


@pytest.mark.parametrize("name", CASES)
def test_reported_cases(ledger, name):
    *inputs, expected = CASES[name]
    row = analysed(ledger, *inputs)
    for column, text in expected.items():
        assert row[column] == pytest.approx(float(text), abs=0.5 * 10 ** -len(text.partition(".")[2])), column


def test_a_long_first_coupon_due_on_a_sunday_is_paid_in_full(ledger):
    terms = {"id": "X", "issuer": "GB", "coupon": 3.25, "issue_date": "2008-11-14", "first_coupon": "2009-06-07"}
    bond = pd.DataFrame([terms | GILT | {"maturity": "2011-12-07"}])
    ledger.ingest(
        bond, table("date,id,amount\n2008-11-14,X,1000000000"), flat_prices("2009-05-20", "2009-06-10", {"X": 100})
    )
    ledger.define("global-government", "2009-05-20")
    ledger.calc("global-government/gb")
    assert level(ledger, "global-government/gb", "2009-06-05", "cash") == pytest.approx(
        1e7 * 1.625 * (1 + 23 / 183), rel=1e-14
    )


LINKER = GILT | {"coupon": 2, "issue_date": "2020-02-22", "maturity": "2030-02-22"}
LINKER |= {"inflation_series": "RPI", "inflation_base": 100, "inflation_lag": 3}


def test_reference_inflation_divides_by_the_days_of_the_settlement_month(ledger):
    ledger.ingest(table("series,month,value\nRPI,2022-11,123.8\nRPI,2022-12,124.2"))
    # 123.8 + 9/28 x 0.4 is 123.928571, which rounds to a ratio of 1.23929.
    assert analysed(ledger, LINKER, "2023-02-10", 100)["index_ratio"] == 1.23929


def test_a_linkers_accrued_goes_negative_when_ex_dividend(ledger):
    ledger.ingest(table("series,month,value\nRPI,2022-11,120\nRPI,2022-12,120"))
    assert analysed(ledger, LINKER, "2023-02-17", 100)["accrued"] == pytest.approx(-5 / 184 * 1.2, rel=1e-12)


def test_a_month_with_no_inflation_figure_is_named(ledger):
    ledger.ingest(table("series,month,value\nRPI,2022-11,123.8\nRPI,2023-01,124.2"))
    with pytest.raises(MissingInput, match="Bond X needs RPI for 2022-12"):
        analysed(ledger, LINKER, "2023-02-10", 100)


def test_a_coupon_typed_as_a_fraction_is_warned_of(ledger):
    receipt = ledger.ingest(pd.DataFrame([{"id": "X", "issuer": "X"} | OLD_GILT | {"coupon": 0.04}]))
    assert any("coupon: looks like a fraction" in note for note in receipt.notes)


def test_a_yield_that_cannot_be_solved_is_flagged(ledger):
    row = analysed(ledger, OLD_GILT, "2013-05-30", 0.1)  # the dirty price is below zero
    assert np.isnan(row["yield"])
    assert row["status"] == "unsolved-yield"


def test_targets_early_years():
    closed = set(map(str, HOLIDAY_EDITIONS[1].closed_weekdays("TARGET", 1998, 2002)))
    assert {"1999-12-31", "2001-12-31", "2000-04-21", "2000-04-24", "2000-05-01"} <= closed
    assert closed.isdisjoint({"1998-12-31", "1999-04-02", "1999-04-05", "2002-12-31"})


def test_one_off_uk_holidays():
    one_offs = "2011-04-29 2012-06-04 2012-06-05 2020-05-08 2022-06-02 2022-06-03 2022-09-19 2023-05-08"
    assert set(one_offs.split()) <= set(map(str, HOLIDAY_EDITIONS[1].closed_weekdays("GB", 2011, 2023)))


def test_a_date_beyond_a_calendar_is_never_taken_as_a_business_day():
    last = day_of(dt.date(2024, 12, 31))
    calendar = Calendar("GB", last - 365, last, [])
    for ask in (
        lambda: calendar.is_open(last + 2),
        lambda: calendar.shift(last, 1),
        lambda: calendar.shift(last - 365, -1),
    ):
        with pytest.raises(LedgerError, match="Calendar GB is known from 2024-01-01 to 2024-12-31"):
            ask()


def test_settlement_lags_are_dated(ledger):
    bond = pd.DataFrame(
        [{"id": "X", "issuer": "DE", "coupon": 1, "issue_date": "2010-01-04", "maturity": "2030-01-04"} | BUND]
    )
    ledger.ingest(bond, flat_prices("2014-10-03", "2014-10-06", {"X": 100}))
    assert ledger.analytics()["settlement"].astype(str).tolist() == ["2014-10-08", "2014-10-08"]


@needs_real_data
def test_the_treasurys_accrued_interest(ledger):
    auctions = pd.read_csv(DATA / "us" / "treasury-auctions.csv", encoding="utf-16", skiprows=1)
    auctions = auctions[auctions["type"].isin(["Note", "Bond"])].reset_index()
    names = {"interestRate": "coupon", "datedDate": "issue_date", "maturityDate": "maturity"}
    terms = auctions[list(names)].rename(columns=names).assign(id=auctions.index.astype(str), issuer="US", **TREASURY)
    ledger.ingest(terms, pd.DataFrame({"date": auctions["issueDate"], "id": terms["id"], "price": 100}))
    ours = ledger.analytics(settle_days=0).set_index("id")["accrued"][terms["id"]].to_numpy()
    theirs = auctions["accruedInterestPer1000"].fillna(0).to_numpy()
    assert np.count_nonzero(theirs) > 100
    assert np.abs(10 * ours - theirs).max() <= 0.5e-5 + 1e-12  # the Treasury rounds to five places
