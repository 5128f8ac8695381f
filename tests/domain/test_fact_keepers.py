"""`Bond` and `Issuer` decide what is new, repeated, conflicting or a correction. No store is involved."""

import datetime as dt
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.calendar import CalendarFeed
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.issuer import Issuer
from indexledger.domain.aggregates.routing import keeper_of
from indexledger.domain.events.supersession import Conflict, Recording
from indexledger.domain.facts import facts

INGEST = Recording("ingest")
CORRECT = Recording("correct")
RETRACT = Recording("retract")
DAY = dt.date(2024, 2, 1)


def stated(kind, **cells):
    return facts.Statement(kind, cells, file=0, row=2)


def amount(value=None, date=DAY, **others):
    numbers = {name: Decimal(number) for name, number in {"amount": value, **others}.items() if number is not None}
    return stated(facts.Amount, id="B", date=date, **numbers)


def rating(letters):
    return stated(facts.Rating, issuer="DE", agency="sp", date=DAY, rating=letters)


TERMS = stated(
    facts.Terms,
    id="B",
    issuer="DE",
    country="DE",
    currency="EUR",
    coupon=Decimal(2),
    issue_date=dt.date(2020, 1, 1),
    maturity=dt.date(2030, 1, 1),
)


@pytest.fixture
def bond():
    """With one amount of 100 on record, and no event waiting."""
    bond = Bond("B")
    assert bond.record(amount(100), INGEST) == "new"
    bond.collect_events()
    return bond


def test_a_fact_for_another_date_is_new(bond):
    assert bond.record(amount(90, dt.date(2024, 1, 1)), INGEST) == "new"
    assert [fact.amount for fact in bond.amounts.current] == [100, 90]


def test_a_repeated_fact_records_nothing(bond):
    assert bond.record(amount(100), INGEST) == "repeated"
    assert bond.record(amount(100), CORRECT) == "repeated"
    assert bond.collect_events() == []


def test_another_value_conflicts_unless_it_is_a_correction(bond):
    with pytest.raises(Conflict) as refused:
        bond.record(amount(110), INGEST)
    assert refused.value.column == "amount"
    assert "already recorded as 100, not 110" in refused.value.message
    assert bond.collect_events() == []

    assert bond.record(amount(110), CORRECT) == "corrected"
    assert [fact.amount for fact in bond.amounts.current] == [110]


def test_a_blank_cell_is_completed_and_the_event_holds_the_whole_fact(bond):
    assert bond.record(amount(held=30), INGEST) == "completed"
    (event,) = bond.collect_events()
    assert (event.fact.amount, event.fact.held) == (100, 30)


def test_the_whole_fact_must_hold_together_after_a_change(bond):
    with pytest.raises(Conflict) as refused:
        bond.record(amount(held=101), CORRECT)
    assert refused.value.column == "held"


def test_an_old_file_cannot_undo_a_correction_but_a_correction_can(bond):
    bond.record(amount(110), CORRECT)
    assert bond.record(amount(100), INGEST) == "repeated"
    assert bond.record(amount(100), CORRECT) == "corrected"


def test_a_retracted_fact_comes_back_only_by_a_correction(bond):
    assert bond.record(amount(), RETRACT) == "retracted"
    assert bond.amounts.current == []
    assert bond.record(amount(), RETRACT) == "repeated"
    with pytest.raises(Conflict, match="was retracted"):
        bond.record(amount(120), INGEST)
    assert bond.record(amount(120), CORRECT) == "corrected"


def test_what_was_never_recorded_cannot_be_retracted(bond):
    with pytest.raises(Conflict, match="no such fact"):
        bond.record(amount(date=dt.date(2024, 1, 1)), RETRACT)


def test_a_bond_has_terms_from_when_they_are_recorded_until_they_are_retracted(bond):
    assert not bond.has_terms
    bond.record(TERMS, INGEST)
    assert bond.has_terms
    bond.record(stated(facts.Terms, id="B"), RETRACT)
    assert not bond.has_terms


def test_an_issuer_judges_its_ratings_by_the_same_rules():
    issuer = Issuer("DE")
    assert issuer.record(rating("AAA"), INGEST) == "new"
    assert issuer.record(rating("AAA"), INGEST) == "repeated"
    with pytest.raises(Conflict, match="already recorded as AAA"):
        issuer.record(rating("AA"), INGEST)
    assert issuer.record(rating("AA"), CORRECT) == "corrected"
    assert [fact.rating for fact in issuer.ratings.current] == ["AA"]


@pytest.mark.parametrize(
    ("keeper", "statement"), [(Bond("C"), amount(1)), (Bond("DE"), rating("AAA")), (Issuer("B"), TERMS)]
)
def test_an_aggregate_refuses_a_fact_about_something_else(keeper, statement):
    with pytest.raises(Conflict, match="not a fact about"):
        keeper.record(statement, INGEST)


@pytest.mark.parametrize(
    ("statement", "keeper"),
    [
        (TERMS, (Bond, "B")),
        (stated(facts.Action, id="B"), (Bond, "B")),
        (stated(facts.Rating, id="B"), (Bond, "B")),
        (rating("AAA"), (Issuer, "DE")),
        (stated(facts.EsgScore, country="FR"), (Issuer, "FR")),
        (stated(facts.Classification, country="FR"), (Issuer, "FR")),
        (stated(facts.Holiday, calendar="GB"), (CalendarFeed, "GB")),
        (stated(facts.Fixing, rulebook="wgbi"), (IndexPortfolio, "wgbi")),
        (stated(facts.Override, rulebook="wgbi", id="B"), (IndexPortfolio, "wgbi")),
    ],
)
def test_each_fact_has_one_keeper(statement, keeper):
    assert keeper_of(statement) == keeper


@given(st.lists(st.tuples(st.sampled_from([INGEST, CORRECT, RETRACT]), st.integers(1, 3), st.integers(1, 3))))
def test_a_bond_and_its_replay_hold_what_a_plain_dictionary_would(steps):
    bond = Bond("B")
    expected = {}
    ever_recorded = set()
    for recording, day, value in steps:
        date = dt.date(2024, 1, day)
        if recording is RETRACT:
            expected.pop(date, None)
        elif recording is CORRECT or date not in ever_recorded:
            expected[date] = value
            ever_recorded.add(date)
        try:
            bond.record(amount(value, date), recording)
        except Conflict:
            assert recording is not CORRECT
    replayed = Bond("B").replay(bond.collect_events())
    for each in (bond, replayed):
        assert {fact.date: fact.amount for fact in each.amounts.current} == expected
