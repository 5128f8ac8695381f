"""The figures that are stored for an index on a day: its totals, and the levels that are chained from them."""

from typing import NamedTuple

# The one flag of a level that was calculated elsewhere, before its index was taken over.
INHERITED = "inherited"


class Totals(NamedTuple):
    """Money is in the index's currency. A row on which an index starts has no `previous_day`."""

    previous_day: int | None = None
    opening_value: float | None = None
    closing_value: float | None = None
    opening_clean_value: float | None = None
    closing_clean_value: float | None = None
    ex_dividend_value: float | None = None
    accrued_value: float | None = None
    market_value: float | None = None
    notional: float | None = None
    cash: float | None = None
    coupon_receivable: float | None = None
    count: int | None = None  # type: ignore[assignment]
    yield_: float | None = None
    macaulay_duration: float | None = None
    modified_duration: float | None = None
    convexity: float | None = None
    coupon: float | None = None
    life: float | None = None
    yield_half_yearly: float | None = None
    modified_duration_half_yearly: float | None = None
    index_weight: float | None = None
    green_share: float | None = None
    esg_score: float | None = None
    yield_own_basis: float | None = None
    modified_duration_own_basis: float | None = None
    effective_duration: float | None = None
    stale_count: int | None = None
    stale_weight: float | None = None
    refused_count: int | None = None
    flags: str = ""
    digest: str = ""


class Levels(NamedTuple):
    """The last three are in index points, and only for an index that follows ruling U5."""

    total_return: float
    price_return: float | None = None
    tr_divisor: float | None = None
    price_divisor: float | None = None
    gross_price: float | None = None
    accrued: float | None = None
    xd_year: float | None = None


class Row(NamedTuple):
    day: int
    levels: Levels
    totals: Totals

    @property
    def is_inherited(self) -> bool:
        return self.totals.flags == INHERITED
