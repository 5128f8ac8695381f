"""Tells a file's format from its first bytes, never from its name."""

import re

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.options import ReadOptions

from .delimited import read_delimited
from .encoding import NAME_THE_ENCODING, may_be_misread, to_utf8
from .records import read_parquet
from .sources import ZIP

_XLS = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(rb'\s*(?:(?://|#|```).*\n\s*)?((\[\s*)?\{\s*["}]|\[\s*\[)')
_NO_RECORDS = re.compile(rb"\s*\[\s*\]\s*")
_XML = re.compile(rb"\s*<([?!]|[A-Za-z][^>]*>\s*<)")
_WEB_PAGE = re.compile(rb"\s*<(html|head|body|div|h[1-6]|table[^>]*>\s*<t[rhb])\b", re.IGNORECASE)


def read_grids(data: bytes, options: ReadOptions) -> list[Grid]:
    """An empty JSON array has none. A reader is loaded when it is needed, so that a day's CSV waits for no other."""
    if data.startswith((ZIP, _XLS)):
        from .workbooks import read_xls, read_xlsx

        return (read_xlsx if data.startswith(ZIP) else read_xls)(data, options.sheets)
    if data.startswith(b"PAR1"):
        return read_parquet(data)
    text, encoding = to_utf8(data, options.encoding)
    if not text or text.isspace():
        raise Unreadable("is empty")
    if _NO_RECORDS.fullmatch(text):
        return []
    if _WEB_PAGE.match(text):
        raise Unreadable("is a web page; download its data, or paste its table into a spreadsheet")
    if _JSON.match(text):
        from .json_tables import read_json

        grids = read_json(text, options)
    elif _XML.match(text):
        from .xml_tables import read_xml

        grids = [read_xml(text)]
    else:
        grids = [read_delimited(text, options)]
    for grid in grids:
        grid.notes.insert(0, f"encoding {encoding}")
        if not options.encoding and may_be_misread(data, encoding):
            grid.warnings.append(f"is read as {encoding}, which garbles some of it; {NAME_THE_ENCODING}")
    return grids
