"""DataFrames with fixed column types, whether or not they have rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

DATE, MOMENT, TEXT, NUMBER, WHOLE, FLAG = ("datetime64[ns]", "datetime64[us, UTC]", "str", "float64", "Int64", "bool")


def dates(days: Any) -> Any:
    return np.asarray(days, np.int64).astype("M8[D]").astype(DATE)


def from_rows(rows: Iterable[Sequence[Any]], types: Mapping[str, str]) -> pd.DataFrame:
    columns = list(zip(*rows, strict=True)) or [()] * len(types)
    return from_columns(dict(zip(types, columns, strict=True)), types)


def from_columns(columns: Mapping[str, Any], types: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame({name: typed(columns[name], kind) for name, kind in types.items()})


def typed(values: Sequence[Any], kind: Any) -> Any:
    if kind == DATE:
        return np.array(values, "M8[D]").astype(DATE)
    if kind == MOMENT:
        return pd.to_datetime(list(values), utc=True, format="ISO8601").astype(MOMENT)
    if kind in (NUMBER, FLAG):
        return np.array(values, kind)
    if kind == TEXT:
        return pd.array([value or "" for value in values], dtype=kind)
    return np.array(values, np.int64) if kind == WHOLE and None not in values else pd.array(list(values), dtype=kind)
