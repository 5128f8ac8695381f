"""A ledger that a broken engine wrote must fail the sound engine's `verify`, though all its hashes hold."""

import datetime as dt
import math
from dataclasses import replace

import pytest

from indexledger import Ledger, LedgerError
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.rebalance_schedule import RebalanceSchedule
from indexledger.domain.calculation import positions
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.selection.weighting import Weighting
from indexledger.projections.lineage.scope import RecalculationScope
from indexledger.projections.rebalances import decide
from indexledger.usecases.authorship import Author, Authorship
from indexledger.usecases.commands import publish
from tests.support import APPROVED

from .three_countries import ledger_of, mix, prices, publishing, rates, rows, rulebook

CAPPED = 'weighting = [{step="cap", max_weight=0.35}]'


def a_reach_that_is_too_short(patch):
    patch.setattr(RecalculationScope, "_reach_of_prices", lambda *_: ())


def a_forged_notional(patch):
    sound = decide.constituents_from

    def forged(*arguments):
        lines = sound(*arguments)
        return replace(lines, amount=lines.amount + (lines.id == "D2") * 1e6)

    patch.setattr(decide, "constituents_from", forged)


def a_skipped_step(patch):
    patch.setattr(Weighting, "_cap", lambda *_: None)


def a_decision_left_behind(patch):
    patch.setattr(RecalculationScope, "reselected", lambda *_: [])


def a_coupon_that_is_never_paid(patch):
    patch.setattr(positions, "_money", lambda *_: positions.NOTHING)


def a_level_off_in_its_last_bit(patch):
    sound = publish._unpublished

    def forged(*arguments):
        *levels, last = sound(*arguments)
        figures = last.row.levels._replace(total_return=math.nextafter(last.row.levels.total_return, 0))
        return [*levels, replace(last, row=last.row._replace(levels=figures))]

    patch.setattr(publish, "_unpublished", forged)


def levels_from_before_a_correction(patch):
    sound_levels, sound_publish = publish._unpublished, IndexPortfolio.publish
    patch.setattr(publish, "_unpublished", lambda view, *others: sound_levels(view.at(3), *others))
    patch.setattr(IndexPortfolio, "publish", lambda self, levels, _, others: sound_publish(self, levels, 3, others))


def a_day_that_is_left_out(patch):
    sound = publish._unpublished
    patch.setattr(publish, "_unpublished", lambda *arguments: sound(*arguments)[:1] + sound(*arguments)[2:])


def a_rulebook_version_that_never_was(patch):
    sound = IndexPortfolio.edition_on
    patch.setattr(IndexPortfolio, "edition_on", lambda self, date: sound(self, date)._replace(version=7))


BREAKAGES = {
    a_reach_that_is_too_short: "all on 2025-03-06, published in commit 5: total_return is",
    a_forged_notional: "all on 2024-12-31, decided in commit 3: D2's amount is 10001000000.0",
    a_skipped_step: "all on 2024-12-31, decided in commit 3: D1's factor is 1.0",
    a_decision_left_behind: "all on 2025-01-31, decided in commit 3 and standing from commit 5: F1's amount is",
    a_coupon_that_is_never_paid: "all on 2025-01-29, published in commit 5: total_return is",
    a_level_off_in_its_last_bit: "all on 2025-03-14, published in commit 5: total_return is",
    levels_from_before_a_correction: "all on 2024-12-31, published in commit 5: it is from commit 3",
    a_day_that_is_left_out: "all on 2025-01-02, published in commit 5: the day is left out",
    a_rulebook_version_that_never_was: "all on 2024-12-31, published in commit 5: rulebook_version is 7",
}


def history():
    ledger = ledger_of(rulebooks=[rulebook("all", rules=CAPPED)])
    ledger.calc()
    ledger.correct(
        rows("date,id,price", "2025-03-06,D1,97"), rows("date,id,amount", "2025-01-10,F1,12e9"), reason="resent"
    )
    ledger.publish()
    return ledger


def written_by(breakage, story=history):
    with pytest.MonkeyPatch.context() as patch:
        breakage(patch)
        ledger = story()
    ledger.rebuild()  # so that no stored row gives it away
    return ledger


def test_the_sound_engine_passes():
    check = history().verify()
    assert (check.findings, check.notes) == ([], [])
    assert check.details.set_index("check")["count"][["publications", "rebalances"]].tolist() == [53, 5]


@pytest.mark.parametrize("breakage", BREAKAGES, ids=lambda each: each.__name__)
def test_what_a_broken_engine_wrote_is_found_placed_and_can_be_mended(breakage):
    story = prices_alone if breakage is a_reach_that_is_too_short else history
    ledger = written_by(breakage, story)
    findings = ledger.verify().findings
    assert BREAKAGES[breakage] in findings[0]
    assert "release 1" not in findings[0]
    ledger.export("pack.zip")
    assert Ledger("restored.db").restore("pack.zip").findings == findings

    ledger.restate(redecide=True, **APPROVED)
    check = ledger.verify()
    assert check.ok
    assert BREAKAGES[breakage] in check.notes[0]


def prices_alone():
    """A new decision would have the day valued again anyway."""
    ledger = ledger_of(rulebooks=[rulebook("all")])
    ledger.calc()
    ledger.correct(rows("date,id,price", "2025-03-06,D1,97"), reason="resent")
    ledger.publish()
    return ledger


def test_an_engine_whose_reach_is_too_short_fails_its_own_verify(monkeypatch):
    a_reach_that_is_too_short(monkeypatch)
    (finding,) = prices_alone().verify().findings
    assert BREAKAGES[a_reach_that_is_too_short] in finding


def test_a_level_that_later_facts_made_right_is_still_a_finding_until_it_is_waived():
    ledger = written_by(a_reach_that_is_too_short, prices_alone)
    ledger.correct(prices("2025-03-06", "2025-03-06"), reason="right after all")
    assert ledger.impact().empty
    assert not ledger.verify().ok
    assert "does not replay" in ledger.waive(**APPROVED).notes[0]
    assert ledger.verify().ok
    assert ledger.waive(**APPROVED).commit is None


def test_a_decision_that_later_facts_made_right_is_still_a_finding_until_it_is_decided_again():
    ledger = written_by(a_forged_notional)
    ledger.correct(rows("date,id,amount", "2000-01-31,D2,10001000000"), reason="to match the portfolio")
    assert not ledger.verify().ok
    receipt = ledger.restate(redecide=True, **APPROVED)
    assert receipt.impact.empty
    assert "with the same holdings" in receipt.notes[0]
    assert ledger.verify().ok


def test_a_restatement_of_other_days_or_one_that_does_not_replay_covers_nothing():
    ledger = written_by(a_coupon_that_is_never_paid)
    ledger.restate(start="2025-02-03", **APPROVED)
    (finding,) = ledger.verify().findings
    assert "The next 2 days, to 2025-01-31" in finding
    with pytest.MonkeyPatch.context() as patch:
        a_coupon_that_is_never_paid(patch)
        ledger.rebuild()
        ledger.restate(**APPROVED)
    ledger.rebuild()
    assert "all on 2025-01-29, published in commit 5" in ledger.verify().findings[0]


def test_a_standing_decision_that_was_replaced_with_no_approval_is_a_finding(monkeypatch):
    ledger = history()
    with monkeypatch.context() as patch:
        patch.setattr(IndexPortfolio, "stands", lambda *_: False)
        ledger.correct(rows("date,id,amount", "2025-02-10,F1,15e9"), reason="missed tap")
    (finding,) = ledger.verify().findings
    assert "all on 2025-02-28, decided in commit 6: it replaces one that stood" in finding


@pytest.mark.parametrize("mend", ["restate", "waive"])
def test_a_mend_with_no_approver_covers_nothing(mend, monkeypatch):
    ledger = written_by(a_reach_that_is_too_short, prices_alone)
    with monkeypatch.context() as patch:
        patch.setattr(Authorship, "_by_name", lambda given: Author(given.command, given.actor, given.reason))
        getattr(ledger, mend)(**APPROVED)
    check = ledger.verify()
    assert BREAKAGES[a_reach_that_is_too_short] in check.findings[0]
    assert check.notes == []


def test_a_routine_correction_does_not_cover_a_forged_decision_that_it_replaces():
    def story():
        ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
        ledger.calc(through="2025-01-15")
        return ledger

    ledger = written_by(a_forged_notional, story)
    ledger.correct(rows("date,id,amount", "2000-02-14,D1,10000000001"), reason="one euro")
    assert not ledger.verify().ok
    ledger.restate(redecide=True, **APPROVED)
    assert ledger.verify().ok


def test_one_restatement_covers_the_decisions_that_change_and_those_that_have_come_right():
    ledger = written_by(a_forged_notional)
    ledger.correct(rows("date,id,amount", "2025-02-10,D2,10001000000"), reason="late tap")
    assert "with the same holdings: all on 2025-02-28" in ledger.restate(redecide=True, **APPROVED).notes[2]
    assert ledger.verify().ok


def test_a_level_is_not_restated_from_rows_that_the_broken_engine_stored():
    with pytest.MonkeyPatch.context() as patch:
        a_reach_that_is_too_short(patch)
        ledger = prices_alone()
    with pytest.raises(LedgerError, match=r"stored level of all on 2025-03-06 .* Run `rebuild` first"):
        ledger.restate(**APPROVED)


def test_a_publication_that_understates_its_last_day_is_a_finding():
    """It would let the published rebalances be replaced with no approver."""

    def understating(patch):
        sound = IndexPortfolio._emit

        def emit(self, event_type, **fields):
            if event_type.TOPIC == "levels-published":
                fields["through"] = {"all": dt.date(2025, 1, 2)}
            sound(self, event_type, **fields)

        patch.setattr(IndexPortfolio, "_emit", emit)

    (finding,) = written_by(understating).verify().findings
    assert "all on 2025-03-14, published in commit 5: it is the last day, but the record says" in finding


def test_a_rebalance_that_was_never_recorded_is_put_down_to_the_commit_that_passed_it(monkeypatch):
    sound = IndexPortfolio.decide

    def unrecorded(self, decision, **options):
        if decision.close != dt.date(2025, 1, 31):
            sound(self, decision, **options)
        self.portfolios[""].decisions[day_of(decision.due)] = decision

    with monkeypatch.context() as patch:
        patch.setattr(IndexPortfolio, "decide", unrecorded)
        ledger = ledger_of(rulebooks=[rulebook("all")])
        ledger.calc()
    (finding,) = ledger.verify().findings
    assert "Commit 3 closed all past its rebalance on 2025-01-31, which no event decides" in finding


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_level_that_overflowed_replays_as_the_blank_that_was_published(monkeypatch):
    """Release 1 accepted an `amount_step` of 1e-320."""
    sound = decide.constituents_from
    monkeypatch.setattr(
        decide, "constituents_from", lambda *each: replace(sound(*each), amount=sound(*each).amount / 0)
    )
    ledger = publishing(rulebook("all"))
    assert ledger.levels(published=True)["price_return"].isna().any()
    assert ledger.verify().findings == []


LATE_TAP = rows("date,id,amount", "2025-02-10,F1,90e9")


def a_composite_alone():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE"), rulebook("fr", "FR"), mix("de", "fr")])
    ledger.calc()
    return ledger


@pytest.mark.parametrize("is_published_first", [False, True])
@pytest.mark.parametrize("is_replaced_since", [False, True])
def test_a_decision_left_behind_beneath_a_published_index_is_a_finding(is_published_first, is_replaced_since):
    def story():
        ledger = a_composite_alone()
        if is_published_first:
            ledger.publish("mix", through="2025-03-03")
        ledger.correct(LATE_TAP, reason="late")
        ledger.publish("mix")
        return ledger

    ledger = written_by(a_decision_left_behind, story)
    if is_replaced_since:
        ledger.correct(LATE_TAP.assign(amount="80e9"), reason="later")
    (finding,) = ledger.verify().findings
    assert "The rebalance of fr on 2025-02-28, decided in commit 5 and still in force at commit" in finding
    ledger.restate("mix", redecide=True, **APPROVED)
    assert ledger.verify().ok


def test_a_decision_left_behind_on_which_nothing_is_published_is_a_note():
    def story():
        ledger = a_composite_alone()
        ledger.correct(LATE_TAP, reason="late")
        return ledger

    ledger = written_by(a_decision_left_behind, story)
    check = ledger.verify()
    assert check.ok
    assert "Nothing is published on it yet, so run `restate fr --redecide`" in check.notes[0]
    ledger.restate("fr", redecide=True, **APPROVED)
    assert ledger.verify().notes == []


def test_a_day_that_was_published_twice_is_a_finding(monkeypatch):
    ledger = history()
    with monkeypatch.context() as patch:
        patch.setattr(IndexPortfolio, "_apply", forgetting_publications(IndexPortfolio._apply))
        ledger.publish()
    assert "published in commit 6: it had been published before" in ledger.verify().findings[0]
    ledger.restate(**APPROVED)
    assert ledger.verify().ok


def forgetting_publications(apply):
    return lambda self, event: None if event.TOPIC == "levels-published" else apply(self, event)


@pytest.mark.usefixtures("of_release_1")
def test_a_ledger_that_let_a_closed_day_become_incalculable_still_opens():
    """Release 1 accepted this retraction, since the rate is dated after the last closed day."""
    rate = rates("2025-02-14", "2025-02-14")

    def story():
        deposits = rulebook("de", "DE", rules='returns.cash = "deposit"')
        ledger = ledger_of(prices(last="2025-02-13"), rate, rulebooks=[deposits], base="2025-01-31")
        ledger.calc()
        ledger.correct(rate, retract=True, reason="wrong file")
        ledger.publish()
        return ledger

    ledger = written_by(
        lambda patch: patch.setattr(RebalanceSchedule, "first_to_earn_interest_from", lambda _, day: day), story
    )
    assert "it cannot be valued. There is no EUR deposit rate" in ledger.verify().findings[0]
    ledger.correct(rate.assign(deposit_1m="1"), reason="right file")
    assert ledger.restate(**APPROVED).summary["days"].item() == 1
    assert ledger.restate(**APPROVED).impact.empty  # the days that had the right bits all along
    assert ledger.verify().findings == []


def test_a_narrowed_verify_takes_in_the_decisions_beneath_an_index_and_no_others():
    def story():
        cut = rulebook("cut", rules='universe = "de"')
        ledger = ledger_of(rulebooks=[rulebook("de", "DE"), rulebook("fr", "FR"), cut, mix("cut", "fr")])
        ledger.calc()
        ledger.publish()
        return ledger

    ledger = written_by(a_forged_notional, story)
    assert ledger.verify(index="fr").ok
    assert "The rebalance of de on 2024-12-31" in ledger.verify(index="mix", on="2025-01-15").findings[0]
