"""A series is found whatever the case of its name. An exact match wins, and no choice between others is guessed."""

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from tests.scenarios.own_rules import calculated_with, mix, rules
from tests.support import APPROVED, BASE_DATE, assert_same_bits, build, level, small_market, sql, table, weekdays

DAY = "2024-02-02"
RPI = small_market()["inflation"]


def linkers(ledger, *inflation):
    return build(ledger, small_market() | {"inflation": pd.concat(inflation)}, ["uk-linkers"], through="2024-03-28")


def outside(series, daily_gain):
    days = weekdays(BASE_DATE, DAY)
    return pd.DataFrame({"date": days, "series": series, "level": [100 + daily_gain * n for n in range(len(days))]})


@pytest.mark.parametrize("spelt", [[RPI.assign(series="rpi")], [RPI.assign(series="rpi", value=400), RPI]])
def test_a_bond_finds_its_inflation_series(ledger, spelt):
    exact = linkers(Ledger("exact.db"), RPI)
    assert_same_bits(linkers(ledger, *spelt).levels(), exact.levels())
    assert_same_bits(ledger.analytics("IL30"), exact.analytics("IL30"))


def test_a_bond_does_not_choose_between_two_other_spellings(ledger):
    with pytest.raises(LedgerError, match="could be Rpi or rpi"):
        linkers(ledger, RPI.assign(series="rpi"), RPI.assign(series="Rpi"))


@pytest.mark.parametrize("second", ["RPI", "Rpi"])
def test_a_later_file_goes_on_with_a_series_corrects_it_and_retracts_from_it_in_any_case(ledger, second):
    linkers(ledger, RPI[:-1].assign(series="rpi", value=RPI["value"] + 1))
    respelt = RPI.assign(series=second)
    with pytest.raises(LedgerError, match=f"series rpi as {second} and rpi. Spell it one way"):
        ledger.ingest(respelt[-1:], respelt[-1:].assign(series="rpi"))
    assert ledger.ingest(respelt[-1:]).summary["new"].item() == 1
    assert ledger.correct(respelt, reason="resent").summary["corrected"].item() == len(RPI) - 1
    assert_same_bits(ledger.levels(), linkers(Ledger("exact.db"), RPI).levels())
    assert ledger.correct(respelt[-1:], retract=True, reason="not out").summary["retracted"].item() == 1
    assert set(ledger.history("rpi")["subject"]) == {"rpi"}


@pytest.mark.parametrize(("wanted", "expected"), [("cash", 102), ("CASH", 102), ("Bills", 104), ("BILLS", 106)])
def test_a_composite_finds_its_outside_series(ledger, wanted, expected):
    ledger.ingest(outside("Cash", 1), outside("Bills", 2), outside("BILLS", 3))
    ledger.define(mix(**{wanted: 1}), BASE_DATE)
    ledger.calc()
    assert level(ledger, "mix", DAY) == pytest.approx(expected, rel=1e-14)


def test_a_composite_does_not_choose_between_two_other_spellings(ledger):
    ledger.define(mix(bills=1), BASE_DATE)
    assert any("are separate" in note for note in ledger.ingest(outside("Bills", 2), outside("BILLS", 3)).notes)
    with pytest.raises(LedgerError, match="bills has no level"):
        ledger.calc()
    with pytest.raises(LedgerError, match="could be the series BILLS or the series Bills"):
        ledger.amend(mix(biLLs=1), effective=DAY, **APPROVED)


@pytest.mark.parametrize("name", ["DE", "Bunds", "bunds"])
def test_a_component_names_an_index_in_any_case_or_by_alias(ledger, name):
    calculated_with(ledger, rules("de", "DE", more='aliases.BUNDS = ""'), mix(**{name: 1}), through=DAY)
    assert level(ledger, "mix", DAY) == pytest.approx(level(ledger, "de", DAY), rel=1e-14)
    for same in (name, "de"):
        assert ledger.define(mix(**{same: 1}), BASE_DATE).commit is None
        assert ledger.amend(mix(**{same: 1}), effective=DAY, **APPROVED).commit is None


def test_an_outside_series_of_the_exact_name_comes_before_an_index(ledger):
    calculated_with(ledger, rules("de", "DE"), mix(DE=1), through=DAY, market=small_market() | {"": outside("DE", 1)})
    assert level(ledger, "mix", DAY) == pytest.approx(102, rel=1e-14)
    with pytest.raises(LedgerError, match="could be the series DE or the index de"):
        ledger.define(mix(De=1), BASE_DATE, replace=True)


def test_defining_an_index_that_a_composite_named_loosely_says_what_to_do(ledger):
    ledger.define(mix(DE=1), BASE_DATE)
    assert "`define --replace`" in ledger.define(rules("de", "DE"), BASE_DATE).notes[0]
    assert ledger.define(mix(DE=1), BASE_DATE, replace=True).notes == ["The component DE is the index de."]


def test_history_finds_a_series(ledger):
    ledger.ingest(RPI, outside("Bills", 2), outside("BILLS", 3))
    assert_same_bits(ledger.history("rpi"), ledger.history("RPI"))
    assert set(ledger.history("Bills")["subject"]) == {"Bills"}
    assert set(ledger.history("bills")["subject"]) == {"Bills", "BILLS"}


def test_reconcile_prefers_the_exact_name(ledger):
    ledger.ingest(outside("cash", 1))
    ledger.define(mix(cash=1), BASE_DATE)
    ledger.calc()
    theirs = pd.concat([outside("Mix", 1), outside("MIX", 2)])
    assert ledger.reconcile("mix", theirs, series="Mix").ok
    assert not ledger.reconcile("mix", theirs, series="MIX").ok
    with pytest.raises(LedgerError, match="no one series for mix"):
        ledger.reconcile("mix", theirs)


@pytest.mark.parametrize("loose", ["uk-linkers", "monthly", "composite"])
@pytest.mark.usefixtures("of_release_1")
def test_the_format_rises_only_once_a_closed_day_rests_on_another_spelling(ledger, loose):
    market = small_market() | {"inflation": RPI.assign(series="rpi"), "levels": outside("Cash", 1)}
    build(ledger, market, ["uk-gilts"], through=DAY)
    monthly = rules("own", "GB", more='eligibility.coupon_types = ["index-linked"]\nreturns.local_terms = true')
    ledger.define({"monthly": monthly, "composite": mix(cash=1)}.get(loose, loose), BASE_DATE)
    ledger.ingest(table("date,base,quote,spot\n2024-01-02,EUR,GBP,0.85"))
    assert sql("SELECT max(version) FROM ledger_format") == [(1,)]
    assert any("to format 2" in note for note in ledger.calc(through=DAY).notes)
