"""An explanation's inputs, each with its commit and its file. They are many, and so are kept as columns."""

from itertools import pairwise
from typing import Any

import numpy as np

from indexledger.domain.facts.tables import Coded, combined
from indexledger.domain.numerics.columns import distinct, lines_in
from indexledger.projections.lineage.citations import NO_DAY, NO_PLACE
from indexledger.projections.lineage.provenance import Uses
from indexledger.usecases.frames import TEXT, WHOLE, typed
from indexledger.usecases.view import LedgerView

from .entry_rows import ENTRY_COLUMNS

_SHOWN = ("date", "kind", "subject", "value", "commit", "file", "row", "sha256", "actor", "reason", "words", "column")
INPUT_COLUMNS = {"id": TEXT, "use": TEXT} | {name: ENTRY_COLUMNS[name] for name in _SHOWN}
# An array for each of those.
InputColumns = dict[str, Any]


def by_bond(uses: Uses) -> Uses:
    """Each bond's stay in their order."""
    return uses.take(np.argsort(Coded(*distinct(uses.bond)).ranks(), kind="stable"))


def input_columns(view: LedgerView, uses: Uses) -> InputColumns:
    cited = uses.cited
    numbers, codes = np.unique(view.log.commits_of(cited.event), return_inverse=True)
    commits = Coded([view.log.committed(number) for number in numbers.tolist()], codes)
    places = Coded(range(NO_PLACE, cited.file.max(initial=0) + 1), cited.file - NO_PLACE)
    files = combined(lambda commit, place: None if place == NO_PLACE else commit.files[place], commits, places)
    return {
        "id": uses.bond,
        "use": uses.role,
        "date": np.where(cited.day == NO_DAY, np.datetime64("NaT", "D"), cited.day.astype("M8[D]")),
        "kind": cited.kind,
        "subject": cited.subject,
        "value": cited.value,
        "commit": numbers[codes],
        "file": files.map(lambda file: file.name if file else ""),
        "row": np.where(cited.row == NO_PLACE, np.array(None), cited.row),
        "sha256": files.map(lambda file: file.sha256 if file else ""),
        "actor": commits.map(lambda commit: commit.actor),
        "reason": np.where(cited.reason.astype(bool), cited.reason, commits.map(lambda commit: commit.reason or "")),
        "words": cited.words,
        "column": cited.column,
    }


def citations_by_bond(inputs: InputColumns) -> dict[str, str]:
    """All of each bond's in one text. They are given `by_bond`."""
    origins = zip(*(inputs[name].tolist() for name in ("use", "commit", "file", "row")), strict=True)
    texts = [
        f"{use}: commit {commit}, {file} row {row}" if file else f"{use}: commit {commit}"
        for use, commit, file, row in origins
    ]
    bonds = inputs["id"]
    bounds = [0, *(np.flatnonzero(bonds[1:] != bonds[:-1]) + 1).tolist(), len(bonds)] if texts else []
    return {bonds[first]: "; ".join(texts[first:end]) for first, end in pairwise(bounds)}


def closing_price_origins(ids: list[str], inputs: InputColumns, last_quotes: InputColumns) -> dict[str, Any]:
    """A bond whose closing price was not read has its last quote's."""
    is_closing = inputs["use"] == "closing price"
    lines = lines_in([*last_quotes["id"], *inputs["id"][is_closing]], ids)

    def origins(name: str) -> list[Any]:
        found: list[Any] = np.array([*last_quotes[name].tolist(), *inputs[name][is_closing].tolist(), None], object)[
            lines
        ].tolist()
        return found

    return {
        f"price_{name}": typed(origins(name), kind)
        for name, kind in (("commit", WHOLE), ("file", TEXT), ("row", WHOLE))
    }
