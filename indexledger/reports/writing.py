"""Chooses the report that was asked for, and writes it."""

import datetime as dt
from pathlib import Path

from indexledger.adapters.outputs.files import replacing
from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries

from .factsheet import factsheet
from .notice import notice_of
from .pinned import Pinned

# An ending that is not listed may be no format at all, as in `gilts.2025-03` or `/dev/stdout`.
_OTHER_FORMATS = {
    "pdf", "ps", "eps", "xps", "epub", "doc", "docx", "odt", "rtf", "pages", "ppt", "pptx", "odp",
    "xls", "xlsx", "xlsm", "xlsb", "ods", "csv", "tsv", "parquet", "arrow", "feather", "db", "sqlite",
    "json", "jsonl", "ndjson", "xml", "xhtml", "yaml", "yml", "toml", "txt", "text", "md", "markdown", "rst", "tex",
    "png", "jpg", "jpeg", "gif", "svg", "webp", "bmp", "tif", "tiff", "eml", "msg", "mht", "mhtml",
    "zip", "gz", "tgz", "bz2", "xz", "zst", "tar", "7z",
}  # fmt: skip


def write_report(
    queries: Queries,
    index: str | None,
    on: dt.date | None,
    notice: int | None,
    restatement: int | None,
    known_at: int | str | dt.datetime | None,
    output: Path | None,
) -> str:
    if output:
        _require_html(output)
    text = report(Pinned(queries, known_at), index, on, notice, restatement)
    if output:
        with replacing(output) as file:
            file.write(text.encode())
    return text


def report(at: Pinned, index: str | None, on: dt.date | None, notice: int | None, restatement: int | None) -> str:
    if notice is not None and restatement is not None:
        raise LedgerError("Give --notice or --restatement, not both.")
    commit = restatement if notice is None else notice
    if commit is None:
        if index is None:
            raise LedgerError("Name an index for its factsheet, or give --notice COMMIT for a commit's notice.")
        return factsheet(at, index, on)
    if on:
        raise LedgerError("--on chooses a factsheet's day, and does not go with --notice or --restatement.")
    return notice_of(at, commit, index, must_restate=restatement is not None)


def _require_html(output: Path) -> None:
    _, dot, ending = output.name.rstrip(". ").lower().rpartition(".")
    if dot and ending in _OTHER_FORMATS:
        raise LedgerError(
            f"--output {output}: a report is HTML, not {ending.upper()}. Give a name that ends in .html. "
            "For a PDF, open that file in a browser and print it to PDF."
        )
