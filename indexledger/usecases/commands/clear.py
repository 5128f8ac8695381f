"""`clear`: record that exceptions were looked at."""

from collections.abc import Sequence

from indexledger.domain.aggregates.ledger_controls import Clearances
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of
from indexledger.domain.numerics.spans import Span
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, from_rows
from indexledger.usecases.queries.exceptions import (
    Raised,
    checked_exceptions,
    every_exception,
    folded,
    unpublished_exceptions,
)
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import LedgerView

from .propose import apply_or_propose

_COLUMNS = {"exception": TEXT, "date": DATE, "check": TEXT, "id": TEXT, "saw": TEXT}


def clear(
    resources: Resources,
    ids: Sequence[str],
    names: Sequence[str],
    span: Span,
    authorship: Authorship,
    *,
    everything: bool,
    dry_run: bool,
) -> Receipt:
    """With `everything`, it takes what `check` would show for `names` and `span`."""
    if everything == bool(ids):
        raise LedgerError("Give the exceptions to clear, as `check` lists them, or else --all, and not both.")
    if ids and (names or span != (MIN_DAY, MAX_DAY)):
        raise LedgerError("--index, --from and --to narrow --all. With exceptions named, leave them out.")
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        chosen = checked_exceptions(unit, names, span) if everything else _named(unit, ids)
        clearances = tuple(_clearance(each) for each in chosen if each.is_open)
        return apply_or_propose(unit, requests.Clear(clearances=clearances), apply_clearance)


def apply_clearance(unit: UnitOfWork, request: requests.Clear) -> Receipt:
    new = unit.load(Clearances, "").clear(request.clearances)
    unit.stage()
    summary = from_rows(((each.exception, each.date, each.check, each.subject, each.saw) for each in new), _COLUMNS)
    return Receipt(None, summary, notes=[] if new else ["No such exception is open, so there is nothing to clear."])


def _named(view: LedgerView, ids: Sequence[str]) -> list[Raised]:
    """Each with those that `check` folds into it. All of history is searched only if the days in hand lack one."""
    wanted = dict.fromkeys(str(each).strip().lower() for each in ids)
    found = unpublished_exceptions(view, view.indices([]), named=False)
    if not wanted.keys() <= {each.id for each in found}:
        found = every_exception(view)
    by_id = {each.id: each for each in [*found, *folded(found)]}
    if unknown := [each for each in wanted if each not in by_id]:
        raise LedgerError(f"There is no exception {unknown[0]}. One lapses when what it saw is corrected. See `check`.")
    chosen = (each for wanted_id in wanted for each in (by_id[wanted_id], *by_id[wanted_id].sequels))
    return list({each.id: each for each in chosen}.values())


def _clearance(raised: Raised) -> requests.Clearance:
    sighting = raised.sighting
    return requests.Clearance(
        exception=raised.id,
        date=date_of(raised.day),
        check=sighting.check,
        subject=sighting.subject or raised.index,
        saw=sighting.saw,
    )
