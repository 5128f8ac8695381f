"""DataFrames with fixed column types, whether or not they have rows."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

DATE = "datetime64[ns]"
MOMENT = "datetime64[us, UTC]"
TEXT = "str"
NUMBER = "float64"
WHOLE = "Int64"
FLAG = "bool"


def dates(days: Any) -> Any:
    return np.asarray(days, np.int64).astype("M8[D]").astype(DATE)


def from_rows(rows: Iterable[Sequence[Any]], types: Mapping[str, str]) -> pd.DataFrame:
    columns = list(zip(*rows, strict=True)) or [()] * len(types)
    return from_columns(dict(zip(types, columns, strict=True)), types)


def from_records(records: Iterable[Mapping[str, Any]], types: Mapping[str, str]) -> pd.DataFrame:
    """For rows that are too wide to be matched with their columns by eye."""
    return from_rows(map(itemgetter(*types), records), types)


def from_columns(columns: Mapping[str, Any], types: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame({name: typed(columns[name], kind) for name, kind in types.items()})


def _texts(values: Sequence[Any], kind: Any) -> Any:
    """Arrow takes over an array of texts far sooner than pandas, which must first look at each."""
    if isinstance(values, np.ndarray) and values.dtype == object:
        with suppress(pa.ArrowException, UnicodeError):
            return pd.array(pa.array(values, pa.large_string(), from_pandas=False).fill_null(""), dtype=kind)
    return pd.array([value or "" for value in values], dtype=kind)


def typed(values: Sequence[Any], kind: Any) -> Any:
    if kind == DATE:
        return np.array(values, "M8[D]").astype(DATE)
    if kind == MOMENT:
        return pd.to_datetime(list(values), utc=True, format="ISO8601").astype(MOMENT)
    if kind in (NUMBER, FLAG):
        return np.array(values, kind)
    if kind == TEXT:
        return _texts(values, kind)
    if kind == WHOLE and None not in values:
        return np.array(values, np.int64)
    return pd.array(list(values), dtype=kind)
