"""The writers work out each distinct cell once. These write every cell by itself, with the standard library."""

import csv
import io
import json
import math
import random
import re

import pandas as pd
import pytest

from indexledger.adapters.outputs import tables

TEXTS = ["", "a", "a,b", 'say "so"', "two\nlines", "\r", "=1+1", "'-", "é\x1b[0m", "trailing ", "\xa0", None]


def drawn_number(dice):
    places = dice.choice([0, 2, 4, 5, 6, 8])
    half = (dice.randrange(10 ** dice.randrange(1, 17)) + 0.5) / 10**places
    near = [half, math.nextafter(half, 0), math.nextafter(half, math.inf), 0.5 / 10**places]
    number = dice.choice([*near, dice.random() * 10 ** dice.randrange(-12, 25), 0.0, 1e308, math.nan, math.inf])
    return dice.choice([number, -number])


@pytest.fixture(params=[0, 1, 3000])
def frame(request):
    dice = random.Random(1)

    def some(values):
        return [dice.choice(values) for _ in range(request.param)]

    names = ("notional", "divisor", "convexity", "yield", "index_ratio", "weight", "contribution")
    return pd.DataFrame(
        {name: pd.Series([drawn_number(dice) for _ in range(request.param)], dtype=float) for name in names}
        | {
            "full": pd.Series(some([0.0, -0.0, 1e-7, 1e16, 2.5]), dtype=float),
            "count": pd.array(some([0, -3, 7, None]), dtype="Int64"),
            "green": pd.Series(some([True, False]), dtype=bool),
            "date": pd.to_datetime(some(["2024-01-31", "1999-12-01", None])),
            "mixed": pd.Series(some([1, 1.0, True, None, "=x"]), dtype=object),
            "name": pd.array(some(TEXTS), dtype="str"),
        }
    )


def cells_of(column):
    if column.dtype.kind == "M":
        return [None if pd.isna(each) else f"{each:%Y-%m-%d}" for each in column]
    return [None if pd.isna(each) or each in (math.inf, -math.inf) else each for each in column.tolist()]


def rows_of(frame):
    return list(zip(*(cells_of(column) for _, column in frame.items()), strict=True))


@pytest.mark.parametrize("columns", [slice(None), slice(-1, None)])
def test_csv(frame, columns):
    def safe(cell):
        if isinstance(cell, bool):
            return str(cell).lower()
        return f"'{cell}" if isinstance(cell, str) and re.match(tables.FORMULA_START, cell) else cell

    frame = frame.iloc[:, columns]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([frame.columns, *(map(safe, row) for row in rows_of(frame))])
    assert tables.to_csv(frame).split("\n") == text.getvalue().split("\n")


def test_json(frame):
    lines = [json.dumps(dict(zip(frame.columns, row, strict=True)), ensure_ascii=False) for row in rows_of(frame)]
    expected = "[\n" + ",\n".join(lines) + "\n]\n" if lines else "[]\n"
    assert tables.to_json(frame).split("\n") == expected.split("\n")


def test_a_table(frame):
    columns = []
    for name, column in frame.items():
        texts = [name, *(tables._shown(cell, name) for cell in cells_of(column))]
        if any(texts[1:]) or frame.empty:
            width = max(map(len, texts))
            columns.append([text.rjust(width) if column.dtype.kind in "fi" else text.ljust(width) for text in texts])
    assert tables.to_table(frame)[0].split("\n") == [
        *("  ".join(row).rstrip() for row in zip(*columns, strict=True)),
        "",
    ]
