"""Ticks through a day: the short ways to record them and to value them, against reading every batch."""

import datetime as dt
import random
import shutil
from contextlib import contextmanager

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.store.log import EventLog
from indexledger.domain.aggregates.feed import Feed
from indexledger.projections.state.prices import PriceHistory
from tests.scenarios.three_countries import BONDS, ledger_of, prices, rulebook
from tests.support import EFFORT, calls_of, execute, table

DAYS = "2025-01-14", "2025-01-15"
KEY = ["date", "source", "id", "time"]
CHECKS = "verification = { max_spread = 2, max_spread_by_country = { IT = 0.5 }, max_move_percent = 5 }"


def live_ledger(rules=CHECKS, path="ledger.db"):
    live = rulebook("live", rules=f'prices = {{ intraday = true, snap = "16:00 UTC", {rules} }}')
    ledger = ledger_of(prices(last="2025-01-13"), rulebooks=[live], path=path)
    ledger.calc()
    return ledger


def at(minutes, day=DAYS[0]):
    return (dt.datetime.fromisoformat(f"{day}T15:00Z") + dt.timedelta(minutes=minutes)).isoformat()


def batch(minutes, price=100):
    return pd.DataFrame({"date": DAYS[0], "id": BONDS["id"], "time": at(minutes), "price": price})


@contextmanager
def reading_every_batch():
    def whole_day(unit, stream, stated):
        return unit.load_briefly(Feed, stream)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("indexledger.usecases.commands.tally.day_of_prices", whole_day)
        patch.setattr("indexledger.usecases.queries.intraday.LivePrices", lambda data, _: PriceHistory(data))
        yield


def level_at(ledger, moment, **options):
    return ledger.levels(intraday=moment, **options).to_csv()


def drawn_ticks(dice, day, now):
    rows = {}
    for bond in dice.choices(list(BONDS["id"]), k=dice.randint(1, 8)):
        time = None if dice.random() < 0.04 else at(now - dice.choice([0, 0, 0, 1, 7]), day)
        bid = dice.choice([100, 100, 100, 100, 90]) + dice.randint(0, 8) / 8
        ask = bid + dice.choice([0, 0.25, 0.25, 0.5, 1, 3, -0.25])
        sides = dice.choice([(bid, ask)] * 5 + [(bid, None), (None, ask)])
        rows[day, dice.choice("aab"), bond, time] = sides
    return pd.DataFrame([(*key, *sides) for key, sides in rows.items()], columns=[*KEY, "bid", "ask"])


def drawn_moves(dice):
    """Each is a function of a ledger."""
    for day in DAYS:
        sent = []
        for now in range(0, 75, 5):
            sent.append(ticks := drawn_ticks(dice, day, now))
            yield lambda ledger, ticks=ticks: ledger.ingest(ticks).summary.to_csv()
            old = dice.choice([ticks, dice.choice(sent)]).head(dice.randint(1, 3))
            judged = table(
                f"date,id,action\n{day},{dice.choice(BONDS['id'])},{dice.choice(['accept', 'reject'])}-price"
            )
            mishaps = [
                lambda ledger, old=old: ledger.ingest(old),
                lambda ledger, old=old: ledger.correct(old.assign(bid=101, ask=104), reason="drawn"),
                lambda ledger, old=old: ledger.correct(old[KEY], retract=True, reason="drawn"),
                lambda ledger, judged=judged: ledger.ingest(judged.assign(reason="drawn")),
            ]
            if dice.random() < 0.4:
                mishap = dice.choice(mishaps)
                yield lambda ledger, mishap=mishap: mishap(ledger).summary.to_csv()
            moment = at(now + dice.choice([0, 0, 0, 0, -2, -20]), day)
            yield lambda ledger, moment=moment: level_at(ledger, moment)
            if dice.random() < 0.1:
                yield lambda ledger, moment=moment: level_at(ledger, moment, known_at=len(ledger.log()) - 2)
        yield lambda ledger, day=day: ledger.calc(through=day, carry_prices=True, reason="drawn").summary.to_csv()


def outcome(move, ledger):
    try:
        return move(ledger)
    except LedgerError as refusal:
        return str(refusal)


@pytest.mark.parametrize("seed", range(4 * EFFORT))
def test_the_events_and_the_levels_are_those_of_reading_every_batch(seed):
    rules = [CHECKS, f'side = "mid", {CHECKS}', 'side = "ask"', 'snap_by_currency = { EUR = "15:30 UTC" }'][seed % 4]
    quick, slow = live_ledger(rules, "quick.db"), live_ledger(rules, "slow.db")
    outcomes = set()
    for move in drawn_moves(random.Random(seed)):
        found = outcome(move, quick)
        with reading_every_batch():
            assert found == outcome(move, slow)
        outcomes.add(found)
    batches = "SELECT id, leaf_hash FROM events WHERE topic = 'batch-recorded'"
    assert execute("quick.db", batches) == execute("slow.db", batches)
    assert sum("total_return" in each for each in outcomes) > 20


def test_one_more_batch_reads_no_more_late_in_the_day():
    ledger, read = live_ledger(), []
    for minutes in range(12):
        with calls_of(EventLog, "batches") as calls:
            ledger.ingest(batch(minutes))
            level_at(ledger, at(minutes))
        read.append(sum(len(events) for _, events in calls))
    assert read[-1] == read[3]


@pytest.mark.parametrize("retract", [False, True])
def test_an_earlier_tick_comes_back_when_the_last_is_withdrawn_or_made_too_wide(retract):
    ledger = live_ledger()
    ledger.ingest(batch(0, price=101))
    earlier = level_at(ledger, at(5))
    ledger.ingest(batch(1))
    assert level_at(ledger, at(5)) != earlier
    ledger.correct(batch(1).drop(columns="price").assign(bid=95, ask=105), retract=retract, reason="bad ticks")
    assert level_at(ledger, at(5)) == earlier


def test_a_tick_that_another_process_records_counts():
    ledger = live_ledger()
    ledger.ingest(batch(0))
    before = level_at(ledger, at(5))
    Ledger(actor="another").ingest(batch(1, price=101))
    assert before != level_at(ledger, at(5)) == level_at(Ledger(), at(5))


def test_nothing_is_remembered_of_a_file_that_is_replaced():
    ledger = live_ledger()
    shutil.copy("ledger.db", "sibling.db")
    for minutes in range(3):
        ledger.ingest(batch(minutes))
        Ledger("sibling.db").ingest(batch(10 + minutes, price=101))
    before = level_at(ledger, at(20))
    shutil.copy("sibling.db", "ledger.db")
    assert before != level_at(ledger, at(20)) == level_at(Ledger(), at(20))
    assert ledger.ingest(batch(10, price=101)).commit is None
