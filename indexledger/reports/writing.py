"""Writes an index's factsheet, or the notice of a restatement, for `report`."""

import datetime as dt
from pathlib import Path

from indexledger.adapters.outputs.files import replacing
from indexledger.queries import Queries

from .factsheet import factsheet
from .pinned import Pinned
from .restatement_notice import notice


def write_report(
    queries: Queries, index: str, restatement: int | None, known_at: int | str | dt.datetime | None, output: Path | None
) -> str:
    at = Pinned(queries, known_at)
    text = factsheet(at, index) if restatement is None else notice(at, index, restatement)
    if output:
        with replacing(output) as file:
            file.write(text.encode())
    return text
