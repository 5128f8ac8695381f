"""`events`: a feed that can be resumed and followed, and that keeps to its schema."""

import json
import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice

import jsonschema
import pytest
from fastapi.testclient import TestClient

from indexledger import Ledger, LedgerError
from indexledger.domain.events.events import EVENT_TYPES
from indexledger.web import api
from indexledger.web.app import create_app
from tests.controls.office import OVERRIDE, as_, controls, off_by
from tests.released.frozen import MONTHS
from tests.released.test_format_1_faults import FROZEN as FAULTS
from tests.released.transcripts import thaw
from tests.scenarios.three_countries import BASE, ledger_of, prices, rows, rulebook
from tests.supplied.support import notionals
from tests.support import APPROVED, COMMAND, ROOT, cli, cli_rows, execute, release_1, sql

from . import event_schemas


def price(number):
    return rows("date,id,price", f"2025-01-02,B{number},100.{number}1")


def with_the_events_of_format_2():
    with release_1():
        ledger = ledger_of(prices(last="2025-01-10"), rulebooks=[rulebook("de", "DE")])
    ledger.upgrade(effective="2025-02-01", **APPROVED)
    ledger.ingest(rows("date,convention,settlement_days", "2025-06-02,euro,1"))
    ledger.define(rulebook("all"), BASE, history=rows("date,level", f"{BASE},250"))
    ledger.ingest(notionals("2025-01-07", "de", D1=1))
    ledger.calc()
    ledger.correct(notionals("2025-01-07", "de", D1=1), retract=True, reason="never decided")
    ledger.retire("de", "2025-06-30", **APPROVED)
    ledger.retire("de", withdraw=True, **APPROVED)
    ledger.deliver("delivery", "all")
    ledger.note("D1", kind="challenge", text="Too high")
    ledger.correct(off_by(9, "D1", "2025-01-08"), reason="resent")
    ledger.clear(all=True, reason="confirmed")
    for name in ("ops", "boss", "both"):
        Ledger.keygen(f"{name}.key", name=name)
    ledger.controls(controls(), reason="going live")
    as_("boss").approve(as_("ops").ingest(notionals("2025-01-31", "de", D2=1)).proposal)
    as_("boss").reject(as_("ops").ingest(OVERRIDE).proposal, reason="no")
    ledger.fork("fork.db")
    return Ledger("fork.db")


def test_the_schema_in_the_docs_is_up_to_date_and_every_topic_keeps_to_it():
    schema = json.loads(event_schemas.PATH.read_text(encoding="utf-8"))
    assert schema == event_schemas.document(), "Run scripts/event-schemas."
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema, format_checker=jsonschema.FormatChecker())
    thaw(MONTHS / "ledger.db.xz", "released.db")
    thaw(FAULTS / "shared_price.db.xz", "faulty.db")  # only a fault leaves a rebalance that can be waived
    faulty = Ledger("faulty.db", actor="operations")
    faulty.waive(**APPROVED)
    samples = {}
    for ledger in (Ledger("released.db"), faulty, with_the_events_of_format_2()):
        for event in ledger.events():
            data = event["data"]
            if "rows" in data:
                data["rows"] = data["rows"][:3]
            samples[event["topic"], data.get("feed"), *data, *data.get("fact", ())] = event
    for event in samples.values():
        validator.validate(event)
    assert {event["topic"] for event in samples.values()} == set(EVENT_TYPES)
    batch = next(event for event in samples.values() if event["subject"] == "prices")
    batch["data"]["rows"][0]["bid"] = 99.5
    assert not validator.is_valid(batch)


def test_the_feed_is_the_log_in_order_and_resumes_from_any_position(location):
    ledger = Ledger(location, actor="operations")
    ledger.ingest(price(1), rows("date,id,amount", *(f"2025-01-02,B{number},5" for number in range(300))))
    ledger.correct(rows("date,id,price", "2025-01-02,B1,"), retract=True, reason="wrong")
    everything = list(ledger.events())
    assert [(each["position"], each["topic"]) for each in everything] == execute(
        location, "SELECT id, topic FROM events ORDER BY id"
    )
    assert [each["commit"] for each in everything if each["topic"] == "committed"] == [1, 2]
    for after in (1, 256, 257, len(everything)):
        assert list(ledger.events(after=after)) == everything[after:]
    assert list(ledger.events(known_at=1)) == [each for each in everything if each["commit"] == 1]
    lines = cli("events", "--topic", "batch-recorded", "--ledger", location).stdout.splitlines()
    row = {"date": "2025-01-02", "source": "default", "id": "B1", "price": "100.11", "row": 1}
    stated, retracted = (json.loads(line)["data"]["rows"][0] for line in lines)
    assert stated.items() > row.items()
    assert retracted.items() > (row | {"retracted": True}).items()


def test_following_misses_and_repeats_nothing_while_writers_commit(location):
    ledger = Ledger(location, actor="operations")
    ledger.ingest(price(0))
    seen = list(islice(ledger.events(), 2))
    with ThreadPoolExecutor(3) as writers:
        feed = ledger.events(after=2, follow=True)
        commits = writers.map(lambda number: ledger.ingest(price(number)).commit, range(1, 13))
        for event in feed:
            seen.append(event)
            if (event["topic"], event["commit"]) == ("committed", 13):
                break
    assert sorted(commits) == list(range(2, 14))
    assert seen == list(ledger.events())


def test_the_command_follows_a_topic_until_it_is_interrupted(ledger):
    ledger.ingest(price(0))
    command = [*COMMAND, "events", "--follow", "--topic", "committed"]
    # A shell's background job would otherwise pass on that it ignores Ctrl-C.
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, preexec_fn=heeding) as follower:
        try:
            assert json.loads(follower.stdout.readline())["commit"] == 1
            ledger.ingest(price(1))
            assert json.loads(follower.stdout.readline())["commit"] == 2
            follower.send_signal(signal.SIGINT)
            assert (follower.wait(60), follower.stdout.read()) == (130, b"")
        finally:
            follower.kill()


@pytest.mark.parametrize("by_its_fork", [False, True])
def test_a_follower_stops_if_the_ledger_is_replaced_under_it(ledger, by_its_fork):
    ledger.ingest(price(0))
    if by_its_fork:
        ledger.fork("other.db")
    other = Ledger("other.db", actor="operations")
    for number in (1, 2):
        other.ingest(price(number))
    feed = ledger.events(follow=True, topic="committed")
    next(feed)
    shutil.copy("other.db", "ledger.db")
    with pytest.raises(LedgerError, match="replaced or rewritten"):
        next(feed)


@pytest.mark.parametrize("missing", ["id = 2", "topic = 'committed'"])
def test_a_missing_event_is_not_passed_over(ledger, missing):
    ledger.ingest(price(0))
    sql(f"DELETE FROM events WHERE {missing}")
    assert "is missing from the ledger" in cli("events", status=2).stderr


def test_bad_questions_are_refused_and_other_formats_hold_the_same_events(ledger):
    ledger.ingest(price(0))
    for options, refusal in {
        ("--after", 99): "ends at position",
        ("--after", -1): "not an event's position",
        ("--topic", "price"): "The topics are",
        ("--follow", "--known-at", 1): "does not go with --known-at",
        ("--follow", "--output", "x"): "standard output",
    }.items():
        assert refusal in cli("events", *options, status=2).stderr
    events = list(ledger.events())
    assert json.loads(cli("events", "--format", "json").stdout) == events
    assert [json.loads(row["data"]) for row in cli_rows("events")] == [each["data"] for each in events]


def test_the_routes_pages_end_early_and_lose_nothing(ledger, monkeypatch):
    for number in range(3):
        ledger.ingest(price(number))
    monkeypatch.setattr(api, "_MOST_EVENT_CHARACTERS", 500)
    client = TestClient(create_app(ledger), base_url="http://127.0.0.1")
    pages = [client.get("/api/v1/events?offset=1").json()]
    ledger.ingest(price(3))
    while pages[-1]["next"]:
        pages.append(client.get(f"/api/v1/{pages[-1]['next']}").json())
    assert len(pages) > 2
    assert [row for page in pages for row in page["rows"]] == list(ledger.events(after=1, known_at=3))
    assert client.get("/api/v1/bond?id=B0").status_code == 404
