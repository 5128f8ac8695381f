"""An event is read by its topic and schema version, whatever input must look like today."""

import datetime as dt
import json
from decimal import Decimal
from typing import Annotated
from uuid import uuid4

import pytest
from pydantic import ValidationError

from indexledger import BadInput
from indexledger.adapters.store.mapper import UnreadableEvent, from_state
from indexledger.domain.events import events, upcasting
from indexledger.domain.facts import facts, validation
from indexledger.domain.facts.schema import AS_PLAIN_TEXT, bounded
from tests.support import assert_same_bits, sql, table
from tests.versions.later_events import RetiredWithSuccessor, define_later

BOUNDS = {
    "minimum",
    "maximum",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
}


def stored(topic, **fields):
    return from_state(topic, uuid4(), 1, json.dumps(fields).encode())


@pytest.fixture
def second_schema(monkeypatch):
    define_later(monkeypatch, RetiredWithSuccessor)
    monkeypatch.setitem(upcasting.UPCASTERS, ("rulebook-retired", 1), lambda fields: fields | {"successor": "none"})


def test_an_older_schema_is_upcast_and_the_latest_is_read_as_it_is(second_schema):
    old = stored("rulebook-retired", schema_version=1, rulebook="a", on="2024-04-30")
    new = stored("rulebook-retired", schema_version=2, rulebook="a", on="2024-04-30", successor="b")
    assert (old.schema_version, old.on, old.successor) == (2, dt.date(2024, 4, 30), "none")
    assert (new.schema_version, new.successor) == (2, "b")


def test_upcasters_run_one_after_another(second_schema, monkeypatch):
    class Third(RetiredWithSuccessor):
        schema_version: int = 3

    define_later(monkeypatch, Third)
    monkeypatch.setitem(
        upcasting.UPCASTERS, ("rulebook-retired", 2), lambda fields: fields | {"successor": fields["successor"] + "!"}
    )
    assert stored("rulebook-retired", schema_version=1, rulebook="a", on="2024-04-30").successor == "none!"


@pytest.mark.parametrize("version", [0, 2])
def test_a_schema_version_that_this_release_lacks_is_refused(version):
    with pytest.raises(UnreadableEvent, match=f"schema version, {version}, is unknown"):
        stored("rulebook-retired", schema_version=version, rulebook="a", on="2024-04-30")


def test_an_older_schema_with_no_upcaster_is_refused(monkeypatch):
    define_later(monkeypatch, RetiredWithSuccessor)
    with pytest.raises(UnreadableEvent):
        stored("rulebook-retired", schema_version=1, rulebook="a", on="2024-04-30", successor="b")


def test_a_ledger_with_upcast_events_keeps_its_bytes_its_levels_and_its_packs(published, request):
    published.retire("uk-linkers-composite", "2024-04-30", reason="no users")
    published.export("before.zip")
    levels = published.levels()
    rows = sql("SELECT * FROM events")

    request.getfixturevalue("second_schema")
    published.rebuild()
    assert_same_bits(published.levels(), levels)
    assert published.indices().set_index("index").loc["uk-linkers-composite", "retired_on"].day == 30
    assert sql("SELECT * FROM events") == rows
    assert published.verify().findings == []
    assert published.verify("before.zip").findings == []


def test_tightening_a_bound_refuses_new_input_but_reads_the_old_event(monkeypatch):
    class SmallAmount(facts.Amount):
        amount: Annotated[Decimal, bounded(le=10), AS_PLAIN_TEXT] | None = None

    class SmallAmountRecorded(events.AmountRecorded):
        fact: SmallAmount

    define_later(monkeypatch, SmallAmountRecorded)
    with pytest.raises(ValidationError):
        SmallAmount(date=dt.date(2024, 1, 2), id="B", amount=Decimal(500))
    fact = {"date": "2024-01-02", "id": "B", "amount": "500"}
    assert stored("amount-recorded", schema_version=1, fact=fact, change="new", file=0, row=2).fact.amount == 500


def test_a_fact_that_a_new_rule_would_refuse_is_still_read_and_can_be_retracted(published, monkeypatch):
    levels = published.levels()
    monkeypatch.setattr(validation, "_of_amount", lambda amount: iter([("amount", "no amount will do")]))
    with pytest.raises(BadInput, match="no amount will do"):
        published.ingest(table("date,id,amount\n2024-04-02,FR29,1"))
    published.rebuild()
    assert_same_bits(published.levels(), levels)
    receipt = published.correct(table("date,id\n2024-03-05,FR29"), kind="amounts", retract=True, reason="no tap")
    assert receipt.summary["retracted"].tolist() == [1]


def keywords_in(schema):
    if isinstance(schema, dict):
        for keyword, value in schema.items():
            yield keyword, value
            yield from keywords_in(value)
    elif isinstance(schema, list):
        for value in schema:
            yield from keywords_in(value)


def validators_in(schema):
    """The functions that pydantic would call on a stored event. What is only for Python input is passed over."""
    if isinstance(schema, dict):
        if schema.get("type") in ("function-after", "function-wrap"):
            yield schema["function"]["function"]
        for key, value in schema.items():
            if key not in ("python_schema", "serialization", "metadata"):
                yield from validators_in(value)
    elif isinstance(schema, list):
        for value in schema:
            yield from validators_in(value)


@pytest.mark.parametrize("event_type", events.EVENT_TYPES.values(), ids=events.EVENT_TYPES)
def test_no_stored_schema_holds_a_bound_or_a_rule(event_type):
    found = list(keywords_in(event_type.model_json_schema()))
    # A decimal's own pattern only says what a number looks like.
    patterns = [value for keyword, value in found if keyword == "pattern" and r"\d" not in value]
    assert [keyword for keyword, _ in found if keyword in BOUNDS] == []
    assert patterns == []
    event_type.model_rebuild()
    assert list(validators_in(event_type.__pydantic_core_schema__)) == []
