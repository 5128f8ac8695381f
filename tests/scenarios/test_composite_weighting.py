"""A composite whose component has a holiday, ends or is worthless. Levels are worked from the components' own."""

import pytest

from indexledger import LedgerError, MissingInput
from tests.scenarios.three_countries import (
    by_country,
    last_day,
    ledger_format,
    ledger_of,
    levels_of,
    mix,
    prices,
    rulebook,
    series,
)
from tests.support import APPROVED, assert_same_bits, level, table, weekdays

# Monday 31 August 2020 is a holiday in London, and not in the euro area.
JULY, FRIDAY, HOLIDAY, TUESDAY, LATER = "2020-07-31", "2020-08-28", "2020-08-31", "2020-09-01", "2020-09-04"
DEFAULT = table("date,id,action,value\n2025-02-12,I1,default,0")


def assert_grown_from(ledger, start, day, *components, index="mix"):
    growth = sum(0.5 * level(ledger, each, day) / level(ledger, each, start) for each in components)
    assert level(ledger, index, day) == pytest.approx(level(ledger, index, start) * growth, rel=1e-14)


def assert_explained(ledger, index, day):
    explanation = ledger.explain(index, day)
    grown = explanation.previous_level * (1 + explanation.bonds["contribution"].sum())
    assert grown == pytest.approx(level(ledger, index, day), rel=1e-13)


def summer(*composites, outside=(), last=LATER, path="ledger.db"):
    rulebooks = [rulebook("de", "DE"), rulebook("fr", "FR", calendar="GB"), rulebook("it", "IT"), *composites]
    return ledger_of(prices("2020-07-27", last), *outside, rulebooks=rulebooks, base=JULY, path=path)


def test_a_month_end_that_is_a_components_holiday_is_weighted_at_the_last_common_close():
    ledger = summer(mix("de", "fr"))
    assert f"mix is weighted on {FRIDAY}, because {HOLIDAY} is a component's holiday." in ledger.calc("mix").notes
    assert list(levels_of(ledger, "mix"))[-5:] == [FRIDAY, TUESDAY, "2020-09-02", "2020-09-03", LATER]
    assert_grown_from(ledger, JULY, FRIDAY, "de", "fr")
    assert_grown_from(ledger, FRIDAY, LATER, "de", "fr")
    assert ledger.constituents("mix", TUESDAY)["opening_weight"].tolist() == [0.5, 0.5]
    assert_explained(ledger, "mix", TUESDAY)
    for asked in (None, FRIDAY, HOLIDAY):
        assert set(ledger.rebalance("mix", asked)["date"].astype(str)) == {FRIDAY}
    assert ledger.verify().findings == []


@pytest.mark.usefixtures("of_release_1")
def test_nested_composites_pass_a_holiday_alike_day_by_day_and_raise_the_format_only_then():
    def composites():
        return mix("de", "fr"), mix("mix", "it", name="outer")

    daily = summer(*composites(), last="2020-08-27")
    for day in weekdays(FRIDAY, LATER):
        daily.ingest(prices(day, day))
        assert daily.calc("outer", through=day).held_back == {}
        assert daily.publish("mix", "outer", through=day).held_back == {}
        assert ledger_format() == (2 if str(day) > HOLIDAY else 1)
    at_once = summer(*composites(), path="other.db")
    at_once.calc()
    assert_same_bits(daily.levels("mix", "outer"), at_once.levels("mix", "outer"))
    assert_grown_from(daily, FRIDAY, LATER, "mix", "it", index="outer")
    assert daily.verify().findings == []


def test_a_holiday_does_not_excuse_an_outside_series_month_end_level():
    cash = series("cash", JULY, LATER)
    ledger = summer(mix("cash", "fr"), outside=[cash[cash["date"].astype(str) != HOLIDAY]])
    with pytest.raises(MissingInput, match=f"mix: cash has no level for {HOLIDAY}"):
        ledger.calc("mix")


def test_a_holiday_is_not_passed_while_an_outgoing_component_lags():
    ledger = summer(mix("de", "fr"))
    ledger.calc("mix", through="2020-08-20")
    ledger.amend(mix("de", "it"), effective=TUESDAY, **APPROVED)
    ledger.correct(prices("2020-08-21", LATER).query("id in ['F1', 'F2']"), retract=True, reason="wrong file")
    assert ledger.calc().held_back["mix"].startswith(f"fr has no level for {HOLIDAY}")


@pytest.mark.usefixtures("of_release_1")
def test_a_holiday_is_not_passed_while_a_later_day_of_the_month_may_have_every_level():
    late = prices(HOLIDAY, LATER).query("id == 'I1'")
    early = prices("2020-07-27", LATER).query("id != 'I1' or date < @HOLIDAY")
    rulebooks = [*by_country()[:2], rulebook("it", "IT", calendar="WEEKDAYS"), mix("de", "it", calendar="GB")]
    ledger = ledger_of(early, table(f"calendar,date\nTARGET,{FRIDAY}"), rulebooks=rulebooks, base=JULY)
    ledger.amend(mix("de", "fr", calendar="GB"), effective=TUESDAY, **APPROVED)
    assert "mix" in ledger.calc().held_back
    ledger.ingest(late)
    ledger.calc()
    assert_grown_from(ledger, HOLIDAY, LATER, "de", "fr")
    assert ledger_format() == 1


def test_an_incoming_components_holiday_leaves_the_month_end_level_as_it_was():
    ledger = summer(mix("de", "it"))
    ledger.amend(mix("de", "fr"), effective=TUESDAY, **APPROVED)
    ledger.calc()
    assert_grown_from(ledger, JULY, HOLIDAY, "de", "it")
    assert_grown_from(ledger, FRIDAY, TUESDAY, "de", "fr")
    assert_explained(ledger, "mix", TUESDAY)


@pytest.mark.usefixtures("of_release_1")
def test_a_composite_based_on_a_components_holiday_starts_at_the_last_common_close():
    ledger = summer()
    ledger.define(mix("de", "fr"), HOLIDAY, base_level=1000)
    ledger.calc(through=HOLIDAY)
    assert levels_of(ledger, "mix") == {FRIDAY: 1000}
    assert ledger_format() == 2
    ledger.calc()
    assert_grown_from(ledger, FRIDAY, LATER, "de", "fr")
    assert ledger.constituents("mix", FRIDAY)["weight"].tolist() == [0.5, 0.5]
    assert ledger.verify().findings == []

    ledger.define(rulebook("de", "DE"), HOLIDAY, replace=True)
    assert ledger.calc().held_back["mix"].endswith("Define it again with a later base date.")


@pytest.mark.parametrize("closed_through", ["2025-03-07", "2025-03-14"])
@pytest.mark.parametrize("retires_first", [True, False])
@pytest.mark.usefixtures("of_release_1")
def test_a_retired_component_is_replaced_from_its_last_day(closed_through, retires_first):
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "fr")])
    ledger.calc(through=closed_through)
    before = ledger.levels("mix", end="2025-03-07")
    steps = [
        lambda: ledger.retire("fr", "2025-03-07", reason="ended"),
        lambda: ledger.amend(mix("de", "it"), effective="2025-03-11", **APPROVED),
    ]
    notes = []
    for step in steps if retires_first else reversed(steps):
        assert ledger_format() == 1
        notes += step().notes
    receipt = ledger.calc()
    assert receipt.held_back == {}
    told = "mix is weighted on 2025-03-07 by its amended rules, because fr has ended. Its levels go on from 2025-03-11."
    assert [*notes, *receipt.notes].count(told) == 1
    assert_same_bits(ledger.levels("mix", end="2025-03-10"), before)
    assert_grown_from(ledger, "2025-03-07", "2025-03-11", "de", "it")
    assert_grown_from(ledger, "2025-03-07", "2025-03-14", "de", "it")
    assert_explained(ledger, "mix", "2025-03-11")
    changes = ledger.rebalance("mix").set_index("id")["change"].to_dict()
    assert changes == {"de": "resized", "fr": "removed", "it": "added"}
    assert ledger_format() == 2
    assert ledger.verify().findings == []


def test_an_outside_series_that_has_ended_is_replaced_as_worked_by_hand(ledger):
    ledger.ingest(
        table("""
            date,series,level
            2025-02-28,old,100
            2025-03-03,old,110
            2025-02-28,kept,200
            2025-03-03,kept,180
            2025-03-04,kept,198
            2025-03-03,new,50
            2025-03-04,new,60
        """)
    )
    ledger.define(mix("old", "kept"), "2025-02-28")
    ledger.amend(mix("new", "kept"), effective="2025-03-04", **APPROVED)
    ledger.calc()
    # 150 * (1.1 + 0.9) / 2, and then 150 * (1.2 + 1.1) / 2.
    assert levels_of(ledger, "mix") == pytest.approx({"2025-02-28": 150, "2025-03-03": 150, "2025-03-04": 172.5})


@pytest.mark.usefixtures("of_release_1")
def test_an_amendment_waits_for_the_rebalance_while_the_outgoing_component_only_lags():
    late = prices().query("date > '2025-02-14' and id in ['F1', 'F2']")
    ledger = ledger_of(prices().drop(late.index), rulebooks=[*by_country(), mix("de", "fr")])
    ledger.calc()
    ledger.amend(mix("de", "it"), effective="2025-02-17", **APPROVED)
    ledger.retire("fr", "2025-03-14", reason="will end")
    with pytest.raises(MissingInput, match="fr has no level for 2025-02-28"):
        ledger.calc("mix")
    ledger.ingest(late)
    ledger.calc()
    assert_grown_from(ledger, "2025-01-31", "2025-02-28", "de", "fr")
    assert_grown_from(ledger, "2025-02-28", "2025-03-14", "de", "it")
    assert ledger_format() == 1


def test_a_replacement_waits_until_every_outgoing_component_has_reached_the_end():
    late = prices().query("date > '2025-03-05' and id in ['D1', 'D2']")
    ledger = ledger_of(prices().drop(late.index), rulebooks=[*by_country(), rulebook("twin", "IT"), mix("de", "fr")])
    ledger.retire("fr", "2025-03-07", reason="ended")
    ledger.amend(mix("it", "twin"), effective="2025-03-10", **APPROVED)
    ledger.calc()
    assert last_day(ledger, "mix") == "2025-03-05"
    ledger.ingest(late)
    ledger.calc()
    assert_grown_from(ledger, "2025-03-07", "2025-03-14", "it", "twin")


def test_a_closed_month_end_keeps_the_level_of_an_outside_series_that_leaves_then():
    cash = series("cash", "2024-12-31", "2025-02-28")
    ledger = ledger_of(prices(), cash, rulebooks=[*by_country(), mix("de", "cash")])
    ledger.amend(mix("de", "it"), effective="2025-03-01", **APPROVED)
    ledger.calc()
    with pytest.raises(MissingInput, match=r"closed day incalculable.*cash has no level for 2025-02-28"):
        ledger.correct(cash.tail(1), retract=True, reason="wrong")


def test_a_component_is_not_retired_from_under_a_closed_rebalance_or_a_published_day():
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "fr")])
    ledger.calc()
    ledger.publish("mix")
    with pytest.raises(MissingInput, match="amend mix to replace it"):
        ledger.retire("fr", "2025-02-14", reason="ended")
    with pytest.raises(LedgerError, match="mix is published from the levels of fr after 2025-03-07"):
        ledger.retire("fr", "2025-03-07", reason="ended")
    ledger.amend(mix("de", "it"), effective="2025-02-17", **APPROVED)
    ledger.retire("fr", "2025-02-14", reason="ended")
    assert_grown_from(ledger, "2025-02-14", "2025-02-28", "de", "it")
    assert_grown_from(ledger, "2025-02-28", "2025-03-14", "de", "it")


def test_days_that_a_retirement_took_from_a_composite_are_not_passed_over_in_publishing():
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "fr")])
    ledger.calc()
    ledger.retire("fr", "2025-03-12", reason="ended")
    with pytest.raises(LedgerError, match="levels end on 2025-03-12, before 2025-03-14"):
        ledger.publish("mix", through="2025-03-14")


def test_a_replacement_is_undone_with_the_retirement_that_caused_it():
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "fr")])
    ledger.amend(mix("de", "it"), effective="2025-02-17", **APPROVED)
    ledger.retire("fr", "2025-02-14", reason="ended")
    ledger.calc()
    notes = ledger.retire("fr", "2025-03-31", reason="typo").notes
    assert any(note.startswith("The levels of mix from 2025-02-17 on are withdrawn.") for note in notes)
    ledger.calc()
    assert_grown_from(ledger, "2025-01-31", "2025-02-28", "de", "fr")
    assert last_day(ledger, "mix") == "2025-03-14"
    assert ledger.verify().findings == []


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.usefixtures("of_release_1")
def test_a_worthless_component_holds_back_only_its_composites_until_they_are_amended(is_late):
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "it"), mix("mix", "fr", name="outer")])
    if is_late:
        ledger.calc()
    notes = ledger.ingest(DEFAULT).notes
    withdrawals = [note.split(" on are withdrawn. it is worthless")[0] for note in notes if "withdrawn" in note]
    assert withdrawals == [f"The levels of {name} from 2025-03-03" for name in ("mix", "outer") if is_late]
    ledger.ingest(prices("2025-03-17", "2025-03-17"))
    held_back = ledger.calc().held_back
    assert held_back.keys() == {"mix", "outer"}
    assert all(why.endswith("Amend mix to do without it, with effect from 2025-03-01.") for why in held_back.values())
    assert [last_day(ledger, each) for each in ("de", "mix", "outer")] == ["2025-03-17", "2025-02-28", "2025-02-28"]
    half = (
        level(ledger, "mix", "2025-01-31") / 2 * level(ledger, "de", "2025-02-28") / level(ledger, "de", "2025-01-31")
    )
    assert level(ledger, "mix", "2025-02-28") == pytest.approx(half, rel=1e-14)
    assert ledger.constituents("mix")["weight"].tolist() == [1, 0]
    assert_explained(ledger, "mix", "2025-02-28")
    assert "worthless" in ledger.status("outer")["attention"].item()
    with pytest.raises(LedgerError, match="it is worthless"):
        ledger.publish("mix", through="2025-03-14")

    ledger.amend(mix("de", "fr"), effective="2025-03-01", **APPROVED)
    assert ledger.calc().held_back == {}
    assert_grown_from(ledger, "2025-02-28", "2025-03-17", "de", "fr")
    assert_grown_from(ledger, "2025-02-28", "2025-03-17", "mix", "fr", index="outer")
    assert ledger_format() == (2 if is_late else 1)
    assert ledger.verify().findings == []


@pytest.mark.parametrize("months", ["", "rebalance.months = [3, 12]"])
def test_a_worthless_slice_can_be_replaced_from_a_later_day(months):
    sliced = rulebook("all", rules='rebalance.when_empty = "follow-parent"\nslices = [{name="it", countries=["IT"]}]')
    rulebooks = [*by_country()[:2], sliced, mix("de", "all/it", rules=months)]
    ledger = ledger_of(prices(last="2025-04-04"), rulebooks=rulebooks)
    ledger.calc()
    ledger.ingest(DEFAULT)
    with pytest.raises(MissingInput, match="all/it is worthless"):
        ledger.calc("mix")
    end = last_day(ledger, "mix")
    ledger.amend(mix("de", "fr", rules=months), effective="2025-04-02", **APPROVED)
    assert_grown_from(ledger, end, "2025-04-04", "de", "fr")
    assert ledger.verify().findings == []


def test_a_composite_that_has_lost_everything_stays_at_nothing():
    ledger = ledger_of(prices(), DEFAULT, rulebooks=[*by_country(), rulebook("twin", "IT"), mix("it", "twin")])
    ledger.calc()
    for day in ("2025-02-13", "2025-02-28"):
        assert ledger.explain("mix", day).level == 0
        assert ledger.constituents("mix", day)["price"].tolist() == [0, 0]
    assert "worthless" in ledger.rebalance("mix").attrs["notes"][-1]
    ledger.amend(mix("de", "fr"), effective="2025-03-01", **APPROVED)
    ledger.calc()
    assert ledger.explain("mix", "2025-03-14").level == 0


@pytest.mark.usefixtures("of_release_1")
def test_a_composite_that_mixes_currencies_is_flagged_from_the_day_that_it_does():
    in_pounds = {"currency": "GBP"}
    outside = series("gilts", "2024-12-31", "2025-03-14"), series("cash", "2024-12-31", "2025-03-14")
    ledger = ledger_of(prices(), *outside, rulebooks=by_country())
    assert ledger.define(mix("gilts", "cash", **in_pounds), "2024-12-31").notes == []
    ledger.define(mix("mix", "cash", name="outer", **in_pounds), "2024-12-31")
    warning = "mix is in GBP, but de is in EUR. That is not converted"
    assert (
        ledger.amend(mix("gilts", "de", **in_pounds), effective="2025-02-17", **APPROVED).notes[0].startswith(warning)
    )
    assert any(note.startswith(warning) for note in ledger.calc().notes)
    ledger.publish()
    for index in ("mix", "outer"):
        for published in (False, True):
            flags = ledger.levels(index, start="2025-02-28", end="2025-03-03", published=published)["flags"]
            assert flags.tolist() == ["", "mixed-currency"]
        assert ledger.status(index)["attention"].item() == "mixed-currency"
    assert level(ledger, "outer", "2025-02-28") == pytest.approx(143)  # as each series, 43 weekdays on
    assert ledger_format() == 1


@pytest.mark.parametrize(("currency", "is_mixed"), [("EUR", False), ("USD", True)])
def test_an_index_in_local_terms_is_in_its_bonds_currencies(currency, is_mixed):
    ledger = ledger_of(rulebooks=[rulebook("local", rules="returns.local_terms = true", currency="USD")])
    notes = ledger.define(mix("local", "cash", currency=currency), "2024-12-31").notes
    assert any("local is in local terms" in note for note in notes) == is_mixed
