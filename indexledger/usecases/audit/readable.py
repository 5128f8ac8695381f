"""The CSV files of a pack. `verify` makes them again and compares, so each format fixes their bytes."""

from collections.abc import Callable
from functools import partial

from indexledger.adapters.evidence.format_1 import files as format_1
from indexledger.adapters.evidence.format_2 import files as format_2
from indexledger.adapters.evidence.record import Record, RefusedCloses
from indexledger.adapters.store.integrity import HashChain
from indexledger.domain.market.price_validation import REFUSALS
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.usecases.queries.derived_judgements import (
    carried_days,
    manual_prices,
    refused_closes,
    refused_ticks,
    supplied_rows,
)
from indexledger.usecases.queries.waivers import recorded_against_policy
from indexledger.usecases.view import LedgerView

# By ledger format.
RENDERERS: dict[int, Callable[[Record], dict[str, str]]] = {1: format_1.readable_files, 2: format_2.readable_files}


def readable_files(view: LedgerView, chain: HashChain) -> dict[str, str]:
    """`chain` has walked the view's events."""
    refused = [
        RefusedCloses(index, date_of(day), {bond: REFUSALS[code] for bond, code in codes.items()})
        for index, day, codes in refused_closes(view)
    ]
    record = Record(
        log=view.log,
        last_event=chain.tree.size,
        root=chain.tree.root.hex(),
        refused_closes=refused,
        carried_days=partial(carried_days, view),
        manual_prices=partial(manual_prices, view),
        supplied_rows=partial(supplied_rows, view),
        against_policy=partial(recorded_against_policy, view),
        refused_rows=partial(_refused_rows, view),
    )
    return RENDERERS[chain.format](record)


def _refused_rows(view: LedgerView, refused: RefusedCloses) -> set[tuple[int, int | None, int | None]]:
    ticks = refused_ticks(view, refused.index, day_of(refused.date), refused.statuses)
    return {(each.event, each.file, each.row) for each in ticks}
