"""The notice of an amendment."""

from indexledger.domain.words import counted
from indexledger.report_queries import Amended, AmendmentNotice

from .blocks import Block, Note, Table
from .notice_sections import Body, dependant_table

_WHEN_RULES_APPLY = (
    "A rebalance follows the rules of the first day on which its portfolio earns. One that was already published or "
    "announced stands, unless a restatement decides it again."
)
_ALREADY_PUBLISHED = (
    "Some levels from the effective date on were already published. They stay official unless they are restated."
)


def amendment(notice: AmendmentNotice) -> Body:
    summary = notice.summary
    opening: list[Block] = [Note(_in_short(each), "plain") for each in notice.amendments]
    for change in ("added", "dropped"):
        if indices := summary["index"][summary["change"] == change].tolist():
            opening.append(Note(f"{change.capitalize()}: {', '.join(indices)}.", "plain"))
    if summary["published_through"].notna().any():
        opening.append(Note(_ALREADY_PUBLISHED))
    labels = {"published_through": "Already published through"}
    details = [
        *map(_rules, notice.amendments),
        Table("summary", "By index", summary, list(summary.columns), labels=labels),
        *dependant_table(notice.dependants, "Their own rules do not change, but their holdings or levels may."),
    ]
    return Body("Amendment notice", "Amended", opening, details)


def _in_short(amended: Amended) -> str:
    changes = f", with {counted(len(amended.rules), 'change')} to its rules" if len(amended.rules) else ""
    text = f"The rulebook {amended.rulebook} is amended from {amended.effective}{changes}."
    replaced = (f" This replaces the amendment that was to hold from {date}." for date in amended.replaces)
    return f"{text} It becomes version {amended.version}.{''.join(replaced)}"


def _rules(amended: Amended) -> Table:
    rules = amended.rules
    is_staged = any(date.date() != amended.effective for date in rules["since"])
    return Table(
        f"rules-{amended.rulebook}",
        f"Rules of {amended.rulebook} that change",
        rules,
        ["setting", "was", "now", *(["since"] if is_staged else []), "until", "applies_to"],
        labels={"setting": "Rule", "since": "From", "applies_to": "Only in"},
        caption=_WHEN_RULES_APPLY,
        empty="None of the rules that were in force.",
    )
