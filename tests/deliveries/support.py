"""Reading a delivery as a client would."""

import json
from pathlib import Path

import pandas as pd

TABLES = ("levels", "close", "open", "preview", "changes", "cashflows")
FILES = (*(f"{name}.csv" for name in TABLES), "datapackage.json")


def read(folder, name, index=None):
    path = Path(folder) / f"{name}.csv"
    frame = pd.read_csv(path)
    # Before 3.1, pandas can miss a number's last bit.
    numbers = frame.select_dtypes("float").columns
    frame[numbers] = pd.read_csv(path, dtype=object)[numbers].astype(float)
    return frame if index is None else frame[frame["index"] == index]


def package(folder):
    return json.loads((Path(folder) / "datapackage.json").read_text(encoding="utf-8"))


def remarks(folder, index):
    return " ".join(note["text"] for note in package(folder)["notes"] if index in note["indices"])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def tracked(evening, next_evening):
    """By index, the growth of one delivery's open to the next one's close."""
    opening = read(evening, "open").groupby("index")["opening_value"].sum()
    return (read(next_evening, "close").groupby("index")["closing_value"].sum() / opening)[opening.index]


def official(ledger, day):
    return ledger.levels(start=day, end=day, published=True).set_index("index")["total_return"]


def published_growth(ledger, day, next_day):
    return official(ledger, next_day) / official(ledger, day)
