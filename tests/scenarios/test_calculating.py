"""Closing days: how far, what holds an index back, and that the bits never depend on how."""

import sqlite3
from contextlib import closing

import pytest

from indexledger import Ledger, LedgerError, MissingInput
from indexledger.adapters.compute import pools
from tests.support import (
    APPROVED,
    BASE_DATE,
    SMALL_RULEBOOKS,
    assert_same_bits,
    build,
    cli,
    cli_rows,
    level,
    process,
    small_market,
    table,
    without_simd,
    write,
)


def test_day_by_day_all_at_once_and_rebuilt_give_the_same_bits(calculated):
    market, daily = small_market(), Ledger("daily.db")
    prices = market.pop("prices")
    build(daily, market | {"prices": prices[prices["date"] <= BASE_DATE]})
    days = sorted(set(prices["date"][prices["date"] > BASE_DATE]))
    # Every day around a month-end and an ex-dividend date, and then in strides.
    for day in [*days[14:30], *days[34::9], days[-1]]:
        daily.ingest(prices[prices["date"] <= day])
        daily.calc()
    assert_same_bits(daily.levels(), calculated.levels())
    midway = daily.levels(known_at=20)
    daily.rebuild()
    assert_same_bits(daily.levels(), calculated.levels())
    assert_same_bits(daily.levels(known_at=20), midway)


def test_the_order_of_rows_and_files_does_not_matter(calculated):
    shuffled = {kind: frame.sample(frac=1, random_state=1) for kind, frame in reversed(small_market().items())}
    assert_same_bits(build(Ledger("shuffled.db"), shuffled).levels(), calculated.levels())


def test_a_process_without_simd_gives_the_same_bits(published):
    levels, question = published.levels(), ("analytics", "--format", "csv")
    process("rebuild", environment=without_simd())
    assert_same_bits(published.levels(), levels)
    assert process(*question, environment=without_simd()).stdout == cli(*question).stdout_bytes


def test_worker_processes_give_the_same_bits(published, monkeypatch):
    prices = small_market()["prices"]
    # So long without a price that a worker's share of the prices does not reach back to the last one.
    gone = prices[(prices["id"] == "FR29") & (prices["date"] > BASE_DATE)]
    published.correct(gone, retract=True, reason="never traded")
    monkeypatch.setattr(pools, "_WORTH_SHARING", 0)
    monkeypatch.setattr("indexledger.adapters.compute.workers._MOST_PERIODS", 1)
    monkeypatch.setattr("indexledger.adapters.compute.tasks._EARLIER_DAYS", 24)
    assert published.verify().ok


def test_dropped_projections_come_back_identical(published):
    before = published.levels(published=True)
    with closing(sqlite3.connect("ledger.db")) as database:
        database.executescript("DROP TABLE levels; DROP TABLE batches")
    with pytest.raises(LedgerError, match="Run `rebuild`"):
        published.levels()
    published.rebuild()
    assert_same_bits(published.levels(published=True), before)
    assert len(published.log()) == 7


def test_a_user_can_query_levels_and_holdings_in_sql(calculated):
    with closing(sqlite3.connect("ledger.db")) as database:
        (stored,) = database.execute(
            "SELECT total_return FROM levels WHERE index_id = 'uk-gilts' AND date = '2024-03-14' AND to_commit IS NULL"
        ).fetchone()
        held = database.execute("SELECT id FROM holdings JOIN decisions ON decision = event WHERE close = '2024-01-31'")
        assert [bond for (bond,) in held] == ["DE26", "DE27", "FR29", "IT33"]
    assert stored == level(calculated, "uk-gilts", "2024-03-14")


def without(market, day, *bonds):
    prices = market["prices"]
    return market | {"prices": prices[~((prices["date"].astype(str) == day) & prices["id"].isin(bonds))]}


def test_a_missing_price_is_carried_and_flagged_while_interest_accrues(ledger):
    build(ledger, without(small_market(), "2024-03-14", "GB26"), ["uk-gilts"])
    before, carried = (
        ledger.constituents("uk-gilts", day).set_index("id").loc["GB26"] for day in ("2024-03-13", "2024-03-14")
    )
    assert (carried["price"], carried["price_status"]) == (before["price"], "carried")
    assert carried["accrued"] > before["accrued"]
    assert level(ledger, "uk-gilts", "2024-03-14", "stale_count") == 1


def test_a_day_that_is_mostly_unpriced_holds_back_its_rulebook_alone(ledger):
    ledger.ingest(*without(small_market(), "2024-03-14", "GB29", "GB40").values())
    for rulebook in SMALL_RULEBOOKS:
        ledger.define(rulebook, BASE_DATE)
    assert "On 2024-03-14" in cli("calc", status=3).stderr
    assert ledger.levels("uk-gilts").empty
    assert "--carry-prices --reason" in cli("calc", status=2).stderr
    cli("calc", "--through", "2024-03-13")
    cli("calc", "--carry-prices", status=2)
    cli("calc", "--carry-prices", "--reason", "the market was shut")
    assert {row["calculated_through"] for row in cli_rows("status")} == {"2024-04-30"}
    assert ledger.log(judgements=True)[["kind", "reason"]].values.tolist() == [["carry-prices", "the market was shut"]]


def test_a_day_beyond_the_prices_is_refused_with_nothing_written(calculated):
    with pytest.raises(MissingInput, match="closing prices end on 2024-04-30, before 2024-05-05"):
        calculated.calc("uk-gilts", through="2024-05-05")
    assert calculated.calc().commit is None
    assert len(calculated.log()) == 6


@pytest.mark.parametrize(
    ("kind", "bond", "message"),
    [("amounts", "GB29", "Bond GB29 qualifies on 2024-01-31, but has no amount"), ("inflation", None, "needs RPI for")],
)
def test_a_missing_input_is_named(ledger, kind, bond, message):
    market = small_market()
    frame = market.pop(kind)
    market |= {kind: frame[frame["id"] != bond]} if bond else {}
    with pytest.raises(MissingInput, match=message):
        build(ledger, market, ["uk-gilts" if bond else "uk-linkers"])


def test_a_base_date_before_the_prices_is_refused_rather_than_flat(ledger):
    ledger.ingest(*small_market().values())
    ledger.define("uk-gilts", "2023-06-30")
    with pytest.raises(MissingInput, match=r"No bond qualifies on the base date, 2023-06-30 .*3 by the rule no-price"):
        ledger.calc()


def test_a_base_date_on_a_weekend_means_the_close_before_it(ledger):
    ledger.ingest(*small_market().values())
    ledger.define("uk-gilts", "2024-02-04", base_level=1000, launch_date="2024-02-06")
    ledger.calc()
    first = ledger.levels("uk-gilts").head(3)
    assert first["date"].astype(str).tolist() == ["2024-02-02", "2024-02-05", "2024-02-06"]
    assert first["total_return"][0] == 1000
    assert first["back_tested"].tolist() == [True, True, False]


def test_the_gilt_chain_takes_the_ex_dividend_off_the_opening_value(calculated):
    """Ruling U5, by hand, on the day that two gilts go ex-dividend."""
    before, today = (calculated.constituents("uk-gilts", day) for day in ("2024-02-26", "2024-02-27"))
    yesterday, row = calculated.levels("uk-gilts", start="2024-02-26", end="2024-02-27").to_dict("records")
    opening = before["market_value"].sum()
    going_ex = (before["notional"] * [0.75, 2, 0]).sum() / 100
    gross = yesterday["gross_price"] * today["market_value"].sum() / opening
    points = yesterday["gross_price"] * going_ex / opening
    assert (row["gross_price"], row["xd_year"]) == pytest.approx((gross, points), rel=1e-13)
    assert row["total_return"] == pytest.approx(
        yesterday["total_return"] * gross / (yesterday["gross_price"] - points), rel=1e-13
    )


def test_a_rump_gilt_leaves_at_that_close(calculated):
    calculated.ingest(table("date,id,action\n2024-03-14,GB26,rump"))
    assert calculated.levels("uk-gilts", start="2024-03-14", end="2024-03-15")["count"].tolist() == [3, 2]


def test_a_retired_index_keeps_its_history_and_goes_no_further(calculated):
    before = calculated.levels("uk-gilts", end="2024-03-14")
    calculated.retire("uk-gilts", "2024-03-14", reason="no users")
    assert calculated.calc().commit is None
    assert_same_bits(calculated.levels("uk-gilts"), before)
    assert calculated.verify().ok


def test_retracting_a_bonds_only_amount_is_refused_even_if_it_lies_ahead(ledger):
    market = small_market()
    market["amounts"].loc[market["amounts"]["id"] == "GB26", "date"] = "2025-01-06"
    build(ledger, market, ["uk-gilts"])
    with pytest.raises(MissingInput, match="GB26 qualifies"):
        ledger.correct(table("date,id\n2025-01-06,GB26"), kind="amounts", retract=True, reason="wrong")


def test_a_figure_that_does_not_apply_is_blank(calculated):
    levels = calculated.levels().set_index("index")
    optional = ["gross_price", "accrued", "xd_year", "index_weight", "green_share", "esg_score"]

    def given(index):
        return [name for name in optional if levels.loc[index, name].notna().any()]

    assert given("eurozone-broad") == ["green_share"]
    assert given("eurozone-broad/5-7") == ["index_weight", "green_share"]
    assert given("uk-gilts") == ["gross_price", "accrued", "xd_year"]
    assert given("uk-gilts/0-5") == ["gross_price", "accrued", "xd_year", "index_weight"]
    assert given("uk-linkers-composite") == []


def test_an_index_is_held_back_at_the_first_rebalance_that_its_retired_universe_misses(ledger, tmp_path):
    rules = write(tmp_path / "cut.toml", 'name = "cut"\nextends = "eurozone-broad"\nuniverse = "eurozone-broad"')
    build(ledger, rulebooks=["eurozone-broad", rules], through="2024-02-09")
    (warning,) = ledger.retire("eurozone-broad", "2024-02-14", reason="ended").notes
    assert warning.startswith("cut is built on eurozone-broad, so it will be held back")
    receipt = ledger.calc()
    assert "retired on 2024-02-14, so it has no rebalance on 2024-02-29" in receipt.held_back["cut"]
    assert ledger.history("eurozone-broad").query("kind == 'rebalance'")["date"].dt.date.tolist() == [BASE_DATE]

    write(rules, 'name = "cut"\nextends = "eurozone-broad"')
    ledger.amend(rules, effective="2024-02-15", **APPROVED)
    assert ledger.calc().held_back == {}


def test_a_retirement_names_the_indices_that_are_built_on_it_through_another(ledger):
    ledger.define("g7-emu", BASE_DATE)
    ledger.define("uk-gilts", BASE_DATE)
    others = set(ledger.indices()["rulebook"]) - {"wgbi", "uk-gilts"}
    notes = ledger.retire("wgbi", "2024-02-14", reason="ended").notes
    assert "g7-emu" in others
    assert {note.split()[0] for note in notes} == others
