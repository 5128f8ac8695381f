"""The text of a format-1 pack owes nothing to the product's present wording."""

import csv
import io
import zipfile
from dataclasses import replace
from pathlib import Path

from indexledger.adapters.outputs import tables
from indexledger.projections.lineage import entries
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
