"""Bad rows, bad files and limits."""

import contextlib
import gzip
import json
import random
from pathlib import Path

import pandas as pd
import pytest

from indexledger.adapters.inputs import limits
from indexledger.domain.errors import BadInput

from .support import BOND, TERMS, cells, read, refusal, workbook, zipped
from .test_forms import CLEAN, FORMS, ROWS


def test_every_fault_of_every_file_is_reported_at_once():
    prices = "Closes\nDate,ISIN,Clean Price\n2024-13-02,A,abc\n2024-01-02,,99\n2024-01-02,B,0\n"
    bonds = f"{BOND}\nA,,GB,GBP,x,2006-09-06,2027-12-07\nB,GB,GB,GBP,4,2026-09-06,2007-12-07\n"
    with pytest.raises(BadInput) as caught:
        read(prices, bonds, Path("absent.csv"))
    assert [(problem.file, problem.row, problem.column) for problem in caught.value.problems] == [
        ("a.csv", 3, "Date"), ("a.csv", 3, "Clean Price"), ("a.csv", 4, "ISIN"), ("a.csv", 5, "Clean Price"),
        ("absent.csv", None, None), ("b.csv", 2, "coupon"), ("b.csv", 2, "issuer"), ("b.csv", 3, "maturity"),
    ]  # fmt: skip


def test_skipped_rows_are_recorded_with_the_reason():
    text = 'date,id,price\n2024-01-02,A,99\n2024-01-02,"B, C",abc\n'
    [row] = read(f"{BOND}\n{TERMS}", text, skip_bad_rows=True).set_aside
    assert (row.file, row.row, row.reason) == (1, 3, "price: 'abc' is not a number")
    assert row.content == '2024-01-02,"B, C",abc'
    assert cells("id", text, skip_bad_rows=True) == ["A"]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("2024-01-16,A,99,5", "more cells"),
        ("2024-01-16,A", "fewer cells"),
        ("2024-01-16;A;99.5", "fewer cells"),
        ("########,A,99.5", "is not a date"),
        (",Total Energies,99.5", "is blank"),
        ('2024-01-16,"A,99\n2024-01-17,A,99', "quotation mark"),
        ("date,price,id", "second, different header"),
    ],
)
def test_a_bad_last_row_is_not_taken_for_a_footer(row, fault):
    message = refusal(CLEAN + row)
    assert message.startswith("a.csv, row 4")
    assert fault in message


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("2024-01-02,A,99\n" + CLEAN, "above the header"),
        (CLEAN + "date,id,bid,ask\n2024-01-02,A,1,2\n", "second, different header"),
        ("date,country,environmental,social,governance\n2024-01-02,DE,,,", "environmental or social"),
        ("date,base,quote,spot,forward_1m\n2024-01-02,EUR,USD,,1.1", "beside a forward"),
        ("date,base,quote,spot\n2024-01-02,EUR,EUR,1", "same currency"),
        ("date,series,level\n2024-01-02,x,0", "above 0"),
        ("series,month,value\nRPI,2024-01,3.5%", "is a percentage"),
        ("", "is empty"),
        (random.Random(1).randbytes(500), "is not CSV"),
        (CLEAN.encode() + "2024-01-02,é,1".encode("cp1252"), "mixes UTF-8"),
        (FORMS["gzip"][:-9], "damaged"),
        (FORMS["xlsx"][:-99], "damaged"),
        (FORMS["parquet"][:-9], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (zipped({"xl/workbook.xml": "<"}), "damaged"),
        ('{"id": "A"}\n{"id": ', "row 2: is not valid JSON"),
        ('{"id": "A", "id": "B"}', "twice"),
        ('<!DOCTYPE d [<!ENTITY e "x">]><d><r id="&e;"/></d>', "DOCTYPE"),
        (pd.DataFrame(), "is empty"),
        (7, "a path or a DataFrame"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(text, fault):
    assert fault in refusal(text)


def _with_a_cell_at(row, column):
    return workbook({"S": ROWS}, lambda book: book.worksheets()[0].write(row, column, "x"))


PAST_A_LIMIT = {
    "gzip bomb": lambda: gzip.compress(bytes(40 * limits.MIB)),
    "zip bomb": lambda: zipped({"a.csv": bytes(40 * limits.MIB)}),
    "xlsx bomb": lambda: zipped({"xl/workbook.xml": bytes(40 * limits.MIB)}),
    "one long text in many cells": lambda: workbook({"S": [["x" * 32_000] * 100] * 100}),
    "far corner": lambda: _with_a_cell_at(1_048_575, 16_383),
    "far row": lambda: _with_a_cell_at(1_048_575, 20),
    "one long text round many records": lambda: json.dumps([{"x": "x" * 30_000, "r": [{"a": 1}] * 2_000}]),
    "the same in XML": lambda: f'<r><d x="{"x" * 30_000}">' + '<q a="1"/>' * 2_000 + "</d></r>",
    "columns": lambda: "date,id,price" + ",x" * 1_000,
    "field": lambda: CLEAN + "2024-01-02," + "x" * 40_000 + ",1\n",
    "line": lambda: CLEAN + "x" * 6 * limits.MIB,
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused(case):
    assert "the limit" in refusal(PAST_A_LIMIT[case]())


def test_a_file_that_is_too_large_is_refused_by_its_size(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    assert "larger than the limit" in refusal(CLEAN)


def test_bad_rows_are_skipped_only_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "BAD_ROWS", 2)
    assert "limit of 2 bad rows" in refusal(CLEAN + "2024-01-02,A,x\n" * 3, skip_bad_rows=True)


@pytest.mark.parametrize("form", ["titles and footers", "utf-16", "zip", "xlsx", "parquet", "json lines"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(form):
    chance, content = random.Random(form), FORMS[form]
    for _ in range(40):
        data = bytearray(content.encode() if isinstance(content, str) else content)
        data[chance.randrange(len(data))] = chance.choice(b'\x00\xff",\n9-')
        with contextlib.suppress(BadInput):
            read(bytes(data))
