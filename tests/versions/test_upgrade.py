"""A ledger of release 1 keeps every bit until `upgrade`, and those of the earlier days for good."""

import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.inputs.rulebook_files import built_in_names, load_rulebook
from indexledger.domain.aggregates.ledger_version import LedgerVersion
from indexledger.domain.calculation.methodology import METHODOLOGIES
from indexledger.domain.rulebook.upgrading import upgraded
from tests.controls.office import as_, controls, forging
from tests.released.transcripts import thaw
from tests.scenarios.test_global_series import bond
from tests.scenarios.test_version_2_rules import assert_proves_itself
from tests.support import APPROVED, assert_same_bits, cli_rows, flat_prices, level, release_1, sql, table, write

RELEASED = Path(__file__).parent.parent / "released"
MID = "eurozone-broad-mid"
TURKEY = "global-government/tr"
MEXICAN = 'name = "mexican"\ncalendar = "MX"\ncurrency = "MXN"\neligibility.countries = ["MX"]'


@pytest.fixture
def old(ledger, tmp_path):
    """A Turkish and a Mexican index, published to 14 March 2025. The prices go on past Easter."""
    bonds = [bond("TR", "TR", "TRY", "2030-02-13", coupon=30), bond("MX", "MX", "MXN", "2042-11-13", coupon=7.75)]
    amounts = pd.DataFrame({"date": "2020-01-15", "id": ["TR", "MX"], "amount": 20 * 10**9})
    with release_1():
        ledger.ingest(pd.DataFrame(bonds), amounts, flat_prices("2025-01-24", "2025-04-30", {"TR": 100, "MX": 100}))
    ledger.define("global-government", "2025-01-31")
    ledger.define(write(tmp_path / "mexican.toml", MEXICAN), "2025-01-31")
    ledger.calc(TURKEY, "mexican", through="2025-03-14")
    ledger.publish()
    return ledger


def settles(ledger, day):
    return str(ledger.analytics("MX", start=day, end=day)["settlement"].item().date())


def stored(ledger, name):
    return json.loads(ledger.rulebooks(name, known_at=len(ledger.log())))["parts"][0]["versions"][0]


@pytest.mark.parametrize(
    ("frozen", "effective"),
    [("format_1_days/format-1.db.xz", "2025-02-03"), ("format_1_months/ledger.db.xz", "2025-01-28")],
)
def test_a_frozen_ledger_keeps_the_bits_of_earlier_days_and_verifies_across_an_upgrade(ledger, frozen, effective):
    thaw(RELEASED / frozen, "ledger.db")
    eve = pd.Timestamp(effective) - pd.Timedelta(days=1)
    levels, analytics, official = ledger.levels(end=eve), ledger.analytics(end=eve), ledger.levels(published=True)
    ledger.upgrade(effective, **APPROVED)
    assert_same_bits(ledger.levels(end=eve), levels)
    assert_same_bits(ledger.analytics(end=eve), analytics)
    assert_same_bits(ledger.levels(published=True), official)
    ledger.restate(redecide=True, **APPROVED)
    assert set(ledger.levels(published=True)["calculation_version"]) == {1, 2}
    assert ledger.verify().findings == []


def test_a_dry_run_shows_each_indexs_first_changed_day_and_its_size(old):
    before = old.levels(TURKEY).set_index("date")["total_return"]
    rows = {
        row["index"]: row
        for row in cli_rows(
            "upgrade", "--effective", "2025-03-03", "--dry-run", "--reason", "r", "--approved-by", "boss"
        )
    }
    assert sql("SELECT max(version) FROM ledger_format") == [(1,)]
    old.upgrade("2025-03-03", **APPROVED)
    moved_bp = 1e4 * (old.levels(TURKEY).set_index("date")["total_return"] / before - 1)
    assert (rows[TURKEY]["first_changed"], rows[TURKEY]["days_changed"]) == ("2025-03-03", "10")
    assert float(rows[TURKEY]["difference_bp"]) == pytest.approx(moved_bp["2025-03-03"])
    assert abs(float(rows[TURKEY]["largest_bp"])) == pytest.approx(moved_bp.abs().max())
    assert moved_bp[:"2025-02-28"].eq(0).all()
    assert "mexican" not in rows


def test_status_warns_of_outdated_holidays_until_an_upgrade_records_them(old):
    status = old.status("mexican")
    assert "MX is closed on 2025-04-17, 2025-04-18" in status.attrs["notes"][0]
    assert status["attention"].item() == "recorded holidays are out of date; see `upgrade`"
    assert settles(old, "2025-04-15") == "2025-04-17"
    notes = " ".join(old.upgrade("2025-03-17", **APPROVED).notes)
    assert "Holidays are shared, so that also touches mexican." in notes
    assert "Your own rulebooks keep their calculation version: mexican." in notes
    assert settles(old, "2025-04-15") == "2025-04-21"
    assert old.status().attrs["notes"] == []
    assert old.upgrade("2025-03-17", **APPROVED).commit is None
    assert stored(old, "mexican")["calculation_version"] == 1


def test_a_holiday_of_ones_own_is_neither_warned_of_nor_overruled(old):
    old.ingest(table("date,calendar,open\n2025-04-17,MX,yes"))
    assert "2025-04-17" not in old.status().attrs["notes"][0]
    old.upgrade("2025-03-17", **APPROVED)
    assert settles(old, "2025-04-15") == "2025-04-17"


def test_an_upgrade_whose_holidays_would_move_an_earlier_day_is_refused(old):
    with pytest.raises(LedgerError, match=r"would change days before 2025-04-16.*MX is closed on 2025-04-17"):
        old.upgrade("2025-04-16", **APPROVED)


def on_release_1(ledger, rulebook, bonds, prices):
    amounts = pd.DataFrame({"date": "2020-01-15", "id": [each["id"] for each in bonds], "amount": 20 * 10**9})
    with release_1():
        ledger.ingest(pd.DataFrame(bonds), amounts, prices)
    ledger.define(rulebook, "2025-04-30")
    ledger.calc(rulebook)
    return ledger


@pytest.mark.parametrize("effective", ["2025-05-21", "2025-06-02"])
@pytest.mark.parametrize(("afterwards", "expected"), [(85, 92.5), (100, 100)])
def test_a_large_move_on_the_eve_of_verification_counts_once(ledger, effective, afterwards, expected):
    """One of two equal bonds falls to 85, which version 2 would have refused."""
    eve = str(pd.Timestamp(effective) - pd.offsets.BDay())[:10]
    prices = flat_prices("2025-04-21", "2025-06-04", {"P1": 100, "P2": 100})
    prices.loc[(prices["id"] == "P1") & (prices["date"].astype(str) > eve), "price"] = afterwards
    prices.loc[(prices["id"] == "P1") & (prices["date"].astype(str) == eve), "price"] = 85
    bonds = [bond(name, "DE", "EUR", "2030-01-15", sector="covered") for name in ("P1", "P2")]
    on_release_1(ledger, "global-pfandbrief", bonds, prices).upgrade(effective, **APPROVED)
    assert level(ledger, "global-pfandbrief", eve) == pytest.approx(92.5)
    assert level(ledger, "global-pfandbrief", "2025-06-04") == pytest.approx(expected)
    assert_proves_itself(ledger, "global-pfandbrief", effective)


@pytest.mark.parametrize("is_published", [False, True])
def test_an_upgrade_that_would_change_the_sales_of_its_eve_is_refused(ledger, is_published):
    bonds = [bond("BTP", "IT", "EUR", "2030-01-15"), bond("CCT", "IT", "EUR", "2030-01-15", security_type="cct")]
    on_release_1(ledger, MID, bonds, flat_prices("2025-04-21", "2025-06-04", {"BTP": 100, "CCT": 100}))
    if is_published:
        ledger.publish()
    with pytest.raises(LedgerError, match=rf"change {MID} on 2025-05-30.* otherwise on CCT.* or after 2025-06-02"):
        ledger.upgrade("2025-06-02", **APPROVED)
    assert ledger.upgrade("2025-06-03", **APPROVED).commit


def test_an_upgrade_names_a_market_that_would_hold_the_aggregate_back_and_the_mend_works(ledger):
    bonds = [bond("DE", "DE", "EUR", "2030-01-15"), bond("SE", "SE", "SEK", "2030-01-15")]
    on_release_1(ledger, "global-government", bonds, flat_prices("2025-04-21", "2025-05-15", {"DE": 100}))
    (warning,) = (each for each in ledger.upgrade("2025-06-02", **APPROVED).notes if "will be held back" in each)
    assert "global-government/se" in warning
    assert "excludes its country" in warning
    override = (
        "date,rulebook,country,decision,reason,until\n2025-04-01,global-government,SE,exclude,No prices,2025-12-31"
    )
    ledger.ingest(table(override), flat_prices("2025-05-16", "2025-06-04", {"DE": 100}))
    assert ledger.calc("global-government").held_back == {}
    assert level(ledger, "global-government", "2025-06-04") == pytest.approx(100)


def test_an_upgrade_of_the_base_rebalance_has_causes(ledger):
    """The aggregate's first decision comes to read its markets', and to leave China out."""
    bonds = [bond("DE", "DE", "EUR", "2030-01-15"), bond("CN", "CN", "CNY", "2030-01-15", coupon=3)]
    prices = flat_prices("2025-04-21", "2025-05-15", {"DE": 100, "CN": 100})
    with release_1():
        ledger.ingest(table("date,base,quote,spot\n2025-04-01,EUR,CNY,8"))
    impact = on_release_1(ledger, "global-government", bonds, prices).upgrade("2025-04-30", **APPROVED).impact
    assert len(impact)
    assert impact["causes"].str.contains("as amended").all()
    assert level(ledger, "global-government", "2025-05-15") == pytest.approx(100)


def test_an_earlier_amendment_says_that_it_cancels_the_upgrade(old, tmp_path):
    old.upgrade("2025-04-01", **APPROVED)
    retitled = write(tmp_path / "g.toml", 'name = "global-government"\nextends = "global-government"\ntitle = "Ours"')
    said = " ".join(old.amend(retitled, effective="2025-03-20", **APPROVED).notes)
    assert "no longer moves to calculation version 2 on 2025-04-01. Run `upgrade` again" in said
    old.upgrade("2025-04-01", **APPROVED)
    assert stored(old, "global-government")["calculation_version"] == 2


def test_analytics_follow_version_2_only_from_the_effective_date(old):
    old.upgrade("2025-03-17", **APPROVED)
    assert old.analytics("MX", start="2025-03-14", end="2025-03-18")["yield_basis"].tolist() == [
        "half-yearly",
        "182-day",
        "182-day",
    ]


def test_a_definition_that_is_repeated_does_nothing_before_or_after(old):
    for _ in range(2):
        assert old.define("global-government", "2025-01-31").commit is None
        assert old.amend("global-government", effective="2025-04-01", **APPROVED).commit is None
        old.upgrade("2025-03-17", **APPROVED)
    old.define("euro-corporate", "2025-01-31")
    assert stored(old, "euro-corporate")["calculation_version"] == 2


def test_version_1_reads_no_conventions_file_and_says_so(old, tmp_path):
    before = old.levels()
    receipt = old.ingest(table("date,convention,settlement_days\n2025-02-03,mexico,1"))
    assert "No calculation reads a conventions file until `upgrade`" in receipt.notes[0]
    assert_same_bits(old.levels(), before)
    old.amend(
        write(tmp_path / "mexican.toml", f"{MEXICAN}\ncalculation_version = 2"), effective="2025-03-03", **APPROVED
    )
    # From 5 December 2024 to T+1, by 182-day coupons; `analytics` still counts from 13 November to T+2.
    assert old.constituents("mexican", "2025-03-03")["accrued"].item() == pytest.approx(7.75 * 89 / 360)
    assert old.analytics("MX", start="2025-03-03", end="2025-03-03")["accrued"].item() == pytest.approx(
        7.75 * 112 / 360
    )


@pytest.mark.parametrize("name", built_in_names())
def test_an_untouched_built_in_rulebook_becomes_exactly_the_current_one(name):
    then, now = load_rulebook(name, 1), load_rulebook(name, 2)
    assert upgraded(then, then, now, 2) == (now, [])


def test_an_upgrade_keeps_the_ledgers_own_amendments_and_their_dates(old, tmp_path):
    own = 'name = "global-government"\nextends = "global-government"\neligibility.coupon_types = ["zero"]\n'
    old.amend(write(tmp_path / "own.toml", own + "term.min_years = 2"), effective="2025-06-02", **APPROVED)
    receipt = old.upgrade("2025-03-17", **APPROVED)
    assert "global-government keeps your own eligibility.coupon_types" in " ".join(receipt.notes)
    latest = stored(old, "global-government")
    assert (latest["calculation_version"], latest["term"]["min_years"]) == (2, 2)
    assert (latest["eligibility"]["coupon_types"], latest["eligibility"]["min_quotes_to_stay"]) == (["zero"], 1)
    old.calc(TURKEY)
    assert level(old, TURKEY, "2025-04-30", "count") == 1
    assert "is amended from 2025-03-17" in old.report(notice=receipt.commit)


def test_a_users_own_calendar_is_not_laid_over_by_a_newer_standard_one(old):
    old.ingest(table("date,calendar\n2025-01-01,KR\n2026-01-01,KR"))
    old.ingest(
        pd.DataFrame([bond("KR", "KR", "KRW", "2030-03-10")]), flat_prices("2025-05-02", "2025-05-02", {"KR": 99})
    )
    old.upgrade("2025-03-17", **APPROVED)
    assert str(old.analytics("KR")["settlement"].item().date()) == "2025-05-05"  # a holiday by the standard one


def test_a_later_releases_settlement_lags_wait_for_an_upgrade(ledger, monkeypatch):
    prices = flat_prices("2027-10-14", "2028-10-12", {"DE": 100})
    ledger.ingest(pd.DataFrame([bond("DE", "DE", "EUR", "2035-01-15")]), prices.iloc[[0, -1]])
    conventions = METHODOLOGIES[2].conventions
    euro = conventions.by_name["euro"]
    same_day = replace(
        euro, settlement_days=0, earlier_settlement=((dt.date(2028, 10, 2), 1), *euro.earlier_settlement)
    )
    later = replace(conventions, by_name={**conventions.by_name, "euro": same_day})
    monkeypatch.setitem(METHODOLOGIES, 2, replace(METHODOLOGIES[2], conventions=later))
    assert ledger.analytics()["settlement"].dt.day.tolist() == [15, 13]
    ledger.upgrade("2028-01-03", **APPROVED)
    assert ledger.analytics()["settlement"].dt.day.tolist() == [15, 12]


@pytest.fixture
def under_controls(old):
    for name in ("ops", "boss", "both"):
        Ledger.keygen(f"{name}.key", name=name)
    old.controls(controls("gate = false"), reason="four eyes")
    return old


def test_where_there_are_people_an_upgrade_takes_two(under_controls):
    number = as_("ops").upgrade("2025-03-03", reason="real conventions").proposal
    assert stored(under_controls, "global-government")["calculation_version"] == 1
    proposal = under_controls.proposals(number)
    assert TURKEY in set(proposal.impact["index"])
    assert {"upgrade", "holidays", "rule"} <= set(proposal.inputs["kind"])
    as_("boss").approve(number)
    assert stored(under_controls, "global-government")["calculation_version"] == 2
    assert under_controls.verify().findings == []


def test_verify_finds_an_upgrade_that_nobody_approved(under_controls):
    with forging("calc", "ops", "ops") as unit:
        unit.load(LedgerVersion, "").upgrade(2, dt.date(2025, 3, 3))
    assert "it does what needs approval (upgrade), and has none" in under_controls.verify().findings[0]
