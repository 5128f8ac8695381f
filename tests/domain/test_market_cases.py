"""What calculation version 2 puts right in each market, beside what version 1 must go on giving. Worked by hand."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import NamedTuple

import pandas as pd
import pytest

from indexledger import Ledger, MissingInput
from tests.support import flat_prices, level, release_1, table, weekdays, write

CURRENCIES = {"AU": "AUD", "CA": "CAD", "CH": "CHF", "CN": "CNY", "CZ": "CZK", "DE": "EUR", "DK": "DKK", "GB": "GBP"}
CURRENCIES |= {"IT": "EUR", "JP": "JPY", "KR": "KRW", "MX": "MXN", "NO": "NOK", "PL": "PLN", "SE": "SEK", "TR": "TRY"}
CURRENCIES |= {"US": "USD", "ZA": "ZAR"}
NEW_COLUMNS = ["announced", "coupon_days", "ex_dividend_days", "deflation_floor"]
INFLATION = "series,month,value\nCPI,2024-11,104\nCPI,2024-12,105\nCPI,2025-01,106\nCPI,2025-02,107"


class Case(NamedTuple):
    """A number as text is expected to the places that it is written with, and any other to nine."""

    terms: dict
    day: str
    right: dict
    release_1: dict
    price: float = 100
    traded: bool = False  # on the day, and so settled after the market's lag
    later_terms: Sequence[dict] = ()
    actions: Sequence[dict] = ()


def bond(country, coupon=4, maturity="2040-06-15", issued="2005-06-15", **more):
    market = {"issuer": country, "country": country, "currency": CURRENCIES[country]}
    return market | {"coupon": coupon, "issue_date": issued, "maturity": maturity} | more


def linker(country, coupon=1, maturity="2030-03-10", issued="2020-03-10", **more):
    linked = {"inflation_series": "CPI", "inflation_base": 100, "inflation_lag": 3}
    return bond(country, coupon, maturity, issued, **linked | more)


def figure(column, terms, day, right, before=None, **more):
    """With no `before`, the two versions agree."""
    return Case(terms, day, {column: right}, {column: right if before is None else before}, **more)


def accrued(*arguments, **more):
    return figure("accrued", *arguments, **more)


def settlement(*arguments):
    return figure("settlement", *arguments, traded=True)


def duration(*arguments, **more):
    return figure("macaulay_duration", *arguments, **more)


MBONO = bond("MX", 7.75, "2042-11-13", "2011-12-08")
ACGB = bond("AU", 6, "2017-02-15", "2004-02-15")
BILL = bond("GB", 0, "2025-09-01", "2025-03-03", coupon_type="zero", security_type="bill")
FEBRUARY = bond("US", 6, "2030-08-31", "2020-08-31", sector="corporate")
CALLABLE = bond("US", 6, "2035-07-15", "2015-07-15")
CALL = {"date": "2025-08-15", "action": "call", "announced": "2025-07-15"}

REPORTED = {
    "Mexico, just after a coupon": accrued(MBONO, "2025-06-10", "0.107639", "0.602778"),
    "Mexico, just before a coupon": accrued(MBONO, "2025-11-28", "3.788889", "0.322917"),
    "Banco de Mexico's yield": figure(
        "yield", bond("MX", 18, "2003-01-23", "2000-01-27"), "2000-02-17", "19.0000", "18.9910", price=97.76269
    ),
    "Australia, ex-interest": Case(
        ACGB,
        "2014-08-08",
        {"accrued": "-0.116022", "modified_duration": "2.3254"},
        {"accrued": "2.883978", "modified_duration": "2.2601"},
        price=103,
    ),
    "a bill is not a gilt": Case(
        BILL, "2025-08-20", {"price": 99.87, "status": ""}, {"price": 100, "status": "redeemed"}, 99.87, traded=True
    ),
    "30U/360 in March": accrued(FEBRUARY | {"day_count": "30U/360"}, "2025-03-03", "0.050000", "0.083333"),
    "30U/360 in August": accrued(FEBRUARY | {"day_count": "30U/360"}, "2025-08-29", "2.983333", "3.016667"),
    "an announced step-up": Case(
        bond("US", 0, "2049-08-01", "2018-08-01", day_count="30/360"),
        "2018-09-24",
        {"yield": "3.26503", "modified_duration": "25.7706"},
        {"yield": "0.8853", "modified_duration": "30.72"},
        price=76.144,
        later_terms=[{"date": "2032-08-01", "announced": "2018-08-01", "coupon": 4.75}],
    ),
    "an announced call": figure("modified_duration", CALLABLE, "2025-07-15", "0.08", "7.44", actions=[CALL]),
    "Japan's simple yield": figure(
        "yield", bond("JP", 0.4, "2025-09-20", "2015-09-20"), "2015-09-29", "0.320877", "0.3220", price=100.7648
    ),
    "Italy's annual yield": figure(
        "yield", bond("IT", 4.5, "2053-10-01", "2022-10-01"), "2025-08-22", "4.45469", "4.40616", price=101.5
    ),
    "China's frequency": accrued(bond("CN", 3.38, "2023-05-23", "2013-05-23"), "2014-01-15", "0.49", "2.1947"),
    "Japan's reference day": figure("index_ratio", linker("JP"), "2025-03-10", "1.05000", "1.05290"),
    "a Bund at T+1": settlement(bond("DE"), "2027-10-14", "2027-10-15", "2027-10-18"),
    "Mexico's Holy Week": settlement(MBONO, "2025-04-15", "2025-04-21", "2025-04-17"),
}

CALENDARS = {
    "Denmark's Christmas Eve": settlement(bond("DK"), "2019-12-20", "2019-12-27", "2019-12-24"),
    "Denmark's New Year's Eve": settlement(bond("DK"), "2019-12-27", "2020-01-02", "2019-12-31"),
    "Denmark's 5 June": settlement(bond("DK"), "2019-06-03", "2019-06-06", "2019-06-05"),
    "Denmark after Ascension, 2009": settlement(bond("DK"), "2009-05-18", "2009-05-25", "2009-05-22"),
    "Denmark after Ascension, 2008": settlement(bond("DK"), "2008-04-28", "2008-05-02"),
    "Norway's Christmas Eve": settlement(bond("NO"), "2018-12-20", "2018-12-27", "2018-12-24"),
    "Norway's New Year's Eve": settlement(bond("NO"), "2018-12-27", "2019-01-02", "2018-12-31"),
    "Korea's Chuseok": settlement(bond("KR"), "2025-10-02", "2025-10-10", "2025-10-06"),
}

TO_T_PLUS_1 = {country: bond(country) for country in ("DE", "IT", "DK", "SE", "PL", "CH")}
TO_T_PLUS_1["a UK corporate"] = bond("GB", sector="corporate")
SETTLEMENT_LAGS = {
    **{f"{name}, the last T+2": settlement(terms, "2027-10-08", "2027-10-12") for name, terms in TO_T_PLUS_1.items()},
    **{
        f"{name}, the first T+1": settlement(terms, "2027-10-11", "2027-10-12", "2027-10-13")
        for name, terms in TO_T_PLUS_1.items()
    },
    "Norway stays at T+2": settlement(bond("NO"), "2027-10-11", "2027-10-13"),
    "an unlisted market stays at T+2": settlement(bond("CZ"), "2027-10-11", "2027-10-13"),
    "Australia's last T+3": settlement(ACGB, "2016-03-04", "2016-03-09", "2016-03-08"),
    "Australia's first T+2": settlement(ACGB, "2016-03-07", "2016-03-09"),
    "Canada at three years": settlement(bond("CA", 4, "2020-08-28"), "2017-08-28", "2017-08-30", "2017-08-31"),
    "Canada at a day more": settlement(bond("CA", 4, "2020-08-29"), "2017-08-28", "2017-08-31"),
    "a short Canadian corporate": settlement(
        bond("CA", 4, "2019-06-01", sector="corporate"), "2017-08-28", "2017-08-31"
    ),
    "a short Canadian at T+1": settlement(bond("CA", 4, "2025-06-01"), "2024-05-28", "2024-05-29"),
}

# 182 days at a time from 2026-02-11 gives 2025-08-13 and 2025-02-12. By months it is the 11th.
TURKISH = bond("TR", 10, "2026-02-11", "2016-02-24")
COUPON_DATES = {
    "Turkey": accrued(TURKISH, "2025-03-12", 5 * 28 / 182, 5 * 29 / 181),
    "Turkey, quarterly": accrued(TURKISH | {"frequency": 4}, "2025-03-12", 2.5 * 28 / 91, 2.5 * 29 / 89),
    "a Turkish corporate": accrued(TURKISH | {"sector": "corporate"}, "2025-03-12", 5 * 29 / 181),
    "a Mexican corporate": accrued(MBONO | {"sector": "corporate"}, "2025-06-10", 7.75 * 28 / 360),
    "Mexico, stated to pay by months": accrued(MBONO | {"coupon_days": 0}, "2025-06-10", 7.75 * 28 / 360),
    "a corporate stated to pay by days": accrued(
        MBONO | {"sector": "corporate", "coupon_days": 182}, "2025-06-10", 7.75 * 5 / 360, 7.75 * 28 / 360
    ),
    "life in periods of 182 days": figure("life", TURKISH, "2025-02-12", 2 * 182 / 365.25, (1 + 180 / 181) / 2),
    "China at ten years": accrued(
        bond("CN", 3, "2023-05-23", "2013-05-23"), "2014-01-15", 1.5 * 53 / 181, 3 * 237 / 365
    ),
    "China at seven years": accrued(bond("CN", 3, "2020-05-23", "2013-05-23"), "2014-01-15", 3 * 237 / 365),
    "China, issued after it starts to accrue": accrued(
        bond("CN", 3, "2023-05-23", "2013-05-27", accrual_start="2013-05-23"),
        *("2014-01-15", 1.5 * 53 / 181, 3 * 237 / 365),
    ),
    "China, stated to be annual": accrued(
        bond("CN", 3, "2023-05-23", "2013-05-23", frequency=1), "2014-01-15", 3 * 237 / 365
    ),
    "a Chinese corporate": accrued(
        bond("CN", 3, "2023-05-23", "2013-05-23", sector="corporate"), "2014-01-15", 3 * 237 / 365
    ),
    "Korea pays half-yearly": accrued(bond("KR"), "2025-01-15", 2 * 31 / 182, 4 * 214 / 365),
    "a US corporate's day count": accrued(FEBRUARY, "2025-03-03", 6 * 3 / 360, 6 * 5 / 360),
    "plain 30/360 has no rule for February": accrued(FEBRUARY | {"day_count": "30/360"}, "2025-03-03", 6 * 5 / 360),
}

SOUTH_AFRICAN = bond("ZA", 10.5, "2026-12-21", "1998-06-21")
GILT = bond("GB", 4, "2025-09-01", "2015-09-01")
EX_DIVIDEND = {
    "Australia, eight days before": accrued(ACGB, "2014-08-07", 3 * 173 / 181),
    "Australia, with none stated": accrued(ACGB | {"ex_dividend_days": 0}, "2014-08-08", 3 * 174 / 181),
    "Australia, with ten stated": accrued(ACGB | {"ex_dividend_days": 10}, "2014-08-05", -3 * 10 / 181, 3 * 171 / 181),
    "Australia's last coupon": Case(
        ACGB,
        "2017-02-08",
        {"price": 100.05, "accrued": -3 * 7 / 184, "status": "ex-dividend"},
        {"price": 100.05, "accrued": 3 * 177 / 184, "status": ""},
        price=100.05,
    ),
    "South Africa, eleven days before": accrued(SOUTH_AFRICAN, "2024-06-10", 10.5 * 172 / 365),
    "South Africa, ten days before": accrued(SOUTH_AFRICAN, "2024-06-11", -10.5 * 10 / 365, 10.5 * 173 / 365),
    # Five business days before Monday 15 June 2026 is Monday the 8th.
    "five business days, on the day": accrued(bond("DE", ex_dividend_days=5), "2026-06-08", 4 * 358 / 365),
    "five business days, a day later": accrued(
        bond("DE", ex_dividend_days=5), "2026-06-09", -4 * 6 / 365, 4 * 359 / 365
    ),
    "a gilt with none": accrued(bond("GB", ex_dividend_days=0), "2026-06-09", 2 * 176 / 182, -2 * 6 / 182),
    "a gilt is still redeemed early": figure("status", GILT, "2025-08-20", "redeemed", traded=True),
    "a gilt strip is not": figure(
        "price", GILT | {"coupon": 0, "features": "strip"}, "2025-08-20", 99.87, 100, price=99.87, traded=True
    ),
    "an Australian bill has no such period": figure(
        "status", bond("AU", 0, "2025-09-01", "2025-03-03", security_type="bill"), "2025-08-28", ""
    ),
}

# With no coupon and at par the yield is nothing, so duration is the average time to repayment: four years to maturity.
NO_COUPON = bond("DE", 0, "2029-07-15", "2019-07-15")
HALF = {"date": "2027-07-15", "action": "principal", "value": 50}
EARLY_CALL = {"date": "2027-07-15", "action": "call"}
STEP = {"date": "2027-07-15", "coupon": 5}
ON_THE_DAY, A_DAY_LATE = {"announced": "2025-07-15"}, {"announced": "2025-07-16"}
ANNOUNCEMENTS = {
    "principal, announced": duration(NO_COUPON, "2025-07-15", 3, 4, actions=[HALF | ON_THE_DAY]),
    "principal, not yet announced": duration(NO_COUPON, "2025-07-15", 4, actions=[HALF | A_DAY_LATE]),
    "principal, never announced": duration(NO_COUPON, "2025-07-15", 4, actions=[HALF]),
    "a sinking fund": duration(NO_COUPON | {"features": "sinking-fund"}, "2025-07-15", 3, 4, actions=[HALF]),
    "half of what is then left": duration(
        NO_COUPON,
        *("2025-07-15", 0.5 * 2 + 0.25 * 3 + 0.25 * 4, 4),
        actions=[HALF | ON_THE_DAY, HALF | ON_THE_DAY | {"date": "2028-07-15"}],
    ),
    "a call, announced": duration(NO_COUPON, "2025-07-15", 2, 4, actions=[EARLY_CALL | ON_THE_DAY]),
    "a call, never announced": duration(NO_COUPON, "2025-07-15", 4, actions=[EARLY_CALL]),
    "a call above par": figure(
        "yield", NO_COUPON, "2025-07-15", 2, 0, actions=[EARLY_CALL | ON_THE_DAY | {"value": 104.04}]
    ),
    "a call announced between trade and settlement": duration(
        NO_COUPON, "2025-07-11", 4, traded=True, actions=[EARLY_CALL | {"announced": "2025-07-14"}]
    ),
    "life stays to final maturity": figure("life", NO_COUPON, "2025-07-15", 4, actions=[EARLY_CALL | ON_THE_DAY]),
    # The call pays 31 days' interest, so at par the simple yield is the coupon.
    "a call leaves one payment": Case(
        CALLABLE,
        "2025-07-15",
        {"yield": 6, "macaulay_duration": 31 / 368},
        {"yield": 6, "macaulay_duration": 1.03 * (1 - 1.03**-20) / 0.06},
        actions=[CALL],
    ),
    "a step, announced": Case(
        NO_COUPON,
        "2025-07-15",
        {"yield": 0, "macaulay_duration": (5 * 3 + 105 * 4) / 110},
        {"yield": 100 * ((100 / 110) ** (1 / 4) - 1), "macaulay_duration": 4},
        price=110,
        later_terms=[STEP | ON_THE_DAY],
    ),
    "a step, not yet announced": duration(NO_COUPON, "2025-07-15", 4, later_terms=[STEP | A_DAY_LATE]),
    "a step, never announced": duration(NO_COUPON, "2025-07-15", 4, later_terms=[STEP]),
}

ITALIAN = bond("IT", 4, "2030-06-15")
YIELD_BASES = {
    "Italy's basis": figure("yield_basis", ITALIAN, "2025-06-15", "annual", "half-yearly"),
    "Italy's basis at the end": figure("yield_basis", ITALIAN, "2029-12-15", "simple-final-period"),
    "Japan's basis": figure("yield_basis", bond("JP"), "2025-06-20", "simple", "half-yearly"),
    "Mexico's basis": figure("yield_basis", MBONO, "2025-06-10", "182-day", "half-yearly"),
    "Italy at par": figure("yield", ITALIAN, "2025-06-15", 4.04, 4),
    "Italy's final period is simple": figure("yield", ITALIAN, "2029-12-15", 4),
    "Japan over four years": figure(
        "yield", bond("JP", 0, "2029-06-20"), "2025-06-20", 100 * 5 / 80, 200 * (1.25 ** (1 / 8) - 1), price=80
    ),
    "Japan's duration stays compounded": figure(
        "modified_duration", bond("JP", 0, "2029-06-20"), "2025-06-20", 4 / 1.25 ** (1 / 8), price=80
    ),
}

INDEX_RATIOS = {
    # As on 28 February and 16 March: 104 + 27/28, and 105 + 15/31.
    "Japan on the 9th": figure("index_ratio", linker("JP"), "2025-03-09", 1.04964, 1.05258),
    "Japan on the 25th": figure("index_ratio", linker("JP"), "2025-03-25", 1.05484, 1.05774),
    # 104 + 27/30, 105 + 15/30 and 105 + 29/30.
    "Sweden on 28 February": figure("index_ratio", linker("SE"), "2025-02-28", 1.049, 1.04964),
    "Sweden on the 16th": figure("index_ratio", linker("SE"), "2025-03-16", 1.055, 1.05484),
    "Sweden on the 30th": figure("index_ratio", linker("SE"), "2025-03-30", 1.05967, 1.05935),
    "Sweden on the 31st": figure("index_ratio", linker("SE"), "2025-03-31", 1.05967, 1.05968),
    "the US on the 16th": figure("index_ratio", linker("US"), "2025-03-16", 1.05484),
}

CASES = REPORTED | CALENDARS | SETTLEMENT_LAGS | COUPON_DATES | EX_DIVIDEND | ANNOUNCEMENTS | YIELD_BASES | INDEX_RATIOS


@pytest.fixture(scope="module", params=[2, 1], ids=["version 2", "version 1"])
def version(request):
    return request.param


def ledger_of(version, folder, *frames):
    """Release 1 is not given the columns that it did not have."""
    ledger = Ledger(folder / "ledger.db", actor="operations")
    with release_1() if version == 1 else nullcontext():
        ledger.ingest(frame.drop(columns=NEW_COLUMNS if version == 1 else [], errors="ignore") for frame in frames)
    return ledger


@pytest.fixture(scope="module")
def analytics(version, tmp_path_factory):
    """By whether a case is traded on its day, and by its name."""
    terms = [case.terms | {"id": name} | row for name, case in CASES.items() for row in ({}, *case.later_terms)]
    actions = [{"id": name} | action for name, case in CASES.items() for action in case.actions]
    prices = [{"date": case.day, "id": name, "price": case.price} for name, case in CASES.items()]
    frames = map(pd.DataFrame, (terms, actions, prices))
    ledger = ledger_of(version, tmp_path_factory.mktemp("cases"), *frames, table(INFLATION))
    found = {True: ledger.analytics(), False: ledger.analytics(settle_days=0)}
    return {traded: frame.astype({"settlement": str}).set_index("id") for traded, frame in found.items()}


def approximately(expected):
    if not isinstance(expected, str):
        return pytest.approx(expected, abs=1e-9)
    if "." in expected:
        return pytest.approx(float(expected), abs=0.5 * 10 ** -len(expected.partition(".")[2]))
    return expected


@pytest.mark.parametrize("name", CASES)
def test_a_bonds_figures(analytics, version, name):
    case = CASES[name]
    row, expected = analytics[case.traded].loc[name], case.release_1 if version == 1 else case.right
    assert {column: row[column] for column in expected} == {
        column: approximately(value) for column, value in expected.items()
    }


def test_a_conventions_file_dates_a_change_of_lag(ledger):
    bonds = pd.DataFrame([bond(country, id=country) for country in ("NO", "SE")])
    change = table("date,convention,settlement_days\n2025-03-05,norway,1")
    ledger.ingest(bonds, change, flat_prices("2025-03-04", "2025-03-05", {"NO": 100, "SE": 100}))
    settles = ledger.analytics().astype({"settlement": str}).groupby("id")["settlement"].agg(list).to_dict()
    assert settles == {"NO": ["2025-03-06", "2025-03-06"], "SE": ["2025-03-06", "2025-03-07"]}


def billion_each(ids):
    return pd.DataFrame({"date": "2015-01-02", "id": list(ids), "amount": 10**9})


@pytest.mark.parametrize("country", ["DK", "NO"])
def test_an_index_needs_no_prices_on_the_eves(version, country, tmp_path):
    prices = flat_prices("2018-12-20", "2019-01-02", {"X": 100})
    prices = prices[~prices["date"].astype(str).isin(["2018-12-24", "2018-12-31"])]
    ledger = ledger_of(version, tmp_path, pd.DataFrame([bond(country, id="X")]), billion_each("X"), prices)
    rules = f'name = "home"\ncalendar = "{country}"\ncurrency = "{CURRENCIES[country]}"'
    ledger.define(write(tmp_path / "home.toml", rules), "2018-12-20")
    if version == 1:
        with pytest.raises(MissingInput, match="2018-12-24"):
            ledger.calc()
    else:
        ledger.calc()
        assert ledger.levels("home")["date"].dt.day.tolist() == [20, 21, 27, 28, 2]


def maturing(country, issued="2015-04-15", **more):
    return linker(country, 1, "2025-04-15", issued, frequency=2, **more)


# Terms, and what version 2 repays. The index ratio is 0.95, but for the last.
FLOORS = {
    "the US": (maturing("US"), 100),
    "Germany": (maturing("DE"), 100),
    "Italy": (maturing("IT"), 100),
    "Japan from 2013": (maturing("JP", "2013-01-01"), 100),
    "Japan before 2013": (maturing("JP", "2012-12-31"), 95),
    "a gilt": (maturing("GB"), 95),
    "Canada": (maturing("CA"), 95),
    "Canada, with a floor stated": (maturing("CA", deflation_floor="yes"), 100),
    "Germany, with none stated": (maturing("DE", deflation_floor="no"), 95),
    "Germany, after inflation": (maturing("DE", inflation_base=76), 125),
}
LINKERS = """
    name = "linkers"
    calendar = "WEEKDAYS"
    currency = "USD"
    eligibility.coupon_types = ["index-linked"]
    returns.cash = "hold"
    slices = [{ name = "us", countries = ["US"] }]
"""


@pytest.fixture(scope="module")
def held_to_maturity(version, tmp_path_factory):
    """Quoted at 105.2, as the market would quote a floor: nearly 100 after the ratio."""
    folder, first, last = tmp_path_factory.mktemp("floors"), "2025-03-31", "2025-04-16"
    bonds = pd.DataFrame([terms | {"id": name} for name, (terms, _) in FLOORS.items()])
    months = pd.period_range("2024-06", "2025-03", freq="M").astype(str)
    fx = [(day, "USD", quote, 1) for day in weekdays(first, last) for quote in ("EUR", "JPY", "GBP", "CAD")]
    ledger = ledger_of(
        version,
        folder,
        bonds,
        billion_each(FLOORS).assign(date="2015-04-15"),
        flat_prices(first, last, dict.fromkeys(FLOORS, 105.2)),
        pd.DataFrame({"series": "CPI", "month": months, "value": 95}),
        pd.DataFrame(fx, columns=["date", "base", "quote", "spot"]),
    )
    ledger.define(write(folder / "linkers.toml", LINKERS), first)
    ledger.calc()
    return ledger


def test_the_floor_is_on_the_principal_alone(held_to_maturity, version):
    paid = held_to_maturity.constituents("linkers", "2025-04-16").set_index("id")["cash"] / 10**7
    expected = {}
    for name, (terms, repaid) in FLOORS.items():
        ratio = 95 / terms["inflation_base"]
        expected[name] = 0.5 * ratio + (100 * ratio if version == 1 else repaid)
    assert paid.to_dict() == pytest.approx(expected, abs=1e-9)


def test_an_index_of_a_floored_linker_does_not_fall_at_maturity(held_to_maturity, version):
    # Friday's close settles on the 14th, 181 days into 182. Monday's settles at maturity.
    before, after = (level(held_to_maturity, "linkers/us", day) for day in ("2025-04-11", "2025-04-14"))
    value, paid = 0.95 * (105.2 + 0.5 * 181 / 182), 0.475 + (95 if version == 1 else 100)
    assert after / before == pytest.approx(paid / value, rel=1e-12)
    assert round(100 * (after / before - 1), 1) == (-4.9 if version == 1 else 0.1)
    assert level(held_to_maturity, "linkers/us", "2025-04-14", "flags") == ""
