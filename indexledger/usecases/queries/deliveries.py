"""`deliveries`: the files that went out, and which delivery a file is from."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from indexledger.adapters.outputs.data_package import DESCRIPTOR, sha256_of
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import DeliveryRecorded
from indexledger.domain.words import listing
from indexledger.usecases.frames import DATE, FLAG, MOMENT, TEXT, WHOLE, from_records
from indexledger.usecases.view import LedgerView

from .delivery.layout import COLUMNS as FILES
from .delivery.layout import LEVELS
from .delivery.restated import restatements_since

_COLUMNS = {
    "delivery": WHOLE,
    "date": DATE,
    "file": TEXT,
    "sha256": TEXT,
    "superseded_by": TEXT,
    "restated_in": WHOLE,
    "to_replace": TEXT,
    "without_prices": FLAG,
    "bytes": WHOLE,
    "recorded_at": MOMENT,
    "actor": TEXT,
    "supersedes": TEXT,
    "indices": TEXT,
}
_Row = dict[str, Any]


def recorded_deliveries(view: LedgerView, after: int = 0) -> list[DeliveryRecorded]:
    return [event for _, event in view.log.numbered(DeliveryRecorded, after, view.last_event)]


def deliveries(view: LedgerView) -> pd.DataFrame:
    frame = from_records(_rows(view), _COLUMNS)
    frame.attrs["notes"] = view.fork_notices + ([] if len(frame) else ["Nothing has been delivered."])
    return frame


def outdated(view: LedgerView, *, among_the_last: int) -> pd.DataFrame:
    """A row for each that has an index `to_replace`."""
    earlier = view.log.numbers_of(DeliveryRecorded, view.last_event)[:-among_the_last]
    rows = (row for row in _rows(view, max(earlier, default=0)) if row["to_replace"])
    return from_records(rows, _COLUMNS).drop_duplicates("delivery")


def _rows(view: LedgerView, after: int = 0) -> Iterator[_Row]:
    made = recorded_deliveries(view, after)
    superseded_by: dict[int, list[str]] = {}
    for each in made:
        for earlier in each.supersedes:
            superseded_by.setdefault(earlier, []).append(str(each.delivery))
    restatements = restatements_since(view, made[0].delivery) if made else []
    for each in made:
        commit = view.log.committed(each.delivery)
        assert commit is not None
        since = [restatement for restatement in restatements if restatement.outdates(each)]
        waiting = [restatement for restatement in since if not restatement.is_replaced_in(each, made)]
        about = {
            "delivery": each.delivery,
            "date": each.on,
            "superseded_by": ";".join(superseded_by.get(each.delivery, ())),
            "restated_in": next((restatement.commit for restatement in waiting or since), None),
            "to_replace": ";".join(sorted({restatement.index for restatement in waiting})),
            "without_prices": each.without_prices,
            "recorded_at": commit.recorded_at.isoformat(),
            "actor": commit.actor,
            "supersedes": ";".join(map(str, each.supersedes)),
            "indices": ";".join(sorted(each.indices)),
        }
        for file in each.files:
            yield about | {"file": file.name, "sha256": file.sha256, "bytes": file.bytes}


def identify(view: LedgerView, path: Path) -> pd.DataFrame:
    """A file is known by its bytes, whatever it is now called. A folder must hold one delivery, whole."""
    rows = list(_rows(view))
    try:
        found, notes = _of_folder(rows, path) if path.is_dir() else _of_file(rows, path)
    except OSError as error:
        raise LedgerError(
            f"{error.filename or path} cannot be read: {error.strerror}. Name a file or a folder."
        ) from None
    frame = from_records(found, _COLUMNS)
    frame.attrs["notes"] = [*notes, *view.fork_notices]
    return frame


def _of_file(rows: Sequence[_Row], path: Path) -> tuple[list[_Row], list[str]]:
    if path.exists() and not path.is_file():
        raise LedgerError(f"{path} is neither a file nor a folder. Name one.")
    digest = sha256_of(path)
    found = [row for row in rows if row["sha256"] == digest]
    if not found:
        return [_stranger(path.name, digest)], [f"{path} is from no delivery of this ledger, or was changed since."]
    notes = [f"{path} is {found[-1]['file']} of {_in_words(found[-1])}"]
    if earlier := [str(row["delivery"]) for row in reversed(found[:-1])]:
        notes.append(f"The same bytes also went out in delivery {listing(earlier, at_most=5)}.")
    return found, notes


def _of_folder(rows: Sequence[_Row], folder: Path) -> tuple[list[_Row], list[str]]:
    """Its descriptor says which delivery it should be. Failing that, the one with most of its files."""
    held = {name: sha256_of(folder / name) if (folder / name).is_file() else None for name in (*FILES, DESCRIPTOR)}
    matching: dict[int, dict[str, _Row]] = {}
    for row in rows:
        if held.get(row["file"]) == row["sha256"]:
            matching.setdefault(row["delivery"], {})[row["file"]] = row
    ours = max(reversed(matching.values()), key=lambda each: (DESCRIPTOR in each, len(each)), default={})
    # A file with no rows is the same in any delivery, but these two never are.
    if ours.keys().isdisjoint((DESCRIPTOR, LEVELS)):
        ours = {}
    found = [ours.get(name) or _stranger(name, digest) for name, digest in held.items()]
    if not ours:
        return found, [f"{folder} holds no delivery of this ledger."]
    delivery = _in_words(next(iter(ours.values())))
    faults = [f"{name} {'differs' if digest else 'is missing'}" for name, digest in held.items() if name not in ours]
    if faults:
        return found, [f"{folder} is not as it was sent: {', '.join(faults)}. The rest is from {delivery}"]
    return found, [f"{folder} holds the whole of {delivery}"]


def _stranger(name: str, digest: str | None) -> _Row:
    return dict.fromkeys(_COLUMNS) | {"file": name, "sha256": digest, "without_prices": False}


def _in_words(row: _Row) -> str:
    text = f"delivery {row['delivery']}, for {row['date']}."
    if row["superseded_by"]:
        text += f" It is superseded by delivery {row['superseded_by'].replace(';', ' and ')}."
    return f"{text} {why_to_replace(row)}" if row["to_replace"] else text


def why_to_replace(row: _Row) -> str:
    indices = listing(row["to_replace"].split(";"), at_most=3)
    return (
        f"Commit {row['restated_in']} has since restated a level that it rests on, "
        f"and no delivery has replaced it yet for {indices}."
    )
