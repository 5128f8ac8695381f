"""Reads the dates in the rows above a table's header."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence

from indexledger.adapters.inputs.options import DateOrder

from .dates import ORDERS, date_or_none

_DATE = re.compile(
    r"(?<![\w/.-])(\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|\d\d?[-/. ]?(\d\d?[-/.]|[a-z]{3,9}[-/., ]*)(\d{4}|\d\d)"
    r"|[a-z]{3,9}\.? \d\d?,? +\d{4})(?!\d)",
    re.IGNORECASE,
)
# These date the file's making or its subject's, and not its figures.
_OTHER_THAN_AS_OF = re.compile(
    r"\b(generat|export|creat|print|download|extract|updat|releas|publi|inception|launch|run\b)", re.IGNORECASE
)


def title_dates(
    titles: Sequence[Sequence[str]], order: DateOrder | None = None, after: str = ""
) -> Iterator[tuple[str, set[dt.date]]]:
    """Each date as it is written, and the days that it could be. With `after`, those in a row that has those words."""
    for cells in titles:
        line = " ".join(" ".join(cells).split())
        if after.casefold() in line.casefold() if after else not _OTHER_THAN_AS_OF.search(line):
            for found in _DATE.finditer(line):
                if days := {day for each in ([order] if order else ORDERS) if (day := date_or_none(found[0], each))}:
                    yield found[0], days
