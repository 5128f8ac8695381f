"""The three-month ledger pins only what happened in it. These read its frozen answers to show that everything did."""

import json
import zipfile
from functools import cache
from pathlib import Path

import pytest

from tests.released.transcripts import commands_in, query, rows_of, thaw, thaw_json

MONTHS = Path(__file__).parent / "format_1_months"
INPUT_KINDS = {
    *("bonds", "amounts", "prices", "actions", "ratings", "esg", "countries"),
    *("fx", "rates", "inflation", "levels", "holidays", "fixings", "overrides"),
}
ACTIONS = {"coupon", "principal", "call", "default", "rump", "green", "accept-price", "reject-price"}


@cache
def answers():
    return {command: rows_of(text) for command, text in thaw_json(MONTHS / "answers.json.xz")}


def row(command, **cells):
    (found,) = (each for each in answers()[command] if cells.items() <= each.items())
    return found


def values(rows, column):
    return {each[column] for each in rows}


def lines_of_the_pack(name):
    thaw(MONTHS / "pack.zip.xz", "pack.zip")
    with zipfile.ZipFile("pack.zip") as pack:
        return rows_of(pack.read(name).decode())


def test_every_family_has_levels_across_a_month_end():
    before, after = (
        [each for each in answers()["levels"] if each["date"] == day] for day in ("2025-01-30", "2025-02-03")
    )
    assert values(before, "index") & values(after, "index") >= {
        *("uk-gilts", "uk-linkers", "uk-linkers-composite", "eurozone-broad"),
        *("global-government", "global-pfandbrief", "euro-corporate", "sterling-corporate", "euro-emerging"),
        *("wgbi", "g7-emu/usd-hedged", "esg-select-wgbi-dm", "esg-select-egbi"),
    }


def test_every_action_is_recorded():
    thaw(MONTHS / "ledger.db.xz", "ledger.db")
    states = query("SELECT state FROM events WHERE topic = 'action-recorded'")
    assert {json.loads(state)["fact"]["action"] for (state,) in states} == ACTIONS


def test_the_pack_lists_a_correction_of_every_kind():
    corrections = lines_of_the_pack("corrections.csv")
    assert values(corrections, "kind") == INPUT_KINDS | {"calendar", "rebalance"}
    assert values(corrections, "change") == {"new", "completed", "corrected", "retracted"}


def test_the_pack_lists_every_kind_of_judgement():
    judgements = lines_of_the_pack("judgements.csv")
    assert values(judgements, "kind") >= {
        *("accept-price", "reject-price", "refused-price", "carry-prices", "overrides"),
        *("set-aside", "rulebook", "restatement", "waiver"),
    }
    assert values(judgements, "change") == {"new", "corrected", "retracted"}


def test_reasons_need_quoting_a_formula_guard_and_more_than_ascii():
    reason = row("log", commit="11")["reason"]
    assert reason == '\'=Checked against "golden" copies, line by line\nSecond pass: Zürich'


@pytest.mark.parametrize(
    ("index", "day", "bond", "status"),
    [
        ("eurozone-broad", "2024-12-10", "DEMO-DE-E2", "rejected"),
        ("eurozone-broad", "2024-12-12", "DEMO-ES-E3", "refused-crossed"),
        ("eurozone-broad", "2024-12-17", "DEMO-NL-E3", "refused-spread"),
        ("eurozone-broad", "2024-12-18", "DEMO-FR-E2", "refused-move"),
        ("uk-gilts", "2025-01-21", "DEMO-GB-G1", "carried"),
        ("wgbi/usd", "2025-01-09", "DEMO-US-U1", "local-holiday"),
        ("euro-corporate", "2025-01-13", "DEMO-FR-P2", "redeemed"),
        ("euro-corporate", "2025-02-12", "DEMO-DE-M3", "default"),
    ],
)
def test_a_held_bond_has_each_status_of_price(index, day, bond, status):
    assert row(f"constituents {index} --on {day}", id=bond)["price_status"] == status


@pytest.mark.parametrize(
    ("index", "day", "bond", "column", "paid_per_100"),
    [
        pytest.param("euro-corporate", "2025-01-13", "DEMO-FR-P2", "closing_principal", 101, id="call"),
        pytest.param("euro-corporate", "2025-02-12", "DEMO-DE-M3", "closing_principal", 40, id="default"),
        pytest.param("sterling-corporate", "2025-01-20", "DEMO-GB-W2", "closing_principal", 25, id="principal"),
        pytest.param("sterling-corporate", "2025-01-13", "DEMO-GB-W1", "closing_income", 3, id="coupon"),
    ],
)
def test_each_action_that_pays_paid_its_value_to_an_index(index, day, bond, column, paid_per_100):
    holding = row(f"explain {index} --on {day}", id=bond)
    assert 100 * float(holding[column]) / float(holding["opening_notional"]) == pytest.approx(paid_per_100)


def test_an_accepted_price_is_used_despite_its_large_move():
    holding = row("constituents eurozone-broad --on 2025-01-14", id="DEMO-IT-E5")
    assert holding["price_status"] == "good"
    assert "large-move" in holding["flags"]


def test_a_rump_gilt_leaves():
    assert "DEMO-GB-G5" in values(answers()["constituents uk-gilts --on 2025-01-17"], "id")
    assert "DEMO-GB-G5" not in values(answers()["constituents uk-gilts --on 2025-01-21"], "id")


def test_a_bond_becomes_green():
    assert row("constituents eurozone-broad --on 2024-12-18", id="DEMO-FR-E5")["green"] == "false"
    assert row("constituents eurozone-broad --next", id="DEMO-FR-E5")["green"] == "true"


def test_a_gilt_and_an_eight_month_linker_are_held_ex_dividend():
    assert row("constituents uk-gilts --on 2024-12-31", id="DEMO-GB-G4")["flags"] == "ex-dividend"
    assert row("constituents uk-linkers --on 2025-01-14", id="DEMO-GB-IL8")["flags"] == "ex-dividend"


def test_cash_earns_deposit_interest():
    monday, tuesday = (row("levels", index="core-deposit", date=day) for day in ("2024-12-16", "2024-12-17"))
    assert 1 < float(tuesday["cash"]) / float(monday["cash"]) < 1.0001


def test_an_exchange_rate_is_carried_and_a_forward_derived():
    assert "fx-carried" in row("levels", index="g7-emu/usd", date="2025-01-15")["flags"]
    assert "forward-derived" in row("levels", index="g7-emu/chf-hedged", date="2025-02-03")["flags"]


def test_a_close_is_the_first_sources_last_tick_by_the_snap():
    assert row("constituents uk-gilts --on 2025-02-20", id="DEMO-GB-G3")["price"] == "96.5"


def test_overrides_decide_a_rebalance():
    assert row("rebalance eurozone-broad --on 2024-12-31", id="DEMO-ES-E2")["rule"] == "override-exclude"
    assert row("rebalance euro-corporate --on 2024-12-31", id="DEMO-DE-M1")["rule"] == "override-include"


def test_a_restatement_replaces_a_published_level():
    day = {"index": "uk-linkers-composite", "date": "2025-02-03"}
    first = row("levels --first-published --from 2025-02-03 --to 2025-02-03", **day)
    official = row("levels --published --from 2025-02-03 --to 2025-02-03", **day)
    assert official["total_return"] != first["total_return"]


def test_a_redecided_restatement_replaces_a_decision():
    assert row("rebalance eurozone-broad --on 2025-01-31 --first-published", id="DEMO-DE-E5")["rule"] == "eligible"
    assert row("rebalance eurozone-broad --on 2025-01-31", id="DEMO-DE-E5")["rule"] == "min-amount"


def test_one_difference_is_waived_and_another_is_open():
    assert values(answers()["impact"], "status") == {"waived", "open"}


def test_rulebooks_are_replaced_announced_amended_and_retired():
    history = answers()["history eurozone-broad"]
    assert [each["date"] for each in history if each["kind"] == "rulebook"] == ["2024-11-28", "2024-11-27"]
    assert "announcement" in values(history, "kind")
    assert row("indices", index="uk-gilts")["version"] == "2"
    assert row("status", index="euro-emerging")["calculated_through"] == "2025-02-14"


def test_the_continuation_commits_with_every_writing_command():
    events = thaw_json(MONTHS / "continuation/events.json.xz")
    assert {each["header"]["command"] for each in events if each["topic"] == "committed"} == {
        *("ingest", "correct", "correct --retract", "define", "amend", "retire", "calc"),
        *("publish", "publish --next", "restate", "restate --redecide", "waive"),
    }
    # It makes no commit.
    assert "rebuild --actor operations" in commands_in(MONTHS / "continuation/commands.txt")
