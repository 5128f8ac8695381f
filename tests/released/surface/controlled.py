"""The results, files and addresses that need a ledger with controls, proposals, notes and deliveries."""

import json
import tomllib
from pathlib import Path

from indexledger import Ledger
from tests.support import release_1, write

from . import sample
from .columns import csv_header, describe_result, named_in_order
from .commands import run
from .comparison import path
from .rulebooks import dotted
from .sample import COMPOSITE, LAST_DAY, MONTHLY
from .web import describe_pages, describe_rows, web_client

SPAN = {"start": sample.BASE_DATE, "end": LAST_DAY}


class Controlled:
    """The sample, taken on in the current folder through every writer that came with the controls."""

    def __init__(self, built):
        self.ledger = ledger = built.copy()
        self.results = results = {}
        results["deliver"] = ledger.deliver("delivery", MONTHLY)
        results["deliver again"] = ledger.deliver("again", MONTHLY, known_at=results["deliver"].commit)
        results["note"] = ledger.note("DE30", kind="challenge", text="Queried")
        results["fork"] = ledger.fork("fork.db")
        for person in ("operations", "oversight"):
            ledger.keygen(f"{person}.key")
        results["controls"] = ledger.controls(write(Path("controls.toml"), sample.CONTROLS), reason="Going live")

        operator, approver = Ledger(key="operations.key"), Ledger(key="oversight.key")
        self.exception = ledger.check(**SPAN).details.iloc[0]
        results["clear"] = operator.clear(self.exception["exception"], reason="Checked")
        results["a proposal"] = operator.restate(MONTHLY, reason="Late quote")
        self.proposal = results["a proposal"].proposal
        results["proposals of one"] = ledger.proposals(self.proposal)
        results["approve"] = approver.approve(self.proposal)
        results["reject"] = approver.reject(operator.retire(COMPOSITE, LAST_DAY, reason="Unused").proposal, reason="No")


def controlled_columns(built):
    controlled = Controlled(built)
    for call, result in (controlled.results | _answers(controlled.ledger) | _upgrade()).items():
        yield from describe_result(call, result)
    yield "events", {}
    for key in next(controlled.ledger.events()):
        yield path("events", f"key {key}"), {}
    for key, value in dotted(tomllib.loads(controlled.ledger.controls())):
        is_default = key.startswith("limits.") and key not in sample.CONTROLS
        yield f"key of the controls {key}", {"default": value} if is_default else {}
    proposing = ("retire", COMPOSITE, "--on", LAST_DAY, "--reason", "Unused", "--key", "operations.key")
    yield "a proposal waits", {"status": run(*proposing).exit_code}


def _answers(ledger):
    theirs = ledger.constituents(MONTHLY).assign(notional=1.0)
    answers = {
        "check": ledger.check(**SPAN),
        "proposals": ledger.proposals(),
        "deliveries": ledger.deliveries(),
        "deliveries of a folder": ledger.deliveries("delivery"),
        "mappings": ledger.mappings(),
        "returns": ledger.returns(),
        "returns by month": ledger.returns(by="month"),
        "bond": ledger.bond("DE30"),
        "portfolio": ledger.portfolio(MONTHLY),
        "impact against": ledger.impact(against="fork.db"),
        "reconcile by bond": ledger.reconcile(MONTHLY, theirs),
        "export of an extract": ledger.export("extract.zip", index=MONTHLY, on=LAST_DAY),
        "verify of an extract": ledger.verify("extract.zip"),
    }
    for by in ("id", "country", "issuer", "band"):
        answers[f"explain of a span by {by}"] = ledger.explain(MONTHLY, by=by, **SPAN)
    for kind in sorted({name.split()[0] for name in sample.INPUT_ROWS}):
        answers[f"facts {kind}"] = ledger.facts(kind)
    return answers


def _upgrade():
    older = Ledger("older.db", actor="operations")
    with release_1():
        older.ingest(sample.market())
    older.define(sample.DAILY, sample.BASE_DATE)
    older.calc()
    return {"upgrade": older.upgrade(effective=LAST_DAY, reason="Agreed", approved_by="oversight")}


def delivered_files(built):
    built.copy().deliver("delivery", MONTHLY)
    for file in sorted(Path("delivery").glob("*.csv")):
        yield file.name, {}
        yield from named_in_order(file.name, csv_header(file.read_text(encoding="utf-8")))
    for key in json.loads(Path("delivery/datapackage.json").read_text(encoding="utf-8")):
        yield f"key of datapackage.json {key}", {}


def controlled_addresses(built):
    controlled = Controlled(built)
    client = web_client(controlled.ledger)
    of_index, proposal = {"index": MONTHLY}, {"proposal": controlled.proposal}
    routes = {"returns": {}, "bond": {"id": "DE30"}, "portfolio": of_index, "facts": {"kind": "prices"}, "check": SPAN}
    routes |= {route: {} for route in ("events", "controls", "proposals", "deliveries")}
    yield from describe_rows(client, routes)

    exception = {"id": controlled.exception["exception"], "on": str(controlled.exception["date"].date())}
    pages = {
        "/exceptions": (SPAN, [of_index]),
        "/exception": (exception, []),
        "/proposals": ({}, []),
        "/proposal": (proposal, []),
        "/notes": ({}, [{"note": controlled.results["note"].commit}]),
        "/deliveries": ({}, [{"delivery": controlled.results["deliver"].commit}]),
        "/period": (of_index, [SPAN, *({"by": by} for by in ("id", "country", "issuer", "band"))]),
        "/bond": ({"id": "DE30"}, [{"on": LAST_DAY}, {"prices": "all"}]),
        "/country": ({"id": "DE"}, []),
        "/search": ({"q": "DE"}, []),
        "/report": ({"notice": controlled.results["approve"].commit}, [of_index]),
    }
    yield from describe_pages(client, pages, {"known_at": controlled.results["reject"].commit})
