"""The files of a delivery, and their columns. A recorded hash rests on them, and on the words of each remark."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexledger.usecases.frames import DATE, FLAG, NUMBER, TEXT, WHOLE, from_columns

LEVELS, CLOSE, OPEN = "levels.csv", "close.csv", "open.csv"
PREVIEW, CHANGES, CASH_FLOWS = "preview.csv", "changes.csv", "cashflows.csv"

COLUMNS = {
    LEVELS: {
        "date": DATE,
        "index": TEXT,
        **dict.fromkeys(("total_return", "price_return", "daily_return_percent", "mtd_return_percent"), NUMBER),
        **dict.fromkeys(("tr_divisor", "price_divisor", "market_value", "cash", "coupon_receivable"), NUMBER),
        "notional": NUMBER,
        "count": WHOLE,
        **dict.fromkeys(("yield", "macaulay_duration", "modified_duration", "convexity", "coupon", "life"), NUMBER),
        **dict.fromkeys(("gross_price", "accrued", "xd_year"), NUMBER),
        "flags": TEXT,
        **dict.fromkeys(("back_tested", "inherited"), FLAG),
    },
    CLOSE: {
        "date": DATE,
        **dict.fromkeys(("index", "id", "name", "country", "currency"), TEXT),
        "coupon": NUMBER,
        "maturity": DATE,
        **dict.fromkeys(("notional", "price", "accrued", "index_ratio", "fx_rate", "market_value"), NUMBER),
        **dict.fromkeys(("coupon_receivable", "cash", "hedge", "closing_value", "weight"), NUMBER),
        **dict.fromkeys(("yield", "modified_duration"), NUMBER),
        "price_status": TEXT,
    },
    OPEN: {"index": TEXT, "id": TEXT, **dict.fromkeys(("notional", "weight", "opening_value"), NUMBER), "date": DATE},
    PREVIEW: {"index": TEXT, "id": TEXT, "rebalance_date": DATE, "status": TEXT, "notional": NUMBER, "weight": NUMBER},
    CHANGES: {
        **dict.fromkeys(("index", "id"), TEXT),
        "rebalance_date": DATE,
        **dict.fromkeys(("status", "change"), TEXT),
        **dict.fromkeys(("previous_notional", "notional", "previous_weight", "weight"), NUMBER),
    },
    CASH_FLOWS: {
        **dict.fromkeys(("index", "id"), TEXT),
        "date": DATE,
        **dict.fromkeys(("kind", "currency"), TEXT),
        **dict.fromkeys(("notional", "per_100", "amount"), NUMBER),
        "status": TEXT,
        "ex_dividend": FLAG,
    },
}

# All that goes out without prices, so that a new column stays out until someone has thought about it.
WITHOUT_PRICES = {
    *("date", "index", "id", "name", "country", "currency", "coupon", "maturity", "notional", "count", "life"),
    *("total_return", "price_return", "gross_price", "daily_return_percent", "mtd_return_percent"),
    *("flags", "back_tested", "inherited", "rebalance_date", "status", "change", "previous_notional"),
    *("kind", "per_100", "amount", "ex_dividend"),
}
# An index's own figures go out too, unless it holds one bond. Each of them would then give that bond's price.
OF_SEVERAL_BONDS = [
    *("tr_divisor", "price_divisor", "market_value", "cash", "coupon_receivable", "accrued", "xd_year"),
    *("yield", "macaulay_duration", "modified_duration", "convexity"),
]

# One index's part of a file, by column. One value stands for a column of it, and a column that is left out is blank.
Lines = dict[str, Any]
_BLANKS = {TEXT: "", NUMBER: np.nan, DATE: np.datetime64("NaT", "D")}


@dataclass(frozen=True)
class Remark:
    """Something that a client must know about an index's rows. The `cause` is for the operator alone."""

    index: str
    text: str
    cause: str = ""


def table_of(file: str, parts: dict[str, Lines]) -> pd.DataFrame:
    """From each index's lines."""
    pieces: dict[str, list[Any]] = {name: [] for name in COLUMNS[file]}
    for index, lines in parts.items():
        for name, kind in COLUMNS[file].items():
            values = index if name == "index" else lines.get(name, _BLANKS.get(kind))
            pieces[name] += np.broadcast_to(values, len(lines["id"])).tolist()
    return from_columns(pieces, COLUMNS[file])
