"""A bond that is loaded with only some of its facts records just what the whole of it would."""

import random

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.store import keepers
from indexledger.usecases import unit_of_work
from tests.scenarios.three_countries import BONDS
from tests.support import calls_of, execute, weekdays

DAYS = weekdays("2025-01-06", "2025-01-09")
IDS = [*BONDS["id"], "NO-TERMS"]


def drawn_file(dice):
    keys = dice.sample([(day, bond) for day in DAYS for bond in IDS], dice.randint(1, 4))
    frame = pd.DataFrame(keys, columns=["date", "id"])
    terms = BONDS.sample(2, random_state=dice.randrange(99)).assign(name=dice.choice(['"date":"2025-01-07"', "B"]))
    return dice.choice(
        [
            frame.assign(amount=dice.choice([10**9, 2 * 10**9]), announced=DAYS[0]),
            frame.assign(held=dice.choice([10**6, 2 * 10**6]), amount=10**9),
            frame.assign(agency="sp", rating=dice.choice(["A", "AA"])),
            pd.DataFrame({"date": DAYS[:2], "issuer": "DE", "agency": "sp", "rating": dice.choice(["A", "AA"])}),
            frame.assign(action="rump"),
            terms,
            terms.assign(date=dice.choice(DAYS)),
        ]
    )


def played(location, seed):
    dice, ledger, outcomes = random.Random(seed), Ledger(location, actor="operations"), []
    ledger.ingest(BONDS)
    for _ in range(60):
        files = [drawn_file(dice) for _ in range(dice.randint(1, 2))]
        mode = dice.choice(["ingest", "ingest", "correct", "correct", "retract"])
        try:
            if mode == "ingest":
                receipt = ledger.ingest(*files)
            else:
                receipt = ledger.correct(*files, retract=mode == "retract", reason="drawn")
            outcomes.append((receipt.summary.to_csv(), receipt.notes))
        except LedgerError as refusal:
            outcomes.append(str(refusal))
    facts = "topic NOT IN ('committed', 'ledger-created')"
    stored = execute(location, f"SELECT id, leaf_hash FROM events WHERE {facts} ORDER BY id")
    return outcomes, [(number, bytes(leaf)) for number, leaf in stored]


@pytest.mark.parametrize(("streams_at_once", "most_dates"), [(256, 5_000), (1, 5_000), (2, 1)])
def test_the_same_events_are_stored_as_by_whole_aggregates(location, streams_at_once, most_dates, monkeypatch):
    monkeypatch.setattr(keepers, "_STREAMS_AT_ONCE", streams_at_once)
    monkeypatch.setattr(keepers, "_MOST_DATES", most_dates)
    in_part = played(location, streams_at_once)
    monkeypatch.setattr(unit_of_work, "LOADED_IN_PART", ())
    assert in_part == played("whole.db", streams_at_once)
    assert len(in_part[1]) > 50


def test_a_days_file_parses_none_of_the_earlier_days(location):
    def amounts(days):
        return pd.DataFrame([(day, bond, 10**9) for day in days for bond in IDS], columns=["date", "id", "amount"])

    ledger = Ledger(location, actor="operations")
    ledger.ingest(BONDS, amounts(DAYS[:-1]))
    with calls_of(unit_of_work.FactKeeper, "_apply") as applied:
        summary = ledger.ingest(amounts(DAYS[-2:])).summary
    assert summary[["new", "passed_over", "without_terms"]].values.tolist() == [[len(IDS), len(IDS), 2]]
    assert {event.fact.date for _, event in applied} == set(DAYS[-2:])
