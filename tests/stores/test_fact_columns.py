"""Many facts are read straight into columns. The mapper, which reads them one by one, is the judge."""

import random
from uuid import uuid4

import numpy as np
import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.store import fact_columns, mapper
from indexledger.adapters.store.fact_columns import read_columns
from indexledger.domain.events.events import FACT_EVENTS
from indexledger.domain.events.fact_changes import FactChanges
from indexledger.domain.facts.facts import Amount, Rating, Terms
from tests.domain.drawn_facts import drawn_amount, drawn_rating, drawn_terms
from tests.support import EFFORT, assert_same_bits, build, sql

KINDS = pytest.mark.parametrize(
    ("kind", "drawn"), [(Terms, drawn_terms), (Amount, drawn_amount), (Rating, drawn_rating)]
)
SCRAPS = [b"", b'"', b"}", b"{", b"\n", b"}\n{", b",", b"null", b"7", b".5", b"\xff", b"\\ud800", b" ", b"true", b"e9"]


def stored(draw, kind, drawn, count):
    rows = []
    for number in range(1, count + 1):
        event = FACT_EVENTS[kind](
            originator_id=uuid4(),
            originator_version=number,
            fact=drawn(draw, f"B{draw.randrange(40)}"),
            change=draw.choice(["new", "completed", "corrected", "retracted"]),
            file=draw.randrange(3),
            row=draw.randrange(10**6),
            column=draw.choice([None, "B"]),
        )
        rows.append((number, event.originator_id, number, mapper.to_state(event)))
    return rows


def in_columns(kind, rows):
    return read_columns(kind, np.array([number for number, *_ in rows]), b"\n".join(state for *_, state in rows))


def one_by_one(kind, rows):
    return [(number, mapper.from_state(FACT_EVENTS[kind].TOPIC, *rest)) for number, *rest in rows]


def spelt(changes):
    """With `repr`, so that 1 is not taken for True or for 1.0."""
    envelope = changes.event, changes.change.array(), changes.file, changes.row, changes.column.array()
    return list(map(repr, zip(changes.facts.facts(), *(each.tolist() for each in envelope), strict=True)))


@KINDS
def test_columns_hold_what_the_events_do(kind, drawn):
    rows = stored(random.Random(1), kind, drawn, 400)
    events = one_by_one(kind, rows)
    expected = [repr((each.fact, number, each.change, each.file, each.row, each.column)) for number, each in events]
    assert spelt(in_columns(kind, rows)) == spelt(FactChanges.of(kind, events)) == expected


@KINDS
def test_the_last_word_on_each_fact_is_in_force_however_the_log_was_read(kind, drawn):
    draw = random.Random(2)
    rows = stored(draw, kind, drawn, 400)
    last = {event.fact.key: (number, event) for number, event in one_by_one(kind, rows)}
    standing = FactChanges.of(kind, sorted(each for each in last.values() if not each[1].retracts))
    for cut in (1, 200, 399):
        changes = in_columns(kind, rows[:cut]).followed_by(FactChanges.of(kind, one_by_one(kind, rows[cut:])))
        assert spelt(changes.in_force()) == spelt(standing)


@KINDS
def test_a_damaged_event_is_read_as_the_mapper_reads_it_or_is_left_to_the_mapper(kind, drawn):
    draw = random.Random(3)
    refused = 0
    for _ in range(1000 * EFFORT):
        rows = stored(draw, kind, drawn, 3)
        place = draw.randrange(3)
        *head, state = rows[place]
        at = draw.randrange(len(state) + 1)
        until = draw.choice([at, at + 1, state.find(b",", at), len(state)])
        rows[place] = (*head, state[:at] + draw.choice(SCRAPS) + state[until:])
        if (columns := in_columns(kind, rows)) is None:
            refused += 1
        else:
            assert spelt(columns) == spelt(FactChanges.of(kind, one_by_one(kind, rows)))
    assert 0 < refused < 1000 * EFFORT


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"schema_version":1', b'"schema_version":2'),
        (b'"schema_version":1', b'"schema_version":1,"more":1'),
        (b'"fact":{', b'"fact":{"more":1,'),
        (b'"change":"new",', b""),
        (b'"amount":"', b'"amount":"NaN","held":"'),
        (b'"schema_version":1}', b'"schema_version":1}{}'),
    ],
)
def test_an_unreadable_amount_is_refused_among_many(published, monkeypatch, old, new):
    monkeypatch.setattr(fact_columns, "_WORTH_COLUMNS", 1)
    ((number, state),) = sql("SELECT id, state FROM events WHERE topic = 'amount-recorded' LIMIT 1")
    sql("UPDATE events SET state = ? WHERE id = ?", state.replace(old, new), number)
    with pytest.raises(LedgerError, match=r"\(amount-recorded\) cannot be read"):
        published.explain("eurozone-broad")


def test_an_amount_with_no_version_is_refused_among_many(published, monkeypatch):
    monkeypatch.setattr(fact_columns, "_WORTH_COLUMNS", 1)
    ((number,),) = sql("SELECT id FROM events WHERE topic = 'amount-recorded' LIMIT 1")
    sql("UPDATE events SET originator_version = 'x' WHERE id = ?", number)
    with pytest.raises(LedgerError, match=r"\(amount-recorded\) cannot be read"):
        published.explain("eurozone-broad")


def test_a_ledger_gives_the_same_levels_from_columns_on_either_store(published, monkeypatch, location):
    expected = published.levels("eurozone-broad", "uk-linkers")
    monkeypatch.setattr(fact_columns, "_WORTH_COLUMNS", 1)
    read = []
    monkeypatch.setattr(fact_columns, "_EVENTS_AT_ONCE", 5)
    monkeypatch.setattr(fact_columns, "read_columns", lambda *given: read.append(read_columns(*given)) or read[-1])
    assert_same_bits(build(Ledger(location, actor="operations")).levels("eurozone-broad", "uk-linkers"), expected)
    assert read
    assert all(read)
