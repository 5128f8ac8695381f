"""Scenarios are written as the files that a user would give, in the current folder."""

import io
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.reader import read_inputs
from indexledger.domain.errors import BadInput, LedgerError
from indexledger.domain.facts.feeds import to_rows
from indexledger.usecases.reading_flags import read_options

BOND = "id,issuer,country,currency,coupon,issue_date,maturity"
TERMS = "A,GB,GB,GBP,4.25,2006-09-06,2027-12-07"


def read(*contents, **options):
    """Read each text or bytes as a file (a.csv, b.csv, ...), and anything else as it is."""
    inputs = []
    for letter, content in zip("abcdefgh", contents, strict=False):
        if isinstance(content, str | bytes):
            path = Path(f"{letter}.csv")
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        inputs.append(content)
    return read_inputs(inputs, ReadOptions(**options))


def facts(reading):
    """Every fact's cells, without provenance."""
    rows = [row for table in reading.tables.values() for row in to_rows(table.drop_columns(["file", "row"]))]
    return [statement.cells for statement in reading.statements] + rows


def cells(name, *contents, **options):
    """One column of every fact, as text."""
    return [str(fact.get(name)) for fact in facts(read(*contents, **options))]


def refusal(*contents, **options):
    with pytest.raises(BadInput) as caught:
        read(*contents, **options)
    return str(caught.value)


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(sheets, finish=lambda book: None):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        finish(book)
    return data.getvalue()


def as_options(flags):
    """From the arguments that `Ledger.ingest` takes."""
    return vars(read_options(**flags))


def rows_read(*contents, **flags):
    """Each fact's cells as one text, less the default source."""
    found = facts(read(*contents, **as_options(flags)))
    return [
        " ".join(str(cell) for name, cell in fact.items() if cell != "default" and name != "column") for fact in found
    ]


def refused(*contents, **flags):
    with pytest.raises(LedgerError) as caught:
        read(*contents, **as_options(flags))
    return str(caught.value)


def warned(*contents, **flags):
    return "\n".join(read(*contents, **as_options(flags)).warnings)
