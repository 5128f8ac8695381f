"""The columns of results, input files and SQL tables."""

import dataclasses
import io
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd

from indexledger import Ledger, LedgerError
from tests.support import write

from . import sample
from .commands import run
from .comparison import path
from .sample import COMPOSITE, DAILY, MONTHLY, WEIGHTED


def columns(built):
    for call, result in (built.results | _answers(built)).items():
        yield from describe_result(call, result)


def _answers(built):
    ledger = built.copy()
    corrected = built.commit_of("correct")
    answers = {
        "rulebooks": ledger.rulebooks(),
        "rulebooks name": ledger.rulebooks(DAILY),
        "indices": ledger.indices(),
        "status": ledger.status(),
        "levels": ledger.levels(),
        "levels published": ledger.levels(published=True),
        "levels first_published": ledger.levels(first_published=True),
        "levels intraday": ledger.levels(MONTHLY, intraday=f"{sample.LAST_DAY}T12:00Z"),
        "analytics": ledger.analytics(),
        "log": ledger.log(),
        "log judgements": ledger.log(judgements=True),
        "log commit": ledger.log(commit=corrected),
        "history of a bond": ledger.history("DE30"),
        "history of an index": ledger.history(MONTHLY),
        "reconcile": ledger.reconcile(MONTHLY, ledger.levels(MONTHLY)),
        "report": ledger.report(MONTHLY),
    }
    for by in ("day", "fact", "constituent"):
        answers[f"impact by {by}"] = ledger.impact(MONTHLY, by=by)
        answers[f"impact between by {by}"] = ledger.impact(MONTHLY, between=(corrected - 1, corrected), by=by)
    for kind, index in {"monthly": MONTHLY, "weighted": WEIGHTED, "daily": DAILY, "composite": COMPOSITE}.items():
        answers[f"constituents of a {kind} index"] = ledger.constituents(index)
        answers[f"explain of a {kind} index"] = ledger.explain(index)
        if index != COMPOSITE:
            answers[f"constituents next of a {kind} index"] = ledger.constituents(index, next=True)
            answers[f"rebalance of a {kind} index"] = ledger.rebalance(index)
            answers[f"rebalance by country of a {kind} index"] = ledger.rebalance(index, by="country")
    for series in ("published", "first_published"):
        for reader in ("constituents", "rebalance", "explain"):
            answers[f"{reader} {series}"] = getattr(ledger, reader)(MONTHLY, **{series: True})

    answers["keygen"] = ledger.keygen("key")
    answers["checkpoint"] = ledger.checkpoint("key")
    answers["verify"] = ledger.verify()
    answers["export"] = ledger.export("pack.zip")
    answers["restore"] = Ledger("restored.db").restore("pack.zip")
    answers["rebuild"] = ledger.rebuild()
    return answers


def describe_result(name, result):
    yield name, {"gives": type(result).__name__}
    if isinstance(result, pd.DataFrame):
        for order, (column, dtype) in enumerate(result.dtypes.items(), 1):
            yield path(name, f"column {column}"), {"order": order, "dtype": str(dtype)}
    elif dataclasses.is_dataclass(result):
        for field in dataclasses.fields(result):
            if isinstance(value := getattr(result, field.name), pd.DataFrame):
                yield from describe_result(path(name, field.name), value)


def named_in_order(owner, names):
    for order, name in enumerate(names, 1):
        yield path(owner, f"column {name}"), {"order": order}


def csv_header(text):
    return pd.read_csv(io.StringIO(text), nrows=0).columns


def printed_columns(built):
    """Where a result has two frames, a command's CSV holds only one of them."""
    built.copy()
    sample.price(sample.LAST_DAY, "DE30", 98).to_csv("revised.csv", index=False)
    sample.price("2024-03-04", "DE30", 98).to_csv("new.csv", index=False)
    write(Path("amended.toml"), sample.RULEBOOKS[MONTHLY] + "settlement.rule = 'same-day'")
    approved = ("--reason", "Agreed", "--approved-by", "oversight", "--actor", "operations")
    for command, *arguments in (
        ("explain", MONTHLY),
        ("ingest", "new.csv", "--dry-run"),
        ("correct", "revised.csv", "--reason", "Revised", "--dry-run"),
        ("amend", "amended.toml", "--effective", sample.LAST_DAY, "--dry-run", *approved),
        ("waive", WEIGHTED, *approved),
        ("restate", MONTHLY, *approved),
    ):
        done = run(command, *arguments, "--format", "csv")
        assert done.exit_code == 0, done.output
        yield f"{command} --format csv", {}
        yield from named_in_order(f"{command} --format csv", csv_header(done.stdout))


def input_columns(_sample):
    ledger = Ledger("ledger.db", actor="operations")
    for name, row in sample.INPUT_ROWS.items():
        receipt = ledger.ingest(pd.DataFrame([row]), dry_run=True)
        kind = receipt.summary["kind"].item()
        yield name, {"kind": kind}
        # An unknown column is ignored rather than refused, so only the dry run's account shows which were read.
        understood = re.search(r"columns: (.*)", "\n".join(receipt.notes))[1].split(", ")
        for column in understood:
            rest = pd.DataFrame([row]).drop(columns=column)
            is_optional = works(ledger.ingest, rest, kind=kind, dry_run=True)
            yield path(name, f"column {column}"), {"required": not is_optional}


def works(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except LedgerError:
        return False
    return True


_DOCUMENTED_TABLES = (
    "ledger_format", "events", "commits", "levels", "publications", "waivers", "decisions", "holdings", "batches",
)  # fmt: skip


def sql_tables(built):
    with closing(sqlite3.connect(built.file)) as connection:
        for table in _DOCUMENTED_TABLES:
            found = connection.execute("SELECT name, type FROM pragma_table_info(?) ORDER BY cid", [table]).fetchall()
            if found:
                yield table, {}
            for order, (column, sql_type) in enumerate(found, 1):
                yield path(table, f"column {column}"), {"order": order, "type": sql_type}
