"""The spellings of numbers, dates and words."""

import datetime as dt
from decimal import Decimal
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexledger.domain.facts import vocabulary
from indexledger.domain.facts.feeds import floats, scaled

from .support import BOND, TERMS, cells, facts, read, refusal


def prices(*texts):
    return "date,id,price\n" + "".join(f'2024-01-02,{n:03},"{text}"\n' for n, text in enumerate(texts))


def dated(*texts):
    return "date,id,price\n" + "".join(f'"{text}",{n},99.5\n' for n, text in enumerate(texts))


def bond(column, text):
    terms = dict(zip(BOND.split(","), TERMS.split(","), strict=True)) | {column: f'"{text}"'}
    return ",".join(terms) + "\n" + ",".join(terms.values())


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("100.000", "100"), ("101.125", "101.125"), ("+99.5", "99.5"), (".5", "0.5"), ("9.95E+01", "99.5"),
        ("99,5", "99.5"), ("1 101,25", "1101.25"), ("1'101.25", "1101.25"), ("£99.50", "99.5"),
        ("99.5%", "99.5"), ("99-16", "99.5"), ("99-16+", "99.515625"), ("99-162", "99.5078125"),
        ("99'08", "99.25"), ("99 17/32", "99.53125"), ("99-16 1/4", "99.5078125"), ("99¾", "99.75"),
        ("99.5000000000000000000000", "99.5"), ("0.00012345678901234567", "0.00012345678901234567"),
    ],
)  # fmt: skip
def test_a_price_keeps_its_exact_value(text, number):
    assert cells("price", prices(text)) == [number]


@pytest.mark.parametrize(
    "text", ["0", "-1", "99-32", "99-5", "1.2.3", "12,34.5", "inf", "1e400", "0x10", "1_0", "99.12345678901234567"]
)
def test_a_price_that_is_no_positive_number_is_refused(text):
    assert refusal(prices(text)).startswith("a.csv, row 2, column price: ")


@pytest.mark.parametrize("text", ["-0.25", "\u22120.25", "(0.25)", "-0,25 %", "-.25"])
def test_a_deposit_rate_may_be_negative(text):
    assert cells("deposit_1m", f'date,currency,deposit_1m\n2020-01-02,eur,"{text}"') == ["-0.25"]


@pytest.mark.parametrize(
    ("other", "options", "number"),
    [("99.5", {}, "1234"), ("99,5", {}, "1.234"), ("0,125", {}, "1.234"), ("1,234,567", {}, "1234"),
     ("99", {"decimal": "comma"}, "1.234"), ("99", {"decimal": "point"}, "1234")],
)  # fmt: skip
def test_the_decimal_mark_is_settled_by_the_whole_file_or_the_flag(other, options, number):
    assert cells("price", prices("1,234", other), **options)[0] == number


@pytest.mark.parametrize(
    "text", [prices("1,234", "99"), prices("99.5", "99,5"), "date;id;amount\n2024-01-02;A;500.000\n"]
)
def test_an_unsettled_decimal_mark_is_refused_even_when_bad_rows_are_skipped(text):
    assert "--decimal point or --decimal comma" in refusal(text, skip_bad_rows=True)


@given(st.lists(st.tuples(st.integers(1, 10**18 - 1), st.integers(0, 22)), min_size=1, max_size=30))
def test_any_decimal_is_stored_in_its_one_form(pairs):
    numbers = [Decimal(units).scaleb(-places) for units, places in pairs]
    table = read(prices(*(f"{number:f}" for number in numbers))).tables["prices"]
    assert table["price"].to_pylist() == [scaled(number) for number in numbers]


@given(st.lists(st.floats(1e-9, 1e17), min_size=1, max_size=30))
def test_any_float_reads_back_to_the_same_bits(numbers):
    frame = pd.DataFrame({"date": "2024-01-02", "id": [f"{n:03}" for n in range(len(numbers))], "price": numbers})
    for content in (frame, prices(*numbers)):
        assert floats(read(content).tables["prices"], "price").tolist() == numbers


@pytest.mark.parametrize(
    "text",
    ["2024/1/15", "20240115", "15/01/2024", "1/15/2024", "15.01.2024", "15-Jan-2024", "15JAN2024",
     "January 15th, 2024", "Mon, 15 Jan 2024", "2024-01-15 00:00:00", "2024-01-15T00:00:00.000Z", "45306",
     "1/15/2024 12:00:00 AM", "15-Jan-24"],
)  # fmt: skip
def test_the_usual_spellings_of_a_date_are_read(text):
    assert cells("date", dated(text)) == ["2024-01-15"]


@pytest.mark.parametrize("text", ["2024-02-30", "2024", "2024-01", "0024-01-15", "soon", "2024-01-15 16:30Z"])
def test_a_close_needs_a_whole_date_and_no_time(text):
    assert refusal(dated(text)).startswith("a.csv, row 2, column date: ")


def test_day_and_month_are_settled_by_the_whole_file_or_the_flag():
    assert cells("date", dated("01/02/2024", "13/02/2024"))[0] == "2024-02-01"
    assert cells("date", dated("01/02/2024", "02/13/2024"))[0] == "2024-01-02"
    assert cells("date", dated("01/02/2024"), date_order="mdy") == ["2024-01-02"]
    assert "--date-order" in refusal(dated("01/02/2024", "2024-02-13"), skip_bad_rows=True)
    assert "--date-order" in refusal(dated("13/02/2024", "02/13/2024"))


def test_a_maturity_in_an_uncertain_century_is_refused():
    assert "could be in 1973 or 2073" in refusal(bond("maturity", "22-Oct-73"))


@pytest.mark.parametrize("text", ["2024-03", "2024 MAR", "March 2024", "2024M03", "03/2024", "202403", "2024-03-31"])
def test_a_month_is_its_first_day(text):
    assert cells("month", f"series,month,value\nRPI,{text},383") == ["2024-03-01"]


@pytest.mark.parametrize(
    "text", ["16:30+01:00", "15:30:00Z", "10:30 AM -0500", "2024-06-03T16:30:00+01:00", "2024-06-03 15:30 UTC"]
)
def test_a_time_is_kept_in_utc(text):
    [fact] = facts(read(f"date,id,price,time\n2024-06-03,A,99,{text}"))
    assert fact["time"] == dt.datetime(2024, 6, 3, 15, 30, tzinfo=dt.UTC)


@pytest.mark.parametrize(
    ("text", "fault"),
    [("16:30", "no offset"), ("2024-06-03T16:30:00", "no offset"), ("25:00Z", "on the clock"),
     ("2024-06-09T16:30:00Z", "not on the row's date")],
)  # fmt: skip
def test_a_time_needs_an_offset_and_the_rows_date(text, fault):
    assert fault in refusal(f"date,id,price,time\n2024-06-03,A,99,{text}")


@pytest.mark.parametrize(
    ("column", "text", "value"),
    [
        ("coupon", "4.25%", Decimal("4.25")), ("coupon", "4 1/8", Decimal("4.125")), ("id", "NA", "NA"),
        ("country", "NA", "NA"), ("country", "United Kingdom", "GB"), ("country", "uk", "GB"),
        ("country", "DEU", "DE"), ("country", "Türkiye", "TR"), ("country", "The Netherlands", "NL"),
        ("industry", "Oil & Gas", "oil-gas"), ("day_count", "Actual/Actual (ICMA)", "ACT/ACT"),
        ("day_count", "ACT/365F", "ACT/365"), ("day_count", "30/360 ISMA", "30E/360"),
        ("frequency", "Semi-annual", 2), ("frequency", "2.0", 2), ("month_end", "TRUE", True),
        ("security_type", "Bundesobligationen", "bundesobligation"), ("security_type", "OATs", "oat"),
        ("security_type", "Cédulas", "cedula"), ("coupon_type", "Inflation-linked", "index-linked"),
        ("features", "Putable; Callable", ("callable", "puttable")), ("green", "CBI Aligned", "cbi-aligned"),
        ("sector", "Sovereign", "government"), ("name", "'=A1", "=A1"), ("name", "'t Hof", "'t Hof"),
    ],
)  # fmt: skip
def test_the_usual_spellings_of_terms_are_read(column, text, value):
    assert facts(read(bond(column, text)))[0][column] == value


@pytest.mark.parametrize(
    ("column", "text", "mend"),
    [("green", "yes", "cbi-aligned, cbi-certified"), ("day_count", "ACT/ACT ISDA", "ACT/ACT, ACT/365"),
     ("frequency", "1.2", "0, 1, 2"), ("features", "callable;exotic", "callable, puttable"),
     ("country", "Atlantis", "ISO 3166"), ("id", "9.12828E+11", "as text"), ("name", "a\x1fb", "control")],
)  # fmt: skip
def test_an_unknown_or_ambiguous_word_is_refused_with_the_mend(column, text, mend):
    assert mend in refusal(bond(column, text))


@pytest.mark.parametrize(
    ("column", "words"),
    [("sector", vocabulary.Sector), ("coupon_type", vocabulary.CouponType), ("features", vocabulary.Feature),
     ("security_type", vocabulary.SecurityType), ("industry", vocabulary.Industry),
     ("green", vocabulary.GreenLabel), ("day_count", vocabulary.DayCount),
     ("convention", vocabulary.ConventionName)],
)  # fmt: skip
def test_every_allowed_word_reads_as_itself_and_is_in_the_manual(column, words):
    words = get_args(words)
    text = f"id,{column}\n" + "".join(f"{n},{word.upper()}\n" for n, word in enumerate(words))
    assert ["".join(fact[column]) for fact in facts(read(text, partial=True))] == list(words)
    manual = (Path(__file__).parents[2] / "docs" / "input-files.md").read_text(encoding="utf-8")
    assert [word for word in words if f"`{word}`" not in manual] == []


@pytest.mark.parametrize(
    ("agency", "text", "rating"),
    [("S&P", "AA *-", "AA"), ("S&P", "AA- /*+", "AA-"), ("S&P", "AA+u", "AA+"),
     ("Moody's", "(P)Baa3", "Baa3"), ("S&P", "A Negative", "A"), ("S&P", "BB+ (CreditWatch Neg)", "BB+"),
     ("Moody's", "BAA1 (neg)", "Baa1"), ("Fitch Ratings", "bbb\u2212 RWN", "BBB-"), ("Moody's", "WR", "NR")],
)  # fmt: skip
def test_a_rating_loses_its_watch_marks(agency, text, rating):
    assert cells("rating", f"date,issuer,agency,rating\n2024-01-02,X,{agency},{text}") == [rating]


@pytest.mark.parametrize(("agency", "text"), [("sp", "Aa1"), ("moodys", "RD"), ("sp", "A-1"), ("sp", "A (high)")])
def test_a_rating_off_its_agencys_scale_is_refused(agency, text):
    assert "is not on the scale" in refusal(f"date,issuer,agency,rating\n2024-01-02,X,{agency},{text}")


def test_a_price_dated_in_the_future_is_read_with_a_warning():
    (warning,) = read("date,id,price\n2016-03-21,A,99\n2161-03-21,A,99\n").warnings
    assert "row 3, column date: is in the future" in warning
