"""The notice of a retirement, or of one that is moved or withdrawn."""

from indexledger.report_queries import RetirementNotice

from .blocks import Note, Table
from .notice_sections import Body, dependant_table

_NOT_YET = "A last level is given only where the last day had been published when this was decided."
_LABELS = {"total_return": "Last total return level", "price_return": "Last price return level"}


def retirement(notice: RetirementNotice) -> Body:
    summary = notice.summary
    subject = summary["index"].iloc[0] if len(summary) == 1 else f"these {len(summary):,} indices"
    if notice.now is None:
        text = f"The retirement of {subject} on {notice.was} is withdrawn. Levels go on after that day."
        caption, consequence = "", "The retirement no longer stops them."
    else:
        change = f"is moved from {notice.was} to" if notice.was else "is"
        text = f"The last day of {subject} {change} {notice.now}. No level follows it."
        is_awaited = summary["total_return"].isna().any()
        caption = _NOT_YET if is_awaited else ""
        consequence = f"They are not retired by this, but must be amended to do without these after {notice.now}."
    details = [
        Table("summary", "By index", summary, list(summary.columns), labels=_LABELS, caption=caption),
        *dependant_table(notice.dependants, consequence),
    ]
    return Body("Retirement notice", "Decided", [Note(text, "plain")], details)
