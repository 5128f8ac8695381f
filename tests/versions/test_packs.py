"""The text of a pack owes nothing to the product's present wording."""

import csv
import io
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from indexledger import Receipt
from indexledger.adapters.outputs import tables
from indexledger.projections.lineage import entries
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.unit_of_work import unit_of_work
from tests.support import APPROVED, moved_price, table


def rows_of(pack, name):
    with zipfile.ZipFile(pack) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def test_rewording_the_product_changes_no_byte_of_a_pack(published, monkeypatch):
    published.correct(moved_price("FR29", "2024-02-29", 1), reason="=late")
    published.restate(**APPROVED)
    published.export("before.zip")

    entry = entries.Entry
    monkeypatch.setattr(entries, "Entry", lambda *fields, **named: replace(entry(*fields, **named), value="reworded"))
    monkeypatch.setattr(tables, "cells", lambda column: ["reworded"] * len(column))
    assert set(published.log(commit=8)["value"]) == {"reworded"}
    published.export("after.zip")
    assert Path("after.zip").read_bytes() == Path("before.zip").read_bytes()
    assert published.verify("before.zip").findings == []


def test_a_withdrawn_judgement_is_listed_as_release_1_listed_it(published):
    """Twice, which is a fault. But packs that were handed out hold it so, and the frozen ones have no such line."""
    judgement = table("date,id,action,reason\n2024-03-14,FR29,reject-price,off-market")
    published.ingest(judgement)
    published.correct(judgement, retract=True, reason="it traded there")
    published.export("pack.zip")
    shown = ("kind", "value", "change", "commit", "superseded_in", "reason")
    value = "action=reject-price, reason=off-market"
    assert [tuple(row[name] for name in shown) for row in rows_of("pack.zip", "judgements.csv")] == [
        ("reject-price", value, "new", "8", "9", "off-market"),
        ("reject-price", value, "retracted", "9", "", "off-market"),
        ("actions", value, "retracted", "9", "", "off-market"),
    ]


def test_a_format_2_pack_lists_a_withdrawn_retirement_and_a_waived_rebalance(published):
    published.retire("eurozone-broad", "2024-05-31", reason="ended")
    with unit_of_work(published._resources, Authorship("waive", "operations", "agreed", "oversight")) as unit:
        broad = unit.context.index_portfolios["eurozone-broad"]
        broad.withdraw_retirement()
        broad.waive_rebalance(next(iter(broad.portfolios[""].decisions.values())))
        unit.project()
        unit.finish(Receipt(None, pd.DataFrame()))
    published.export("pack.zip")
    shown = ("date", "kind", "subject", "value", "commit", "reason")
    assert [tuple(row[name] for name in shown) for row in rows_of("pack.zip", "judgements.csv")] == [
        ("2024-05-31", "rulebook", "eurozone-broad", "retired", "8", "ended"),
        ("", "rulebook", "eurozone-broad", "retirement withdrawn", "9", "agreed"),
        ("2024-01-31", "waiver", "eurozone-broad", "the rebalance of this month stands", "9", "agreed"),
    ]
    assert published.verify("pack.zip").findings == []
