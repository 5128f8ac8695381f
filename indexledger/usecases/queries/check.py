"""`check`."""

from collections.abc import Sequence

from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.spans import Span
from indexledger.usecases.arguments import Names
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_records
from indexledger.usecases.results import Check
from indexledger.usecases.view import LedgerView

from .exceptions import checked_exceptions, folded, is_draft

_COLUMNS = {
    "exception": TEXT,
    "date": DATE,
    "check": TEXT,
    "index": TEXT,
    "id": TEXT,
    "value": NUMBER,
    "limit": NUMBER,
    "status": TEXT,
    "saw": TEXT,
    "settle": TEXT,
    "indices": TEXT,
}
# Their subject is a portfolio, which `index` already shows.
_OF_PORTFOLIOS = ("index-move", "announcement-due")


def check(view: LedgerView, names: Sequence[Names], span: Span) -> Check:
    exceptions = folded(checked_exceptions(view, names, span))
    records = (
        {
            "exception": each.id,
            "date": each.day,
            "check": each.sighting.check,
            "index": each.index,
            "id": "" if each.sighting.check in _OF_PORTFOLIOS else each.sighting.subject,
            "value": each.sighting.value,
            "limit": each.sighting.limit,
            "status": "open" if each.is_open else "cleared",
            "saw": each.saw,
            "settle": each.settle if each.is_open else "",
            "indices": " ".join(each.days),
        }
        for each in exceptions
    )
    findings = [
        f"{date_of(each.day)} {each.sighting.check}: {each.saw} Settle it with {each.settle}."
        for each in exceptions
        if each.is_open
    ]
    notes = (
        []
        if view.controls
        else ["No controls are recorded, so the limits are the defaults, and nothing gates `publish`."]
    )
    if not _has_days(view, [index for index in view.indices(names) if names or not is_draft(view, index)], span):
        days = "closed day that is not yet published" if span == (MIN_DAY, MAX_DAY) else "closed day in that span"
        notes.append(f"There is no {days}, so nothing was checked.")
    return Check(from_records(records, _COLUMNS), findings, notes)


def _has_days(view: LedgerView, indices: Sequence[str], span: Span) -> bool:
    first, last = span
    for index in indices:
        latest = view.tables.row_before(index, min(last + 1, MAX_DAY), view.commit)
        is_wanted = span != (MIN_DAY, MAX_DAY) or not (
            latest and view.index_portfolio(index).publication.covers(index, date_of(latest.day))
        )
        if latest and latest.day >= first and is_wanted:
            return True
    return False
