"""Each cause is a fact that the index read, in words. `tests/drawn/test_lineage.py` tries the same by experiment."""

import pytest

from indexledger import LedgerError
from tests.interfaces.web.markup import Markup
from tests.support import APPROVED, cli

from .three_countries import by_country, ledger_of, mix, prices, publishing, rates, rows, rulebook

BANDS = 'bands = ["0-5", "5+"]'
VERIFIED = 'prices = {side = "bid", verification = {max_move_percent = 5, max_spread = 1}}'


def facts(ledger, *indices, **options):
    frame = ledger.impact(*indices, by="fact", **options)
    return [tuple(row) for row in frame[["fact", "was", "now", "acted"]].to_numpy()]


def causes(ledger, index):
    frame = ledger.impact(index)
    return dict(zip(frame["date"].astype(str), frame["causes"], strict=True))


def price(bond, day):
    return prices(day, day).set_index("id")["price"][bond].rstrip("0")


def test_a_band_lists_only_its_own_prices_and_a_composite_only_its_components():
    ledger = publishing(
        rulebook("de", "DE", rules=BANDS), rulebook("fr", "FR"), rulebook("it", "IT"), mix("de/5+", "it")
    )
    ledger.correct(prices("2025-02-10", "2025-02-10").assign(price="98"), reason="resent")
    assert ledger.impact("de/0-5", by="fact")["subject"].tolist() == ["D1"]
    assert facts(ledger, "mix") == [
        (
            f"the price of {bond} for 2025-02-10",
            price(bond, "2025-02-10"),
            "98",
            f"read as a closing price, through the component {component}",
        )
        for bond, component in (("D2", "de/5+"), ("I1", "it"))
    ]
    assert ledger.impact(by="fact").set_index("subject")["indices"]["D2"] == "de, de/5+, mix"


def test_a_fact_that_several_components_read_is_said_to_act_through_each():
    ledger = publishing(rulebook("de", "DE", rules=BANDS), mix("de", "de/5+"))
    ledger.correct(rows("date,id,price", "2025-02-10,D1,98", "2025-02-10,D2,98"), reason="resent")
    assert [acted for *_, acted in facts(ledger, "mix")] == [
        "read as a closing price, through the component de",
        "read as a closing price, through the components de and de/5+",
    ]


def test_a_price_lasts_only_if_it_moved_the_divisor():
    """D1's coupon is reinvested at the close of 12 February."""
    ledger = publishing(rulebook("de", "DE"))
    ledger.correct(rows("date,id,price", "2025-02-05,D1,98", "2025-02-12,D2,98"), reason="resent")
    found = causes(ledger, "de")
    assert "2025-02-06" not in found
    assert "D1" in found["2025-02-05"]
    assert found["2025-03-14"] == (
        f"commit 5: the price of D2 for 2025-02-12: was {price('D2', '2025-02-12')}, now 98, "
        "read as a closing price, and carried on in the divisor"
    )


def test_what_was_not_read_is_no_cause_even_in_the_same_commit():
    ledger = publishing(rulebook("de", "DE"))
    ledger.correct(
        rows("date,id,price,source", "2025-02-10,D1,98,default", "2025-02-10,D2,97,second"),
        rows("id,name,issuer,country,currency,coupon,issue_date,maturity", "D2,Bund,DE,DE,EUR,3,2000-01-31,2034-01-31"),
        rows("date,agency,rating,issuer", "2025-01-10,sp,BB,DE"),
        rates("2025-02-10", "2025-02-10"),
        reason="resent",
    )
    assert [fact for fact, *_ in facts(ledger)] == ["the price of D1 for 2025-02-10"]


@pytest.mark.parametrize(("was", "now"), [("99.1", "109"), ("109", "99.1")])
def test_a_quote_that_is_too_wide_is_the_cause_when_another_source_stands_in(was, now):
    quotes = "date,id,source,bid,ask"
    usual = prices().query("date != '2025-02-10' or id != 'D1'")
    ledger = ledger_of(
        usual,
        rows(quotes, f"2025-02-10,D1,default,99,{was}", "2025-02-10,D1,second,99.5,99.6"),
        rulebooks=[rulebook("de", "DE", rules=VERIFIED)],
    )
    ledger.calc()
    ledger.publish()
    ledger.correct(rows(quotes, f"2025-02-10,D1,default,99,{now}"), reason="resent")
    assert facts(ledger) == [
        ("the price of D1 for 2025-02-10", f"ask {was}", f"ask {now}", "read as a price that validation compared")
    ]


@pytest.mark.parametrize("retract", [False, True])
def test_a_fact_that_repeats_the_one_before_it_is_no_cause(retract):
    excluding = 'weighting = [{step = "exclude", attribute = "social-violations"}]'
    statuses = "date,country,attribute,value"
    again = rows(statuses, "2025-01-10,IT,social-violations,yes")
    known = [prices(), rows(statuses, "2024-01-01,IT,social-violations,yes"), *[again] * retract]
    ledger = ledger_of(*known, rulebooks=[rulebook("all", rules=excluding)])
    ledger.calc()
    since = len(ledger.log())
    ledger.correct(again, reason="resent", retract=retract)
    ledger.correct(rows("date,id,amount", "2025-01-10,D1,2e10"), reason="tap")
    assert ledger.impact(between=(since, since + 2), by="fact")["kind"].tolist() == ["amounts"]


def test_a_holiday_is_no_cause_of_later_days_just_because_cash_is_held():
    """German bonds do not trade on a TARGET holiday, but this index has a level."""
    ledger = publishing(rulebook("de", "DE", rules='returns.cash = "hold"', calendar="WEEKDAYS"))
    ledger.correct(rows("date,calendar", "2025-03-05,TARGET"), reason="late")
    ledger.correct(rows("date,id,price", "2025-03-12,D1,98"), reason="resent")
    found = causes(ledger, "de")
    assert "TARGET" in found["2025-03-05"]
    assert "TARGET" not in found["2025-03-12"]


def test_a_fact_that_was_changed_back_is_no_cause():
    ledger = publishing(rulebook("de", "DE"))
    ledger.correct(rows("date,id,price", "2025-02-10,D1,98", "2025-02-10,D2,98"), reason="resent")
    ledger.correct(prices("2025-02-10", "2025-02-10").query("id == 'D1'"), reason="right after all")
    assert ledger.impact(by="fact")["subject"].tolist() == ["D2"]


def test_a_retraction_says_what_is_left():
    ledger = ledger_of(prices(), rows("date,id,amount", "2025-01-10,D2,4e10"), rulebooks=[rulebook("de", "DE")])
    ledger.calc()
    ledger.correct(
        rows("date,id,amount", "2025-01-10,D2,4e10"),
        prices("2025-01-15", "2025-01-15")[:1],
        retract=True,
        reason="never",
    )
    assert facts(ledger, between=(3, 4)) == [
        (
            "the amount of D2 from 2025-01-10",
            "40,000,000,000",
            "withdrawn, leaving 10,000,000,000 (as of 2000-01-31)",
            "read as the amount outstanding, through the rebalance of de on 2025-01-31",
        ),
        ("the price of D1 for 2025-01-15", price("D1", "2025-01-15"), "withdrawn", "read as a closing price"),
    ]


def test_a_rating_acts_through_a_universe_before_and_after_it_is_redecided():
    rated = rows("date,agency,rating,issuer", *(f"2020-01-01,sp,AA,{country}" for country in ("DE", "FR", "IT")))
    graded = rulebook("all", rules='eligibility.rating = {min = "BBB-"}')
    ledger = ledger_of(prices(), rated, rulebooks=[graded, rulebook("cut", "DE", "IT", rules='universe = "all"')])
    ledger.calc()
    ledger.publish()
    ledger.correct(
        rows("date,agency,rating,issuer", *(f"2025-02-10,sp,{each}" for each in ("BB,IT", "BB,FR", "A,DE"))),
        reason="missed",
    )
    route = (
        "read as the bond's rating, through the rebalance of all on 2025-02-28 "
        "and then the rebalance of cut on 2025-02-28"
    )
    words = "the S&P rating of IT from 2025-02-10", "AA (as of 2020-01-01)", "BB"
    assert facts(ledger, "cut") == [(*words, f"{route}, if that is decided again")]
    restatement = ledger.restate(redecide=True, **APPROVED).commit
    assert facts(ledger, "cut", restatement=restatement) == [(*words, route)]
    notice = Markup(ledger.report("cut", restatement=restatement)).text
    assert " ".join((*words, route)) in notice
    assert "rating of FR" not in notice


def test_a_price_acts_through_the_rulebook_that_a_step_measures_against():
    matched = rulebook("fr", "FR", rules='weighting = [{step="duration-match", of="de", months=[1]}]')
    ledger = publishing(rulebook("de", "DE"), matched)
    ledger.correct(rows("date,id,price", "2025-01-31,D2,95", "2025-02-28,D2,95", "2025-01-31,I1,95"), reason="resent")
    assert [fact for fact, *_ in facts(ledger, "fr")] == ["the price of D2 for 2025-01-31"]


def test_a_slice_whose_weight_in_its_parent_changes_says_why():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE", rules=BANDS)])
    ledger.calc()
    impact = ledger.correct(rows("date,id,amount", "2025-02-10,D2,4e10"), reason="missed tap").impact
    short = impact[impact["index"] == "de/0-5"]
    assert set(short["change"]) == {"analytics"}
    assert short["causes"].str.endswith("the rebalance of de on 2025-02-28 and then its weight in de").all()


def test_each_day_of_a_daily_record_is_compared_with_its_own_publication():
    ledger = ledger_of(prices(last="2025-02-07"), rulebooks=[rulebook("de", "DE")])
    for day in ("2025-02-10", "2025-02-11", "2025-02-12"):
        ledger.ingest(prices(day, day))
        ledger.calc()
        ledger.publish()
    ledger.correct(rows("date,id,price", "2025-02-11,D1,98"), reason="resent")
    assert ledger.impact(by="fact")[["subject", "commit"]].to_numpy().tolist() == [["D1", 12]]


def test_amendments_holidays_and_retirements_are_causes():
    ledger = ledger_of(rulebooks=by_country())
    ledger.calc()
    receipts = {
        "the rulebook de as amended from 2025-02-01: was eligibility.countries DE, now": ledger.amend(
            rulebook("de", "DE", "FR"), effective="2025-02-01", **APPROVED
        ),
        "the rulebook it: retired on 2025-03-10": ledger.retire("it", "2025-03-10", reason="ended"),
        "2025-02-20 in the TARGET calendar: was as usual, now a holiday": ledger.ingest(
            rows("date,calendar", "2025-02-20,TARGET")
        ),
    }
    for words, receipt in receipts.items():
        assert len(receipt.impact)
        assert receipt.impact["causes"].str.startswith(f"commit {receipt.commit}: {words}").all()


def test_a_restatement_lists_its_own_causes_and_not_those_left_open():
    ledger = publishing(rulebook("de", "DE"))
    ledger.correct(rows("date,id,price", "2025-02-05,D1,98", "2025-03-05,D2,98"), reason="resent")
    restatement = ledger.restate(end="2025-02-28", **APPROVED).commit
    printed = cli("impact", "--restatement", restatement, "--by", "fact").stdout
    assert "the price of D1 for 2025-02-05" in printed
    assert "D2" not in printed
    with pytest.raises(LedgerError, match="--restatement takes a commit from 1 to 6"):
        ledger.impact(restatement=7)


def test_a_figure_that_fixes_a_coupon_stays_a_cause_though_a_yield_reads_it_too():
    linker = rows(
        "id,issuer,country,currency,coupon,issue_date,maturity,inflation_series,inflation_base,inflation_lag",
        "L1,GB,GB,GBP,2,2000-01-26,2035-01-26,RPI,170,8",
    )
    months = [f"2024-{month:02}" for month in range(1, 13)]
    inputs = (
        linker,
        rows("date,id,amount", "2000-01-26,L1,5e9"),
        prices().query("id == 'D1'").assign(id="L1"),
        rows("series,month,value", *(f"RPI,{month},360" for month in months)),
    )
    rules = 'eligibility.coupon_types = ["index-linked"]'
    ledger = ledger_of(*inputs, rulebooks=[rulebook("lk", "GB", rules=rules, currency="GBP", calendar="GB")])
    ledger.calc()
    ledger.publish()
    ledger.correct(rows("series,month,value", "RPI,2024-05,390"), reason="resent")
    found = causes(ledger, "lk")
    assert all("was 360, now 390" in words for words in found.values())
    assert "yield" not in found["2025-01-10"]
    assert found["2025-03-14"].endswith("carried on in the divisor")


@pytest.mark.parametrize("is_undone", [False, True])
def test_a_default_that_made_an_index_worthless_is_the_cause_of_every_later_day(is_undone):
    ledger = publishing(rulebook("it", "IT"))
    default = rows("date,id,action,value", "2025-01-20,I1,default,0")
    ledger.correct(default, reason="late")
    if is_undone:
        ledger.restate(redecide=True, **APPROVED)
        ledger.correct(default, retract=True, reason="wrong bond")
    found = causes(ledger, "it")
    assert "2025-03-14" in found
    assert all("default" in words for words in found.values())


def test_a_bond_that_only_changes_band_is_not_said_to_leave_the_index():
    ledger = publishing(rulebook("de", "DE", rules=BANDS))
    notes = ledger.correct(rows("id,maturity", "D1,2032-02-14"), reason="typo").notes
    assert "decided otherwise: in de/0-5, D1 removed." in notes[0]


@pytest.mark.parametrize(("slices", "kinds"), [("", ["bonds"]), ('{name="a", ratings=["A"]}', ["ratings", "bonds"])])
def test_a_downgrade_beside_a_change_of_band_is_a_cause_only_if_a_slice_goes_by_rating(slices, kinds):
    rules = f'{BANDS}\nslices = [{slices}]\neligibility.rating.min = "BBB-"'
    ratings = rows("date,agency,rating,id", "2020-01-01,sp,A,D1", "2020-01-01,sp,A,D2")
    ledger = ledger_of(prices(), ratings, rulebooks=[rulebook("de", "DE", rules=rules)])
    ledger.calc()
    ledger.publish()
    ledger.correct(rows("date,agency,rating,id", "2025-01-10,sp,BBB,D1"), reason="late")
    ledger.correct(rows("id,maturity", "D1,2032-02-14"), reason="typo")
    assert ledger.impact(by="fact")["kind"].tolist() == kinds


def test_a_slice_that_starts_again_is_weighed_against_its_parents_next_portfolio():
    rules = 'bands = ["0-2", "2+"]\nrebalance.when_empty = "follow-parent"'
    ledger = ledger_of(rulebooks=[rulebook("de", "DE", rules=rules)])
    ledger.calc()
    ledger.correct(rows("date,id,amount", "2025-02-10,D2,20e9"), reason="missed tap")
    short = ledger.impact("de/0-2", between=(3, 4)).iloc[0]
    assert (str(short["date"].date()), short["change"]) == ("2025-02-28", "analytics")
    assert "the amount of D2" in short["causes"]


def test_an_amendment_and_its_undoing_each_say_which_keys_they_changed():
    ledger = ledger_of(rulebooks=[rulebook("all")])
    ledger.calc()
    capped = 'weighting = [{step="cap", by="id", max_weight=0.2}]'
    for rules, words in ((capped, "was weighting.1.step none and"), ("", "was weighting.1.step cap and")):
        receipt = ledger.amend(rulebook("all", rules=rules), effective="2025-02-01", **APPROVED)
        assert receipt.impact["causes"].str.contains(words).all()
        assert receipt.impact["causes"].str.contains("weighting.1.max_weight 0.2").all()
