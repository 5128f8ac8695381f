"""`reconcile`: an index against an outside series."""

import numpy as np

from indexledger.adapters.inputs.formats.sources import Input
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.reader import read_inputs
from indexledger.domain.errors import LedgerError
from indexledger.domain.facts import feeds
from indexledger.domain.market.fx import series_by
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.results import Check
from indexledger.usecases.view import LedgerView

from .levels import Series, levels

_COLUMNS = {"date": DATE, "index": TEXT, "level": NUMBER, "outside": NUMBER, "difference_bp": NUMBER, "result": TEXT}


def reconcile(
    view: LedgerView,
    index: str,
    outside: Input,
    tolerance_bp: float,
    name: str | None,
    series: Series,
    *,
    rebase: bool,
) -> Check:
    if not tolerance_bp >= 0:
        raise LedgerError("--tolerance-bp takes a number of basis points, 0 or more.")
    table = read_inputs([outside], ReadOptions(kind=feeds.LEVELS.name)).tables.get(feeds.LEVELS.name)
    found = {key[0]: each for key, each in series_by(table, ("series",), "level").items()} if table else {}
    named = [each for each in found if each.lower() == (name or index).lower()]
    if not (named or name) and len(found) == 1:
        named = [each for each in found if not view.context.portfolio_of(each.lower())]
    if len(named) != 1:
        raise LedgerError(
            f"The file has no one series for {name or index}. Choose with --series: "
            f"{', '.join(found) or 'it has none'}."
        )
    theirs = found[named[0]]
    frame = levels(view, [index], MIN_DAY, MAX_DAY, series)
    ours = {
        day_of(date): level for date, level in zip(frame["date"].dt.date, frame["total_return"].tolist(), strict=True)
    }
    calendar, first, last = (
        view.context.schedule(view.portfolio(index)).calendar,
        min(ours, default=MAX_DAY),
        max(ours, default=MIN_DAY),
    )

    rows, scale = [], None if rebase else 1.0
    for day, level in zip(theirs.days[1:].tolist(), theirs.values[1:].tolist(), strict=True):
        # A level dated on a weekend or a holiday is that of the close before it.
        close = int(calendar.on_or_before(day)) if day not in ours and first <= day <= calendar.last else day
        if first <= close <= last:
            if close in ours and scale is None:
                scale = ours[close] / level
            level *= scale or 1.0
            gap = (ours[close] / level - 1) * 1e4 if close in ours else np.nan
            rows.append((day, index, ours.get(close), level, gap, "ok" if abs(gap) <= tolerance_bp else "departs"))
    if not rows:
        raise LedgerError(f"The file has no day on which {index} has a level. Check its dates, or run `calc`.")

    def described(row: tuple[int, str, float | None, float, float, str]) -> str:
        day, _, level, other, gap, _ = row
        return f"{date_of(day)}, {level!r} against {other!r} ({gap:+.4f} bp)" if level else f"{date_of(day)}, no level"

    departing, worst = ([row for row in rows if row[-1] != "ok"], max(rows, key=lambda row: np.nan_to_num(abs(row[4]))))
    notes = [
        f"{len(rows) - len(departing)} of {len(rows)} days agree with the file's {named[0]} within {tolerance_bp:g} bp."
    ]
    if len(departing) == len(rows) and not rebase:
        notes.append("If the two have different base levels, compare their returns with --rebase.")
    if skipped := len(theirs.days) - 1 - len(rows):
        notes.append(f"{skipped} of the file's days lie outside those of {index}, and were not compared.")
    findings = [f"First departure: {described(departing[0])}.", f"Worst: {described(worst)}."] if departing else []
    return Check(from_rows(rows, _COLUMNS), findings, notes if departing else [*notes, f"Worst: {described(worst)}."])
