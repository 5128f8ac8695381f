"""A long `calc` values alike portfolios together, and records just what it would have recorded for each alone."""

import sqlite3
from contextlib import closing

import pytest

from indexledger.adapters.compute import pools, workers
from indexledger.adapters.compute.tasks import Job, ValuationTask
from indexledger.usecases.commands.new_days import NewDays
from tests.support import assert_same_bits, calls_of

from .three_countries import by_country, ledger_of, prices, rulebook

EVERY_PRICE = prices()
IS_ITALIAN = EVERY_PRICE["id"].str.startswith("I")
DATES = EVERY_PRICE["date"].astype(str)
PRICES = {
    "all": EVERY_PRICE,
    "one market's end early": EVERY_PRICE[~IS_ITALIAN | (DATES < "2025-02-20")],
    "one market's start late": EVERY_PRICE[~IS_ITALIAN | (DATES > "2025-01-20")],
    "one market's have a gap": EVERY_PRICE[~IS_ITALIAN | (DATES != "2025-02-05")],
}


def family():
    return [rulebook("all"), *by_country(), rulebook("cut", "DE", rules='universe = "all"')]


def outcome(path, priced, names):
    ledger = ledger_of(priced, rulebooks=family(), path=path)
    receipt = ledger.calc(*names)
    with closing(sqlite3.connect(path)) as database:
        events = database.execute(
            "SELECT id, leaf_hash FROM events WHERE topic IN ('rebalance-decided', 'days-closed')"
        ).fetchall()
    assert events
    return ledger.levels(), events, receipt


def test_alike_portfolios_are_valued_in_one_pass():
    ledger = ledger_of(rulebooks=family())
    with calls_of(Job, "totals") as valuations:
        ledger.calc()
    assert [len(job.portfolios) for job, *_ in valuations] == [5]


@pytest.mark.parametrize("names", [(), ("cut", "fr")])
@pytest.mark.parametrize("priced", PRICES)
def test_together_or_alone_the_same_is_recorded_and_held_back(priced, names, monkeypatch):
    levels, events, receipt = outcome("together.db", PRICES[priced], names)
    monkeypatch.setattr(NewDays, "_together", lambda *_: None)
    levels_alone, events_alone, receipt_alone = outcome("alone.db", PRICES[priced], names)
    assert_same_bits(levels, levels_alone)
    assert events == events_alone
    assert (receipt.held_back, receipt.notes) == (receipt_alone.held_back, receipt_alone.notes)


def test_workers_are_sent_each_month_once_it_is_decided(monkeypatch):
    levels, events, _ = outcome("here.db", EVERY_PRICE, ())
    monkeypatch.setattr(pools, "_WORTH_SHARING", 0)
    monkeypatch.setattr(pools, "_spare_processes", lambda: 1)
    monkeypatch.setattr(workers, "_MOST_PERIODS", 1)
    with calls_of(ValuationTask, "pack") as sent:
        shared_levels, shared_events, _ = outcome("shared.db", EVERY_PRICE, ())
    assert len(sent) >= 2
    assert_same_bits(shared_levels, levels)
    assert shared_events == events
