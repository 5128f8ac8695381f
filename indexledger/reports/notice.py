"""A commit's notice, for the users of the indices that it touched."""

from typing import assert_never

from indexledger import report_queries
from indexledger.adapters.outputs.tables import records
from indexledger.domain.words import counted
from indexledger.queries import Queries
from indexledger.report_queries import (
    AmendmentNotice,
    AnnouncementNotice,
    AnyNotice,
    NoNotice,
    RestatementNotice,
    RetirementNotice,
)

from .amendment_notice import amendment
from .announcement_notice import announcement
from .blocks import Facts, Item, Note
from .columns import shown
from .notice_sections import Body
from .pinned import NotFound, Pinned
from .rendering import document
from .restatement_notice import restatement
from .restatements import restatements_of, restating_commits
from .retirement_notice import retirement

_RULEBOOKS_IN_A_TITLE = 3


def notice_of(at: Pinned, commit: int, index: str | None = None, *, must_restate: bool = False) -> str:
    if must_restate:
        _require_restatement(at, commit, index)
    try:
        notice = at.ask(report_queries.notice, commit, index)
    except NoNotice as refusal:
        raise NotFound(str(refusal)) from None
    body = _body(at, commit, notice)
    warnings = [Note(text, "warning") for text in notice.superseded]
    blocks = [*warnings, *body.opening, _decision(at, commit, body), *body.details]
    return document(at, body.kind, *_heading(at, commit, notice.indices, index), blocks)


def _require_restatement(at: Pinned, commit: int, index: str | None) -> None:
    at.entry(commit)
    if index is None:
        commits, what = restating_commits(at), "anything"
    else:
        definition = at.index(index)
        restatements = restatements_of(at, definition)
        commits, what = (
            restatements["commit"].tolist() if len(restatements) else [],
            f"a level of {definition['index']}",
        )
    if commit not in commits:
        others = f"Commits that did: {', '.join(map(str, commits))}." if commits else "No commit has."
        raise NotFound(f"Commit {commit} did not restate {what}. {others}")


def _body(at: Pinned, commit: int, notice: AnyNotice) -> Body:
    match notice:
        case RestatementNotice():
            return restatement(at, commit, notice)
        case AmendmentNotice():
            return amendment(notice)
        case RetirementNotice():
            return retirement(notice)
        case AnnouncementNotice():
            return announcement(notice)
        case _:
            assert_never(notice)


def _heading(at: Pinned, commit: int, indices: list[str], asked_for: str | None) -> tuple[str, str]:
    """Titles are those of the commit, or for an index that it dropped, of the one before."""
    frames = (at.ask(Queries.indices, known_at=each) for each in (commit - 1, commit))
    definitions = {row["index"]: row for frame in frames for row in records(frame)}
    titles = {definitions[index]["rulebook"]: definitions[index]["title"] for index in indices}
    subtitle = [title for title in titles.values() if title and len(titles) == 1]
    subtitle.append(f"Notice {commit}, of {at.entry(commit)['recorded_at'][:10]}")
    if asked_for:
        subtitle.append(f"Only as it concerns {asked_for}")
    if len(indices) == 1:
        title = indices[0]
    elif 0 < len(titles) <= _RULEBOOKS_IN_A_TITLE:
        title = f"{counted(len(indices), 'index', 'indices')} of {', '.join(titles)}"
    else:
        title = f"{len(indices):,} indices of {len(titles)} rulebooks" if indices else "No index changes"
    return title, ". ".join(subtitle) + "."


def _decision(at: Pinned, commit: int, body: Body) -> Facts:
    entry = at.entry(commit)
    (noticed,) = (row for row in records(at.ask(report_queries.noticed_commits)) if row["commit"] == commit)
    proposal = f", on proposal {noticed['proposal']}" if noticed["proposal"] else ""
    return Facts(
        "The decision",
        [
            Item("Reason", shown("reason", entry["reason"])),
            Item(f"{body.done} by", shown("actor", entry["actor"])),
            Item("Approved by", shown("approved_by", entry["approved_by"])),
            Item("Recorded", f"{shown('recorded_at', entry['recorded_at'])} UTC, as commit {commit}{proposal}"),
        ],
    )
