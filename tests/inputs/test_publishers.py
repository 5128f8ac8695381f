"""Publishers' layouts: their rules on made-up files, and the real files where they are at hand."""

import csv
import datetime as dt
import io
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from .support import cells, facts, read, refusal

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
needs_real_files = pytest.mark.skipif(not DATA.is_dir(), reason="the publishers' files are not in ../shared/data")


def listed(name, issued, maturity, close, ex_dividend, kind="Conventional", extra=""):
    return (
        f'<Data><Gilt CLOSE_OF_BUSINESS_DATE="{close}" INSTRUMENT_TYPE="{kind}" INSTRUMENT_NAME="{name}" '
        f'ISIN_CODE="A" REDEMPTION_DATE="{maturity}" FIRST_ISSUE_DATE="{issued}" {extra} '
        f'CURRENT_EX_DIV_DATE="{ex_dividend}" TOTAL_AMOUNT_IN_ISSUE="1234.56699999999800"/></Data>'
    )


def test_a_tranche_counts_under_its_gilt_and_the_last_row_of_a_date_holds():
    text = (
        "Gilt Name,ISIN Code,Issue Date,Cumulative Total Amount in Issue (£ million)\n"
        'Conventional Gilts,,,\n7% Loan 2001 A,TRANCHE,01-Jul-1993,"1,000.000"\n'
        '7% Loan 2001,MAIN,02-Aug-1993,"1,500.000"\n7% Loan 2001,MAIN,02-Aug-1993,"1,750.500"\n,,,\n'
        "6% Loan 2001,OTHER,02-Aug-1993,300.000\nPage 1 of 1,,,\n"
    )
    assert cells("id", text) == ["MAIN", "MAIN", "OTHER"]
    assert cells("amount", text) == ["1000000000", "1750500000", "300000000"]


def test_the_dmos_price_is_the_clean_one_and_zero_is_no_price():
    text = (
        "Gilt Name,ISIN Code,Close of Business Date,Clean Price (£),Dirty Price (£)\n"
        "x,A,15/01/2016,101.5,103\nx,B,15/01/2016,0.00,0\n"
    )
    assert cells("price", text) == ["101.5"]


@pytest.mark.parametrize(
    ("close", "ex_dividend", "first_coupon", "warnings"),
    [
        ("2024-02-01", "2024-02-27", None, 0),
        ("2024-02-01", "2024-08-29", dt.date(2024, 9, 7), 0),
        ("2024-03-06", "2024-08-29", None, 1),
        ("2024-05-01", "2024-08-29", None, 1),
        ("2024-10-01", "2025-02-26", None, 0),
    ],
)
def test_a_long_first_coupon_is_set_only_where_the_list_shows_it(close, ex_dividend, first_coupon, warnings):
    reading = read(listed("3¾% Gilt 2027", "2024-01-11", "2027-03-07", close, ex_dividend), kind="bonds")
    assert (facts(reading)[0].get("first_coupon"), len(reading.warnings)) == (first_coupon, warnings)


@pytest.mark.parametrize(
    ("issued", "rounding"), [("1982-01-28", "down-2"), ("1992-06-12", "down-4"), ("2002-07-11", None)]
)
def test_an_eight_month_linker_rounds_its_coupon_by_its_age(issued, rounding):
    name, base = "4 1/8% Index-linked 2030", 'BASE_RPI_87="97.667934093789607"'
    text = listed(name, issued, "2030-07-22", "2010-12-01", "2011-01-11", "Index-linked 8 months", base)
    amount, terms = facts(read(text))
    assert amount == {"date": dt.date(2010, 12, 1), "id": "A", "amount": 1_234_567_000}
    assert (terms["coupon"], terms["inflation_base"]) == (Decimal("4.125"), Decimal("97.66793"))
    assert (terms["inflation_lag"], terms.get("coupon_rounding")) == (8, rounding)


def test_an_undated_gilt_is_passed_over_with_a_warning():
    reading = read(listed("3½% War Loan", "1932-12-01", "", "2010-12-01", "2011-05-20"))
    assert not facts(reading)
    assert any("War Loan" in warning for warning in reading.warnings)


def test_the_rpi_gives_months_only_and_dates_the_release_of_the_last():
    text = "Title,RPI\nCDID,CHAW\nRelease date,10-04-2024\n2023,370\n2023 Q4,377\n2024 FEB,381\n2024 MAR,383\n"
    assert cells("month", text) == ["2024-02-01", "2024-03-01"]
    assert cells("released", text) == ["None", "2024-04-10"]
    assert "not the RPI" in refusal(text.replace("CHAW", "CZBH"))


def test_only_the_ecbs_own_columns_are_taken_as_euro_rates():
    text = "Date,USD,JPY,CZK,DKK,GBP,HUF,PLN,\n2024-01-02,1.1,155,N/A,7.4,0.86,382,4.3,\n"
    assert cells("quote", text) == ["DKK", "GBP", "HUF", "JPY", "PLN", "USD"]
    assert "--map" in refusal("Date,USD,JPY\n2024-01-02,1.27,180\n")


@needs_real_files
def test_the_real_files_agree_with_each_other():
    paths = [path for path in (DATA / "uk").iterdir() if "_dec" not in path.name]
    reading = read(*paths, DATA / "fx" / "eurofxref-hist.zip")
    assert {name: len(table) for name, table in reading.tables.items()} == {
        "fx": 217_555, "inflation": 471, "prices": 31_109,
    }  # fmt: skip
    assert Counter(statement.kind.KIND for statement in reading.statements) == {"amounts": 2379, "bonds": 158}
    amounts = {(s.cells["id"], str(s.cells.get("date"))): s.cells.get("amount") for s in reading.statements}
    assert amounts["GB0000727205", "1993-07-01"] == 7_400_000_000
    assert amounts["GB0002404191", "2026-02-13"] == Decimal("20730554559.82")
    assert all("long first coupon" in warning for warning in reading.warnings)


@needs_real_files
@pytest.mark.parametrize("dates", ["%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y"])
def test_the_list_of_gilts_reads_the_same_when_saved_as_csv(dates):
    path, text = DATA / "uk" / "gilts-in-issue-20260216.xls", io.StringIO()
    for row in CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python():
        csv.writer(text).writerow(cell.strftime(dates) if isinstance(cell, dt.date) else cell for cell in row)
    assert facts(read(text.getvalue().encode("cp1252"))) == facts(read(path))
