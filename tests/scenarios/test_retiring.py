"""A retirement can be mended, and an index that has ended is in nobody's way."""

import pytest

from indexledger import LedgerError, MissingInput
from tests.scenarios.three_countries import (
    BASE,
    by_country,
    last_day,
    ledger_format,
    ledger_of,
    mix,
    prices,
    rulebook,
    series,
)
from tests.support import APPROVED, assert_same_bits, cli, table


def assert_never_held_back(ledger, index):
    for names in ((), (index,)):
        for through in (None, "2025-03-14"):
            assert ledger.calc(*names, through=through).held_back == {}
            assert ledger.publish(*names, through=through).held_back == {}
    assert ledger.publish(index, next=True).held_back == {}
    assert not any("waiting" in note for note in ledger.calc().notes)
    assert "`calc`" not in ledger.status(index)["attention"].item()


@pytest.mark.usefixtures("of_release_1")
def test_a_mistyped_retirement_is_moved_either_way_in_format_1():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
    ledger.calc()
    ledger.publish(through="2025-01-31")
    never_retired = ledger.levels()
    ledger.retire("de", "2052-02-14", reason="ended")
    assert ledger.retire("de", "2025-02-14", reason="typo").notes == [
        "The retirement of de is moved from 2052-02-14 to 2025-02-14.",
        "de was calculated through 2025-03-14. Its levels after 2025-02-14 are withdrawn.",
    ]
    assert last_day(ledger, "de") == "2025-02-14"
    assert ledger.retire("de", "2025-02-14", reason="again").commit is None
    with pytest.raises(LedgerError, match="published or based on 2025-01-31"):
        ledger.retire("de", "2025-01-30", reason="too early")
    ledger.retire("de", "2025-03-31", reason="extended")
    ledger.calc()
    assert_same_bits(ledger.levels(), never_retired)
    assert ledger_format() == 1
    assert ledger.verify().findings == []


@pytest.mark.usefixtures("of_release_1")
def test_a_withdrawn_retirement_leaves_the_bits_of_an_index_that_was_never_retired():
    tap = table("date,id,amount\n2025-02-20,D2,40000000000")
    never_retired = ledger_of(prices(), tap, rulebooks=[rulebook("de", "DE")], path="other.db")
    never_retired.calc()
    ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
    ledger.calc()
    ledger.retire("de", "2025-01-15", reason="wrong index")
    assert ledger.ingest(tap).notes == []
    said = cli("retire", "de", "--withdraw", "--reason", "meant fr").stderr
    assert "The retirement of de on 2025-01-15 is withdrawn. Run `calc`" in said
    assert ledger_format() == 2
    ledger.calc()
    assert_same_bits(ledger.levels(), never_retired.levels())
    assert ledger.indices()["retired_on"].isna().all()
    assert ledger.retire("de", withdraw=True, reason="again").commit is None
    assert ledger.verify().findings == []


@pytest.mark.parametrize("options", [(), ("--on", "2025-03-31", "--withdraw")])
def test_retire_takes_a_date_or_a_withdrawal(options):
    assert "Give --on" in cli("retire", "de", "--reason", "ended", *options, status=2).stderr


@pytest.mark.usefixtures("of_release_1")
def test_an_index_that_starts_again_keeps_its_amendment_and_its_moved_retirement():
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "fr")])
    ledger.calc()
    ledger.retire("mix", "2025-03-12", reason="ended")
    ledger.amend(mix("de", "it"), effective="2025-02-01", **APPROVED)
    ledger.retire("mix", "2025-03-05", reason="typo")
    with pytest.raises(LedgerError, match="Move or withdraw the retirement"):
        ledger.amend(mix("fr", "it"), effective="2025-03-06", **APPROVED)
    ledger.define(rulebook("de", "DE"), BASE, base_level=200, replace=True)
    ledger.calc()
    assert last_day(ledger, "mix") == "2025-03-05"
    assert ledger.constituents("mix")["id"].tolist() == ["de", "it"]
    assert ledger_format() == 1


def test_a_retired_universe_decides_nothing_more_and_what_is_retired_after_it_ends_with_it():
    ledger = ledger_of(rulebooks=[rulebook("all"), rulebook("de", "DE", rules='universe = "all"')])
    ledger.calc(through="2025-01-15")
    ledger.retire("all", "2025-01-15", reason="ended")
    with pytest.raises(MissingInput, match="all was retired on 2025-01-15, so it has no rebalance on 2025-01-31"):
        ledger.calc()
    ledger.retire("de", "2025-03-31", reason="no universe")
    assert ledger.calc().notes == ["de ends on 2025-01-30, because what it is built on was retired before it."]
    assert_never_held_back(ledger, "de")
    assert len(ledger.history("all").query("kind == 'rebalance'")) == 1


@pytest.mark.parametrize("mend", ["amend", "retire"])
def test_a_universe_is_not_retired_from_under_a_rebalance_that_was_cut_from_it(mend):
    ledger = ledger_of(rulebooks=[rulebook("all"), rulebook("de", "DE", rules='universe = "all"')])
    ledger.calc()
    with pytest.raises(LedgerError, match="rebalance of de on 2025-01-31 is built on that of all on 2025-01-31"):
        ledger.retire("all", "2025-01-20", reason="ended")
    if mend == "amend":
        ledger.amend(rulebook("de", "DE"), effective="2025-01-21", **APPROVED)
    else:
        ledger.retire("de", "2025-01-30", reason="ended")
    ledger.retire("all", "2025-01-20", reason="ended")
    assert ledger.verify().ok


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("es", lambda: rulebook("es", "ES")),
        ("none", lambda: rulebook("none", "DE", rules="eligibility.min_amount = 1e15")),
        ("mix", lambda: mix("de", "nothing")),
        ("mix", lambda: mix("de", "cash")),
        ("mix", lambda: mix("de", "it")),
        ("fx/usd", lambda: rulebook("fx", "DE", rules='returns.currencies = ["USD"]')),
    ],
    ids=["no prices", "no bond", "no component", "series ended", "worthless component", "no FX"],
)
def test_a_retired_index_that_can_go_no_further_is_never_held_back(name, rules):
    inputs = prices(), series("cash", BASE, "2025-01-20"), table("date,id,action,value\n2025-01-15,I1,default,0")
    ledger = ledger_of(*inputs, rulebooks=[*by_country(), rules()])
    ledger.calc()
    ledger.retire(name.split("/")[0], "2025-02-14", reason="ended")
    assert_never_held_back(ledger, name)


def test_a_retired_index_with_nothing_to_publish_is_not_held_back_by_a_difference():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
    ledger.retire("de", "2025-02-14", reason="ended")
    ledger.calc()
    ledger.publish()
    ledger.correct(table("date,id,price\n2025-02-10,D1,98"), reason="resent")
    assert_never_held_back(ledger, "de")
    assert "Its published levels differ" in ledger.publish().notes[0]


def test_an_index_with_days_left_before_its_retirement_is_held_back_and_announced_like_any_other():
    ledger = ledger_of(prices(last="2025-02-28"), rulebooks=[rulebook("de", "DE")])
    ledger.retire("de", "2025-03-31", reason="will end")
    ledger.calc(through="2025-02-27")
    assert ledger.publish(next=True).summary["rebalance"].astype(str).tolist() == ["2025-02-28"]
    with pytest.raises(MissingInput, match="prices end on 2025-02-28"):
        ledger.calc(through="2025-03-14")
    with pytest.raises(LedgerError, match="calculated only through 2025-02-27"):
        ledger.publish(through="2025-03-14")
