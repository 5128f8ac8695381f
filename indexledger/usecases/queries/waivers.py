"""Waivers that go against a rulebook's policy."""

from collections.abc import Sequence
from dataclasses import replace

from indexledger.domain.aggregates.publication import Difference
from indexledger.domain.events.events import DifferencesWaived, Event
from indexledger.projections.lineage.entries import Entry, entries_of
from indexledger.usecases.view import LedgerView

from .differences import by_index, from_published


def against_policy(view: LedgerView, waived: Sequence[Difference]) -> list[str]:
    """The indices for which the policy would restate these differences. The view is from before the waiver."""
    found = []
    for index, ours in by_index(waived).items():
        index_portfolio = view.index_portfolio(index)
        if index_portfolio.publication.recommendation(ours, index_portfolio.rulebook.policy) == "restate":
            found.append(index)
    return found


def recorded_against_policy(view: LedgerView, number: int) -> list[str]:
    """Of the waiver that is this event. It is worked out, so that no writer could leave it unsaid."""
    ((_, waiver),) = view.log.numbered(DifferencesWaived, number - 1, number)
    before = view.at(view.log.commit_of(number) - 1)
    days = set(zip(waiver.table["index"].to_pylist(), waiver.table["date"].to_pylist(), strict=True))
    differences = from_published(before, list(dict.fromkeys(waiver.table["index"].to_pylist())))
    return against_policy(before, [each for each in differences if (each.index, each.date) in days])


def policy_note(indices: Sequence[str]) -> str:
    return f"This waives what the rulebook's policy would restate, for {', '.join(indices)}."


def entries_in_full(view: LedgerView, number: int, event: Event) -> list[Entry]:
    """An event's entries, where a waiver's says if it went against the policy."""
    entries = list(entries_of(number, event))
    if isinstance(event, DifferencesWaived) and (overruled := recorded_against_policy(view, number)):
        remark = f"; the rulebook's policy would restate {', '.join(overruled)}"
        return [replace(entry, value=entry.value + remark) for entry in entries]
    return entries
