import io
from urllib.parse import urljoin

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.outputs.tables import one_row, records, to_csv
from indexledger.queries import control_settings

from . import sample
from .sample import INDEX, ODD_ID, PLUS_INDEX, RESTATED_DAY

DAY = {"index": INDEX, "on": RESTATED_DAY}
QUESTIONS = [
    ("indices", {}, lambda ledger, **at: ledger.indices(**at)),
    ("status", {}, lambda ledger, **at: ledger.status(**at)),
    ("levels", {"index": PLUS_INDEX}, lambda ledger, **at: ledger.levels(PLUS_INDEX, **at)),
    (
        "levels",
        {"index": "uk-gilts/*", "start": RESTATED_DAY, "end": RESTATED_DAY, "published": True},
        lambda ledger, **at: ledger.levels("uk-gilts/*", start=RESTATED_DAY, end=RESTATED_DAY, published=True, **at),
    ),
    ("constituents", DAY, lambda ledger, **at: ledger.constituents(INDEX, RESTATED_DAY, **at)),
    ("rebalance", DAY, lambda ledger, **at: ledger.rebalance(INDEX, RESTATED_DAY, **at)),
    ("explain", DAY, lambda ledger, **at: ledger.explain(INDEX, RESTATED_DAY, **at).bonds),
    ("explain", DAY | {"rows": "inputs"}, lambda ledger, **at: ledger.explain(INDEX, RESTATED_DAY, **at).inputs),
    (
        "explain",
        {"index": INDEX, "start": "2024-01-31", "by": "band"},
        lambda ledger, **at: ledger.explain(INDEX, start="2024-01-31", by="band", **at).contributions,
    ),
    ("explain", DAY | {"by": "id", "rows": "days"}, lambda ledger, **at: ledger.explain(**DAY, by="id", **at).days),
    ("returns", {"index": INDEX, "by": "month"}, lambda ledger, **at: ledger.returns(INDEX, by="month", **at)),
    ("bond", {"id": ODD_ID}, lambda ledger, **at: one_row(ledger.bond(ODD_ID, **at).to_dict())),
    ("portfolio", DAY, lambda ledger, **at: one_row(ledger.portfolio(**DAY, **at).to_dict())),
    ("facts", {"kind": "prices", "id": ODD_ID}, lambda ledger, **at: ledger.facts("prices", id=ODD_ID, **at)),
    ("events", {"after": 100}, lambda ledger, **at: pd.DataFrame(ledger.events(after=100, **at))),
    ("analytics", {"id": ODD_ID}, lambda ledger, **at: ledger.analytics(ODD_ID, **at)),
    ("log", {}, lambda ledger, **at: ledger.log(**at)),
    ("history", {"id": ODD_ID}, lambda ledger, **at: ledger.history(ODD_ID, **at)),
    ("impact", {}, lambda ledger, **at: ledger.impact(**at)),
    ("check", {"start": RESTATED_DAY}, lambda ledger, **at: ledger.check(start=RESTATED_DAY, **at).details),
    ("deliveries", {}, lambda ledger, **at: ledger.deliveries(**at)),
    ("controls", {}, control_settings),
    ("proposals", {}, lambda ledger, **at: ledger.proposals(**at)),
]


@pytest.mark.parametrize(("route", "query", "ask"), QUESTIONS)
def test_a_route_gives_its_methods_rows_at_full_precision_at_any_commit(client, ledger, route, query, ask):
    for at in ({}, {"known_at": sample.PUBLISHED}):
        body = client.get(f"/api/v1/{route}", params=query | at).json()
        assert body["known_at"] == at.get("known_at", sample.LATEST)
        assert body["rows"] == records(ask(ledger, **at))


def test_known_at_takes_a_timestamp(client, ledger):
    moment = ledger.log()["recorded_at"][sample.PUBLISHED - 1].isoformat()
    assert client.get("/api/v1/log", params={"known_at": moment}).json()["known_at"] == sample.PUBLISHED


def test_pages_stay_at_one_commit_while_a_writer_goes_on(connect, own_ledger, tmp_path):
    client, expected = connect(own_ledger), records(own_ledger.levels(PLUS_INDEX, INDEX))
    url, rows = "/api/v1/levels?index=uk-gilts/5%2B&index=uk-gilts&limit=50", []
    while url:
        body = client.get(url).json()
        if not rows:
            sample.correct_price(own_ledger, tmp_path, sample.LAST_DAY, "G20", 92, "Late quote")
        assert body["total"] == len(expected)
        rows, url = rows + body["rows"], body["next"] and urljoin(url, body["next"])
    assert rows == expected
    assert client.get("/api/v1/log").json()["known_at"] == sample.LATEST + 1


def test_a_plus_typed_into_a_url_is_part_of_the_index(client):
    assert client.get("/api/v1/status?index=uk-gilts/5+").json()["rows"][0]["index"] == PLUS_INDEX


def test_csv_holds_every_row_and_no_formula(client, ledger):
    response = client.get("/api/v1/analytics", params={"format": "csv"})
    assert response.text == to_csv(ledger.analytics())
    assert int(response.headers["x-total-count"]) > 1000
    assert f"'{ODD_ID}" in set(pd.read_csv(io.StringIO(response.text))["id"])


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("levels?index=uk-gilt", 404, "Did you mean uk-gilts"),
        ("levels?index=barbell&known_at=2", 404, "No index barbell"),
        ("history?id=nothing", 404, "holds nothing about"),
        ("log?commit=7&known_at=6", 404, "no commit 7"),
        ("nothing", 404, "/docs"),
        ("levels?known_at=99", 400, "known_at: there is no commit 99"),
        ("levels?known_at=", 400, "known_at"),
        ("levels?knownat=5", 400, "knownat is not a parameter"),
        ("levels?known_at=5&known_at=6", 400, "more than once"),
        ("levels?start=yesterday", 400, "start: 'yesterday' is not a date"),
        ("levels?limit=0", 400, "limit"),
        ("levels?offset=-1", 400, "offset"),
        ("levels?published=true&first_published=true", 400, "published or first_published"),
        ("constituents", 400, "index is needed"),
        ("constituents?index=uk-gilts/*", 400, "Name one"),
        ("constituents?index=uk-gilts&on=2024-02-17", 400, "not a business day"),
        ("explain?index=uk-linkers", 400, "not calculated yet"),
        ("impact?between=5", 400, "twice"),
        ("impact?between=5&between=6&known_at=5", 400, "after known_at"),
    ],
)
def test_a_bad_question_gets_a_clear_refusal(client, url, status, words):
    response = client.get(f"/api/v1/{url}")
    assert response.status_code == status
    assert words in response.json()["error"]


def test_a_ledger_that_has_gone_is_not_the_callers_fault(connect, tmp_path):
    client = connect(Ledger(tmp_path / "absent.db"))
    assert client.get("/api/v1/levels").status_code == client.get("/").status_code == 503


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_nothing_can_be_written(client, method):
    assert client.request(method, "/api/v1/levels").status_code == 405


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("[::1]:8000", 200),
        ("Indices.Example.com:443", 200),
        ("other.example.com", 400),
        ("localhost.example.com", 400),
        ("localhost@example.com", 400),
        ("", 400),
    ],
)
def test_only_loopback_names_and_allowed_hosts_are_answered(connect, ledger, host, status):
    client = connect(ledger, "indices.example.com")
    assert client.get("/api/v1/log", headers={"host": host}).status_code == status


def test_there_is_no_wildcard_host(connect, ledger):
    with pytest.raises(LedgerError, match="--allow-host"):
        connect(ledger, "*")


def test_the_routes_are_these_and_each_is_documented(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert set(paths) == {f"/api/v1/{route}" for route, *_ in QUESTIONS}
    assert all(path in client.get("/docs").text for path in paths)
