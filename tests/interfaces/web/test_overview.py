"""What needs doing, set against what the commands themselves say and do."""

import random
from pathlib import Path

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from indexledger.explorer_queries import agenda
from tests.controls import office
from tests.scenarios.three_countries import ledger_of, mix, prices, publishing, rows, rulebook
from tests.support import APPROVED, EFFORT, cli, weekdays

from . import busy
from .markup import download, read

ABROAD = ("GBP", "USD")
BANDED = 'bands = ["0-3", "3+", "30+"]\nrebalance.when_empty = "follow-parent"\n'


def filled_in(command, text="Looked into it"):
    return [each or text for each in command]


def test_it_opens_with_each_kind_of_thing_to_do_in_order_and_leads_to_its_evidence(morning):
    tasks = read(morning, "/").tasks
    assert list(tasks) == ["exceptions", "proposals", "differences", "held-back", "unpublished", "notes"]
    assert [len(lines) for lines in tasks.values()] == [1, 1, 1, 3, 1, 1]
    evidence = {name: read(morning, lines[0].links[0]).text for name, lines in tasks.items()}
    assert "F2 went from" in evidence["exceptions"]
    assert "Reason Wrong price" in evidence["proposals"]
    assert "The price of D3 for 2025-03-05" in evidence["differences"]
    assert "A client <i>doubts</i> this close." in evidence["notes"]
    assert "Bond I1 qualifies on 2025-03-14, but has no amount" in tasks["held-back"][2].text
    assert tasks["unpublished"][0].text.startswith("2025-03-10 to 2025-03-11, for 1 index. Index fr")


def test_a_wrong_price_is_one_line_with_every_exception_and_index_and_its_command_settles_it(morning):
    (line,) = read(morning, "/").tasks["exceptions"]
    assert {f"explain?index={index}&on={busy.WRONG_DAY}" for index in ("all", "fr", "mix")} < set(line.links)
    assert f"bond?id=F2&on={busy.WRONG_DAY}" in line.links
    command = line.commands["Or clear it"]
    assert "cannot be blank" in cli(*command, "--key", "ops.key", status=2).stderr
    cli(*filled_in(command), "--key", "ops.key")
    assert Ledger().check().ok
    assert "exceptions" not in read(morning, "/").tasks
    assert "Cleared by ops Reason Looked into it" in read(morning, line.links[0]).text


def test_the_moves_of_indices_go_with_the_one_price_that_could_have_made_them(connect):
    ledger = office.open_office()
    ledger.correct(office.off_by(30, "F2", office.CLOSED), reason="typed in")
    assert [check for check, _, _ in office.found(ledger)].count("index-move") == 3
    (line,) = read(connect(ledger), "/").tasks["exceptions"]
    assert "also index-move of mix" in line.text
    ledger.correct(office.off_by(-30, "F1", office.CLOSED), office.off_by(60, "F2", office.CLOSED), reason="typed in")
    titles = [each.text.split(" on ")[0] for each in read(connect(ledger), "/").tasks["exceptions"]]
    assert titles[-1] == "index-move"
    assert set(titles[:-1]) == {"price-move"}


def test_a_move_is_named_for_the_slice_that_made_it(connect):
    ledger = never_published(office.prices(), rules=BANDED)
    ledger.correct(office.off_by(10, "D1", office.CLOSED), reason="typed in")
    assert ("index-move", "all/0-3", office.CLOSED) in office.found(ledger)
    client = connect(ledger)
    (line,) = read(client, "/").tasks["exceptions"]
    assert "also index-move of all/0-3" in line.text
    assert "About all/0-3" in read(client, line.links[2]).text


def without(quotes, first, *bonds):
    return quotes[~quotes["id"].isin(bonds) | (quotes["date"] < first)]


def test_the_prices_and_the_rates_that_stopped_on_one_day_are_one_line_each(connect):
    ledger = never_published(without(without(office.prices(), "2025-03-12", "D1", "F1"), "2025-03-11", "D5"))
    spots = [(day, "EUR", quote, 1 + day.day / 1e4) for day in weekdays("2025-01-20", "2025-03-11") for quote in ABROAD]
    ledger.ingest(pd.DataFrame(spots, columns=["date", "base", "quote", "spot"]))
    for currency in ABROAD:
        ledger.define(rulebook(currency.lower(), currency=currency), office.BASE)
    ledger.calc()
    assert len(office.found(ledger)) == 5
    page = read(connect(ledger), "/")
    earlier, bonds, rates = page.tasks["exceptions"]
    assert earlier.text.startswith("price-age on 2025-03-13. D5 is carried")
    assert "the limit is 2. The same goes for 1 more. D1 also price-age of F1" in bonds.text
    assert "the limit is 2. The same goes for 1 more. also price-age of EUR/USD" in rates.text
    assert "stale" not in page.tasks
    cli(*filled_in(bonds.commands["Or clear it"]))
    assert [subject for _, subject, _ in office.found(ledger)] == ["D5", "EUR/GBP", "EUR/USD"]


def test_a_move_of_the_market_is_not_put_down_to_a_price_that_stood_still(connect):
    quotes = without(office.prices(), "2025-03-12", "D1")
    last = quotes["date"] == office.CLOSED
    quotes.loc[last, "price"] *= 1 - 0.009 * (quotes.loc[last, "id"].map(office.YEARS) - 2025)
    ledger = never_published(quotes)
    assert [check for check, _, _ in office.found(ledger)] == ["price-age", "index-move"]
    titles = [each.text.split(" on ")[0] for each in read(connect(ledger), "/").tasks["exceptions"]]
    assert titles == ["price-age", "index-move"]


def test_one_stale_price_is_one_line_that_leads_to_its_bond(connect):
    quotes = prices()
    short = quotes[(quotes["id"] != "D2") | (quotes["date"] != "2025-03-14")]
    ledger = ledger_of(short, rulebooks=[rulebook("all", rules=BANDED), rulebook("de", "DE", rules=BANDED)])
    ledger.calc()
    ledger.publish()
    page = read(connect(ledger), "/")
    (line,) = page.tasks["stale"]
    assert line.text.startswith("D2. The last good price is from 2025-03-13, and is carried to 2025-03-14.")
    assert line.links == [
        "bond?id=D2&on=2025-03-14",
        *(f"index?index={each}" for each in ("all", "de", "all/3+", "de/3+")),
    ]
    assert "1 stale price" not in page.text


def test_each_commit_that_moved_published_levels_is_one_line_with_its_time(connect):
    ledger = office.open_office()
    first = ledger.correct(office.off_by(0.3, "D3", "2025-03-05"), reason="resent").commit
    second = ledger.correct(office.off_by(0.3, "F1", "2025-03-06"), reason="late").commit
    lines = read(connect(ledger), "/").tasks["differences"]
    for line, commit, fact in zip(lines, (first, second), ("D3 for 2025-03-05", "F1 for 2025-03-06"), strict=True):
        moved = ledger.impact(between=(commit - 1, commit)).query("date <= @office.PUBLISHED")
        assert line.text.startswith(f"{len(moved)} published levels differ")
        assert f"The price of {fact}: was " in line.text
        assert f"{ledger.log()['recorded_at'][commit - 1]:%Y-%m-%d %H:%M:%S.%f} UTC" in line.text
    ledger.waive(**APPROVED)
    assert "differences" not in read(connect(ledger), "/").tasks


def test_its_commands_take_a_ledger_from_priced_to_nothing_to_do(connect, tmp_path):
    client = connect(ledger_of(rulebooks=[rulebook("all")], path=tmp_path / "it's here.db"))
    for group, label in (("unclosed", "Close"), ("unpublished", "Publish")):
        cli(*read(client, "/").tasks[group][0].commands[label])
    assert "Nothing. No exception" in read(client, "/").text
    assert not Path("ledger.db").exists()


def test_a_page_about_the_past_offers_no_command_that_writes(morning):
    assert set(read(morning, "/").commands) >= {"Publish", "Restate", "Close it"}
    assert read(morning, f"/?known_at={busy.CHALLENGE}").commands == {}


def never_published(quotes, rules=""):
    ledger = Ledger()
    ledger.ingest(office.BONDS, office.AMOUNTS, quotes)
    ledger.define(rulebook("all", rules=rules), office.BASE)
    ledger.calc()
    return ledger


def test_with_no_controls_it_says_how_far_back_it_checked(connect):
    ledger = never_published(office.prices())
    page = read(connect(ledger), "/")
    assert "only the days from 2025-02-11 on are checked here" in page.text
    ledger.publish(through="2025-02-28")
    assert "are checked here" not in read(connect(ledger), "/").text


def test_a_retired_index_and_a_draft_ask_nothing(connect):
    ledger = publishing(rulebook("de", "DE"), rulebook("fr", "FR"))
    ledger.retire("fr", "2025-03-14", reason="no users")
    ledger.define(rulebook("trial"), "2024-12-31")
    ledger.controls(office.controls('drafts = ["trial"]', people={}), reason="trying")
    ledger.calc()
    assert read(connect(ledger), "/").tasks == {}


@pytest.mark.parametrize("seed", range(3 * EFFORT))
def test_it_agrees_with_check_status_and_publish_whatever_has_happened(seed):
    dice = random.Random(seed)
    ledger = office.open_office()
    ledger.controls(office.controls(people={}), reason="going live")
    for _ in range(4):
        bond, day = dice.choice(list(office.YEARS)), str(dice.choice(weekdays("2025-03-05", office.CLOSED)))
        ledger.correct(office.off_by(dice.choice([0.2, -4, 20]) + dice.random() / 10, bond, day), reason="resent")
        if dice.random() < 0.3 and len(ledger.impact().query("status == 'open'")):
            ledger.restate(**APPROVED)
        found, status = agenda(ledger), ledger.status().set_index("index")
        listed = [each.id for trouble in found.troubles for each in trouble.exceptions]
        assert sorted(listed) == sorted(ledger.check().details.query("status == 'open'")["exception"])
        assert {*found.gated, *found.disputed} == set(status.index[status["held_back"] != ""])
        differing = {index for names in found.differences["indices"] for index in names.split()}
        assert differing == set(status.index[status["open_differences"] > 0])
        try:
            released = ledger.publish(dry_run=True).summary
        except LedgerError:
            assert found.publishable == {}
        else:
            spans = zip(released["index"], released["from"].dt.date, released["through"].dt.date, strict=True)
            assert found.publishable == {index: (first, last) for index, first, last in spans}


def test_an_exception_that_began_before_the_days_checked_has_the_id_that_check_gives(connect):
    ledger = never_published(office.prices().query("id != 'D1' or date < '2025-02-04'"))
    (aged,) = ledger.check().details.query("check == 'price-age'").itertuples()
    client = connect(ledger)
    (line,) = (each for each in read(client, "/").tasks["exceptions"] if "price-age" in each.text)
    assert aged.exception in line.commands["Or clear it"]
    assert aged.saw in read(client, f"/exception?id={aged.exception}&on={aged.date.date()}").text


def test_a_delivery_whose_day_was_restated_is_to_be_replaced(morning):
    office.as_("boss").approve(busy.PROPOSAL)
    (line,) = read(morning, "/").tasks["deliveries"]
    assert line.text.startswith("1 delivery has levels that commit 18 restated.")
    office.as_("ops").deliver("again", "de", "fr", on=busy.DELIVERED_DAY)
    assert "deliveries" not in read(morning, "/").tasks


def test_a_difference_with_two_causes_is_not_put_down_to_either_alone(connect):
    ledger = office.open_office()
    ledger.correct(office.off_by(0.3, "D3", "2025-03-05"), reason="resent")
    assert "other causes" not in read(connect(ledger), "/").text
    ledger.correct(office.off_by(0.3, "D4", "2025-03-05"), reason="resent")
    lines = read(connect(ledger), "/").tasks["differences"]
    assert ["bp together with other causes." in line.text for line in lines] == [True, True]


def test_it_still_opens_if_the_checks_cannot_be_run_and_says_so(connect, monkeypatch):
    def refuse(*_):
        raise LedgerError("A rebalance is not decided.")

    ledger = never_published(office.prices())
    monkeypatch.setattr("indexledger.usecases.queries.explorer.agenda.exceptions_in", refuse)
    tasks = read(connect(ledger), "/").tasks
    assert tasks["exceptions"][0].text == "The checks cannot be run. A rebalance is not decided."
    assert "unpublished" in tasks


def test_a_delivery_that_is_superseded_in_part_is_still_to_be_replaced_for_the_rest(connect):
    ledger = office.open_office()
    sent = ledger.deliver("sent", "de", "fr", on="2025-03-05").commit
    ledger.correct(office.off_by(0.3, "D3", "2025-03-05"), office.off_by(0.3, "F1", "2025-03-05"), reason="resent")
    ledger.restate(**APPROVED)
    again = ledger.deliver("again", "de", on="2025-03-05").commit
    client = connect(ledger)
    (line,) = read(client, "/").tasks["deliveries"]
    assert set(line.links) == {f"deliveries?delivery={sent}", "index?index=fr"}
    assert f"superseded by {again}, but not for fr" in read(client, line.links[0]).text
    assert "no delivery has replaced it yet for fr." in ledger.deliveries("sent").attrs["notes"][0]
    ledger.deliver("the rest", "fr", on="2025-03-05")
    assert "deliveries" not in read(client, "/").tasks


def test_a_level_that_was_withdrawn_is_replaced_by_a_delivery_without_it(connect):
    ledger = publishing(rulebook("de", "DE"), rulebook("fr", "FR", calendar="GB"))
    ledger.deliver("sent", on="2025-03-05")
    ledger.correct(rows("date,calendar", "2025-03-05,GB"), reason="a holiday after all")
    ledger.restate(**APPROVED)
    assert set(ledger.deliveries()["to_replace"]) == {"fr"}
    ledger.deliver("again", "de", on="2025-03-05")
    assert "deliveries" not in read(connect(ledger), "/").tasks


@pytest.mark.parametrize("restated", ["2025-02-27", "2025-02-28", "2025-03-03", "2025-03-07", "2025-03-10"])
def test_a_delivery_is_to_be_replaced_just_when_its_levels_would_now_be_otherwise(connect, restated):
    """The file of Monday has the returns since Friday and since February's last close."""
    ledger = office.open_office()
    ledger.publish(through="2025-03-10")
    ledger.deliver("sent", "de", on="2025-03-10")
    ledger.correct(office.off_by(0.3, "D3", restated), reason="resent")
    ledger.restate("de", start=restated, end=restated, **APPROVED)
    is_listed = "deliveries" in read(connect(ledger), "/").tasks
    ledger.deliver("again", "de", on="2025-03-10")
    differs = Path("sent/levels.csv").read_text() != Path("again/levels.csv").read_text()
    assert is_listed == differs == (restated in ("2025-02-28", "2025-03-07", "2025-03-10"))
    assert "deliveries" not in read(connect(ledger), "/").tasks


@pytest.mark.parametrize("retired", [["de"], ["de", "fr"]])
def test_a_composite_whose_component_is_retired_is_held_back_until_it_is_retired_too(connect, retired):
    ledger = ledger_of(rulebooks=[rulebook("de", "DE"), rulebook("fr", "FR"), mix("de", "fr")])
    for name in retired:
        ledger.retire(name, "2025-02-26", reason="no users")
    ledger.calc()
    ledger.publish()
    tasks = read(connect(ledger), "/").tasks
    assert list(tasks) == ["held-back"]
    assert "de is retired, so mix has no later level. Amend mix to replace it." in tasks["held-back"][0].text
    ledger.retire("mix", "2025-02-26", reason="no users")
    assert read(connect(ledger), "/").tasks == {}


def test_the_download_of_what_needs_attention_has_an_index_that_cannot_be_closed(connect):
    quotes = prices()
    ledger = ledger_of(quotes[quotes["date"] != "2025-03-13"], rulebooks=[rulebook("all")])
    ledger.calc(through="2025-03-12")
    (row,) = download(connect(ledger), "/?download=attention").to_dict("records")
    assert row["held_back"].startswith("On 2025-03-13, 100% of its value has no good price")


@pytest.mark.parametrize("last", ["2025-02-28", "2025-03-05"])
def test_a_composite_is_held_back_from_the_close_at_which_it_cannot_buy_a_worthless_component(connect, last):
    default = rows("date,id,action,value", "2025-02-28,I1,default,0")
    ledger = ledger_of(
        prices(last=last), default, rulebooks=[rulebook("de", "DE"), rulebook("it", "IT"), mix("de", "it")]
    )
    ledger.calc()
    (line,) = read(connect(ledger), "/").tasks["held-back"]
    assert "worthless" in line.text
    assert set(line.links) == {"index?index=mix"}
