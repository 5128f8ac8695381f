"""`publish` waits for open exceptions and never releases a draft, and `status` says why."""

import random
from contextlib import suppress

import pytest

from indexledger import LedgerError
from tests.scenarios.three_countries import ledger_format, ledger_of, rows, rulebook
from tests.scenarios.three_countries import prices as noisy_prices
from tests.support import APPROVED, EFFORT, cli, weekdays

from .office import BASE, CLOSED, PUBLISHED, YEARS, controls, found, off_by, prices

DAY = "2025-03-12"


def published_through(ledger):
    return ledger.status().set_index("index")["published_through"].astype(str).to_dict()


def test_publish_goes_up_to_the_day_before_for_the_indices_that_are_touched(gated):
    gated.correct(off_by(2, "D3", DAY), reason="resent")
    assert "Held back all, de, mix: Exception x" in cli("publish", status=3).stderr
    assert published_through(gated) == {"all": "2025-03-11", "de": "2025-03-11", "fr": CLOSED, "mix": "2025-03-11"}
    commits = len(gated.log())
    assert "1 exception is open" in cli("publish", status=2).stderr
    assert len(gated.log()) == commits
    gated.clear(gated.check().details["exception"], reason="a true move")
    assert gated.check().details["status"].tolist() == ["cleared"]
    cli("publish")
    assert set(published_through(gated).values()) == {CLOSED}
    assert gated.verify().findings == []


def test_days_before_an_exception_go_without_complaint(gated):
    gated.correct(off_by(2, "D3", DAY), reason="resent")
    assert gated.publish(through="2025-03-11").held_back == {}


def test_a_composite_waits_for_a_component_that_is_a_draft(office):
    office.controls(controls('gate = true\ndrafts = ["de"]', people={}), reason="why")
    office.correct(off_by(2, "D3", DAY), reason="resent")
    assert list(office.publish("mix").held_back) == ["mix"]


def test_a_clearance_lapses_when_the_value_is_corrected(gated):
    gated.correct(off_by(2, "D3", CLOSED), reason="resent")
    (first,) = gated.clear(all=True, reason="looked").summary["exception"]
    gated.correct(off_by(0.1, "D1", "2025-03-10"), reason="unrelated")
    assert found(gated) == []
    gated.correct(off_by(2.1, "D3", CLOSED), reason="resent again")
    assert found(gated) == [("price-move", "D3", CLOSED)]
    with pytest.raises(LedgerError, match=f"There is no exception {first}"):
        gated.clear(first, reason="looked")


def test_a_move_that_was_cleared_as_true_does_not_excuse_its_reversal(gated):
    gated.correct(off_by(2, "D3", CLOSED), reason="resent")
    gated.clear(all=True, reason="a true move")
    gated.ingest(prices("2025-03-17", "2025-03-17"))
    gated.calc()
    assert found(gated) == [("price-move", "D3", "2025-03-17")]


def test_an_exception_of_a_published_day_can_be_cleared_once(gated):
    gated.correct(off_by(2, "D3", "2025-02-12"), reason="resent")
    (exception,) = gated.check(start=BASE).details["exception"]
    assert f"Exception {exception} is open on 2025-02-12." in gated.restate(**APPROVED).notes[0]
    assert gated.clear(exception, reason="looked").commit
    assert gated.clear(exception, reason="looked").commit is None
    assert gated.check(start=BASE).ok
    assert gated.history("D3").query("kind == 'clearance'")["reason"].tolist() == ["looked"] * 2


@pytest.mark.parametrize("arguments", [(), ("x1", "--all"), ("x1", "--index", "de")])
def test_clear_must_be_told_exactly_what(gated, arguments):
    assert "--all" in cli("clear", *arguments, "--reason", "why", status=2).stderr


def test_with_no_gate_exceptions_are_counted_and_stop_nothing(office):
    assert "The gate is off" in office.controls(controls("", people={}), reason="why").notes[0]
    office.ingest(prices("2025-03-17", "2025-03-17").query("id != 'D3'"), off_by(2, "D3", "2025-03-17"))
    counts = {"all": 1, "de": 1, "fr": 0, "mix": 1}
    for receipt in (office.calc(), office.publish(dry_run=True)):
        assert receipt.summary.set_index("index")["open_exceptions"].to_dict() == counts
        assert receipt.notes == ["1 exception is open. See `check`."]
    status = office.status().set_index("index")
    assert status["open_exceptions"].to_dict() == counts
    assert set(status["held_back"]) == {""}
    cli("publish")
    assert office.verify().findings == []


def test_with_no_controls_nothing_is_counted_stopped_or_raised(released_office):
    office = released_office
    office.correct(off_by(25, "D3", DAY), reason="resent")
    receipt = office.publish()
    assert (receipt.notes, receipt.held_back, "open_exceptions" in receipt.summary) == ([], {}, False)
    assert ledger_format() == 1
    assert "controls" not in office.verify().details["check"].tolist()


def test_a_draft_is_never_published_or_announced(office):
    office.define(rulebook("trial", "DE", rules="rebalance.freeze_days_before = 15"), BASE)
    office.controls(controls('drafts = ["Trial"]', people={}), reason="why")
    office.calc()
    assert "Passed over as drafts: trial." in cli("publish").stderr
    for arguments in (("trial",), ("trial", "--next")):
        assert "It is a draft" in cli("publish", *arguments, status=2).stderr
    assert office.levels("trial", published=True).empty
    assert office.status("trial")["attention"].tolist() == ["a draft, so never published"]


def test_a_portfolio_with_a_wrong_amount_is_not_announced(gated):
    gated.ingest(prices("2025-03-17", "2025-03-26"), rows("date,id,amount", f"2025-03-20,D2,{10**13}"))
    with pytest.raises(LedgerError, match=r"The amount of D2 from 2025-03-20 .* `clear (x\w+) ") as refusal:
        gated.publish("de", next=True)
    gated.clear(str(refusal.value).split("`clear ")[1].split()[0], reason="a true tap")
    assert gated.publish("de", next=True).commit
    assert gated.verify().findings == []


def test_status_says_what_is_closed_but_not_published_and_what_holds_it(gated):
    gated.correct(off_by(2, "D3", DAY), off_by(0.2, "F1", PUBLISHED), reason="resent")
    status = gated.status().set_index("index")
    assert set(status["unpublished_days"]) == {5}
    assert f"is open on {DAY}. D3 went from" in status["held_back"]["de"]
    assert status["held_back"]["fr"].startswith("Its published levels differ")
    assert "Held back de: Exception x" in cli("status").stdout


@pytest.mark.parametrize(
    ("inputs", "rules"),
    [
        (noisy_prices().query("date != '2025-02-12'"), {}),
        (noisy_prices(), {"currency": "USD"}),
        (noisy_prices(), {"rules": 'returns.cash = "deposit"'}),
        (noisy_prices(), {"rules": "eligibility.min_amount = 1e12"}),
    ],
    ids=["a day with no prices", "no FX rate", "no deposit rate", "no bond"],
)
def test_status_gives_the_reason_that_calc_gives(inputs, rules):
    ledger = ledger_of(inputs, rulebooks=[rulebook("de", "DE", **rules)])
    with pytest.raises(LedgerError) as refusal:
        ledger.calc()
    assert [f"Held back de: {why}" for why in ledger.status()["held_back"]] == [str(refusal.value)]


def test_weights_are_not_announced_until_their_prices_have_passed(gated):
    gated.define(rulebook("capped", rules='weighting = [{step="cap", max_weight=0.6}]'), BASE)
    gated.ingest(prices("2025-03-17", "2025-03-31"))
    gated.correct(off_by(50, "F1", "2025-03-31"), reason="resent")
    for through, words in (("2025-03-28", "not checked until `calc` closes"), ("2025-03-31", "F1 went from")):
        gated.calc("capped", through=through)
        with pytest.raises(LedgerError, match=words):
            gated.publish("capped", next=True)


def test_whoever_approves_a_rebalance_again_is_told_of_its_open_exceptions(gated):
    gated.ingest(prices("2025-03-17", "2025-03-26"))
    gated.publish("de", next=True)
    gated.ingest(rows("date,id,amount", "2025-03-20,D2,100000000000"))
    assert "The amount of D2 from 2025-03-20" in gated.restate("de", redecide=True, **APPROVED).notes[-1]


def test_a_stray_fact_stops_components_that_are_ahead_of_their_composite(gated):
    gated.publish("de", "fr", through="2025-03-11")
    gated.ingest(rows("date,id,amount", "2025-03-10,D9,5"))
    cli("publish", status=2)


@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_whatever_is_published_through_the_gate_verifies(gated, seed):
    """`publish` and `verify` look at different days and indices, and must still agree on what was open."""
    dice = random.Random(seed)
    days = [str(day) for day in weekdays("2025-03-05", "2025-04-03")]
    gated.ingest(prices("2025-03-17", days[-1]).sample(frac=0.95, random_state=seed))
    for closed in range(9, len(days), 3):
        day, bond = dice.choice(days[: closed + 2]), dice.choice(list(YEARS))
        trouble = [
            off_by(dice.choice([2, -20]), bond, day),
            rows("date,id,amount", f"{day},{dice.choice([bond, 'D9'])},{dice.choice([10**8, 10**11])}"),
            off_by(1, bond, day).assign(source="vendor"),
        ]
        gated.correct(dice.choice(trouble), reason="drawn")
        gated.calc(through=days[closed], carry_prices=True, reason="drawn")
        gated.waive(**APPROVED)
        for _ in range(2):
            with suppress(LedgerError):
                gated.publish(
                    dice.sample(["all", "de", "fr", "mix"], dice.randint(1, 3)), through=dice.choice(days[3:closed])
                )
            gated.clear(
                all=True,
                index=dice.choice(["all", "de", "fr", "mix"]),
                start=days[0],
                end=dice.choice(days),
                reason="drawn",
            )
    check = gated.verify()
    assert check.findings == []
    assert check.details.set_index("check")["count"]["gate"] > 0
