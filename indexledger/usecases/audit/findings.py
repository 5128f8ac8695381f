"""An audit's findings. Each about a publication or a decision names the index, the day and the commit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from indexledger.projections.audit.decisions import CheckedDecision
from indexledger.projections.audit.known_faults import likely_cause_of_decision
from indexledger.projections.audit.omissions import Omission
from indexledger.projections.audit.publications import CheckedLevel
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.results import Check

_MOST_OF_A_KIND = 50


@dataclass
class Tally:
    """What an audit has checked so far, and what it has to say."""

    checks: list[tuple[str, int | None, str]] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def record(self, check: str, count: int | None, findings: Iterable[str]) -> None:
        found = list(findings)
        self.checks.append((check, count, "FAILED" if found else "ok"))
        self.findings += found

    def result(self) -> Check:
        details = from_rows(self.checks, {"check": TEXT, "count": WHOLE, "result": TEXT})
        return Check(details, self.findings, self.notes)


class Remark(NamedTuple):
    """A finding, or else a note."""

    text: str
    is_finding: bool


def on_publications(checked: Iterable[CheckedLevel], likely_cause: Callable[[CheckedLevel], str]) -> Iterator[Remark]:
    """A wrong level is carried into the later ones, so days that follow each other make one remark."""
    by_index: dict[str, list[CheckedLevel]] = {}
    for level in checked:
        by_index.setdefault(level.index, []).append(level)
    for levels in by_index.values():
        for (is_faulty, covered_by), run in groupby(levels, lambda each: (bool(each.fault), each.covered_by)):
            if not is_faulty:
                continue
            first, *later = run
            sentences = [f"{first.index} on {first.date}, published in commit {first.commit}: {first.fault}."]
            if later:
                count = "The next day" if len(later) == 1 else f"The next {len(later):,} days"
                verb = "does" if len(later) == 1 else "do"
                sentences.append(
                    f"{count}, to {later[-1].date} in commit {later[-1].commit}, {verb} not replay either."
                )
            yield _remark(
                sentences, likely_cause(first), covered_by, f"`restate {first.index}` or `waive {first.index}`"
            )


def on_decisions(checked: Iterable[CheckedDecision]) -> Iterator[Remark]:
    for each in checked:
        if not each.fault:
            continue
        index, close = each.portfolio.id, each.recorded.close
        sentence = f"The rebalance of {index} on {close}, decided in commit {each.commit}{_since(each)}: {each.fault}."
        if each.is_merely_behind:
            advice = f"Nothing is published on it yet, so run `restate {index} --redecide` before anything is."
            yield Remark(f"{sentence} {advice}", is_finding=False)
            continue
        days = f"--from {close} --to {close}"
        mend = f"`restate {index} --redecide` or `waive {index} {days}`"
        yield _remark([sentence], likely_cause_of_decision(each), each.covered_by, mend)


def on_omission(omission: Omission) -> str:
    return (
        f"Commit {omission.commit} closed {omission.index_id} past its rebalance on {omission.close}, which no event "
        "decides. No release writes that, so go back to a backup from before it."
    )


def _since(checked: CheckedDecision) -> str:
    if checked.checked_at == checked.commit:
        return ""
    return f" and {'standing from' if checked.stands else 'still in force at'} commit {checked.checked_at}"


def _remark(sentences: list[str], likely_cause: str, covered_by: tuple[str, int] | None, mend: str) -> Remark:
    if likely_cause:
        sentences.append(f"The likely cause is that {likely_cause}, but tampering is not ruled out.")
    if covered_by:
        how, commit = covered_by
        sentences.append(f"This was {how} in commit {commit}.")
    else:
        sentences.append(f"Once you know why, {mend} puts the mend on record.")
    return Remark(" ".join(sentences), is_finding=covered_by is None)


def at_most_a_page(texts: Sequence[str], *, can_narrow: bool = False) -> list[str]:
    """Nothing narrows the audit of an extract, or that of a ledger's signatures and controls."""
    if len(texts) <= _MOST_OF_A_KIND:
        return list(texts)
    rest = f"There are {len(texts) - _MOST_OF_A_KIND:,} more like these."
    advice = " --index and --on narrow them down." if can_narrow else ""
    return [*texts[:_MOST_OF_A_KIND], rest + advice]
