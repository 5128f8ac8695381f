"""Which commits have a notice, and each one's."""

from typing import Literal, assert_never

import pandas as pd

from indexledger.domain.events import events
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.queries.proposals import endings, made_in, proposal_numbers
from indexledger.usecases.view import LedgerView

from .amendment import AmendmentNotice, amendment_notice
from .announcement import AnnouncementNotice, announcement_notice
from .restatement import RestatementNotice, restatement_notice
from .retirement import RetirementNotice, retirement_notice
from .scope import NoNotice, NoticeScope

Kind = Literal["restatement", "amendment", "retirement", "announced rebalance"]
AnyNotice = RestatementNotice | AmendmentNotice | RetirementNotice | AnnouncementNotice

_KINDS: dict[type[events.PortfolioEvent], Kind] = {
    events.RulebookAmended: "amendment",
    events.RulebookRetired: "retirement",
    events.RetirementWithdrawn: "retirement",
    events.RebalanceAnnounced: "announced rebalance",
}
_LISTED_AT_MOST = 20


def noticed_commits(view: LedgerView) -> pd.DataFrame:
    """`proposal` is the one that the commit approved, if any."""
    approved = {commit: proposal for proposal, (how, commit) in endings(view).items() if how == "approved"}
    rows = ((commit, kind, approved.get(commit)) for commit, kind in _kinds(view).items())
    return from_rows(rows, {"commit": WHOLE, "kind": TEXT, "proposal": WHOLE})


def notice(view: LedgerView, commit: int, index: str | None) -> AnyNotice:
    kinds = _kinds(view)
    if commit not in kinds:
        raise NoNotice(f"{_what_it_is(view, commit, kinds)} {_those_that_have(kinds)}")
    scope = NoticeScope(view, commit, index)
    match kind := kinds[commit]:
        case "restatement":
            return restatement_notice(scope)
        case "amendment":
            return amendment_notice(scope)
        case "retirement":
            return retirement_notice(scope)
        case "announced rebalance":
            return announcement_notice(scope)
        case _:
            assert_never(kind)


def _kinds(view: LedgerView) -> dict[int, Kind]:
    log = view.log

    def recorded(event: type[events.PortfolioEvent]) -> set[tuple[int, str]]:
        return {(log.commit_of(number), each.rulebook) for number, each in log.numbered(event, 0, view.last_event)}

    # A rulebook that is started again has its amendments and its retirement recorded again, which is no news.
    adopted = recorded(events.RulebookAdopted)
    kinds = {commit: kind for event, kind in _KINDS.items() for commit, _ in recorded(event) - adopted}
    restating = [log.commit_of(number) for number in log.numbers_of(events.LevelsRestated, view.last_event)]
    # Replacing a rebalance that is only announced restates no level, so its events look like any correction's.
    restating += [each.number for each in log.commits(view.commit) if each.command == "restate --redecide"]
    for commit in restating:
        kinds[commit] = "restatement"
    return dict(sorted(kinds.items()))


def _what_it_is(view: LedgerView, commit: int, kinds: dict[int, Kind]) -> str:
    committed = view.log.commit_row(commit) if 1 <= commit <= view.commit else None
    if committed is None:
        return f"There is no commit {commit}. The ledger has 1 to {view.commit}."
    if commit not in proposal_numbers(view):
        return f"Commit {commit} is `{committed.command}`, which has no notice."
    subject = f"Commit {commit} is a proposal to `{made_in(view, commit).request.command}`"
    if (ending := endings(view).get(commit)) is None:
        return f"{subject} that is still open, so it has changed nothing and has no notice."
    how, ended_in = ending
    mend = f"Give {ended_in} for its notice." if ended_in in kinds else "It has no notice."
    return f"{subject}, which commit {ended_in} {how}. {mend}"


def _those_that_have(kinds: dict[int, Kind]) -> str:
    if not kinds:
        return "No commit has one yet: a restatement, an amendment, a retirement or `publish --next` would."
    listed = ", ".join(f"{commit} ({kind})" for commit, kind in list(kinds.items())[-_LISTED_AT_MOST:])
    if len(kinds) > _LISTED_AT_MOST:
        return f"Of the {len(kinds)} commits that have notices, the latest are: {listed}. `log` shows the others."
    return f"Commits that have notices: {listed}."
