"""A ledger and a pack of format 1, which every release must open, verify and answer from to the last bit."""

import csv
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.released.format_1_days.make import HERE, QUESTIONS
from tests.support import cli, cli_rows, process, table, without_simd


@pytest.fixture(autouse=True)
def _thawed(_own_folder):
    for name, source in (("ledger.db", "format-1.db.xz"), ("pack.zip", "format-1.zip.xz")):
        Path(name).write_bytes(lzma.decompress((HERE / source).read_bytes()))


def assert_the_same_answers():
    """A later release may add columns, but not change one."""
    for name, question in QUESTIONS.items():
        with (HERE / f"format-1-{name}.csv").open(encoding="utf-8", newline="") as file:
            expected = list(csv.DictReader(file))
        assert [{column: row[column] for column in expected[0]} for row in cli_rows(*question)] == expected, name


def test_it_holds_every_event_type_of_format_1():
    with closing(sqlite3.connect("ledger.db")) as database:
        assert database.execute("SELECT count(DISTINCT topic) FROM events").fetchone() == (22,)


def test_it_opens_verifies_and_takes_more(ledger):
    assert_the_same_answers()
    cli("verify")
    assert ledger.ingest(table("date,id,price\n2025-02-19,DEMO-DE-E2,100")).commit == 20


def test_it_rebuilds_to_the_same_bits_without_simd():
    process("rebuild", environment=without_simd())
    assert_the_same_answers()


def test_its_pack_verifies():
    cli("verify", "pack.zip")
