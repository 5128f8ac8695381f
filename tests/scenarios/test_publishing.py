"""Publications, differences from them, and the two ways to resolve those."""

import hashlib
import io
import struct

import pandas as pd
import pytest
from ironcalc import load_from_xlsx

from indexledger import LedgerError
from tests.support import (
    APPROVED,
    assert_same_bits,
    build,
    cli,
    cli_rows,
    fates,
    level,
    moved_price,
    small_market,
    table,
    write,
)

DAY = "2024-03-14"
SIGNED = ("--reason", "agreed", "--actor", "operations", "--approved-by", "oversight")


def test_a_publication_records_its_source_and_versions(published):
    row = published.levels("uk-gilts", published=True).iloc[-1]
    assert (row["commit"], row["source_commit"], row["actor"]) == (7, 6, "operations")
    assert (row["rulebook_version"], row["calculation_version"], len(row["digest"])) == (1, 2, 64)
    best = published.levels()
    assert_same_bits(published.levels(published=True)[best.columns], best)
    assert published.levels(published=True, known_at=6).empty
    assert published.publish().commit is None


@pytest.mark.parametrize("index", ["eurozone-broad", "eurozone-broad/1-3", "uk-gilts/0-5"])
def test_the_digest_is_the_documented_one(published, index):
    day = "2024-03-18"  # a coupon is paid
    held, row = published.constituents(index, day), published.levels(index, start=day, published=True).iloc[0]
    analytics = (
        "market_value notional cash coupon_receivable count yield macaulay_duration modified_duration convexity "
        "coupon life yield_half_yearly modified_duration_half_yearly index_weight green_share esg_score"
    )
    values = held["market_value"] + held["coupon_receivable"] + held["cash"]
    numbers = [*held["notional"], *values, *row[analytics.split()].astype(float).fillna(0)]
    named = struct.pack("<q", len(held)) + "\0".join(held["id"]).encode()
    assert row["digest"] == hashlib.sha256(named + struct.pack(f"<{len(numbers)}d", *numbers)).hexdigest()


def test_only_closed_days_can_be_published(calculated):
    with pytest.raises(LedgerError, match="calculated only through 2024-04-30"):
        calculated.publish("uk-gilts", through="2024-05-02")
    calculated.publish("uk-gilts", through="2024-03-17")
    assert calculated.status("uk-gilts", "uk-gilts/0-5")["published_through"].astype(str).tolist()[0] == "2024-03-15"


def test_impact_gives_basis_points_causes_and_dependent_indices(published):
    weight = published.constituents("uk-linkers/0-5", DAY)["weight"].item()
    price = published.constituents("uk-linkers/0-5", DAY).iloc[0]
    published.correct(moved_price("IL27", DAY, 1), reason="vendor resent")
    impact = published.impact().set_index("index")
    assert set(impact.index) == {"uk-linkers", "uk-linkers/0-5", "uk-linkers/0-15", "uk-linkers-composite"}
    assert set(impact["date"].astype(str)) == {DAY}
    expected = 1e4 * weight * price["index_ratio"] / price["dirty_price"]
    assert impact.loc["uk-linkers/0-5", "difference_bp"] == pytest.approx(expected, rel=1e-9)
    assert impact["causes"].str.startswith(f"commit 8: the price of IL27 for {DAY}: was bid ").all()
    assert impact["recommendation"].tolist() == ["waive"] * 4  # found after the policy's 30 days
    (fact,) = published.impact(by="fact").to_dict("records")
    assert (fact["subject"], fact["reason"], fact["change"]) == ("IL27", "vendor resent", "corrected")
    assert fact["previous_value"] != fact["value"]
    assert_same_bits(
        published.impact(between=(7, 8))[["date", "before", "after"]], published.impact()[["date", "before", "after"]]
    )


@pytest.mark.parametrize(("points", "advice"), [(1, "restate"), (0.001, "waive")])
def test_the_policy_recommends_by_size(published, points, advice):
    published.correct(moved_price("GB29", "2024-04-25", points), reason="late")
    assert published.impact("uk-gilts")["recommendation"].tolist() == [advice]


def test_an_open_difference_blocks_only_its_own_index_until_it_is_restated(calculated):
    calculated.publish(through="2024-03-28")
    first = calculated.levels("uk-gilts", published=True)
    calculated.correct(moved_price("GB29", DAY, 1), reason="vendor resent")
    assert cli_rows("status", "uk-gilts")[0]["open_differences"] == "1"
    assert "then `restate` or `waive`" in cli("publish", "uk-gilts", status=2).stderr
    cli("publish", status=3)
    assert "cannot approve their own" in cli("restate", *SIGNED[:4], "--approved-by", " Operations", status=2).stderr
    cli("restate", *SIGNED)
    cli("publish")
    assert level(calculated, "uk-gilts", DAY, published=True) == level(calculated, "uk-gilts", DAY)
    assert_same_bits(calculated.levels("uk-gilts", first_published=True, end="2024-03-28"), first)
    held = [
        calculated.constituents("uk-gilts", DAY, **{series: True})["price"][1]
        for series in ("first_published", "published")
    ]
    assert held[1] - held[0] == pytest.approx(1)
    assert calculated.impact().empty
    assert calculated.verify().ok


def test_a_waiver_shows_the_catch_up_and_covers_only_the_values_that_it_saw(calculated):
    calculated.publish(through=DAY)
    old = level(calculated, "uk-gilts", DAY)
    calculated.correct(moved_price("GB29", DAY, 1), reason="vendor resent")
    catch_up = calculated.waive("uk-gilts", **APPROVED).summary["catch_up_bp"].item()
    calculated.publish("uk-gilts")
    official, best = (
        calculated.levels("uk-gilts", start=DAY, published=each)["total_return"] for each in (True, False)
    )
    assert official[0] == old
    assert 1e4 * (official[1] / official[0] / (best[1] / best[0]) - 1) == pytest.approx(catch_up)
    assert calculated.impact("uk-gilts")["status"].tolist() == ["waived"]
    calculated.correct(moved_price("GB29", DAY, 2), reason="and again")
    assert calculated.impact("uk-gilts")["status"].tolist() == ["open"]


def test_a_later_restatement_lets_waived_days_stand_unless_it_names_them(published):
    published.correct(moved_price("FR29", DAY, 1), reason="vendor resent")
    published.waive(**APPROVED)
    published.correct(moved_price("GB29", "2024-04-10", 1), reason="another matter")
    assert "still stand" in published.restate(**APPROVED).notes[0]
    assert set(published.impact()["status"]) == {"waived"}
    assert "replaces a waiver" in published.restate(start=DAY, end=DAY, **APPROVED).notes[0]
    assert published.impact().empty


def test_a_slipped_decimal_point_is_flagged_even_where_no_rule_refuses_it(calculated):
    calculated.correct(moved_price("IL27", "2024-04-30", -90), reason="a slip")
    assert calculated.status("uk-linkers", "uk-linkers-composite")["attention"].tolist() == ["large-move"] * 2
    assert calculated.constituents("uk-linkers").query("flags == 'large-move'")["id"].tolist() == ["IL27"]
    assert (calculated.levels("uk-linkers")["flags"] != "").sum() == 1


def test_a_composite_shows_its_components_stale_prices(calculated):
    calculated.correct(moved_price("IL27", DAY, 0), retract=True, reason="never traded")
    row = calculated.levels("uk-linkers-composite", start=DAY).iloc[0]
    assert (row["stale_count"], row["flags"]) == (1, "stale-price")


def test_a_correction_says_when_it_superseded_nothing(calculated):
    receipt = calculated.correct(moved_price("GB29", DAY, 1).assign(date="2024-03-17"), reason="a wrong date")
    assert "No recorded value was superseded" in receipt.notes[0]


def test_verifying_a_day_with_no_level_is_refused(published):
    assert "nothing to compare" in cli("verify", "--index", "uk-gilts", "--on", "2024-03-16", status=2).stderr


def test_what_was_never_published_cannot_be_restated(calculated):
    with pytest.raises(LedgerError, match="uk-gilts was never published"):
        calculated.restate("uk-gilts", **APPROVED)


def test_a_difference_in_analytics_alone_blocks_nothing_and_can_be_restated(calculated):
    calculated.publish(through=DAY)
    # The release date changes only the inflation that an eight-month linker's yield assumes.
    calculated.ingest(table("series,month,value,released\nRPI,2024-01,372.3,2024-02-13"))
    assert set(calculated.impact()["status"]) == {"analytics"}
    assert not calculated.publish().held_back
    calculated.restate(**APPROVED)
    assert calculated.impact().empty


def test_a_published_day_that_becomes_a_holiday_is_withdrawn_by_restating(published):
    published.ingest(table("date,calendar\n2024-04-17,GB"))
    assert "withdrawn" in set(published.impact("uk-gilts")["change"])
    published.restate(**APPROVED)
    assert published.levels("uk-gilts", start="2024-04-17", end="2024-04-17", published=True).empty
    assert len(published.levels("uk-gilts", start="2024-04-17", end="2024-04-17", first_published=True)) == 1
    published.correct(table("date,calendar,open\n2024-04-17,GB,yes"), reason="it was open")
    assert "added" in set(published.impact("uk-gilts")["change"])
    assert published.verify().ok


BUYBACK = table("date,id,amount\n2024-02-05,DE27,1000000000")


def test_a_published_rebalance_stands_until_it_is_redecided(published):
    before = published.levels("eurozone-broad")
    receipt = published.ingest(BUYBACK)
    assert "on 2024-02-29 stands, but would now be decided otherwise: DE27 removed" in receipt.notes[0]
    assert_same_bits(published.levels("eurozone-broad"), before)
    assert "DE27 removed" in cli("impact").stderr
    would = published.impact("eurozone-broad", by="constituent")
    assert would[["id", "change", "status"]].drop_duplicates().values.tolist() == [["DE27", "removed", "would-change"]]

    published.restate("eurozone-broad/*", redecide=True, **APPROVED)
    for official in (False, True):
        assert fates(published, "eurozone-broad", "2024-02-29", published=official)["DE27"] == ("removed", "min-amount")
    assert "DE27" not in published.constituents("eurozone-broad", "2024-02-29", next=True, published=True)["id"].values
    assert fates(published, "eurozone-broad", "2024-02-29", first_published=True)["DE27"] == ("kept", "eligible")
    assert published.impact().attrs["notes"] == []
    assert published.verify().ok


def test_an_unpublished_rebalance_follows_the_best_knowledge(calculated):
    assert "is decided again: DE27 removed" in calculated.ingest(BUYBACK).notes[0]
    changed = calculated.impact("eurozone-broad", between=(6, 7), by="constituent")
    assert changed.iloc[0][["id", "change", "after"]].tolist() == ["DE27", "removed", 0]


def test_an_announced_rebalance_stands(ledger):
    market = small_market()
    prices = market.pop("prices")
    build(ledger, market | {"prices": prices[prices["date"].astype(str) <= "2024-02-14"]}, ["eurozone-broad"])
    assert set(ledger.constituents("eurozone-broad", next=True)["status"]) == {"projected"}
    with pytest.raises(LedgerError, match="not known until 2024-02-16"):
        ledger.publish(next=True)
    ledger.ingest(prices[prices["date"].astype(str) <= "2024-02-20"])
    ledger.calc()
    ledger.publish(next=True)
    coming = ledger.constituents("eurozone-broad", next=True)
    assert (set(coming["status"]), coming["weight"].sum()) == ({"stands"}, pytest.approx(1))
    ledger.ingest(BUYBACK, prices)
    ledger.calc()
    assert ledger.constituents("eurozone-broad", "2024-03-01")["id"].tolist() == coming["id"].tolist()
    assert fates(ledger, "eurozone-broad", "2024-03-28")["DE27"] == ("removed", "min-amount")


def test_an_amendment_applies_from_its_date_and_earlier_days_keep_the_earlier_rules(published, tmp_path):
    before = published.levels("eurozone-broad")
    rules = published.rulebooks("eurozone-broad").replace('side = "bid"', 'side = "mid"')
    amend = ("amend", write(tmp_path / "rules.toml", rules), "--effective", DAY, *SIGNED)
    assert cli_rows(*amend, "--dry-run")[0]["date"] == DAY
    assert_same_bits(published.levels("eurozone-broad"), before)
    cli(*amend)
    after = published.levels("eurozone-broad")
    assert_same_bits(after[after["date"] < DAY], before[before["date"] < DAY])
    mids = (
        published.constituents("eurozone-broad", DAY)["price"]
        - published.constituents("eurozone-broad", DAY, known_at=7)["price"]
    )
    assert mids.tolist() == pytest.approx([0.025] * 5)
    # The divisor takes up the change of side, so the level does not jump by half a spread.
    assert abs(published.impact("eurozone-broad")["difference_bp"][0]) < 0.01
    published.restate(**APPROVED)
    versions = published.levels("eurozone-broad", published=True).groupby("rulebook_version")["date"].min()
    assert versions.astype(str).tolist() == ["2024-01-31", DAY]
    assert published.log(judgements=True)["kind"].tolist() == ["rulebook", "restatement"]
    assert published.verify().ok


def test_a_published_rulebook_cannot_be_defined_again_or_retired_into_its_past(published):
    with pytest.raises(LedgerError, match="has been published"):
        published.define("uk-gilts", "2024-02-01", replace=True)
    with pytest.raises(LedgerError, match="on or after that day"):
        published.retire("uk-gilts", DAY, reason="no users")


EXPLAINED = [
    ("uk-gilts", "2024-02-27"),
    ("uk-linkers", DAY),
    ("eurozone-broad", "2024-02-13"),
    ("eurozone-broad", "2024-03-01"),
    ("uk-linkers-composite", "2024-03-01"),
    ("uk-gilts", "2024-01-31"),
]


@pytest.mark.parametrize(("index", "day"), EXPLAINED)
def test_contributions_sum_to_the_return_and_the_workbook_recomputes_the_level(published, tmp_path, index, day):
    explanation, levels = published.explain(index, day), published.levels(index, end=day)["total_return"]
    growth = levels.iloc[-1] / levels.iloc[-2:].iloc[0] - 1
    parts = explanation.bonds.filter(like="_contribution")
    assert parts.to_numpy().sum() == pytest.approx(growth, abs=1e-14)

    cli("explain", index, "--on", day, "--output", tmp_path / "explained.xlsx")
    workbook = load_from_xlsx(str(tmp_path / "explained.xlsx"), "en", "UTC")
    workbook.evaluate()
    assert workbook.get_cell_value(0, 9, 2) == pytest.approx(levels.iloc[-1], rel=1e-13)
    assert [workbook.get_cell_value(0, row, 2) for row in range(13, 17)] == pytest.approx(
        parts.sum().tolist(), abs=1e-13
    )
    workbook.set_user_input(1, 2, 11, "500")  # the first bond's closing price: the formulas are live
    workbook.evaluate()
    assert workbook.get_cell_value(0, 9, 2) > levels.iloc[-1] * 1.01


def test_explain_names_each_inputs_commit_file_and_row_and_the_rulings_that_arose(published, tmp_path):
    moved_price("IL27", DAY, 1).to_csv(tmp_path / "fix.csv", index=False)
    published.correct(tmp_path / "fix.csv", reason="vendor resent")
    explanation = published.explain("uk-linkers/0-5", DAY)
    inputs = explanation.inputs.set_index("use")
    assert inputs.loc["closing price", ["commit", "file", "row"]].tolist() == [8, "fix.csv", 2]
    assert set(inputs.index) == {"terms", "amount", "opening price", "closing price", "inflation"}
    assert {"U2", "U5"} <= set(explanation.rulings)
    assert "U3" not in explanation.rulings
    assert published.explain("uk-linkers/0-5", DAY, published=True).bonds["price_commit"].tolist() == [1]
    assert "A2" in published.explain("eurozone-broad", "2024-03-01").rulings


def test_reconcile_finds_the_first_departure_and_the_worst(published, tmp_path):
    cli("levels", "uk-gilts/*", "--output", tmp_path / "ours.csv")
    cli("reconcile", "uk-gilts/5+", tmp_path / "ours.csv", "--tolerance-bp", 0)
    outside = pd.read_csv(io.StringIO(cli("levels", "uk-gilts", "--format", "csv").stdout))
    outside.loc[[5, 9], "total_return"] *= [1.0002, 1.001]
    outside.rename(columns={"total_return": "level"}).assign(series="theirs")[["date", "series", "level"]].to_csv(
        tmp_path / "theirs.csv", index=False
    )
    messages = cli("reconcile", "uk-gilts", tmp_path / "theirs.csv", status=1).stderr
    assert f"First departure: {outside['date'][5]}" in messages
    assert f"Worst: {outside['date'][9]}" in messages
    assert published.reconcile("uk-gilts", tmp_path / "theirs.csv", tolerance_bp=10).ok


def test_reconcile_takes_another_base_but_not_another_index(published):
    ours = published.levels("uk-gilts")
    theirs = pd.DataFrame({"date": ours["date"], "series": "theirs", "level": ours["total_return"] * 23.5})
    assert "--rebase" in published.reconcile("uk-gilts", theirs).notes[-1]
    assert published.reconcile("uk-gilts", theirs, rebase=True, tolerance_bp=1e-8).ok
    with pytest.raises(LedgerError, match="no one series for uk-gilts"):
        published.reconcile("uk-gilts", theirs.assign(series="uk-linkers"))


def test_an_amendment_can_add_a_slice_but_not_cancel_a_rebalance_that_stands(published, tmp_path):
    def amend(line):
        rules = write(tmp_path / "rules.toml", f'name = "eurozone-broad"\nextends = "eurozone-broad"\n{line}')
        return published.amend(rules, effective="2024-03-01", **APPROVED)

    with pytest.raises(LedgerError, match="on 2024-02-29 stands, and the new schedule would cancel it"):
        amend("rebalance.months = [3, 6, 9, 12]")
    amend('slices = [{ name = "fr", countries = ["FR"] }]')
    published.restate(redecide=True, **APPROVED)
    published.calc()
    assert fates(published, "eurozone-broad/fr", "2024-02-29")["FR29"] == ("added", "eligible")
    assert published.levels("eurozone-broad/fr")["date"].astype(str)[0] == "2024-03-01"
    assert published.verify().ok


def test_an_index_retired_on_a_weekend_ends_at_the_close_before_and_announces_nothing(calculated):
    calculated.retire("eurozone-broad", "2024-03-16", reason="no users")
    assert set(calculated.constituents("eurozone-broad")["date"].astype(str)) == {"2024-03-15"}
    assert calculated.status("eurozone-broad")["total_return"].item() == level(
        calculated, "eurozone-broad", "2024-03-15"
    )
    receipt = calculated.publish("eurozone-broad", next=True)
    assert (receipt.commit, receipt.held_back) == (None, {})
    assert receipt.notes == ["eurozone-broad is retired on 2024-03-16. It has no next portfolio."]


def test_a_retraction_that_leaves_a_day_mostly_unpriced_says_so(calculated):
    keys = table(f"date,id\n{DAY},GB29\n{DAY},GB40")
    notes = calculated.correct(keys, kind="prices", retract=True, reason="wrong day").notes
    assert notes == [f"uk-gilts is now mostly unpriced from {DAY}, and carries prices (days: 1)."]
