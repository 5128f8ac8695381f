"""The rules that `IndexPortfolio` keeps before it records anything. No store is involved."""

import datetime as dt

import pytest

from indexledger import LedgerError
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.publication import DayLevel, Difference, Figures
from indexledger.domain.calculation.figures import Levels, Row, Totals
from indexledger.domain.events.events import RebalanceDecided, Working
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.documents import resolve
from indexledger.domain.rulebook.rulebook import Policy

RULEBOOK = resolve({"name": "core", "calendar": "TARGET", "currency": "EUR", "bands": ["1-5"]}, "core.toml", dict)
INDICES = ["core", "core/1-5"]
MONTH_END = dt.date(2024, 2, 29)


def february(day):
    return dt.date(2024, 2, day)


def level(day, total_return=100.0, index="core"):
    number = day_of(february(day))
    return DayLevel(index, number, Row(number, Levels(total_return=total_return), Totals()))


def difference(day, best_knowledge, since_commit=3):
    return Difference("core", february(day), since_commit, Figures(100.0), Figures(best_knowledge))


def decision(close):
    return RebalanceDecided(
        originator_id=IndexPortfolio.id_for("core"),
        originator_version=0,
        rulebook="core",
        part="",
        due=close,
        close=close,
        frozen_on=close,
        working=Working(),
    )


@pytest.fixture
def core():
    """Closed through 9 February, and published for the 5th and the 6th from commit 3."""
    core = IndexPortfolio("core")
    core.adopt(RULEBOOK, february(5), {}, None)
    core.close(INDICES, february(9), prices_carried=False)
    core.publish([level(5), level(6)], source_commit=3, differences=[])
    return IndexPortfolio("core").replay(core.collect_events())


def assert_refused(core, command, saying):
    core.collect_events()
    with pytest.raises(LedgerError, match=saying):
        command()
    assert core.collect_events() == []


@pytest.mark.parametrize("day", [8, 9])
def test_a_day_is_not_closed_twice(core, day):
    assert_refused(core, lambda: core.close(INDICES, february(day), prices_carried=False), "already closed")


def test_an_index_that_was_held_back_can_catch_up_with_its_sisters(core):
    core.close(["core"], february(13), prices_carried=False)
    core.close(["core/1-5"], february(12), prices_carried=False)
    assert_refused(core, lambda: core.close(INDICES, february(13), prices_carried=False), "core is already closed")


def test_a_day_that_is_not_closed_is_not_published(core):
    assert_refused(core, lambda: core.publish([level(9), level(12)], 4, []), "not closed on 2024-02-12")
    core.publish([level(9)], 4, [])
    assert core.publication.through == {"core": february(9)}


def test_a_day_is_not_published_twice(core):
    assert_refused(core, lambda: core.publish([level(6), level(7)], 4, []), "already published for 2024-02-06")


def test_nothing_is_published_over_an_open_difference(core):
    assert_refused(core, lambda: core.publish([level(7)], 4, [difference(6, 101.0)]), "differ .* from 2024-02-06")


def test_a_withdrawn_day_is_an_open_difference(core):
    assert_refused(core, lambda: core.publish([level(7)], 4, [difference(6, None)]), "differ")


def test_a_difference_holds_back_only_its_own_index(core):
    core.publish([level(5, index="core/1-5")], 4, [difference(6, 101.0)])
    assert core.publication.through["core/1-5"] == february(5)


def test_rounding_residue_holds_nothing_back(core):
    residue = difference(6, 100.00000000001)
    assert core.publication.status_of(residue) == "analytics"
    core.publish([level(7)], 4, [residue])


def test_a_waiver_lets_publication_go_on(core):
    core.waive([level(6, 101.0)], source_commit=4)
    core.publish([level(7)], 5, [difference(6, 101.0)])
    assert core.publication.through == {"core": february(7)}


def test_a_waiver_covers_only_the_day_and_the_level_that_it_saw(core):
    core.waive([level(6, 101.0)], source_commit=4)
    assert core.publication.status_of(difference(6, 101.0)) == "waived"
    assert core.publication.status_of(difference(5, 101.0)) == "open"
    assert core.publication.status_of(difference(6, 102.0)) == "open"


def test_a_waiver_lapses_when_its_day_is_restated(core):
    core.waive([level(6, 101.0)], source_commit=4)
    assert core.publication.status_of(difference(6, 101.0, since_commit=6)) == "open"


def test_only_a_published_day_is_restated_or_waived(core):
    assert_refused(core, lambda: core.restate([level(7)], 4), "never published for 2024-02-07")
    assert_refused(core, lambda: core.waive([level(7)], 4), "never published for 2024-02-07")


@pytest.mark.parametrize(
    ("found", "policy", "advice"),
    [
        (difference(5, 100.02), Policy(), "restate"),
        (difference(5, 100.005), Policy(), "waive"),
        (difference(5, None), Policy(), "restate"),
        (difference(5, 100.02), Policy(window_days=1), "restate"),
        (difference(5, 100.02), Policy(window_days=0), "waive"),
    ],
)
def test_the_policy_restates_what_is_large_and_recent(core, found, policy, advice):
    assert core.publication.recommendation([found], policy) == advice


def test_a_retired_index_goes_on_to_its_last_day_and_no_further(core):
    core.retire(february(13))
    assert_refused(core, lambda: core.close(INDICES, february(14), prices_carried=False), "was retired")
    assert_refused(core, lambda: core.decide(decision(MONTH_END)), "was retired")
    assert_refused(core, lambda: core.amend(RULEBOOK, february(14)), "was retired")
    core.amend(RULEBOOK, february(13))
    core.close(INDICES, february(13), prices_carried=False)
    core.publish([level(13)], 5, [])


def test_days_that_were_closed_beyond_a_retirement_are_not_published(core):
    core.retire(february(7))
    assert_refused(core, lambda: core.publish([level(7), level(8)], 5, []), "not closed on 2024-02-08")


def test_a_retired_index_announces_no_next_portfolio(core):
    core.decide(decision(MONTH_END))
    core.retire(MONTH_END)
    assert_refused(core, lambda: core.announce(decision(MONTH_END)), "no next portfolio")


def test_a_retirement_cannot_come_before_a_published_day(core):
    assert_refused(core, lambda: core.retire(february(5)), "on or after")


def test_an_announced_decision_is_replaced_only_by_a_restatement(core):
    core.decide(decision(MONTH_END))
    core.decide(decision(MONTH_END))
    core.announce(decision(MONTH_END))
    assert_refused(core, lambda: core.decide(decision(MONTH_END)), "stands")
    core.decide(decision(MONTH_END), restating=True)
    assert len(core.collect_events()) == 1


def test_a_published_index_is_not_defined_again(core):
    assert_refused(core, lambda: core.adopt(RULEBOOK, february(6), {}, None), "cannot be defined again")
