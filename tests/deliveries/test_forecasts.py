"""`preview.csv`, `changes.csv` and `cashflows.csv`, against figures worked by hand."""

import pytest

from tests.scenarios.three_countries import mix, rows, rulebook
from tests.support import APPROVED, cli

from .support import contents, read, remarks

DAY = "2025-01-29"


def test_a_preview_is_projected_until_it_is_announced(ledger):
    ledger.ingest(rows("date,id,amount", "2025-01-10,F2,25000000000"))
    ledger.deliver("before", "all")
    ledger.publish("all", next=True)
    ledger.deliver("after", "all")
    ledger.calc()
    ledger.publish()
    ledger.deliver("later", "all", on=DAY)
    for folder, status in {"before": "projected", "after": "announced", "later": "announced"}.items():
        changes = read(folder, "changes")[["id", "rebalance_date", "status", "change", "previous_notional", "notional"]]
        assert changes.values.tolist() == [["F2", "2025-01-31", status, "resized", 10e9, 25e9]]
    close = read("after", "close")
    worth = close["market_value"] * [1, 1, 1, 2.5, 1]
    assert read("after", "preview")["weight"].tolist() == pytest.approx((worth / worth.sum()).tolist(), rel=1e-14)


def test_the_preview_of_a_past_day_knows_nothing_that_is_dated_later(ledger):
    ledger.deliver("evening", "all")
    ledger.ingest(
        rows("date,id,action,value", "2025-01-30,D1,default,40", "2025-02-03,F1,call,100"),
        rows("date,rulebook,id,decision,reason", "2025-01-30,all,F2,exclude,Illiquid"),
    )
    ledger.calc(through="2025-01-30")
    ledger.publish("all", next=True)
    ledger.calc()
    ledger.publish()
    assert ledger.constituents("all", "2025-02-03")["id"].tolist() == ["D2", "I1"]
    ledger.deliver("later", "all", on=DAY)
    assert all(contents("later")[name] == contents("evening")[name] for name in ("preview.csv", "changes.csv"))


def test_the_preview_of_a_past_day_has_the_repayments_that_its_close_took_in(ledger):
    """The trades of 29 January settle on the 31st."""
    ledger.ingest(rows("date,id,action,value", "2025-01-31,F1,call,100", "2025-01-31,I1,principal,20"))
    ledger.restate(**APPROVED)
    ledger.define(rulebook("settled", "IT", rules='rebalance.amounts = "settled"'), "2025-01-27")
    ledger.calc(through=DAY)
    ledger.publish()
    ledger.deliver("evening")
    ledger.calc()
    ledger.deliver("later", on=DAY)
    assert read("later", "preview", "all")["id"].tolist() == ["D1", "D2", "F2", "I1"]
    # `all` froze its amounts before the repayment.
    for index, notional in {"all": 10e9, "it": 8e9, "settled": 8e9}.items():
        assert read("later", "preview", index).set_index("id")["notional"]["I1"] == notional
        assert ledger.constituents(index, "2025-02-03").set_index("id")["notional"]["I1"] == notional
    assert all(contents("later")[name] == contents("evening")[name] for name in ("preview.csv", "changes.csv"))


def test_a_composite_is_not_said_to_hold_a_component_after_its_retirement(ledger):
    ledger.define(mix("all", "it"), "2025-01-27")
    ledger.retire("it", "2025-01-30", **APPROVED)
    ledger.calc(through="2025-01-30")
    ledger.publish()
    ledger.deliver("eve", "mix", on=DAY)
    assert [len(read("eve", name)) for name in ("open", "preview", "changes")] == [2, 0, 0]
    assert "cannot be projected" in remarks("eve", "mix")
    assert "it is retired on 2025-01-30" in cli("deliver", "last", "mix", status=3).stderr
    assert read("last", "open").empty


def test_the_payments_of_the_next_month(ledger):
    actions = (
        "2025-02-10,D1,principal,20",
        "2025-02-25,F1,call,101",
        "2025-02-27,F2,coupon,3.25",
        "2025-02-05,I1,coupon,0.5",
    )
    ledger.ingest(rows("date,id,action,value", *actions))
    ledger.deliver("out", "all")
    due = read("out", "cashflows")
    assert due[["date", "id", "kind"]].values.tolist() == [
        ["2025-01-31", "D2", "coupon"],
        ["2025-02-05", "I1", "coupon"],
        ["2025-02-10", "D1", "principal"],
        ["2025-02-14", "D1", "coupon"],
        ["2025-02-25", "F1", "call"],
        ["2025-02-25", "F1", "call-interest"],
        ["2025-02-28", "F2", "coupon"],
    ]
    # Italy pays half-yearly, and its next coupon is a day too late.
    assert due["per_100"].tolist() == pytest.approx([3, 0.5, 20, 2, 101, 2.5 * 276 / 365, 3.25], rel=1e-14)
    assert due["notional"].tolist() == [10e9, 10e9, 10e9, 8e9, 10e9, 10e9, 10e9]
    per_100_held = [3, 0.5, 20, 2 * 0.8, 101, 2.5 * 276 / 365, 3.25]
    assert due["amount"].tolist() == pytest.approx([1e8 * each for each in per_100_held], rel=1e-14)


def test_a_repayment_that_is_already_off_the_notional_is_paid_on_what_was_held_before(ledger):
    ledger.ingest(rows("date,id,action,value", "2025-01-31,D1,principal,20"))
    ledger.restate(**APPROVED)
    ledger.deliver("out", "all")
    due = read("out", "cashflows").query("id == 'D1'")
    assert due[["kind", "notional", "per_100", "amount", "ex_dividend"]].values.tolist() == [
        ["principal", 10e9, 20, 2e9, True],
        ["coupon", 8e9, 2, 1.6e8, False],
    ]


def test_a_redemption_comes_with_its_last_coupon(ledger):
    ledger.correct(rows("id,maturity", "D1,2025-02-14"), reason="mistyped")
    ledger.restate(redecide=True, reason="mistyped", approved_by="oversight")
    ledger.deliver("out", "all")
    due = read("out", "cashflows").query("id == 'D1'")
    assert due[["date", "kind", "amount"]].values.tolist() == [
        ["2025-02-14", "coupon", 2e8],
        ["2025-02-14", "redemption", 1e10],
    ]


def test_a_linkers_coupon_is_blank_until_its_inflation_figure_is_out(published):
    """IL27 pays on 22 March, on the figures of December and January. The second comes out late."""
    published.correct(rows("series,month,value,released", "RPI,2024-01,372.3,2024-02-23"), reason="late")
    published.deliver("before", "uk-linkers", on="2024-02-22")
    published.deliver("after", "uk-linkers", on="2024-03-14")
    before, after = (read(each, "cashflows").set_index("id").loc["IL27"] for each in ("before", "after"))
    assert before["status"] == "not-yet-fixed"
    assert before[["per_100", "amount"]].isna().all()
    index_ratio = round(round(371.3 + 21 / 31, 5) / 194.06667, 5)
    assert after[["per_100", "status", "ex_dividend"]].tolist() == [round(0.625 * index_ratio, 6), "fixed", True]


def test_a_coupon_that_has_gone_ex_dividend_is_not_due_to_an_index_that_buys_the_bond_tonight(ledger):
    """Both pay on 3 February, and the trades of 31 January settle a day later."""
    terms = rows(
        "id,issuer,country,currency,coupon,issue_date,maturity",
        "D3,DE,DE,EUR,1,2020-02-03,2030-02-03",
        "D4,DE,DE,EUR,1,2020-02-03,2031-02-03",
    )
    ledger.ingest(
        terms,
        rows("date,id,amount", "2020-02-03,D3,1000000000", "2020-02-03,D4,1000000000"),
        rows("date,id,price", "2025-01-24,D3,99", "2025-01-31,D3,99", "2025-01-31,D4,99"),
    )
    ledger.define(rulebook("de", "DE"), "2025-01-24")
    ledger.calc("de", through="2025-01-31", carry_prices=True, reason="seldom quoted")
    ledger.publish("de")
    ledger.deliver("out", "de")
    assert read("out", "changes")[["id", "change"]].values.tolist() == [["D4", "added"]]
    assert read("out", "cashflows")[["id", "ex_dividend"]].values.tolist() == [["D3", True], ["D1", False]]


def test_a_rebalance_that_cannot_be_projected_is_said_to_be_and_only_the_operator_reads_why(ledger):
    terms = rows("id,issuer,country,currency,coupon,issue_date,maturity", "D3,DE,DE,EUR,1,2025-01-27,2030-02-03")
    ledger.ingest(terms, rows("date,id,price", "2025-01-27,D3,99"))
    receipt = ledger.deliver("out")
    assert set(read("out", "preview")["index"]) == {"it"}
    assert "cannot be projected" in remarks("out", "all")
    assert "D3" not in remarks("out", "all")
    assert any("D3" in note and "has no amount" in note for note in receipt.notes)
