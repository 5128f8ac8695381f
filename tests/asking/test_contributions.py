"""`explain` over a span, against figures that are worked by hand."""

from pathlib import Path

import pandas as pd
import pytest
from ironcalc import load_from_xlsx

from indexledger import Ledger, LedgerError
from tests.scenarios.test_composite_weighting import FRIDAY, HOLIDAY, JULY, LATER, TUESDAY, summer
from tests.scenarios.three_countries import BASE, ledger_of, mix, prices, publishing, rows, rulebook, series
from tests.supplied.support import committee, notionals
from tests.support import APPROVED, cli, cli_rows, flat_prices, level, sql

from .support import PARTS, shared_out

SAME_DAY = 'settlement.rule = "lag"\nsettlement.days = 0\n'
ZEROS = rows(
    "id,issuer,country,currency,coupon,issue_date,maturity",
    "A,Bund,DE,EUR,0,2020-01-15,2030-02-15",
    "B,Tresor,FR,EUR,0,2020-01-15,2040-01-15",
    "U,Treasury,US,USD,0,2020-01-15,2040-01-15",
)


def of_zeros(rules, *inputs):
    ledger = Ledger(actor="operations")
    ledger.ingest(ZEROS, *inputs)
    ledger.define(committee("own", SAME_DAY + rules), "2025-01-31")
    ledger.calc()
    return ledger


def test_a_bond_contributes_the_points_that_it_earned_across_a_rebalance():
    """A gains 10 of the first 200. Then the 210 is all put into B, which gains a tenth: 21 more."""
    ledger = of_zeros(
        "",
        flat_prices("2025-01-31", "2025-02-04", {"A": 100}),
        flat_prices("2025-02-05", "2025-02-14", {"A": 110}),
        flat_prices("2025-01-31", "2025-02-11", {"B": 100}),
        flat_prices("2025-02-12", "2025-02-14", {"B": 110}),
        notionals("2025-01-31", "own", A=1, B=1),
        notionals("2025-02-07", "own", B=7),
        rows(
            "id,date,issuer,country,currency,coupon,issue_date,maturity",
            "B,2025-02-10,AFT,FR,EUR,0,2020-01-15,2040-01-15",
        ),
    )
    for by, expected in {
        "id": {"A": 500, "B": 1050},
        "country": {"DE": 500, "FR": 1050},
        "issuer": {"AFT": 1050, "Bund": 500, "Tresor": 0},
        "band": {"5-7": 500, "10-15": 1050},
    }.items():
        found = shared_out(ledger, "own", "2025-01-31", "2025-02-14", by)["price_bp"]
        assert found.index.tolist() == list(expected)
        assert found.to_dict() == pytest.approx(expected)


def test_entry_and_exit_costs_are_within_the_price():
    """At a mid of 100, A leaves at 99 with half of the index. B comes in at 102, beside nothing else."""
    sides = 'prices.side = "mid"\nprices.entry_side = "ask"\nprices.exit_side = "bid"'
    quotes = flat_prices("2025-01-31", "2025-02-14", {"A": (99, 101), "B": (98, 102)})
    ledger = of_zeros(sides, quotes, notionals("2025-01-31", "own", A=1), notionals("2025-02-07", "own", B=1))
    found = shared_out(ledger, "own", "2025-01-31", "2025-02-14")
    entry = 0.99 * 1e4 * (100 / 102 - 1)
    assert found["of_which_exit_bp"].to_dict() == pytest.approx({"A": -100, "B": 0})
    assert found["of_which_entry_bp"].to_dict() == pytest.approx({"A": 0, "B": entry})
    assert found["price_bp"].to_dict() == pytest.approx({"A": -100, "B": entry})


def test_the_hedge_is_within_the_currency():
    """The dollar falls by a fifth, and was sold forward for a hundredth less than the spot."""
    rates = rows("date,base,quote,spot,forward_1m", "2025-01-31,USD,EUR,1,0.99", "2025-02-28,USD,EUR,0.8,0.8")
    rules = 'returns.currencies = ["EUR"]\nreturns.hedged = true\nreturns.cash = "hold"'
    quotes = flat_prices("2025-01-31", "2025-02-28", {"U": 100})
    ledger = of_zeros(rules, quotes, rates, notionals("2025-01-31", "own", U=1))
    found = shared_out(ledger, "own/eur-hedged", "2025-01-31", "2025-02-28").loc["U"]
    assert found[["currency_bp", "of_which_hedge_bp", "price_bp"]].tolist() == pytest.approx([-100, 1900, 0])


def assert_is_its_days_linked(ledger, start, end, **flags):
    levels = ledger.levels("all", start=start, end=end, **flags)
    linked = pd.Series(dtype=float)
    for day in levels["date"][1:]:
        found = ledger.explain("all", day, **flags)
        link = found.previous_level / levels["total_return"][0]
        linked = linked.add(found.bonds.set_index("id")["contribution"] * 1e4 * link, fill_value=0)
    span = shared_out(ledger, "all", start, end, **flags)
    assert span["total_bp"].to_dict() == pytest.approx(linked.to_dict(), abs=1e-10)
    days = ledger.explain("all", start=start, end=end, **flags).days
    assert days["level"].tolist() == levels["total_return"].tolist()[1:]
    return span


def test_a_span_is_its_days_linked_by_the_level():
    span = assert_is_its_days_linked(publishing(rulebook("all")), "2025-01-28", "2025-02-04")
    assert span.loc["D2", "coupon_bp"] > 50


def test_a_slice_that_held_nothing_earns_what_its_parent_did():
    """I1 is its only bond, and is left out for February."""
    rules = 'rebalance.when_empty = "follow-parent"\nslices = [{name = "it", countries = ["IT"]}]'
    out = rows("date,rulebook,id,decision,reason,until", "2025-01-20,all,I1,exclude,Illiquid,2025-02-20")
    ledger = ledger_of(prices(), out, rulebooks=[rulebook("all", rules=rules)])
    ledger.calc()
    found = shared_out(ledger, "all/it", BASE, "2025-03-14")
    parent = shared_out(ledger, "all", "2025-01-31", "2025-02-28")[PARTS].sum()
    link = level(ledger, "all/it", "2025-01-31") / 100
    assert found.index.tolist() == ["I1", "(parent)"]
    assert found.loc["(parent)", PARTS].tolist() == pytest.approx((parent * link).tolist())
    assert "no calculated level for 2025-02-14" in cli("explain", "all/it", "--to", "2025-02-14", status=2).stderr


def test_a_composite_is_looked_through_but_for_an_outside_series():
    composites = mix("de", "it", name="inner"), mix("inner", "CASH")
    ledger = summer(*composites, outside=[series("CASH", JULY, LATER)])
    ledger.calc()
    assert shared_out(ledger, "mix", JULY, LATER).index.tolist() == ["CASH", "inner"]
    found = shared_out(ledger, "mix", JULY, HOLIDAY, "country")
    own = shared_out(ledger, "it", JULY, HOLIDAY, "country")
    assert found.index.tolist() == ["CASH", "DE", "IT"]
    assert found.loc["IT", PARTS].tolist() == pytest.approx((own.loc["IT", PARTS] / 4).tolist())


def test_a_composite_that_is_weighted_as_of_an_earlier_close_gives_back_what_it_earned_since():
    ledger = summer(mix("de", "it"))
    ledger.amend(mix("de", "fr"), effective=TUESDAY, **APPROVED)
    ledger.calc()
    until_friday = shared_out(ledger, "mix", JULY, FRIDAY)["total_bp"]
    assert shared_out(ledger, "mix", JULY, LATER).loc["it", "total_bp"] == pytest.approx(until_friday["it"])
    assert set(shared_out(ledger, "mix", HOLIDAY, TUESDAY, "country").index) == {"DE", "FR", "IT"}


def test_a_published_span_is_made_of_the_published_days_with_their_catch_ups():
    ledger = ledger_of(rulebooks=[rulebook("all")])
    ledger.calc()
    ledger.publish(through="2025-02-12")
    ledger.correct(rows("date,id,price", "2025-02-10,F1,97", "2025-02-12,D1,95"), reason="resent")
    ledger.waive(**APPROVED)
    ledger.publish()
    ledger.correct(rows("date,id,price", "2025-02-17,I1,103"), reason="resent")
    ledger.restate(start="2025-02-17", **APPROVED)
    assert not shared_out(ledger, "all", BASE, "2025-02-12", published=True)["other_bp"].any()
    for flags in ({"published": True}, {"first_published": True}):
        span = assert_is_its_days_linked(ledger, "2025-02-07", "2025-02-19", **flags)
        assert abs(span.loc["(catch-up)", "other_bp"]) > 50

    found = ledger.explain("all", start="2025-02-12", end="2025-03-14", by="country", published=True)
    Path("span.xlsx").write_bytes(found.to_xlsx())
    workbook = load_from_xlsx("span.xlsx", "en", "UTC")
    workbook.evaluate()
    cells = [[workbook.get_formatted_cell_value(0, row, column) for column in (1, 2)] for row in range(5, 19)]
    figures = {label.strip(): float(text.replace(",", "")) for label, text in cells}
    assert figures["Return, bp"] == figures["Contributions, bp"] == pytest.approx(found.total_bp, abs=1e-8)
    assert figures["Linked days, bp"] == pytest.approx(found.total_bp, abs=1e-8)


def test_a_published_level_that_the_events_do_not_give_has_a_line_of_its_own():
    ledger = publishing(rulebook("all"))
    sql("UPDATE publications SET total_return = total_return + 0.01 WHERE date = '2025-02-12'")
    found = shared_out(ledger, "all", BASE, "2025-02-12", published=True)
    assert found.loc["(not replayed)", "other_bp"] == pytest.approx(1)


def test_a_stored_level_that_the_holdings_do_not_give_is_refused_and_not_shared_out():
    publishing(rulebook("all"))
    sql("UPDATE levels SET total_return = total_return * (1 + 1e-10) WHERE date = '2025-02-12'")
    assert "on 2025-02-12 is not what its holdings give" in cli("explain", "all", "--from", BASE, status=2).stderr


def test_the_command_reads_as_a_table_and_refuses_a_span_that_it_cannot_cover():
    ledger = publishing(rulebook("all"))
    printed = cli("explain", "all", "--from", "2025-02-01", "--to", "2025-02-28", "--by", "country").stdout
    total = f"{1e4 * (level(ledger, 'all', '2025-02-28') / level(ledger, 'all', '2025-01-31') - 1):.4f}"
    assert printed.startswith("all from 2025-01-31 to 2025-02-28")
    assert printed.splitlines()[-1].split()[::5] == ["Total", total]
    assert {row["from"] for row in cli_rows("explain", "all", "--on", "2025-02-03", "--by", "band")} == {"2025-01-31"}
    for options, refusal in {
        ("--from", "2024-12-02"): "such as --from 2024-12-31",
        ("--to", "2025-03-31"): "such as --to 2025-03-14",
        ("--from", "2025-04-01"): "no calculated level in that span",
        ("--from", BASE, "--on", "2025-02-03"): "not both",
    }.items():
        assert refusal in cli("explain", "all", *options, status=2).stderr
    with pytest.raises(LedgerError, match="id, country, issuer or band"):
        ledger.explain("all", by="sector")
