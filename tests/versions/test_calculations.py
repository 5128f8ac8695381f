"""A rulebook follows its own calculation version, and the ledger's governs the rest.

The third version here settles gilts after three days and not one, and closes London on 14 February.
"""

import datetime as dt
import json
from dataclasses import replace

import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS, StandardHolidays
from indexledger.domain.calculation.methodology import METHODOLOGIES
from tests.support import APPROVED, BASE_DATE, assert_same_bits, build, release_1, small_market, sql, table, write

FIRST = METHODOLOGIES[1]
RULES = """
    name = "{name}"
    calendar = "GB"
    currency = "GBP"
    {more}
    eligibility.countries = ["GB"]
"""
# GB29 pays 4% on 7 March and 7 September. From 7 March, 9 April is 33 days of 184.
DAY = "2024-04-08"
ACCRUED_AFTER_ONE_DAY = 2 * 33 / 184
ACCRUED_AFTER_THREE_DAYS = 2 * 35 / 184


class WithValentinesDay(StandardHolidays):
    def closed_weekdays(self, calendar, first_year, last_year):
        extra = [dt.date(year, 2, 14) for year in range(first_year, last_year + 1) if calendar == "GB"]
        return super().closed_weekdays(calendar, first_year, last_year) + extra


@pytest.fixture
def later_release(monkeypatch):
    """Call it to install the release that has version 3."""

    def install():
        by_name = dict(FIRST.conventions.by_name)
        by_name["gilt"] = replace(by_name["gilt"], settlement_days=3)
        third = replace(FIRST, version=3, conventions=replace(FIRST.conventions, by_name=by_name), holidays_edition=3)
        monkeypatch.setitem(METHODOLOGIES, 3, third)
        monkeypatch.setitem(HOLIDAY_EDITIONS, 3, WithValentinesDay(**vars(HOLIDAY_EDITIONS[1])))

    return install


@pytest.fixture
def rules(tmp_path):
    return lambda name, more="": write(tmp_path / f"{name}.toml", RULES.format(name=name, more=more))


@pytest.fixture
def old_ledger(ledger, rules, later_release):
    """Made and published by release 1, and then opened by the later one."""
    with release_1():
        build(ledger, rulebooks=[rules("old")])
    ledger.publish()
    later_release()
    return ledger


def accrued(ledger, index, day=DAY):
    return ledger.constituents(index, day).set_index("id").loc["GB29", "accrued"]


def version_of(ledger, name):
    stored = json.loads(ledger.rulebooks(name, known_at=len(ledger.log())))
    return stored["parts"][0]["versions"][0]["calculation_version"]


def test_a_later_release_changes_no_number_in_an_old_ledger(ledger, rules, later_release):
    build(ledger, rulebooks=[rules("old")])
    levels, analytics = ledger.levels(), ledger.analytics()
    later_release()
    ledger.rebuild()
    assert_same_bits(ledger.levels(), levels)
    assert_same_bits(ledger.analytics(), analytics)
    assert accrued(ledger, "old") == pytest.approx(ACCRUED_AFTER_ONE_DAY, abs=1e-14)


def test_in_an_old_ledger_a_new_rulebook_and_new_years_follow_the_ledgers_version(old_ledger, rules):
    old_ledger.define(rules("new"), BASE_DATE)
    old_ledger.ingest(table("date,id,price\n2028-02-11,GB29,100\n2028-02-14,GB29,100"))
    assert version_of(old_ledger, "new") == 1
    assert old_ledger.analytics("GB29", start="2028-02-11")["settlement"].dt.day.tolist() == [14, 15]
    assert sql("SELECT max(version) FROM ledger_format") == [(1,)]


def test_two_versions_value_the_same_bond_in_one_ledger(old_ledger, rules):
    old_ledger.define(rules("new", "calculation_version = 3"), BASE_DATE)
    old_ledger.calc()
    assert accrued(old_ledger, "old") == pytest.approx(ACCRUED_AFTER_ONE_DAY, abs=1e-14)
    assert accrued(old_ledger, "new") == pytest.approx(ACCRUED_AFTER_THREE_DAYS, abs=1e-14)
    assert old_ledger.analytics("GB29", start=DAY, end=DAY)["accrued"].item() == accrued(old_ledger, "old")
    assert old_ledger.verify().findings == []


def test_an_amendment_moves_a_rulebook_on_from_its_date_only(old_ledger, rules):
    earlier = old_ledger.levels("old", end="2024-03-28")
    old_ledger.amend(rules("old", "calculation_version = 3"), effective="2024-04-02", **APPROVED)
    old_ledger.restate(**APPROVED)
    assert_same_bits(old_ledger.levels("old", end="2024-03-28"), earlier)
    assert accrued(old_ledger, "old") == pytest.approx(ACCRUED_AFTER_THREE_DAYS, abs=1e-14)
    official = old_ledger.levels("old", start="2024-03-28", end="2024-04-02", published=True)
    assert official["calculation_version"].tolist() == [1, 3]
    assert old_ledger.verify().findings == []


def test_an_amendment_that_names_no_version_keeps_the_rulebooks(old_ledger, rules):
    old_ledger.define(rules("new", "calculation_version = 3"), BASE_DATE)
    old_ledger.amend(rules("new", 'prices.side = "bid"'), effective="2024-04-02", **APPROVED)
    assert version_of(old_ledger, "new") == 3


def test_a_new_ledger_follows_the_latest_version_throughout(ledger, rules, later_release):
    later_release()
    receipt = ledger.ingest(*small_market().values())
    ledger.define(rules("new"), BASE_DATE)
    ledger.calc()
    assert not any("format" in note for note in receipt.notes)
    assert sql("SELECT max(version) FROM ledger_format") == [(2,)]
    assert version_of(ledger, "new") == 3
    assert ledger.analytics("GB29", start=DAY, end=DAY)["accrued"].item() == accrued(ledger, "new")
    assert accrued(ledger, "new") == pytest.approx(ACCRUED_AFTER_THREE_DAYS, abs=1e-14)
    assert ledger.levels("new", start="2024-02-13", end="2024-02-15")["date"].dt.day.tolist() == [13, 15]
    assert ledger.verify().findings == []


def test_a_rulebook_keeps_version_1_in_a_newer_ledger_until_it_names_another(ledger, rules, later_release):
    later_release()
    ledger.define(rules("old", "calculation_version = 1"), BASE_DATE)
    assert ledger.define(rules("old"), BASE_DATE).commit is None
    ledger.amend(rules("old", 'prices.side = "bid"'), effective="2024-04-02", **APPROVED)
    assert version_of(ledger, "old") == 1


def test_a_version_that_this_release_lacks_is_refused_by_its_key(rules, tmp_path):
    with pytest.raises(
        LedgerError, match=r"new\.toml, key calculation_version: .* no calculation version 3, only 1, 2"
    ):
        Ledger().define(rules("new", "calculation_version = 3"), BASE_DATE)
    assert not (tmp_path / "ledger.db").exists()
