"""What `ingest` and `correct` do to facts, and what the two clocks then show."""

import datetime as dt
import hashlib
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from indexledger import BadInput, Ledger, LedgerError, MissingInput
from tests.support import (
    BASE_DATE,
    assert_same_bits,
    build,
    cli,
    cli_rows,
    level,
    moved_price,
    small_market,
    table,
    write,
)

PRICE = "date,id,price\n2024-02-01,X,{}"


def values(ledger, subject):
    return ledger.history(subject)[["value", "change"]].values.tolist()


def test_a_file_ingested_twice_adds_no_commit(ledger):
    market = small_market()
    assert ledger.ingest(*market.values()).commit == 1
    again = ledger.ingest(*reversed(market.values()))
    assert again.commit is None
    assert again.summary["passed_over"].sum() == sum(map(len, market.values()))
    assert len(ledger.log()) == 1


def test_values_compare_as_numbers(ledger):
    ledger.ingest(table(PRICE.format("101.50")), table("date,id,amount\n2024-02-01,X,2e9"))
    assert (
        ledger.ingest(table(PRICE.format("101.5000")), table("date,id,amount\n2024-02-01,X,2000000000.0")).commit
        is None
    )


def test_a_workbooks_number_compares_to_fifteen_digits(ledger, tmp_path):
    ledger.ingest(table(PRICE.format("101.12345678901234")))
    pd.DataFrame({"date": ["2024-02-01"], "id": "X", "price": 101.12345678901234}).to_excel(
        tmp_path / "p.xlsx", index=False
    )
    assert ledger.ingest(tmp_path / "p.xlsx").commit is None


def test_another_value_is_refused_and_points_to_correct(ledger, tmp_path):
    ledger.ingest(table(PRICE.format(101)))
    path = write(tmp_path / "prices.csv", "date,id,price\n2024-02-02,X,99\n2024-02-01,X,102")
    with pytest.raises(BadInput, match=r"prices.csv, row 3, column price: price is already recorded as 101.*`correct`"):
        ledger.ingest(path)
    assert values(ledger, "X") == [["price=101", "new"]]


def test_a_value_that_was_ever_recorded_is_passed_over(ledger):
    ledger.ingest(table(PRICE.format(101)))
    ledger.correct(table(PRICE.format(102)), reason="typo")
    assert ledger.ingest(table(PRICE.format(101))).commit is None
    ledger.correct(table("date,id\n2024-02-01,X"), kind="prices", retract=True, reason="never traded")
    assert ledger.ingest(table(PRICE.format(102))).commit is None
    with pytest.raises(BadInput, match="was retracted"):
        ledger.ingest(table(PRICE.format(103)))
    ledger.correct(table(PRICE.format(101)), reason="it did trade")
    assert [change for _, change in values(ledger, "X")] == ["new", "corrected", "retracted", "corrected"]
    assert ledger.history("X")["superseded_in"].tolist() == [2, 3, 4, pd.NA]


def test_a_blank_cell_asserts_nothing_and_a_later_file_may_fill_it(ledger):
    ledger.ingest(table("date,id,amount,held\n2024-02-01,X,5000000,"))
    ledger.ingest(table("date,id,amount,held\n2024-02-01,X,5000000,2000000"))
    ledger.correct(table("date,id,amount,held\n2024-02-01,X,6000000,"), reason="tap missed")
    assert values(ledger, "X")[1:] == [
        ["amount=5000000, held=2000000", "completed"],
        ["amount=6000000, held=2000000", "corrected"],
    ]


def test_a_corrected_lone_price_displaces_the_quote(ledger):
    ledger.ingest(table("date,id,bid,ask\n2024-02-01,X,100,101"))
    ledger.correct(table(PRICE.format(99)), reason="official close")
    assert values(ledger, "X")[-1] == ["price=99", "corrected"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,id,amount\n2024-02-01,X,-5", {}, "amount"),
        ("date,id,amount,held\n2024-02-01,X,,9000000", {}, "cannot be more than the amount"),
        ("date,id,amount\n2024-03-01,X,5000000", {"retract": True}, "no such fact is recorded"),
        ("date,id,price\n2024-03-01,X,5", {"retract": True}, "no such fact is recorded"),
        ("date,id,amount\n2024-02-01,X,6000000", {"reason": " "}, "--reason is needed"),
    ],
)
def test_the_rules_of_recording(ledger, text, options, message):
    ledger.ingest(table("date,id,amount\n2024-02-01,X,5000000"))
    with pytest.raises(LedgerError, match=message):
        ledger.correct(table(text), **{"reason": "why"} | options)
    assert len(ledger.log()) == 1


def test_a_bad_file_is_refused_whole_with_every_fault_and_leaves_nothing(tmp_path):
    write(tmp_path / "good.csv", PRICE.format(100))
    write(tmp_path / "bad.csv", "date,id,price\n2024-02-30,X,100\n2024-02-02,X,100\n2024-02-05,X,abc")
    result = cli("ingest", "good.csv", "bad.csv", status=2)
    assert "bad.csv, row 2, column date" in result.stderr
    assert "bad.csv, row 4, column price" in result.stderr
    assert not Path("ledger.db").exists()


def test_skipped_rows_are_on_the_record_once(ledger, tmp_path):
    path = write(tmp_path / "bad.csv", "date,id,price\n2024-02-02,X,100\n2024-02-05,X,abc")
    ledger.ingest(path, skip_bad_rows=True)
    assert ledger.ingest(path, skip_bad_rows=True).commit is None
    (entry,) = ledger.log(judgements=True).to_dict("records")
    assert (entry["kind"], entry["file"], entry["row"]) == ("set-aside", "bad.csv", 3)
    assert "abc" in entry["reason"]


def test_a_dry_run_shows_how_the_file_was_understood_and_a_mapping_can_be_kept(tmp_path):
    write(tmp_path / "vendor.csv", "Security;PX_LAST\nX;101,5")
    flags = ("--map", "id=Security", "--map", "price=PX_LAST", "--source", "vendor")
    result = cli("ingest", "vendor.csv", *flags, "--date", "2024-02-01", "--dry-run", "--save-mapping", "vendor.toml")
    assert "price from 'PX_LAST'" in result.stderr
    assert not Path("ledger.db").exists()
    cli("ingest", "-", "--mapping", "vendor.toml", "--date", "2024-02-01", stdin=Path("vendor.csv").read_bytes())
    assert cli_rows("history", "X")[0]["value"] == "source=vendor, price=101.5"


def test_every_fact_has_its_actor_file_hash_and_row(tmp_path):
    path = write(tmp_path / "prices.csv", "date,id,price\n2024-02-01,Y,99\n2024-02-01,X,100")
    cli("ingest", path, "--actor", "overnight feed")
    (row,) = cli_rows("history", "X")
    assert (row["actor"], row["file"], row["row"], row["commit"]) == ("overnight feed", "prices.csv", "3", "1")
    assert row["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_prices_are_stored_a_day_to_an_event(ledger):
    prices = small_market()["prices"]
    ledger.ingest(prices)
    with closing(sqlite3.connect("ledger.db")) as database:
        stored = database.execute("SELECT count(*) FROM events WHERE topic = 'batch-recorded'").fetchone()
    assert stored == (prices["date"].nunique(),)


def test_prices_wait_for_their_terms(calculated):
    market = small_market()
    bonds = market.pop("bonds")
    late = Ledger("late.db")
    assert late.ingest(bonds[bonds["id"] != "FR29"], *market.values()).summary["without_terms"].sum() > 60
    build(late, market).ingest(bonds)
    assert_same_bits(late.levels(), calculated.levels())


WRONG = {
    "a price": ("prices", {"id": "GB29", "date": dt.date(2024, 2, 29)}, {"bid": 90.0}),
    "a price that verification refuses": (
        "prices",
        {"id": "IT33", "date": dt.date(2024, 3, 28)},
        {"bid": 50.0, "ask": 50.1},
    ),
    "an amount": ("amounts", {"id": "FR29", "date": "2024-03-05"}, {"amount": 10**9}),
    "a gilt's amount": ("amounts", {"id": "GB29", "date": "2024-03-12"}, {"amount": 10**9}),
    "a coupon": ("bonds", {"id": "GB40"}, {"coupon": "5.25"}),
    "a maturity": ("bonds", {"id": "DE27"}, {"maturity": "2037-03-20"}),
    "an issue date": ("bonds", {"id": "DE34"}, {"issue_date": "2024-03-19"}),
    "an inflation figure": ("inflation", {"month": "2023-12"}, {"value": 300.0}),
}
HOLDERS = {"GB": ["uk-gilts"], "IL": ["uk-linkers", "uk-linkers-composite"]}
HOLDERS |= {country: ["eurozone-broad"] for country in ("DE", "FR", "IT")}


@pytest.mark.parametrize("name", WRONG)
def test_a_correction_gives_the_bits_of_the_right_input_and_keeps_the_old_answer(calculated, name):
    kind, key, wrong = WRONG[name]
    market, right = small_market(), small_market()[kind]
    market[kind].loc[(market[kind][list(key)] == pd.Series(key)).all(axis=1), list(wrong)] = list(wrong.values())
    index, *_ = rulebooks = HOLDERS[key.get("id", "IL")[:2]]
    ledger = build(Ledger("wrong.db"), market, rulebooks)
    questions = [("levels",), ("constituents", index, "--on", "2024-02-29"), ("rebalance", index, "--on", "2024-03-28")]
    questions += [("analytics",), ("status",), ("log",)]

    def answers(*options):
        return [cli(*each, "--ledger", "wrong.db", "--format", "csv", *options).stdout_bytes for each in questions]

    before = answers()
    receipt = ledger.correct(right, reason="the whole file, put right")
    assert receipt.summary["corrected"].tolist() == [1]
    assert receipt.impact["difference_bp"].abs().max() > 0.001
    assert_same_bits(ledger.levels(), calculated.levels(ledger.indices()["index"].tolist()))
    assert_same_bits(ledger.constituents(index), calculated.constituents(index))
    assert answers("--known-at", receipt.commit - 1) == before
    assert ledger.verify().ok


def test_a_what_if_writes_nothing(calculated):
    before = Path("ledger.db").read_bytes()
    trial = calculated.correct(moved_price("GB29", "2024-03-14", 2), reason="what if", dry_run=True)
    assert trial.commit is None
    assert Path("ledger.db").read_bytes() == before
    assert_same_bits(trial.impact, calculated.correct(moved_price("GB29", "2024-03-14", 2), reason="for real").impact)


def test_a_correction_that_leaves_a_closed_day_incalculable_is_refused(calculated):
    with pytest.raises(MissingInput, match=r"incalculable.*IL27 needs RPI for 2023-12"):
        calculated.correct(table("series,month\nRPI,2023-12"), kind="inflation", retract=True, reason="withdrawn")
    assert len(calculated.log()) == 6


def test_a_new_holiday_takes_its_day_away_and_moves_the_rebalance(calculated):
    receipt = calculated.ingest(table("date,calendar\n2024-02-29,TARGET"))
    assert set(receipt.impact.query("change == 'withdrawn'")["date"].astype(str)) == {"2024-02-29"}
    assert set(calculated.rebalance("eurozone-broad", "2024-02-29")["date"].astype(str)) == {"2024-02-28"}
    fresh = build(Ledger("fresh.db"), small_market() | {"holidays": table("date,calendar\n2024-02-29,TARGET")})
    assert_same_bits(calculated.levels(), fresh.levels())


def test_a_moment_means_the_last_commit_by_then(calculated):
    calculated.correct(moved_price("GB29", "2024-03-14", 2), reason="late")
    times = calculated.log()["recorded_at"]
    assert times.is_monotonic_increasing
    just_before = times.iloc[-1] - pd.Timedelta(microseconds=1)
    old = level(calculated, "uk-gilts", "2024-03-14", known_at=6)
    assert level(calculated, "uk-gilts", "2024-03-14", known_at=just_before.tz_convert("Asia/Tokyo").isoformat()) == old
    assert level(calculated, "uk-gilts", "2024-03-14", known_at=times.iloc[-1]) != old
    for known_at, message in ((8, "there is no commit 8"), ("2001-01-01", "knew nothing"), ("soon", "not a timestamp")):
        with pytest.raises(LedgerError, match=message):
            calculated.levels(known_at=known_at)


def test_the_clock_never_runs_backwards(ledger, monkeypatch):
    from indexledger.usecases import unit_of_work

    ledger.ingest(table(PRICE.format(100)))
    monkeypatch.setattr(unit_of_work, "_now", lambda: dt.datetime(1999, 1, 1, tzinfo=dt.UTC))
    ledger.define("uk-gilts", BASE_DATE)
    first, second = ledger.log()["recorded_at"]
    assert second > first


def test_files_that_do_not_fit_in_memory_together_give_the_same_ledger(calculated, monkeypatch):
    for limit in ("ROWS_IN_MEMORY", "ROWS_IN_A_RUN"):
        monkeypatch.setattr(f"indexledger.adapters.inputs.shelf.{limit}", 100)
    market = small_market()
    prices = market.pop("prices")
    weeks = [week for _, week in prices.groupby(pd.to_datetime(prices["date"]).dt.isocalendar()["week"])]
    files = [*reversed(weeks), pd.concat(weeks[3:6]).sample(40, random_state=1)]
    with pytest.raises(BadInput, match="FR29 has bid"):
        Ledger("other.db").ingest(*files, moved_price("FR29", "2024-04-25", 1))
    receipt = Ledger("other.db").ingest(*market.values(), *files)
    assert receipt.summary.set_index("kind").loc["prices", "new"] == len(prices)
    assert_same_bits(build(Ledger("other.db"), market).levels(), calculated.levels())


def test_a_commits_time_as_it_is_shown_leads_back_to_that_commit(calculated):
    shown = re.findall(r"\d{4}-\S+ \S+Z", cli("log").stdout)
    assert [len(calculated.log(known_at=time)) for time in shown] == [1, 2, 3, 4, 5, 6]
    to_the_second = shown[-1][:19]
    for spelling in (to_the_second, f"{to_the_second} UTC", f"{to_the_second}Z", shown[-1].replace("Z", " UTC")):
        assert len(calculated.log(known_at=spelling)) == 6


def test_a_datetime_is_an_instant_and_not_the_end_of_its_second(calculated):
    last = calculated.log()["recorded_at"].iloc[-1]
    calculated.note("GB29", kind="review", text="later")
    assert len(calculated.log(known_at=last.to_pydatetime())) == 6
    with pytest.raises(LedgerError, match="knew nothing"):
        calculated.log(known_at=calculated.log()["recorded_at"][0].floor("s").to_pydatetime())
