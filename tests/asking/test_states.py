"""`bond` and `portfolio`."""

import dataclasses
import datetime as dt
import json
import pickle

import pytest

from indexledger import BondTerms, Ledger, LedgerError
from indexledger.domain.facts.facts import Terms
from tests.scenarios.three_countries import BASE, ledger_of, mix, prices, publishing, rows, rulebook
from tests.supplied.support import BANDS
from tests.support import APPROVED, cli, cli_rows, level

HEADER = "id,date,name,issuer,country,currency,coupon,issue_date,maturity"


def test_the_terms_have_every_column_of_a_bonds_file():
    assert [each.name for each in dataclasses.fields(BondTerms)] == list(Terms.model_fields)


def test_a_bond_is_what_held_on_the_day_as_known_at_the_commit(ledger):
    ledger.ingest(
        rows(
            HEADER, "X,,Old,Acme,DE,EUR,4,2020-03-10,2030-03-10", "X,2025-02-01,New,Acme,DE,EUR,5,2020-03-10,2030-03-10"
        ),
        rows("date,id,amount,held", "2020-03-10,X,1000,", "2025-01-10,X,,200"),
        rows("date,id,action,value,reason", "2025-01-20,X,principal,25,", "2025-02-04,X,reject-price,,Wrong bond"),
        rows(
            "date,agency,rating,issuer,id",
            "2020-01-01,sp,AA,Acme,",
            "2025-01-15,moodys,Baa1,,X",
            "2025-02-03,moodys,NR,,X",
        ),
        rows(
            "date,id,source,bid,ask",
            "2024-06-03,X,b,98,99",
            "2025-02-03,X,b,90,91",
            "2025-02-03,X,a,100,101",
            "2025-02-04,X,a,50,51",
        ),
    )
    ledger.correct(rows("date,id,amount", "2020-03-10,X,2000"), reason="misread")

    def seen(day, **at):
        bond = ledger.bond("X", day, **at)
        return bond.terms.name, bond.amount, bond.held, bond.ratings, bond.price, str(bond.price_date), bond.status

    assert seen("2019-01-01") == ("Old", None, None, {}, None, "None", "not-issued")
    assert seen("2025-01-09", known_at=1) == ("Old", 1000, None, {"sp": "AA"}, 98.5, "2024-06-03", "live")
    assert seen("2025-01-20") == ("Old", 1500, 150, {"moodys": "Baa1"}, 98.5, "2024-06-03", "live")
    assert seen(None) == ("New", 1500, 150, {"sp": "AA"}, 100.5, "2025-02-03", "live")
    assert ledger.bond("X").date == dt.date(2025, 2, 4)


@pytest.mark.parametrize(
    ("coupon", "action", "day", "status", "next_coupon"),
    [
        (4, "", "2020-01-01", "not-issued", "2021-03-10"),
        (4, "", "2025-03-09", "live", "2025-03-10"),
        (4, "", "2025-03-10", "live", "2026-03-10"),
        (4, "", "2030-03-09", "live", "2030-03-10"),
        (4, "", "2030-03-10", "matured", None),
        (0, "", "2025-03-09", "live", None),
        (4, "rump", "2025-06-02", "rump", "2026-03-10"),
        (4, "principal", "2025-06-02", "matured", None),
        (4, "call", "2025-06-01", "live", None),
        (4, "call", "2031-01-01", "called", None),
        (4, "default", "2025-06-01", "live", "2026-03-10"),
        (4, "default", "2025-06-02", "default", None),
    ],
)
def test_status_and_next_coupon(ledger, coupon, action, day, status, next_coupon):
    actions = [rows("date,id,action,value", f"2025-06-02,X,{action},100")] if action else []
    ledger.ingest(rows(HEADER, f"X,,,DE,DE,EUR,{coupon},2020-03-10,2030-03-10"), *actions)
    bond = ledger.bond("X", day)
    assert (bond.status, bond.next_coupon and str(bond.next_coupon)) == (status, next_coupon)


def test_a_bond_is_in_the_indices_whose_constituents_have_it():
    rulebooks = rulebook("all", rules=BANDS), rulebook("de", "DE"), rulebook("old", "DE")
    ledger = ledger_of(prices(), rows("date,id,action", "2025-02-12,D1,call"), rulebooks=rulebooks)
    ledger.calc("all", "old")
    ledger.calc("de", through="2025-01-15")
    ledger.retire("old", "2025-01-20", reason="ended")
    assert ledger.bond("D1", "2024-12-30").indices == ()
    assert ledger.bond("D1", "2025-01-11").indices == ("all", "all/0-5", "de", "old")
    assert ledger.bond("D1", "2025-01-11").notes == ()
    assert ledger.bond("D1", "2025-02-10").indices == ("all", "all/0-5", "de")
    assert "D1" not in ledger.constituents("all", "2025-02-11")["id"].tolist()
    called = ledger.bond("D1", "2025-02-11")
    assert called.indices == ("de",)
    assert "For de, which `calc` has not taken that far" in called.notes[0]
    with pytest.raises(LedgerError, match=r"no terms for a bond d1\. Did you mean D1"):
        ledger.bond("d1")


def test_a_portfolio_has_the_rules_the_rebalance_and_the_publication_of_its_day():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE"), rulebook("fr", "FR"), mix("de", "fr")])
    ledger.amend(rulebook("de", "DE", "IT"), effective="2025-02-01", **APPROVED)
    ledger.calc()
    published = ledger.publish(through="2025-02-12").commit
    official = level(ledger, "de", "2025-02-12")
    ledger.correct(rows("date,id,price", "2025-02-12,D1,95"), reason="resent")

    def seen(day, index="de", **at):
        state = ledger.portfolio(index, day, **at)
        return str(state.date), state.rulebook_version, str(state.last_rebalance), state.published

    assert seen("2025-01-30") == ("2025-01-30", 1, BASE, True)
    assert seen("2025-02-02", known_at=published - 1) == ("2025-01-31", 1, "2025-01-31", False)
    assert seen(None) == ("2025-03-14", 2, "2025-02-28", False)
    assert seen("2025-02-12", "mix") == ("2025-02-12", 1, "2025-01-31", True)
    state = ledger.portfolio("de", "2025-02-12")
    assert state.rules["eligibility"]["countries"] == ("DE", "IT")
    assert state.official_total_return == official != state.total_return
    assert f"yes, as {official!r}" in str(state)
    assert "so not for 2025-03-17" in cli("portfolio", "de", "--on", "2025-03-17", status=2).stderr


def test_an_inherited_day_has_a_level_and_no_holdings():
    ledger = ledger_of()
    ledger.define(rulebook("all"), BASE, history=rows("date,level", "2024-12-30,240", f"{BASE},250"))
    assert ledger.portfolio("all").total_return == 250
    ledger.calc()
    state = ledger.portfolio("all", "2024-12-30")
    assert (state.total_return, state.inherited, state.published, state.last_rebalance) == (240, True, True, None)
    assert state.constituents.empty
    assert len(ledger.portfolio("all", BASE).constituents) == 5


def test_states_are_frozen_values_that_print_users_text_as_text():
    ledger = publishing(rulebook("all"))
    ledger.ingest(
        rows(
            "id,name,issuer,country,currency,coupon,issue_date,maturity",
            "D1,<b>Bund</b>,DE,DE,EUR,2,2000-02-14,2027-02-14",
        )
    )
    bond, portfolio = Ledger().bond("D1"), Ledger().portfolio("all")
    for state in (bond, bond.terms, portfolio):
        with pytest.raises(dataclasses.FrozenInstanceError):
            state.date = None
    for mapping in (bond.ratings, portfolio.rules["prices"]):
        with pytest.raises(TypeError):
            mapping["side"] = "ask"
    assert {pickle.loads(pickle.dumps(bond))} == {bond}
    assert "&lt;b&gt;Bund" in bond._repr_html_()
    assert "<td" in portfolio._repr_html_()
    assert cli("bond", "D1").stdout == f"{bond}\n"
    assert json.loads(cli("portfolio", "all", "--format", "json").stdout) == [portfolio.to_dict()]
    (row,) = cli_rows("bond", "D1")
    assert (json.loads(row["terms"])["coupon"], json.loads(row["indices"])) == (2, ["all"])
    for ending in ("parquet", "xlsx"):
        cli("portfolio", "all", "--output", f"state.{ending}")
