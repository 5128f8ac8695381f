"""One delivery's files, made from the ledger at one commit. The same commit always gives the same bytes."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indexledger.adapters.outputs.data_package import DESCRIPTOR, descriptor
from indexledger.adapters.outputs.tables import cells, to_csv
from indexledger.domain.aggregates.deliveries import Deliveries
from indexledger.domain.events.events import DeliveredFile, DeliveryRecorded
from indexledger.domain.numerics.dates import date_of
from indexledger.usecases.queries.published_day import PublishedLevel
from indexledger.usecases.view import LedgerView

from .layout import CLOSE, LEVELS, OF_SEVERAL_BONDS, OPEN, WITHOUT_PRICES, Remark
from .tables import DeliveryTables


class Delivery:
    def __init__(
        self, view: LedgerView, official: Mapping[str, PublishedLevel], day: int, *, without_prices: bool
    ) -> None:
        self.view = view
        self.indices = list(official)
        self.date = date_of(day)
        self.without_prices = without_prices
        self.contents = DeliveryTables(view, official, day)
        self.tables = self.contents.tables
        if without_prices:
            self.tables = {file: self._without_prices(file, frame) for file, frame in self.tables.items()}
        self.stream = Deliveries.name_for(view.name, self.date)

    def _without_prices(self, file: str, frame: pd.DataFrame) -> pd.DataFrame:
        allowed = WITHOUT_PRICES.union(OF_SEVERAL_BONDS) if file == LEVELS else WITHOUT_PRICES
        kept = frame[[name for name in frame.columns if name in allowed]]
        if file == LEVELS:
            kept.loc[kept["index"].isin(self.bare_indices), OF_SEVERAL_BONDS] = np.nan
        return kept

    @cached_property
    def digests(self) -> dict[str, str]:
        """By index, of what is official. A forecast that has moved on supersedes nothing."""
        hashes = {index: hashlib.sha256() for index in self.indices}
        for file in (LEVELS, CLOSE, OPEN):
            frame = self.tables[file]
            for index, *row in zip(cells(frame["index"]), *(cells(each) for _, each in frame.items()), strict=True):
                hashes[index].update(json.dumps([file, *row]).encode())
        return {index: each.hexdigest() for index, each in hashes.items()}

    @cached_property
    def supersedes(self) -> list[DeliveryRecorded]:
        view = self.view

        def is_withdrawn(index: str) -> bool:
            return view.series.source_commit(index, self.date, view.commit, "official") is None

        earlier = view.replayed(Deliveries, self.stream)
        return earlier.superseded_by(self.digests, is_withdrawn, without_prices=self.without_prices)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The descriptor comes last."""
        files = {name: to_csv(frame).encode() for name, frame in self.tables.items()}
        return files | {DESCRIPTOR: descriptor(self._about(), self.tables, files)}

    @cached_property
    def hashes(self) -> tuple[DeliveredFile, ...]:
        return tuple(
            DeliveredFile(name=name, sha256=hashlib.sha256(data).hexdigest(), bytes=len(data))
            for name, data in self.files.items()
        )

    def _about(self) -> dict[str, Any]:
        view = self.view
        head = view.log.commit_row(view.commit)
        assert head is not None
        about: dict[str, Any] = {
            "name": f"delivery-{self.date}-{view.commit}",
            "ledger": view.name,
            "commit": view.commit,
            "root": head.root,
            "date": str(self.date),
            "indices": self.indices,
            "without_prices": self.without_prices,
        }
        if view.fork_notices:
            (about["fork"],) = view.fork_notices
        if self.supersedes:
            about["supersedes"] = [
                {"delivery": each.delivery, "hash": f"sha256:{file.sha256}"}
                for each in self.supersedes
                for file in each.files
                if file.name == DESCRIPTOR
            ]
        remarks = gathered(Remark(each.index, each.text) for each in self.contents.remarks)
        return about | {"notes": [{"indices": indices, "text": text} for text, indices in remarks.items()]}

    @property
    def bare_indices(self) -> list[str]:
        """Those of one bond, whose levels move with its price."""
        frame = self.contents.tables[CLOSE]
        counts = frame["index"][frame["notional"] > 0].value_counts()
        return sorted(counts.index[counts == 1])


def gathered(remarks: Iterable[Remark]) -> dict[str, list[str]]:
    """The indices that each is made of, by its words and any cause."""
    found: dict[str, list[str]] = {}
    for each in remarks:
        found.setdefault(f"{each.text} {each.cause}".strip(), []).append(each.index)
    return found
