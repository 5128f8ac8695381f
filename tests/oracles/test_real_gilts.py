"""The publishers' own files against the publishers' own figures."""

import shutil

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from indexledger import Ledger
from tests.supplied.handover import assert_follows
from tests.support import APPROVED, DATA, assert_same_bits, cli, fates, level, needs_real_data, table, write

pytestmark = needs_real_data
UK = DATA / "uk"
PRICE_FILES = sorted(UK.glob("dmo_gilt_price_*.xlsx"))
# FTSE Russell's total-return levels, from Appendix A of the composite's ground rules.
PUBLISHED = {
    "2016-02-01": (2370.48, 3287.76),
    "2016-02-29": (2373.78, 3326.85),
    "2016-03-01": (2372.62, 3315.33),
    "2016-03-02": (2372.11, 3304.67),
    "2016-03-31": (2377.11, 3335.41),
    "2016-04-01": (2377.34, 3333.07),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("gilts") / "ledger.db"
    bases = ("--base-level", "uk-linkers/0-5=2373.90", "--base-level", "uk-linkers/5-15=3307.38")
    for command in (
        ("ingest", UK / "gilts.csv", UK / "Gilt_Issuance_History.csv", UK / "rpi-series.csv", *PRICE_FILES),
        ("define", "uk-linkers", "--base-date", "2016-01-29", *bases),
        ("define", "uk-linkers-composite", "--base-date", "2016-01-29"),
        ("define", "uk-gilts", "--base-date", "2015-01-02"),
        ("calc",),
    ):
        cli(*command, "--ledger", path)
    return path


@pytest.fixture
def gilts(path, ledger):
    shutil.copy(path, "ledger.db")
    return ledger


@pytest.fixture(scope="module")
def compared(path):
    """Our analytics beside the DMO's, for gilts with terms, from first settlement on."""
    rows = [row for file in PRICE_FILES for row in CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()]
    columns = ["id", "date", "dirty_price", "accrued", "yield", "modified_duration"]
    dmo = pd.DataFrame(
        [(row[1], pd.Timestamp(row[3]), *row[5:9]) for row in rows if isinstance(row[5], float)], columns=columns
    )
    terms = pd.read_csv(UK / "gilts.csv", parse_dates=["issue_date"])
    ours = Ledger(path).analytics()
    priced_from_issue = dmo.merge(terms, on="id").query("date >= issue_date")
    assert len(ours.merge(priced_from_issue, on=["id", "date"])) == len(priced_from_issue) > 44_000
    return ours.merge(dmo, on=["id", "date"], suffixes=("", "_dmo")).merge(terms[["id", "inflation_lag"]], on="id")


def gap(rows, column):
    return (rows[column] - rows[f"{column}_dmo"]).abs().fillna(np.inf)


def test_the_twelve_published_levels_are_met_within_a_hundredth(gilts):
    for day, levels in PUBLISHED.items():
        ours = [level(gilts, index, day) for index in ("uk-linkers/0-5", "uk-linkers/5-15")]
        assert ours == pytest.approx(levels, abs=0.01), day
    assert level(gilts, "uk-linkers-composite", "2016-02-29") == pytest.approx(2848.93, abs=0.01)


def test_accrued_interest_and_dirty_prices_are_the_dmos(compared):
    assert (gap(compared, "accrued") <= 2e-6).all()
    off = compared[gap(compared, "dirty_price") > 2e-6]
    assert len(off) <= 0.001 * len(compared)
    # The DMO shows a linker's redemption amount to two places, and we keep all four.
    assert set(off["status"]) <= {"redeemed"}
    assert (gap(off, "dirty_price") <= 0.005).all()


def test_conventional_and_three_month_lag_yields_are_the_dmos(compared):
    rows = compared[compared["inflation_lag"] != 8]
    assert gap(rows, "yield").max() <= 2e-6
    assert gap(rows, "modified_duration").max() <= 0.00501


def test_eight_month_lag_yields_are_the_dmos_except_around_an_rpi_release(compared):
    rows = compared[compared["inflation_lag"] == 8]
    assert (gap(rows, "yield") <= 2e-6).mean() > 0.84
    # The ONS's file has no release dates, so the 15th stands in for the true one.
    settled = rows[~rows["date"].dt.day.between(11, 23)]
    # The 2016 stock's base RPI is inferred, and its last digit shows in a yield that short.
    inferred = settled["id"] == "GB0009075325"
    assert gap(settled[~inferred], "yield").max() <= 2e-6
    assert gap(settled[inferred], "yield").max() <= 7e-6


# The day of each month, from January 2015 on, on which the previous month's RPI came out.
RELEASE_DAYS = "13 17 24 14 19 16 14 18 15 13 17 15 19 16 22 12 17 14 19 16 13 18 15 13 17 14 21 11 16 13 18"


def test_with_release_dates_every_eight_month_lag_yield_is_the_dmos(gilts, compared):
    months = enumerate(map(int, RELEASE_DAYS.split()))
    dates = [(pd.Period("2014-12") + n, f"{pd.Period('2015-01') + n}-{day}") for n, day in months]
    gilts.correct(
        pd.DataFrame(dates, columns=["month", "released"]).astype(str).assign(series="RPI"),
        kind="inflation",
        reason="dates",
    )
    rows = compared[compared["inflation_lag"] == 8].drop(columns="yield")
    assert gap(rows.merge(gilts.analytics(set(rows["id"])), on=["id", "date"]), "yield").max() <= 7e-6


def test_a_gilt_stays_at_its_redemption_amount_through_its_last_close(gilts):
    last = gilts.constituents("uk-gilts/0-5", "2016-01-21").set_index("id").loc["GB00B3QCG246"]
    assert (last["dirty_price"], last["yield"], last["price_status"]) == (100, 0, "redeemed")
    assert fates(gilts, "uk-gilts", "2016-01-21")["GB00B3QCG246"] == ("removed", "matured")


def test_gilts_in_issue_can_be_added_without_changing_a_level(gilts):
    before = gilts.levels()
    receipt = gilts.ingest(UK / "dmo-D1A-20231201.xml", UK / "gilts-in-issue-20260216.xls")
    assert receipt.commit == 6
    assert_same_bits(gilts.levels(), before)


def test_a_planted_price_shows_in_exactly_the_right_places_of_the_three_series(gilts):
    best = gilts.levels()
    bond, day = "GB00B85SFQ54", "2016-03-14"  # the 2024 linker, in the 5-15 band
    right = gilts.analytics(bond, start=day, end=day)["price"].item()
    gilts.correct(table(f"date,id,price\n{day},{bond},{right + 1:.2f}"), reason="planting a mistake")
    gilts.publish()
    first = gilts.levels(published=True)
    assert gilts.verify().ok

    gilts.correct(table(f"date,id,price\n{day},{bond},{right:.2f}"), reason="the DMO's price")
    assert_same_bits(gilts.levels(), best)
    assert_same_bits(gilts.levels(published=True), first)
    gilts.restate(**APPROVED)
    assert_same_bits(gilts.levels(first_published=True), first)

    official = gilts.levels(published=True)
    assert np.allclose(official["total_return"], best["total_return"], rtol=1e-12, atol=0)
    restated = official[official["total_return"] != first["total_return"]]
    holders = ["uk-linkers", *(f"uk-linkers/{band}" for band in ("5-10", "5-15", "0-15", "5+")), "uk-linkers-composite"]
    assert set(restated["index"]) == set(holders)
    assert set(restated["date"]) == {pd.Timestamp(day)}
    assert gilts.verify().ok


def test_global_government_runs_on_the_gilts_and_stays_near_the_gilt_index(gilts):
    gilts.define("global-government", "2015-01-02")
    gilts.calc("global-government/gb")
    ours, daily = (gilts.levels(index).set_index("date") for index in ("global-government/gb", "uk-gilts"))
    assert ours.index.equals(daily.index)
    returns = [frame["total_return"].pct_change().dropna() for frame in (ours, daily)]
    assert returns[0].corr(returns[1]) > 0.9999
    # Leaving out the gilts of under a year lengthens the index, which accounts for most of the gap.
    longer = (ours["modified_duration_half_yearly"] / daily["modified_duration"]).mean()
    assert np.polyfit(returns[1], returns[0], 1)[0] == pytest.approx(longer, abs=0.005)


@pytest.fixture(scope="module")
def every_gilt(path, tmp_path_factory):
    """Conventional and index-linked, in every band, from the first day of the prices."""
    copy = shutil.copy(path, tmp_path_factory.mktemp("checked"))
    ledger = Ledger(copy)
    ledger.define("uk-linkers", "2015-01-02", replace=True)
    ledger.calc()
    return copy


@pytest.fixture
def checked(every_gilt, ledger):
    shutil.copy(every_gilt, "ledger.db")
    return ledger


def dmo_prices(ledger, **span):
    return ledger.analytics(**span)[["date", "id", "price"]]


def test_at_most_one_day_in_twenty_has_an_exception(checked):
    exceptions = checked.clear(all=True, reason="count", dry_run=True).summary
    days = len(checked.levels("uk-gilts"))
    print(f"{exceptions['date'].nunique()} of {days} days:", exceptions.groupby("check")["date"].nunique().to_dict())
    assert exceptions["date"].nunique() <= 0.05 * days


def test_errors_of_one_and_a_half_percent_are_caught(checked):
    """One on every other day, up or down, in a gilt that has settled and has not gone ex-dividend for the last time."""
    terms = pd.read_csv(UK / "gilts.csv", parse_dates=["issue_date", "maturity"])
    held = dmo_prices(checked).merge(terms[["id", "issue_date", "maturity"]])
    held = held[(held["date"] > held["issue_date"]) & (held["maturity"] - held["date"] > pd.Timedelta(days=15))]
    held = held[held["date"].isin(sorted(set(held["date"]))[1::2])]
    planted = held.groupby("date").sample(1, random_state=1)[["date", "id", "price"]]
    planted["price"] *= np.random.default_rng(1).choice([0.985, 1.015], len(planted))
    checked.correct(planted.round({"price": 6}), reason="planted")
    exceptions = checked.clear(all=True, reason="count", dry_run=True).summary.query("check == 'price-move'")
    caught = len(planted.merge(exceptions, on=["date", "id"]))
    print(
        f"{caught} of {len(planted)} caught, and {len(set(exceptions['id']) - set(planted['id']))} other gilts blamed"
    )
    assert caught >= 0.95 * len(planted)


def test_the_usual_accidents_are_each_caught(checked, tmp_path):
    gilt = "GB00B16NNR78"
    prices = dmo_prices(checked, start="2017-06-01", end="2017-06-30")
    rules = write(
        tmp_path / "euro.toml", 'name = "in-euros"\ncalendar = "GB"\ncurrency = "EUR"\neligibility.countries = ["GB"]'
    )
    checked.ingest(DATA / "fx" / "eurofxref-hist.zip")
    checked.define(rules, "2017-05-31")
    checked.calc()
    one = prices[prices["id"] == gilt].set_index("date", drop=False)
    checked.correct(
        prices[prices["date"] == "2017-06-05"].assign(date="2017-06-06"),
        one.loc[["2017-06-12"]].assign(price=lambda row: (row["price"] * 1.01).round(4), source="vendor"),
        table("date,base,quote,spot\n2017-06-20,EUR,GBP,1.1345"),
        table(f"date,id,amount\n2017-06-28,{gilt},31000000000000"),
        reason="planted",
    )
    checked.correct(one.loc["2017-06-21":"2017-06-23", ["date", "id"]], retract=True, kind="prices", reason="planted")
    found = checked.check(start="2017-06-01", end="2017-06-30").details
    assert set(zip(found["date"].astype(str), found["check"], found["id"], strict=True)) >= {
        ("2017-06-06", "price-unchanged", "default"),
        ("2017-06-12", "sources-disagree", gilt),
        ("2017-06-20", "fx-move", "EUR/GBP"),
        ("2017-06-23", "price-age", gilt),
        ("2017-06-28", "amount-jump", gilt),
    }


def test_a_takeover_on_an_ex_dividend_day_follows_for_sixteen_months(path):
    """The history runs past FTSE Russell's levels of 2 March 2016, and the last two of them are then calculated."""
    old, day = Ledger(path), "2016-03-15"
    families = ["uk-gilts", "uk-linkers", "uk-linkers-composite"]
    new = Ledger("new.db", actor="operations")
    new.ingest(UK / "gilts.csv", UK / "Gilt_Issuance_History.csv", UK / "rpi-series.csv", *PRICE_FILES[1:])
    new.ingest(*(old.rebalance(name, day) for name in families[:2]))
    for name in families:
        new.define(name, day, history=old.levels(f"{name}/*", end=day))
    new.calc()
    assert "ex-dividend" in set(new.constituents("uk-linkers", day)["flags"])
    assert_follows(new, old, [f"{name}/*" for name in families], day)
    ours = [level(new, index, "2016-04-01") for index in ("uk-linkers/0-5", "uk-linkers/5-15")]
    assert ours == pytest.approx(PUBLISHED["2016-04-01"], abs=0.01)
