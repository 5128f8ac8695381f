"""A proposal's inputs, as its approver reads them: each thing that it records, beside what that replaces."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from indexledger.domain.events import requests
from indexledger.domain.rulebook.rulebook import Rulebook
from indexledger.projections.lineage.rule_changes import every_change
from indexledger.usecases.frames import from_records
from indexledger.usecases.view import LedgerView

from .controls import changed_controls
from .entry_rows import CHANGE_COLUMNS
from .log import commit_contents

_SHOWN = (
    "date", "kind", "subject", "previous_value", "value", "change", "file", "row", "sha256", "previous_words", "words",
    "column",
)  # fmt: skip
_COLUMNS = {name: CHANGE_COLUMNS[name] for name in _SHOWN}


def proposed_changes(view: LedgerView, request: requests.Request) -> pd.DataFrame:
    """The view's own commit is the proposal, carried out."""
    recorded = commit_contents(view, view.commit)
    recorded = recorded[~recorded["kind"].isin(["calendar", "controls"])]
    settings = from_records((dict.fromkeys(_SHOWN) | each for each in _settings(view, request)), _COLUMNS)
    settings = settings.assign(previous_words=settings["previous_value"], words=settings["value"])
    frame = pd.concat([recorded[list(_SHOWN)], settings], ignore_index=True)
    return frame.astype({"row": _COLUMNS["row"]})


def _settings(view: LedgerView, request: requests.Request) -> Iterator[dict[str, Any]]:
    before = view.at(view.commit - 1)
    if isinstance(request, requests.SetControls):
        for setting, was, now in changed_controls(before.controls, request.controls):
            yield {"kind": "controls", "subject": setting, "previous_value": was, "value": now}
    elif isinstance(request, requests.Amend | requests.Define):
        defined = before.context.index_portfolios.get(request.rules.name)
        since = request.effective if isinstance(request, requests.Amend) else request.base_date
        old: Rulebook | None = defined.edition_on(since).rulebook if defined else None
        for date, setting, was, now in every_change(old, request.rules, since):
            yield {"date": date, "kind": "rule", "subject": setting, "previous_value": was, "value": now}
    elif isinstance(request, requests.Upgrade):
        for amendment in request.amendments:
            yield from (
                each | {"subject": f"{amendment.rules.name}: {each['subject']}"} for each in _settings(view, amendment)
            )
    if isinstance(request, requests.Define):
        for index, level in request.base_levels.items():
            yield {"kind": "base level", "subject": index or request.rules.name, "value": str(level)}
