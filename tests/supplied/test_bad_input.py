"""A portfolio that is wrong in itself is refused. One that only lacks something waits for it."""

from pathlib import Path

import pytest

from indexledger import BadInput, MissingInput
from tests.scenarios.three_countries import BASE, BONDS, ledger_of, mix, prices, rows, rulebook
from tests.support import write

from .support import BANDS, committee, held, notionals, said, weights

DAY = "2025-02-12"


@pytest.mark.parametrize(
    "sizes", [(0.3333, 0.3333, 0.3333), (33.3, 33.3, 33.3), ("25%", "75%", 0), (0.1, 0.2, 0.7000000000000001)]
)
def test_weights_may_be_rounded(ledger, sizes):
    assert (
        ledger.ingest(weights(DAY, "all", **dict(zip("ABC", sizes, strict=True))), dry_run=True).summary["new"][0] == 3
    )


@pytest.mark.parametrize(
    "sizes", [(0.5, 0.4, 0), (0.5, 0.3, 0.19), (50, 30, 19.8), (0.3331, 0.3333, 0.3333), (0, 0, 0)]
)
def test_weights_that_do_not_add_up_are_refused(ledger, sizes):
    with pytest.raises(BadInput, match="row 1: the weights of all on 2025-02-12 add up to"):
        ledger.ingest(weights(DAY, "all", **dict(zip("ABC", sizes, strict=True))), dry_run=True)


def test_the_whole_portfolio_is_judged_after_any_change(ledger):
    ledger.ingest(weights(DAY, "all", A=0.5, B=0.5))
    with pytest.raises(BadInput, match=r"add up to 1\.1,"):
        ledger.correct(weights(DAY, "all", A=0.6), reason="typo")
    with pytest.raises(BadInput, match=r"add up to 0\.5,"):
        ledger.correct(rows("date,index,id", f"{DAY},all,A"), retract=True, reason="typo")
    with pytest.raises(BadInput, match="add up to 2,"):
        ledger.ingest(weights(DAY, "all", C=1))
    with pytest.raises(BadInput, match="both notionals and weights"):
        ledger.correct(notionals(DAY, "all", A=1), reason="typo")
    assert len(ledger.log()) == 1
    assert ledger.correct(notionals(DAY, "all", A=1, B=2), reason="in money").summary["corrected"][0] == 2
    assert "also holds A, B, from earlier files" in said(ledger.ingest(notionals(DAY, "all", C=1)))


def test_a_revised_file_does_not_lose_the_rows_that_it_shares_with_a_retracted_one(ledger):
    first, revised = notionals(DAY, "all", A=1, B=1), notionals(DAY, "all", A=1, C=1)
    ledger.ingest(first)
    ledger.correct(first, retract=True, reason="sent too soon")
    with pytest.raises(BadInput, match=r"its rows for A have been corrected or retracted .* use `correct`"):
        ledger.ingest(revised)
    assert ledger.correct(revised, reason="revised").summary.loc[0, ["new", "corrected"]].tolist() == [1, 1]
    assert ledger.ingest(first).commit is None


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["D1,0"], "holds no bond. A date's rows are all"),
        (["D1,5", "D2,five"], "holds no bond whose row is set aside"),
        (["D1,5", "SOON,5"], "holds SOON before issue"),
        (["D1,5", "STALE,5"], f"holds STALE, with no price in the 5 weekdays to {DAY}"),
    ],
)
def test_a_doubtful_portfolio_draws_a_warning(lines, warning):
    terms = rows(
        "id,issuer,country,currency,coupon,issue_date,maturity",
        "SOON,DE,DE,EUR,2,2025-03-20,2035-03-20",
        "STALE,DE,DE,EUR,2,2020-03-20,2035-03-20",
    )
    ledger = ledger_of(prices(), terms, rows("date,id,price", f"{DAY},SOON,99", "2025-02-04,STALE,99"))
    file = rows("date,index,id,notional", *(f"{DAY},all,{line}" for line in lines))
    assert warning in said(ledger.ingest(file, skip_bad_rows=True))


@pytest.mark.parametrize(("cell", "message"), [("", "write 0 for a bond that is not held"), ("-5", "below 0")])
def test_a_blank_or_a_negative_size_is_refused(ledger, cell, message):
    with pytest.raises(BadInput, match=f"row 2, column notional: .*{message}"):
        ledger.ingest(rows("date,index,id,notional,weight", f"{DAY},all,A,5,0.5", f"{DAY},all,B,{cell},0.5"))


def test_a_committees_own_headings_are_read_and_notionals_come_before_weights():
    file = write(Path("committee.csv"), "Rulebook,Date,ISIN,Notional (millions),Weight\ncommittee,2024-12-31,D1,1500,7")
    ledger = ledger_of(prices(), file, rulebooks=[committee()])
    ledger.calc()
    assert held(ledger, "committee", DAY) == {"D1": 1.5}


def test_one_file_may_hold_portfolios_of_notionals_and_of_weights(ledger):
    file = rows("date,index,id,notional,weight", f"{DAY},all,A,5,0.3", f"{DAY},other,A,,1", "2025-02-13,all,A,,100")
    assert ledger.ingest(file).summary["new"][0] == 3


@pytest.mark.parametrize("zero", ["0", "0.0", "0E+00", "-0", ".00"])
def test_a_0_may_stand_in_the_other_column_however_it_is_written(ledger, zero):
    lines = f"{DAY},all,A,5,", f"{DAY},all,B,,{zero}", f"{DAY},other,A,,1", f"{DAY},other,B,{zero},"
    ledger.ingest(rows("date,index,id,notional,weight", *lines))
    sizes = ledger.facts("portfolios")[["notional", "weight"]].fillna(-1)
    assert sizes.to_numpy().tolist() == [[5, -1], [-1, 0], [-1, 1], [0, -1]]


def test_the_output_of_constituents_is_still_prices_unless_it_is_said_to_be_a_portfolio(ledger):
    receipt = ledger.ingest(rows("date,index,id,notional,price", f"{DAY},all,A,5,99"), dry_run=True)
    assert receipt.summary["kind"].tolist() == ["prices"]
    assert "give --kind portfolios" in said(receipt)


@pytest.mark.parametrize(
    ("bond", "flaw"),
    [("XX", "has no terms. Ingest a bonds"), ("UNPRICED", "has no price on or before"), ("OLD", "has matured")],
)
@pytest.mark.parametrize("rules", ["", 'rebalance.frequency = "daily"\nreturns.cash = "ex-dividend"'])
def test_a_bond_that_cannot_be_bought_holds_the_index_back_unless_its_row_is_0(bond, flaw, rules):
    more = BONDS[:2].assign(id=["UNPRICED", "OLD"], country="ES", maturity=["2030-01-15", "2025-01-15"])
    ledger = ledger_of(prices(last=DAY), more, rulebooks=[rulebook("de", "DE", rules=rules), rulebook("fr", "FR")])
    file = write(Path("committee.csv"), f"date,index,id,notional\n{DAY},de,D1,5e9\n{DAY},de,{bond},5e9")
    message = f"holds {bond} (committee.csv, row 3), which {flaw}"
    assert message in said(ledger.ingest(file))
    receipt = ledger.calc()
    assert (list(receipt.held_back), receipt.summary["index"].tolist()) == (["de"], ["fr"])
    assert message in receipt.held_back["de"]
    assert message in ledger.status("de")["held_back"][0]
    assert bond not in said(ledger.correct(notionals(DAY, "de", **{bond: 0}), reason="not ours"))
    assert not ledger.calc().held_back


def test_a_bond_that_enters_needs_a_fresh_price():
    quotes = prices().query("id != 'F1' or date < '2025-02-03'")
    ledger = ledger_of(quotes, notionals(DAY, "de", D1=1, F1=1), rulebooks=[rulebook("de", "DE")])
    with pytest.raises(MissingInput, match=r"F1 .* has no price within 5 business days of 2025-02-12"):
        ledger.calc()


@pytest.mark.parametrize(
    ("index", "stopped", "why"),
    [
        ("germany/0-55", "germany", "If it is for germany/0-5"),
        ("germeny", "germany", "If it is for germany,"),
        ("mix", "mix", "that is a composite"),
    ],
)
def test_an_index_that_is_unknown_holds_back_the_one_that_it_looks_meant_for(index, stopped, why):
    ledger = ledger_of(rulebooks=[rulebook("germany", "DE", rules=BANDS), rulebook("fr", "FR"), mix("fr", "fr")])
    stray = notionals(DAY, index, D1=1)
    assert why in said(ledger.ingest(stray, notionals(DAY, "to-come", D1=1)))
    receipt = ledger.calc()
    assert why in receipt.held_back[stopped]
    assert "fr" not in receipt.held_back
    assert "to-come on 2025-02-12 (DataFrame, row 1), but no such index is defined" in said(receipt)
    ledger.correct(stray, retract=True, reason="typo")
    assert not ledger.calc().held_back


def test_a_rulebook_that_decides_nothing_waits_for_its_first_portfolio():
    ledger = ledger_of(prices(), notionals(DAY, "committee", D1=1), rulebooks=[committee()])
    with pytest.raises(MissingInput, match=f"supplied for committee on or before its base date, {BASE}"):
        ledger.calc()


def test_a_ticker_names_the_index_and_a_weekend_its_friday_but_two_portfolios_for_a_close_must_agree():
    ledger = ledger_of(rulebooks=[rulebook("all", rules='aliases = { TICK = "" }')])
    assert "held from the close of 2025-02-14" in said(ledger.ingest(notionals("2025-02-15", "TICK", D1=1)))
    ledger.calc()
    assert held(ledger, "all", "2025-02-17") == {"D1": 1}
    with pytest.raises(MissingInput, match="Two portfolios differ"):
        ledger.ingest(notionals("2025-02-14", "all", D1=2))
