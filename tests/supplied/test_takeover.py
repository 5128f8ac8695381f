"""`define --history`: ledger B takes a live index over from ledger A."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from fastapi.testclient import TestClient

from indexledger import BadInput, Ledger, LedgerError, MissingInput
from indexledger.demo.market import BASE_DATE, write_market
from indexledger.web.app import create_app
from tests.scenarios.three_countries import ledger_of, mix, prices, rows, rulebook
from tests.support import APPROVED, assert_same_bits, cli, level, write

from .handover import assert_follows, handed_over
from .support import BANDS, held, notionals, said

LATER_MONTH_ENDS = ("2025-01-31", "2025-02-28", "2025-03-31")
DAY = "2025-02-12"
HISTORY = rows(
    "date,index,total_return,price_return",
    "2019-05-02,all,210.5,101",
    "2025-02-11,all,249,119",
    f"{DAY},all,250,120",
    f"{DAY},all/5+,300,130",
    "2025-02-13,all,251,121",
)


@pytest.fixture(scope="module")
def demo_inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takeover")
    Ledger(folder / "inputs.db").ingest(*write_market(folder).inputs)
    return folder / "inputs.db"


@pytest.mark.parametrize(
    ("rulebooks", "day", "later"),
    [
        (["uk-linkers", "uk-linkers-composite"], "2024-12-11", ()),
        (["eurozone-broad-mid"], "2024-12-11", ()),
        (["eurozone-broad"], "2024-12-31", ()),
        (["sterling-corporate"], "2024-12-11", ()),
        (["g7-emu"], "2024-12-31", ()),
        (["esg-select-egbi"], "2024-12-31", LATER_MONTH_ENDS),
    ],
    ids=lambda each: each[-1] if isinstance(each, list) else None,
)
def test_each_family_goes_on_as_it_would_have(demo_inputs, rulebooks, day, later):
    a, b = (Ledger(shutil.copy(demo_inputs, name), actor="operations") for name in ("a.db", "b.db"))
    for name in rulebooks:
        a.define(name, BASE_DATE)
    a.calc()
    b.ingest(
        *handed_over(a, rulebooks[0], day), *(a.rebalance(rulebooks[0], each) for each in later), kind="portfolios"
    )
    for name in rulebooks:
        b.define(name, day, history=a.levels(f"{name}/*"))
    b.calc([f"{name}/*" for name in rulebooks])
    assert_follows(b, a, [f"{name}/*" for name in rulebooks], day)


@pytest.fixture(scope="module")
def gilts_with_a_newcomer(tmp_path_factory):
    """They are ex-dividend from 26 February to 7 March 2025, and NEW comes in at the month-end between."""
    folder = tmp_path_factory.mktemp("gilts")
    bonds = rows(
        "id,issuer,country,currency,coupon,issue_date,maturity",
        "D1,GB,GB,GBP,8,2015-03-07,2030-03-07",
        "D2,GB,GB,GBP,6,2015-03-07,2040-03-07",
    )
    amounts = rows("date,id,amount", "2015-03-07,D1,5e9", "2025-02-10,D2,5e9")
    quotes = prices().query("id in ('D1', 'D2')").rename(columns={"price": "bid"})
    Ledger(folder / "inputs.db").ingest(bonds, amounts, quotes.assign(ask=(quotes["bid"].astype(float) + 0.5).round(3)))
    rules = 'name = "gb"\ncalendar = "GB"\ncurrency = "GBP"\nprices = { side = "bid", entry_side = "ask" }'
    a = Ledger(shutil.copy(folder / "inputs.db", folder / "a.db"))
    a.define(write(folder / "gb.toml", rules), "2025-01-31")
    a.calc()
    return folder, a


@pytest.mark.parametrize(
    ("day", "portfolios", "follows"),
    [
        ("2025-02-27", lambda a: [a.constituents("gb", "2025-02-27")], True),
        ("2025-02-27", lambda a: [a.rebalance("gb", "2025-01-31")], True),
        ("2025-02-28", lambda a: handed_over(a, "gb", "2025-02-28"), True),
        ("2025-02-28", lambda a: [a.rebalance("gb", "2025-02-28")], False),
        ("2025-03-03", lambda a: [a.rebalance("gb", each) for each in ("2025-01-31", "2025-02-28")], True),
    ],
    ids=["that day's", "the last rebalance's", "with the outgoing", "without the outgoing", "the last two"],
)
def test_entrants_pay_the_offer_and_receivables_are_kept(gilts_with_a_newcomer, day, portfolios, follows):
    folder, a = gilts_with_a_newcomer
    b = Ledger(shutil.copy(folder / "inputs.db", "b.db"), actor="operations")
    b.define(folder / "gb.toml", day, history=a.levels())
    b.ingest(*portfolios(a), kind="portfolios")
    b.calc()
    if follows:
        assert_follows(b, a, ["gb"], day)
    else:
        assert level(b, "gb", "2025-03-03") / level(a, "gb", "2025-03-03") - 1 > 0.002
        assert (
            level(b, "gb", "2025-03-03", "coupon_receivable") == 0 < level(a, "gb", "2025-03-03", "coupon_receivable")
        )


def test_a_takeover_is_no_rebalance_and_so_reinvests_no_receivable(gilts_with_a_newcomer):
    folder, _ = gilts_with_a_newcomer
    a, b = (Ledger(shutil.copy(folder / "inputs.db", name)) for name in ("a.db", "b.db"))
    rules = write(Path("gb.toml"), (folder / "gb.toml").read_text() + "\nreturns.keeps_receivable = false")
    a.define(rules, "2025-01-31")
    a.calc()
    b.ingest(a.constituents("gb", "2025-02-27"), kind="portfolios")
    b.define(rules, "2025-02-27", history=a.levels())
    b.calc()
    assert level(b, "gb", "2025-02-28", "coupon_receivable") == 5e9 * 0.04
    assert_follows(b, a, ["gb"], "2025-02-27")


def taken_over(history=HISTORY, rules=BANDS, **options):
    ledger = ledger_of(prices(), notionals(DAY, "all", D1=1, D2=2))
    return ledger, ledger.define(rulebook("all", rules=rules), DAY, history=history, **options)


def test_the_old_levels_are_the_official_past_and_are_never_claimed_as_replayed():
    ledger, receipt = taken_over()
    assert "4 inherited levels, from 2019-05-02 to 2025-02-12" in said(receipt)
    assert "1 of the file's levels are after the base date" in said(receipt)
    assert "these start from their base level: all/0-5." in said(receipt)
    official = ledger.levels("all", published=True)
    assert official[["total_return", "price_return"]].values.tolist() == [[210.5, 101], [249, 119], [250, 120]]
    assert official["inherited"].all()
    assert "are inherited" in ledger.report("all")

    ledger.calc()
    ledger.publish()
    plain = ledger_of(prices(), notionals(DAY, "all", D1=1, D2=2), path="plain.db")
    plain.define(rulebook("all", rules=BANDS), DAY)
    plain.calc()
    for index, total_return, price_return in (("all", 250, 120), ("all/5+", 300, 130), ("all/0-5", 100, 100)):
        ours, fresh = (each.levels(index, start=DAY, published=each is ledger) for each in (ledger, plain))
        assert ours["total_return"].tolist() == pytest.approx(list(fresh["total_return"] * total_return / 100))
        assert ours["price_return"].tolist() == pytest.approx(list(fresh["price_return"] * price_return / 100))
        assert ours["inherited"].sum() == (index != "all/0-5")
    for question in (ledger.explain, ledger.constituents):
        with pytest.raises(LedgerError, match="are inherited, so the ledger has no holdings or working"):
            question("all", "2025-02-11")
    cited = ledger.explain("all", "2025-02-13", published=True).inputs.query("kind == 'levels'")
    assert cited[["use", "row"]].values.tolist() == [["previous level, inherited", 3]]
    checked = ledger.verify()
    counts = dict(zip(checked.details["check"], checked.details["count"], strict=True))
    assert (checked.findings, counts["inherited levels"], counts["publications"]) == ([], 4, 3 * 22 + 1)
    assert "Inherited levels are not replayed" in checked.notes[0]


def test_each_store_rebuilds_a_takeover_and_its_explorer_shows_it(location):
    ledger = ledger_of(prices(), notionals(DAY, "all", D1=1), notionals("2025-02-20", "all", D2=1), path=location)
    ledger.define(rulebook("all", rules=BANDS), DAY, history=HISTORY)
    ledger.calc()
    ledger.publish()
    ledger.correct(notionals("2025-02-20", "all", D2=1), retract=True, reason="never agreed")
    ledger.restate(redecide=True, **APPROVED)
    official = ledger.levels(published=True)
    ledger.rebuild()
    assert_same_bits(ledger.levels(published=True), official)
    assert ledger.verify().findings == []
    with TestClient(create_app(ledger), base_url="http://127.0.0.1:8000") as client:
        for page in ("index", "explain"):
            assert "inherited" in client.get(f"/{page}?index=all&on=2025-02-11").text
        assert "The portfolio is supplied" in client.get("/rebalance?index=all&on=2025-02-20&known_at=4").text


def test_with_one_level_a_day_the_price_return_starts_from_the_base_level():
    ledger_of()
    write(Path("old.csv"), f"Date,Series,Level\n2025-02-11,OLD-TICKER,249\n{DAY},OLD-TICKER,250")
    cli("define", rulebook("all"), "--base-date", DAY, "--history", "old.csv", "--base-level", "80")
    ledger = Ledger(actor="operations")
    assert ledger.levels()[["total_return", "price_return"]].fillna(0).values.tolist() == [[249, 0], [250, 80]]
    # It is corrected under the index's name, or under the file's.
    ledger.correct(rows("date,index,total_return,price_return", "2025-02-11,all,248,79"), reason="typo")
    ledger.correct(rows("date,series,level", f"{DAY},OLD-TICKER,251"), reason="typo")
    assert ledger.levels()[["total_return", "price_return"]].values.tolist() == [[248, 79], [251, 80]]
    ledger.restate(**APPROVED)
    assert ledger.verify().findings == []


def test_a_wrong_inherited_level_is_corrected_and_restated():
    ledger, _ = taken_over()
    ledger.calc()
    ledger.publish(through="2025-02-14")
    early = ledger.correct(rows("date,series,level", "2025-02-11,all,248"), reason="typo")
    assert early.impact[["before", "after"]].values.tolist() == [[249, 248]]
    last = ledger.correct(rows("date,series,level", f"{DAY},all,255"), reason="typo")
    differing = ledger.impact()
    assert differing["difference_bp"][1:].tolist() == pytest.approx([200] * 3)
    assert differing["causes"].str.extract(r"commit (\d+)")[0].astype(int).tolist() == [
        early.commit,
        *[last.commit] * 3,
    ]
    assert "differ from the best knowledge" in ledger.publish().held_back["all"]
    ledger.restate(**APPROVED)
    assert [level(ledger, "all", DAY, **{series: True}) for series in ("published", "first_published")] == [255, 250]
    with pytest.raises(MissingInput, match="no level for the base close, 2025-02-12"):
        ledger.correct(rows("date,series", f"{DAY},all"), kind="levels", retract=True, reason="gone")
    levels = ledger.levels()
    ledger.export("pack.zip")
    restored = Ledger("restored.db")
    assert ledger.verify().findings == restored.restore("pack.zip").findings == []
    assert_same_bits(restored.levels(), levels)


def test_nothing_stands_and_a_takeover_can_be_done_again_until_the_ledger_itself_publishes():
    ledger, _ = taken_over()
    ledger.calc()
    ledger.correct(notionals(DAY, "all", D2=7), reason="typo")
    assert held(ledger, "all", "2025-02-13") == {"D1": 1, "D2": 7}
    rules = rulebook("all", rules=BANDS)
    assert ledger.define(rules, DAY, history=HISTORY).commit is None
    with pytest.raises(BadInput, match="level is already recorded as 249"):
        ledger.define(rules, DAY, history=HISTORY.replace("249", "1"), replace=True)
    ledger.define(rules, "2025-02-11", history=HISTORY, replace=True)
    assert ledger.levels(published=True)["total_return"].tolist() == [210.5, 249]
    ledger.define(rules, DAY, replace=True)
    assert ledger.levels().empty
    assert ledger.levels(published=True).empty
    ledger.calc()
    ledger.publish()
    with pytest.raises(LedgerError, match="has been published"):
        ledger.define(rules, DAY, history=HISTORY, replace=True)
    assert ledger.verify().findings == []


@pytest.mark.parametrize(
    ("history", "rules", "message"),
    [
        (HISTORY, 'returns.cash = "hold"', "holds its cash .* only at a month-end .* such as 2025-01-31"),
        (HISTORY[:2], "", "no level for the base close, 2025-02-12, to go on from. Its last .* 2025-02-11"),
        (HISTORY[4:], "", "starts on 2025-02-13, after the base date"),
        (HISTORY.replace("all", "uk-gilts"), "", "no series of the file .* is an index of all"),
        (HISTORY.assign(price_return="-0.1"), "", "price_return: must be above 0"),
        (HISTORY.replace("120", ""), "", "price_return on earlier days, but none for the base close"),
        (HISTORY.assign(index=""), "", "row 1, column index: is blank"),
    ],
)
def test_what_cannot_be_taken_over_is_refused(history, rules, message):
    with pytest.raises(LedgerError, match=message):
        taken_over(history, rules)
    assert len(Ledger().log()) == 1


def test_two_indices_never_share_a_past():
    ledger, _ = taken_over(rows("date,series,level", f"{DAY},Close,250"))
    with pytest.raises(LedgerError, match=r"Close is already the past of all\. Name this file's series de"):
        ledger.define(rulebook("de"), "2025-02-13", history=rows("date,series,level", "2025-02-13,close,500"))


def test_a_level_that_a_mended_file_leaves_out_is_pointed_out():
    ledger, _ = taken_over()
    receipt = ledger.define(rulebook("all", rules=BANDS), DAY, history=HISTORY[1:], replace=True)
    assert "This file lacks 1 of the inherited levels" in said(receipt)


@pytest.mark.parametrize(("day", "is_held"), [("2025-01-31", True), ("2025-01-30", False)])
def test_a_portfolio_that_the_rules_have_since_replaced_does_not_count_as_the_first(day, is_held):
    ledger = ledger_of(prices(), notionals(day, "all", D1=1))
    receipt = ledger.define(rulebook("all", rules=BANDS), DAY, history=HISTORY)
    ledger.calc()
    assert (list(held(ledger, "all", "2025-02-13")) == ["D1"]) == is_held
    assert ("No portfolio is supplied yet" in said(receipt)) != is_held


def test_a_composite_needs_its_components_levels_of_the_last_month_end():
    ledger = ledger_of()
    for name in ("de", "fr"):
        ledger.define(rulebook(name, name.upper()), DAY, history=pd.DataFrame({"date": [DAY], "level": [100]}))
    ledger.define(mix("de", "fr"), DAY, history=pd.DataFrame({"date": [DAY], "level": [50]}))
    assert "de, fr has no level for 2025-01-31, when mix was last weighted" in ledger.calc().held_back["mix"]
    ledger.ingest(rows("date,series,level", "2025-01-31,de,50", "2025-01-31,fr,100"))
    ledger.calc()
    de, fr = (level(ledger, name, "2025-02-13") for name in ("de", "fr"))
    assert level(ledger, "mix", "2025-02-13") == pytest.approx(50 * (de / 50 + fr / 100) / 3, rel=1e-14)
    ledger.restate(**APPROVED)
    ledger.publish()
    impact = ledger.correct(rows("date,series,level", "2025-01-31,de,80"), reason="typo").impact
    assert impact.query("index == 'mix'")["causes"].str.contains("the level of de for 2025-01-31").all()
    assert ledger.verify().findings == []


def test_another_levels_file_keeps_only_its_levels(ledger):
    ledger.ingest(rows("date,series,level,price_return", f"{DAY},vendor,250,-0.12%"))
    assert ledger.history("vendor")["value"].tolist() == ["level=250"]
