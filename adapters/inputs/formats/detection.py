"""Tells a file's format from its first bytes, never from its name."""

import re

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.options import ReadOptions

from .delimited import read_delimited
from .encoding import to_utf8
from .records import read_json, read_parquet, read_xml
from .sources import ZIP
from .workbooks import read_xls, read_xlsx

_BINARY = {ZIP: read_xlsx, b"\xd0\xcf\x11\xe0": read_xls, b"PAR1": read_parquet}
_JSON = re.compile(rb'\s*(?:(?://|#|```).*\n\s*)?(\[\s*)?\{\s*["}]')
_NO_RECORDS = re.compile(rb"\s*\[\s*\]\s*")
_XML = re.compile(rb"\s*<([?!]|[A-Za-z][^>]*>\s*<)")


def read_grids(data: bytes, options: ReadOptions) -> list[Grid]:
    """An empty JSON array has none."""
    if read := _BINARY.get(data[:4]):
        return read(data)
    text, encoding = to_utf8(data)
    if not text or text.isspace():
        raise Unreadable("is empty")
    if _NO_RECORDS.fullmatch(text):
        return []
    if _JSON.match(text):
        grid = read_json(text)
    elif _XML.match(text):
        grid = read_xml(text)
    else:
        grid = read_delimited(text, options)
    grid.notes.insert(0, f"encoding {encoding}")
    return [grid]
