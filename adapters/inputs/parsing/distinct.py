"""A column as its distinct values, so that each is read once however many rows repeat it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from indexledger.adapters.inputs.grid import Mask, Positions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import clean

_SHOWN_CHARACTERS = 60


def quoted(text: str) -> str:
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


@dataclass(frozen=True)
class Distinct:
    """Row i holds `values[codes[i]]`, which is None for a blank."""

    values: list[Any]
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, text: pa.ChunkedArray, blanks: Collection[str]) -> Self:
        chunks = text.dictionary_encode(null_encoding="encode").chunks
        if not chunks:
            return cls([], np.zeros(0, dtype=np.int32))
        cells = [clean(cell or "") for cell in chunks[-1].dictionary.to_pylist()]
        codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
        return cls([None if cell.lower() in blanks else cell for cell in cells], codes)

    def read(
        self, reader: Callable[[str], object], sheet: Sheet, name: str, indices: Positions | None = None
    ) -> "Distinct":
        """Each value through a reader. A refused one becomes blank, and a fault of its rows.

        `indices` gives the rows of the sheet, if this is only a part of a column.
        """
        values: list[object] = []
        refusals = {}
        for code, text in enumerate(self.values):
            try:
                values.append(None if text is None else reader(text))
            except ValueError as error:
                values.append(None)
                refusals[code] = f"{quoted(text)} {error}"
        if refusals:
            refused = np.flatnonzero(np.isin(self.codes, list(refusals)))
            for index in refused[: sheet.MOST_FAULTS].tolist():
                in_sheet = index if indices is None else indices[index]
                sheet.fault([in_sheet], name, refusals[self.codes[index]])
        return Distinct(values, self.codes)

    def where(self, test: Callable[[Any], object]) -> Mask:
        """The rows whose value is not blank and passes a test."""
        passes = np.array([value is not None and bool(test(value)) for value in self.values], dtype=np.bool_)
        if passes.any() and not passes.all():
            return passes[self.codes]
        return np.full(len(self.codes), passes.any())  # every row is alike, so none need be looked up

    def filled(self) -> Mask:
        return self.where(lambda _: True)

    def to_list(self) -> list[Any]:
        return [self.values[code] for code in self.codes.tolist()]

    def to_arrow(self, form: pa.DataType) -> pa.Array:
        """Text stays a dictionary, which is cheaper to sort."""
        values = pa.array(self.values, form)
        if form != pa.string():
            return values.take(self.codes)
        codes = pa.array(self.codes, mask=~self.filled() if values.null_count else None)
        return pa.DictionaryArray.from_arrays(codes, values.fill_null(""), safe=False)
