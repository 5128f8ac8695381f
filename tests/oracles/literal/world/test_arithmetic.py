"""The literal version's own arithmetic, against values that were worked out elsewhere."""

import pytest

from . import esg, yields
from .bonds import Bond, Event
from .dates import PUBLIC_HOLIDAYS, iso, settlement
from .wgbi import CURRENCY


def bond(country, coupon, issued, maturity, events=(), **terms):
    row = {"id": "X", "country": country, "currency": CURRENCY[country], "coupon": coupon}
    return Bond(row | {"issue_date": issued, "maturity": maturity} | terms, 2, events)


def figures(bond, clean, day):
    return yields.figures(bond, clean, iso(day), iso(day))


@pytest.mark.parametrize(
    ("terms", "settles", "accrued"),
    [
        (("GB", 8, "1996-06-07", "2021-06-07"), "2013-05-29", 3.8021978),
        (("GB", 8, "1996-06-07", "2021-06-07"), "2013-05-30", -0.1758242),
        (("GB", 0.875, "2019-06-19", "2029-10-22"), "2019-06-20", 0.002391),
        (("US", 4.25, "2024-06-30", "2031-06-30"), "2024-08-29", 0.692935),
        (("CA", 6.75, "2020-03-01", "2030-03-01"), "2023-08-31", 3.356507),
        (("JP", 2.9, "2020-03-20", "2030-03-20"), "2023-09-19", 1.45),
        (("MX", 7.75, "2011-12-22", "2042-11-13"), "2025-06-10", 0.107639),
        (("MX", 7.75, "2011-12-22", "2042-11-13"), "2025-11-28", 3.788889),
        (("AU", 6, "2004-02-15", "2017-02-15"), "2014-08-08", -0.116022),
        (("CN", 3.38, "2013-05-23", "2023-05-23"), "2014-01-15", 1.69 * 53 / 181),
    ],
)
def test_accrued(terms, settles, accrued):
    assert bond(*terms).accrued(iso(settles)) == pytest.approx(accrued, abs=5e-7)


@pytest.mark.parametrize(("settles", "percent"), [("2013-05-29", 7.49518), ("2013-05-30", 7.49618)])
def test_yield_on_each_side_of_the_ex_dividend_date(settles, percent):
    gilt = bond("GB", 8, "1996-06-07", "2021-06-07")
    assert 100 * figures(gilt, 103, settles).own_yield == pytest.approx(percent, abs=5e-6)


def test_short_first_coupon():
    gilt = figures(bond("GB", 0.875, "2019-06-19", "2029-10-22"), 99.3, "2019-06-20")
    assert 100 * gilt.own_yield == pytest.approx(0.946254, abs=5e-7)
    assert gilt.own_duration == pytest.approx(9.858415, abs=5e-7)


def test_yield_with_coupons_every_182_days():
    bono = bond("MX", 18, "2000-01-27", "2003-01-23")
    assert 100 * figures(bono, 97.76269, "2000-02-17").own_yield == pytest.approx(19, abs=5e-5)


def test_duration_ex_interest():
    australian = bond("AU", 6, "2004-02-15", "2017-02-15")
    assert figures(australian, 103, "2014-08-08").own_duration == pytest.approx(2.3254, abs=5e-5)


def test_an_announced_step():
    """The worked values are on 30/360, which is a little off actual/actual."""
    step = Event(iso("2032-08-01"), "step", 4.75, iso("2018-01-01"))
    stepped = figures(bond("US", 0, "2017-08-01", "2049-08-01", [step]), 76.144, "2018-09-24")
    assert (100 * stepped.own_yield, stepped.own_duration) == pytest.approx((3.26503, 25.7706), rel=5e-5)


@pytest.mark.parametrize(("announced", "duration"), [("2025-07-15", 0.08), ("2025-07-16", 7.44)])
def test_a_call_counts_once_it_is_announced(announced, duration):
    called = bond("US", 6, "2015-07-15", "2035-07-15", [Event(iso("2025-08-15"), "call", 100, iso(announced))])
    assert figures(called, 100, "2025-07-15").own_duration == pytest.approx(duration, abs=5e-3)


def test_long_first_coupons():
    bund, day = bond("DE", 1.7, "2022-07-08", "2032-08-15", first_coupon="2023-08-15"), iso("2022-09-12")
    dirty = yields.present_value(yields.hedged_flows(bund, day), 0.06, 1)
    assert dirty - bund.accrued(day) == pytest.approx(68.5182, abs=5e-5)
    gilt = bond("GB", 3.25, "2008-11-14", "2011-12-07", first_coupon="2009-06-07")
    assert gilt.coupon_paid(iso("2009-06-07")) == pytest.approx(1.625 * (1 + 23 / 183))


def test_dates_do_not_drift_after_february():
    note = bond("US", 2, "2019-08-31", "2024-08-31")
    assert note.period(iso("2023-12-18"))[0] == iso("2023-08-31")


def test_only_the_last_close_of_a_month_settles_later():
    assert settlement(iso("2022-07-28")) == iso("2022-07-28")
    assert settlement(iso("2022-07-29")) == iso("2022-07-31")
    assert iso("2024-03-29") in PUBLIC_HOLIDAYS["TARGET"]  # Good Friday, and still an index day
    assert settlement(iso("2024-03-29")) == iso("2024-03-31")


def test_cap():
    assert esg.cap({"a": 0.5, "b": 0.32, "c": 0.18}) == pytest.approx({"a": 0.35, "b": 0.35, "c": 0.3})  # C6
    assert esg.cap({"a": 0.9, "b": 0.1}) == pytest.approx({"a": 0.5, "b": 0.5})


def test_percentiles_and_z_scores():
    assert esg.percentile(range(15), 10) == pytest.approx(1.4)
    assert esg.z_scores([1, 3]) == [-1, 1]
    assert esg.z_scores([2, 2]) == [0, 0]
    assert esg.z_scores([0] + [1] * 16)[0] == -3
