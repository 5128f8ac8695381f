"""A table as the URL asks for it: `NAME.search`, `NAME.sort` and `NAME.page`."""

import math

import numpy as np
import pandas as pd

from indexledger.adapters.outputs.tables import cells
from indexledger.reports.blocks import Table
from indexledger.reports.grids import headings

from .address import Address

SETTINGS = ("search", "sort", "page")
_MOST_ROWS_AT_ONCE = 5_000
_ROWS_SEEN_AT_A_GLANCE = 6


class TableView:
    """`matching` is what a download holds, and `visible` the page of it that is shown."""

    def __init__(self, table: Table, address: Address) -> None:
        self._table = table
        self._address = address
        self.search = self._setting("search")
        self._sort = self._setting("sort")
        page = self._setting("page")
        self.matching = self._sorted(self._found(table.frame))
        self.total = len(self.matching)
        self.can_show_all = self.total <= _MOST_ROWS_AT_ONCE
        size = _MOST_ROWS_AT_ONCE if page == "all" and self.can_show_all else table.page_size
        self.pages = max(1, math.ceil(self.total / size))
        asked_for = int(page[:9]) if page.isdecimal() else 1
        self.page = min(max(asked_for, 1), self.pages)
        self.skipped = (self.page - 1) * size
        self.visible = self.matching[self.skipped : self.skipped + size]

    @property
    def searchable(self) -> bool:
        return bool(self.search) or (len(self._table.frame) > _ROWS_SEEN_AT_A_GLANCE and not self._table.bars)

    @property
    def abridged(self) -> bool:
        return len(self.visible) < len(self._table.frame)

    def order_of(self, name: str) -> str:
        return {name: "ascending", f"-{name}": "descending"}.get(self._sort, "none")

    def sorted_by(self, name: str) -> str:
        """Figures and dates start with the largest, text with A, and a second click turns it round."""
        first = f"-{name}" if self._table.frame[name].dtype.kind in "fiM" else name
        turned = {name: f"-{name}", f"-{name}": name}
        return self.link("sort", turned.get(self._sort, first))

    def link(self, setting: str, value: str | int | None) -> str:
        return self._address.but({f"{self._table.name}.{setting}": value}) + f"#{self._table.name}"

    def _setting(self, setting: str) -> str:
        return self._address.query.get(f"{self._table.name}.{setting}", "")

    def _found(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Rows that have every word somewhere in the text, dates and whole numbers that are shown."""
        words = self.search.casefold().split()
        if not words:
            return frame
        names = [head.name for head in headings(self._table) if frame[head.name].dtype.kind not in "fb"]
        rows = zip(*(cells(frame[name]) for name in names), strict=True)

        def has_every_word(row: tuple[object, ...]) -> bool:
            text = " ".join(str(cell) for cell in row if cell is not None).casefold()
            return all(word in text for word in words)

        return frame.iloc[np.flatnonzero([has_every_word(row) for row in rows])]

    def _sorted(self, frame: pd.DataFrame) -> pd.DataFrame:
        name = self._sort.removeprefix("-")
        if name not in self._table.columns or name not in frame:
            return frame
        return frame.sort_values(name, ascending=name == self._sort, kind="stable", key=_sort_key)


def _sort_key(values: pd.Series) -> pd.Series:
    """Blanks come last in either direction."""
    return values if values.dtype.kind in "fiMb" else values.str.casefold().where(values != "")
