"""Notices, read as a client would. One ledger has a history with each kind in it."""

import re
import shutil
from contextlib import chdir
from types import SimpleNamespace

import pytest

from indexledger import Ledger, LedgerError
from tests.controls import office
from tests.scenarios.three_countries import ledger_of, mix, prices, rows, rulebook
from tests.support import APPROVED, cli

from .markup import Markup, table_rows
from .sample import SCRIPT

DE = 'bands = ["0-5", "5+"]\nrebalance.freeze_days_before = 12\nreturns.currencies = ["EUR"]'
AMENDED = f"""title = "{SCRIPT}"
{DE.replace('"5+"', '"5+", "7+"')}
eligibility.min_amount = 2.5e9
weighting = [{{step = "cap", by = "id", max_weight = 0.7}}]
"""
PRICES = prices().set_index(["date", "id"])["price"].str.rstrip("0").str.rstrip(".")
RESENT = prices("2025-01-02", "2025-02-10")[:136].assign(price=["97", "98"] * 68)


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """Each attribute but `ledger` and `path` is a commit."""
    folder = tmp_path_factory.mktemp("story")
    with chdir(folder):
        books = [rulebook("de", "DE", rules=DE), rulebook("it", "IT"), mix("de/5+", "it")]
        ledger = ledger_of(rulebooks=books, path=folder / "ledger.db")
        ledger.calc()
        ledger.publish()
        at = SimpleNamespace(ledger=ledger, path=folder / "ledger.db")
        at.corrected = ledger.correct(RESENT, reason="resent").commit
        at.restated = ledger.restate(**APPROVED).commit

        ledger.correct(rows("date,id,price", "2025-03-04,D2,90"), reason="left to stand")
        ledger.waive(**APPROVED)
        ledger.correct(rows("date,id,price", "2025-01-08,D1,97"), retract=True, reason="never traded")
        ledger.correct(rows("date,id,price", "2025-01-09,D2,150", "2025-01-10,I1,150"), reason="slip")
        ledger.correct(rows("date,id,price", "2025-01-09,D2,96"), reason="mended")
        ledger.correct(rows("date,id,price", "2025-01-10,I1,150"), retract=True, reason="no such price")
        at.again = ledger.restate(**APPROVED).commit

        new_issue = "D3,Bund 2030,DE,DE,EUR,2,2025-03-03,2030-01-15"
        ledger.correct(
            rows("id,name,issuer,country,currency,coupon,issue_date,maturity", new_issue),
            rows("date,id,amount", "2025-03-03,D3,4e9", "2025-03-05,D2,12e9", "2025-03-05,D1,0"),
            prices("2025-03-03").query("id == 'D1'").assign(id="D3"),
            reason="late",
        )
        at.announced = ledger.publish("de/5+", next=True).commit
        ledger.correct(rows("date,id,amount", "2025-03-05,D2,13e9"), reason="larger tap")
        at.redecided = ledger.restate(redecide=True, start="2025-03-15", **APPROVED).commit

        at.amended = ledger.amend(rulebook("de", "DE", rules=AMENDED), effective="2025-06-01", **APPROVED).commit
        at.undone = ledger.amend(rulebook("de", "DE", rules=DE), effective="2025-05-01", **APPROVED).commit
        at.retired = ledger.retire("it", "2025-03-15", reason="ended").commit
        at.moved = ledger.retire("it", "2025-06-30", reason="later").commit
        at.withdrawn = ledger.retire("it", withdraw=True, reason="wanted").commit
    return at


@pytest.fixture
def copy(story):
    return Ledger(shutil.copy(story.path, "ledger.db"), actor="operations")


def causes(html):
    return [(row["Fact"], row["Was"], row["Now"]) for row in table_rows(html, "causes")]


def resent(*bonds):
    ours = RESENT[RESENT["id"].isin(bonds)]
    return [(f"the price of {bond} for {day}", PRICES[day, bond], price) for day, bond, price in ours.values]


def test_a_bands_notice_lists_all_of_its_own_prices_and_no_others(story):
    assert causes(story.ledger.report("de/5+", notice=story.restated)) == resent("D2")


def test_a_notice_covers_every_index_and_says_which_causes_are_whose(story):
    html = story.ledger.report(notice=story.restated)
    facts = {int(row["No."]): (row["Fact"], row["Was"], row["Now"]) for row in table_rows(html, "causes")}
    found = {}
    for row in table_rows(html, "summary"):
        runs = [re.findall(r"\d+", run) for run in row["Corrected inputs, by number"].split(",")]
        found[row["Index"]] = sorted(facts[n] for run in runs for n in range(int(run[0]), int(run[-1]) + 1))
    held = {"de": "D1 D2", "de/0-5": "D1", "de/5+": "D2", "de/eur": "D1 D2", "it": "I1", "mix": "D2 I1"}
    assert found == {index: sorted(resent(*bonds.split())) for index, bonds in held.items()}
    was, now = (story.ledger.levels("mix", published=True, known_at=at) for at in (story.corrected, story.restated))
    first = table_rows(html, "levels-mix")[0]
    assert first["Date"] == "2025-01-02"
    assert [first["Total return, was"], first["Total return, now"]] == [
        f"{each['total_return'][1]:.4f}" for each in (was, now)
    ]


def test_a_cause_goes_from_what_was_published_to_what_is_and_none_is_another_commits(story):
    assert set(causes(story.ledger.report(notice=story.again))) == {
        ("the price of D1 for 2025-01-08", "97", "withdrawn"),
        ("the price of D2 for 2025-01-09", "97", "96"),
        ("the price of I1 for 2025-01-10", "97", "withdrawn"),
    }


def test_days_published_between_two_corrections_saw_another_value(tmp_path):
    """I1's coupon is reinvested at the close of 27 February, so that day's price lasts in the divisor."""
    ledger = ledger_of(rulebooks=[rulebook("it", "IT")], base="2025-01-31")
    ledger.calc()
    ledger.publish(through="2025-03-05")
    ledger.correct(rows("date,id,price", "2025-02-27,I1,90"), reason="first")
    ledger.waive(**APPROVED)
    ledger.publish()
    ledger.correct(rows("date,id,price", "2025-02-27,I1,95"), reason="second")
    found = causes(ledger.report(notice=ledger.restate(**APPROVED).commit))
    assert sorted(each[1:] for each in found) == sorted([(PRICES["2025-02-27", "I1"], "95"), ("90", "95")])


def test_an_announcement_gives_each_indexs_trades_as_they_were_announced(story):
    html = story.ledger.report(notice=story.announced)
    summary = {row.pop("Index"): list(row.values()) for row in table_rows(html, "summary")}
    days = ["2025-03-31", "2025-03-13"]
    assert summary == {
        "de": [*days, "1", "1", "1", "2"],
        "de/0-5": [*days, "1", "1", "0", "1"],
        "de/5+": [*days, "0", "0", "1", "1"],
        "de/eur": [*days, "1", "1", "1", "2"],
    }
    assert "Changes: de and de/eur" in html
    assert [list(row.values()) for row in table_rows(html, "holdings-1")] == [
        ["D3", "Bund 2030", "added", "EUR", "0.00", "4,000,000,000.00"],
        ["D1", "", "removed", "EUR", "10,000,000,000.00", "0.00"],
        ["D2", "", "resized", "EUR", "10,000,000,000.00", "12,000,000,000.00"],
    ]
    assert "mix holds de/5+" in Markup(html).text


def test_a_rebalance_that_was_only_announced_is_restated_with_its_cause(story):
    html = story.ledger.report("de/5+", notice=story.redecided)
    assert "No published level is restated" in html
    assert causes(html) == [("the amount of D2 from 2025-03-05", "12,000,000,000", "13,000,000,000")]
    assert "2025-03-31 D2 resized EUR 12,000,000,000.00 13,000,000,000.00" in Markup(html).text


def test_an_amendment_gives_each_rule_in_words_and_the_indices_that_come_and_go(story):
    html = story.ledger.report(notice=story.amended)
    assert [tuple(row.values()) for row in table_rows(html, "rules-de")] == [
        ("Title", "none", SCRIPT),
        ("Maturity bands, in years", "0-5, 5+", "0-5, 5+, 7+"),
        ("Least amount in issue", "0", "2,500,000,000"),
        ("Weighting steps, in order", "none", "cap"),
        ("The cap step: largest weight", "none", "70%"),
        ("The cap step: applies to each", "none", "bond"),
    ]
    page = Markup(html)
    assert not page.all("script")
    assert all(words in page.text for words in ("amended from 2025-06-01", "Added: de/7+.", "mix holds de/5+"))
    undone = Markup(story.ledger.report(notice=story.undone)).text
    assert all(words in undone for words in ("Dropped: de/7+.", "was to hold from 2025-06-01"))
    assert "Least amount in issue 2,500,000,000 0 2025-06-01" in undone
    assert "Dropped: de/7+." in story.ledger.report("de/7+", notice=story.undone)


def test_a_retirement_gives_the_last_day_and_only_a_level_that_is_the_last(story):
    retired, moved, withdrawn = (
        Markup(story.ledger.report(notice=each)).text for each in (story.retired, story.moved, story.withdrawn)
    )
    last = f"{story.ledger.levels('it', published=True)['total_return'].iloc[-1]:.4f}"
    assert "The last day of it is 2025-03-15." in retired
    assert f"it 2025-03-14 {last}" in retired
    assert "is moved from 2025-03-15 to 2025-06-30" in moved
    assert "The retirement of it on 2025-06-30 is withdrawn" in withdrawn
    assert last not in moved + withdrawn
    assert all("mix holds it" in each for each in (retired, moved, withdrawn))


@pytest.mark.parametrize(
    ("notice", "later", "words"),
    [
        ("restated", "again", "restated some of these days again"),
        ("announced", "redecided", "changed the holdings of the rebalance of de on 2025-03-31"),
        ("amended", "undone", "replaced this amendment"),
        ("retired", "moved", "set the last day of it to 2025-06-30"),
        ("moved", "withdrawn", "withdrawn the retirement"),
    ],
)
def test_later_commits_only_add_a_warning(story, notice, later, words):
    commit = getattr(story, notice)
    then, now = (story.ledger.report(notice=commit, known_at=each) for each in (commit, None))
    assert f"Commit {getattr(story, later)} has since {words}" in now
    assert "has since" not in then
    unchanging = [
        re.sub(r'(?s)<style>.*</style>|<p class="note warning">.*?</p>|<footer.*', "", x) for x in (then, now)
    ]
    assert unchanging[0].split() == unchanging[1].split()


def test_a_narrowed_notice_has_no_other_indexs_changes_or_warnings(story):
    text = Markup(story.ledger.report("de/0-5", notice=story.announced)).text
    assert "D3" in text
    assert not any(words in text for words in ("D2", "mix", "has since"))
    of_composite = Markup(story.ledger.report("mix", notice=story.announced)).text
    assert "D2" in of_composite
    assert "D3" not in of_composite


def test_a_restatement_says_each_kind_of_cause_in_words(copy):
    """No level was published under the first amendment, which the second replaces."""
    many = 'eligibility.min_amount = 5\nprices.side = "bid"\nsettlement.rule = "same-day"\nreturns.cash = "hold"'
    copy.amend(rulebook("it", "IT", rules="term.min_years = 2"), effective="2025-03-01", **APPROVED)
    copy.amend(rulebook("it", "IT", rules=f"{many}\nterm.min_years = 1"), effective="2025-03-01", **APPROVED)
    copy.correct(
        rows("id,coupon", "I1,4.5"),
        rows("date,calendar", "2025-02-20,TARGET"),
        rows("date,id,action,value", "2025-03-10,I1,principal,10"),
        reason="late",
    )
    html = copy.report("it", notice=copy.restate(**APPROVED).commit)
    assert {
        ("the terms of I1", "coupon 4%", "coupon 4.5%"),
        ("2025-02-20 in the TARGET calendar", "as usual", "a holiday"),
        ("the repayment of principal of I1 on 2025-03-10", "not recorded", "10 per 100"),
        ("Price at which holdings are valued, in the rules of it from 2025-03-01", "mid", "bid"),
        ("Shortest time to maturity, in the rules of it from 2025-03-01", "0 years", "1 year"),
    } <= set(causes(html))
    assert len(causes(html)) == 8
    assert "Delete the levels that are marked as withdrawn" in html


def test_an_amendment_that_was_replaced_before_the_restatement_is_no_cause():
    tap = rows("date,id,amount", "2025-01-10,D2,2e10")
    ledger = ledger_of(prices(), tap, rulebooks=[rulebook("de", "DE", rules="rebalance.months = [12]")])
    ledger.calc()
    ledger.publish()
    for months in ([1, 12], [1, 2, 12]):
        ledger.amend(rulebook("de", "DE", rules=f"rebalance.months = {months}"), effective="2025-01-15", **APPROVED)
    found = causes(ledger.report(notice=ledger.restate(redecide=True, **APPROVED).commit))
    assert [each[1:] for each in found] == [("December", "January, February, December")]


def test_what_has_no_notice_is_refused_with_those_that_have(story):
    refusals = [
        ({"notice": story.corrected}, rf"is `correct`.* notices: {story.restated} \(restatement\).*\(retirement\)"),
        ({"notice": 999}, "There is no commit 999"),
        ({"notice": story.retired, "known_at": story.corrected}, "No commit has one yet"),
        ({"index": "de", "notice": story.retired}, "did not touch de. It touched it, mix"),
        ({"index": "nothing", "notice": story.retired}, "nothing"),
        ({"restatement": story.retired}, "did not restate anything"),
        ({"notice": story.retired, "restatement": story.restated}, "not both"),
        ({"notice": story.retired, "on": "2025-01-10"}, "--on chooses a factsheet's day"),
        ({}, "Name an index"),
    ]
    for question, words in refusals:
        with pytest.raises(LedgerError, match=words):
            story.ledger.report(**question)


def test_defining_a_universe_again_repeats_an_amendment_but_not_its_notice():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE"), rulebook("cut", rules='universe = "de"')])
    ledger.calc(through="2025-01-02")
    ledger.amend(rulebook("cut", "DE", rules='universe = "de"'), effective="2025-05-01", **APPROVED)
    again = ledger.define(rulebook("de", "DE", "FR"), "2024-12-31", replace=True).commit
    with pytest.raises(LedgerError, match=r"Commits that have notices: 5 \(amendment\)\.$"):
        ledger.report(notice=again)
    assert "has since" not in ledger.report(notice=5)


def test_a_proposal_has_a_notice_only_as_its_approval_and_a_fork_says_so():
    ledger = office.open_office()
    ledger.controls(office.controls(), reason="going live")
    proposal = office.propose_restatement()
    with pytest.raises(LedgerError, match="proposal to `restate` that is still open"):
        ledger.report(notice=proposal)
    approval = office.as_("boss").approve(proposal).commit
    with pytest.raises(LedgerError, match=f"Give {approval} for its notice"):
        ledger.report(notice=proposal)
    text = Markup(ledger.report(notice=approval)).text
    assert "Restated by ops Approved by boss" in text
    assert all(words in text for words in (f"on proposal {proposal}", "3 indices of all, de, mix", "the price of D3"))
    assert "fork" not in text
    ledger.fork("fork.db")
    assert "as known at commit 12 of a fork" in Ledger("fork.db").report(notice=approval)


def test_the_command_and_the_explorer_give_the_same_notice(story, connect, tmp_path):
    cli("report", "--notice", story.amended, "--ledger", story.path)
    client = connect(story.ledger)
    written = (tmp_path / f"notice-{story.amended}.html").read_text("utf-8")
    assert written == client.get(f"/report?notice={story.amended}").text
    assert client.get(f"/report?notice={story.corrected}").status_code == 404
