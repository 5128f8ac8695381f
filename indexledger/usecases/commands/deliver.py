"""`deliver`: write a published day's files for clients, and record their hashes."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from indexledger.adapters.outputs.data_package import hashes_vouched_for, sha256_of
from indexledger.adapters.outputs.folders import placing
from indexledger.domain.aggregates.deliveries import Deliveries
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import DeliveryRecorded
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.words import listing
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.queries.deliveries import recorded_deliveries
from indexledger.usecases.queries.delivery.choice import Choice, choose
from indexledger.usecases.queries.delivery.files import Delivery, gathered
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import unit_of_work
from indexledger.usecases.view import KnownAt, LedgerView, open_view, require_own_commit

_SUMMARY = {"date": DATE, "file": TEXT, "rows": WHOLE, "bytes": WHOLE, "sha256": TEXT}


@dataclass(frozen=True)
class Order:
    """No `names` means every index that is published for the day, and no `day` the latest."""

    directory: Path
    names: Sequence[str]
    day: int | None
    without_prices: bool


def deliver(resources: Resources, order: Order, authorship: Authorship) -> Receipt:
    with unit_of_work(resources, authorship) as unit:
        view = unit.at(unit.commit - 1)
        choice = choose(view, order.names, order.day)
        # A repeat would differ only in its descriptor's commit, which would then name two deliveries.
        if repeated := _recorded_in(view, view.commit, order, choice):
            return _again(view, order, choice, repeated)
        delivery = Delivery(view, choice.levels, choice.day, without_prices=order.without_prices)
        unit.load(Deliveries, delivery.stream).record(
            unit.commit,
            delivery.date,
            delivery.digests,
            delivery.hashes,
            delivery.supersedes,
            without_prices=order.without_prices,
        )
        unit.stage()
        with _written(delivery, order.directory):
            return unit.finish(_receipt(delivery, order, choice))


def deliver_again(resources: Resources, order: Order, known_at: KnownAt) -> Receipt:
    """`known_at` is a delivery's own commit, or the one before, which its descriptor names."""
    with open_view(resources, known_at) as view:
        require_own_commit(view.log, view.commit)
        choice = choose(view, order.names, order.day)
        for commit in (view.commit, view.commit + 1):
            if recorded := _recorded_in(view, commit, order, choice):
                return _again(view, order, choice, recorded)
        delivery = Delivery(view, choice.levels, choice.day, without_prices=order.without_prices)
        with _written(delivery, order.directory):
            return _receipt(delivery, order, choice, *_never_sent(view), *view.fork_notices)


def _again(view: LedgerView, order: Order, choice: Choice, recorded: DeliveryRecorded) -> Receipt:
    source = view.at(recorded.delivery - 1)
    delivery = Delivery(source, choice.levels, choice.day, without_prices=order.without_prices)
    if differing := [each.name for each in delivery.hashes if each not in recorded.files]:
        raise LedgerError(
            f"Delivery {recorded.delivery} cannot be made again: {', '.join(differing)} would not have the recorded "
            "hash. Run `verify`; if that passes, use the release that made the delivery."
        )
    same = f"These are the files of delivery {recorded.delivery}, byte for byte."
    with _written(delivery, order.directory):
        return _receipt(delivery, order, choice, same, *view.fork_notices)


def _deliveries_in(view: LedgerView, commit: int) -> list[DeliveryRecorded]:
    bounds = view.log.last_event(commit - 1), view.log.last_event(commit)
    return [event for _, event in view.log.numbered(DeliveryRecorded, *bounds)]


def _recorded_in(view: LedgerView, commit: int, order: Order, choice: Choice) -> DeliveryRecorded | None:
    """The commit's delivery, if it is the one that is asked for."""
    asked = date_of(choice.day), set(choice.levels), order.without_prices
    made = _deliveries_in(view, commit)
    return next((each for each in made if (each.on, set(each.indices), each.without_prices) == asked), None)


def _never_sent(view: LedgerView) -> Iterator[str]:
    yield f"No such delivery was recorded in commit {view.commit} or straight after it, so these are not its files."
    for each in (*_deliveries_in(view, view.commit), *_deliveries_in(view, view.commit + 1)):
        options = f"--on {each.on}{' --without-prices' if each.without_prices else ''}"
        yield f"Delivery {each.delivery} had {options}, and was of {listing(sorted(each.indices), at_most=5)}."


@contextmanager
def _written(delivery: Delivery, folder: Path) -> Iterator[None]:
    try:
        _require_nothing_lost(delivery, folder)
    except OSError as error:
        raise LedgerError(
            f"{error.filename or folder} cannot be read: {error.strerror}. Name another folder."
        ) from None
    with placing(folder, delivery.files):
        yield


def _require_nothing_lost(delivery: Delivery, folder: Path) -> None:
    """Only a delivery's own file is replaced, and only if nobody has changed it."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise LedgerError(f"{folder} is not a folder. Name a folder, or one that does not exist yet.")
    in_the_way = (folder / name for name in delivery.files if os.path.lexists(folder / name))
    hashes = {path: sha256_of(path) if path.is_file() and not path.is_symlink() else None for path in in_the_way}
    ours = hashes_vouched_for(folder) | {each.sha256 for each in delivery.hashes}
    if not ours.issuperset(hashes.values()):
        ledger = delivery.view.at(delivery.view.log.last_commit())
        ours.update(file.sha256 for each in recorded_deliveries(ledger) for file in each.files)
    if theirs := [path.name for path, digest in hashes.items() if digest not in ours]:
        raise LedgerError(
            f"{folder} holds {', '.join(theirs)}, which no delivery wrote or which was changed since, and that will "
            "not be overwritten. Move it away, or name another folder."
        )


def _receipt(delivery: Delivery, order: Order, choice: Choice, *closing_notes: str) -> Receipt:
    contents = delivery.contents
    rows = {name: len(frame) for name, frame in delivery.tables.items()}
    files = [(delivery.date, each.name, rows.get(each.name), each.bytes, each.sha256) for each in delivery.hashes]
    notes = [f"Wrote {_some(delivery.indices)} for {delivery.date} into {order.directory}."]
    if choice.left_out:
        notes.append(f"Left out, as not published for that day: {_some(choice.left_out)}.")
    notes += [f"{_some(indices)}: {text}" for text, indices in gathered(contents.remarks).items()]
    if contents.unresolved:
        notes.append(
            f"{_some(contents.unresolved)}: The official level, which these files give, differs from the best "
            "knowledge. See `impact`, and deliver again after `restate` or `waive`."
        )
    if order.without_prices and delivery.bare_indices:
        notes.append(f"{_some(delivery.bare_indices)}: Only one bond is held, so the levels show how its price moved.")
    notes += [f"This supersedes delivery {each.delivery}." for each in delivery.supersedes]
    return Receipt(None, from_rows(files, _SUMMARY), held_back=contents.unopened, notes=[*notes, *closing_notes])


def _some(indices: Sequence[str]) -> str:
    return listing(indices, at_most=3)
