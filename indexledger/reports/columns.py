"""How each column is headed and rounded, wherever it appears."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from indexledger.adapters.outputs.tables import in_utc, places_for, printable, rounded

MINUS = "\N{MINUS SIGN}"
_PARTS_OF_A_RETURN = ("price", "accrued", "coupon", "currency", "other", "total")


@dataclass(frozen=True)
class Column:
    """A number is shown times ten to the `power`, which the label then says."""

    label: str
    places: int = 4
    power: int = 0
    signed: bool = False


def _percent(label: str, places: int = 2, *, signed: bool = False) -> Column:
    return Column(f"{label} %", places, 2, signed)


def _millions(label: str) -> Column:
    return Column(f"{label} (m)", 2, -6)


def _basis_points(label: str) -> Column:
    return Column(f"{label} bp", 4, 4, signed=True)


_COLUMNS = {
    "id": Column("ID"),
    "sha256": Column("SHA-256"),
    "total_return": Column("Total return"),
    "price_return": Column("Price return level"),
    "gross_price": Column("Gross price level"),
    "return": _percent("Return", signed=True),
    "day_return": _percent("Day", 3, signed=True),
    "month_return": _percent("Month to date", signed=True),
    "weight": _percent("Weight"),
    "opening_weight": _percent("Opening weight"),
    "previous_weight": _percent("Previous weight"),
    "market_weight": _percent("Market weight"),
    "tilted_weight": _percent("After tilt"),
    "capped_weight": _percent("After cap"),
    "green_share": _percent("Green"),
    "removed_share": _percent("Market value removed"),
    "green_target": _percent("Green target"),
    "entry_score": Column("ESG score to enter"),
    "exit_score": Column("ESG score to stay"),
    "turnover": _percent("Turnover"),
    "notional": _millions("Notional"),
    "previous_notional": _millions("Previous notional"),
    # In full, so that a small resize does not read as none.
    "notional_before": Column("Notional before", 2),
    "notional_after": Column("Notional after", 2),
    "unsupplied_rule": Column("By the rules"),
    "unsupplied_notional": _millions("The rules' notional"),
    "market_value": _millions("Market value"),
    "cash": _millions("Cash"),
    "contribution": _basis_points("Total"),
    "price_contribution": _basis_points("Price"),
    "accrued_contribution": _basis_points("Accrued"),
    "coupon_contribution": _basis_points("Coupon"),
    "currency_contribution": _basis_points("Currency"),
    "difference_bp": Column("Difference bp", signed=True),
    "price_difference_bp": Column("Price index bp", signed=True),
    "largest_bp": Column("Largest bp", signed=True),
    **{f"{part}_bp": Column(f"{part.capitalize()} bp", 2, signed=True) for part in _PARTS_OF_A_RETURN},
    "yield": Column("Yield %", 3),
    "coupon": Column("Coupon %", 3),
    "life": Column("Life (years)", 2),
    "modified_duration": Column("Mod. duration", 2),
    "macaulay_duration": Column("Macaulay duration", 2),
    "duration": Column("Duration", 2),
    "price": Column("Price"),
    "accrued": Column("Accrued"),
    "dirty_price": Column("Dirty price"),
    "score": Column("ESG score"),
    "esg_score": Column("ESG score"),
    "count": Column("Constituents"),
    "stale_count": Column("Stale prices"),
    "recorded_at": Column("Recorded (UTC)"),
    "proposed_at": Column("Proposed (UTC)"),
    "words": Column("What"),
    "previous_words": Column("Before"),
    "published_at": Column("Published (UTC)"),
}


def column(name: str) -> Column:
    return _COLUMNS.get(name) or Column(name.replace("_", " ").capitalize(), places_for(name))


def shown(name: str, value: Any) -> str:
    """A value from `tables.cells`, as that column shows it."""
    if isinstance(value, float):
        how = column(name)
        return figure(value, how.places, how.power, signed=how.signed)
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    if name.endswith("_at"):
        return in_utc(str(value))
    return printable(str(value))


def figure(value: float, places: int, power: int = 0, *, signed: bool = False) -> str:
    # Scaled as a decimal: 0.01005 * 100 falls just short of the half that should round up.
    text = rounded(float(Decimal(repr(value)).scaleb(power)), places)
    shows_as_zero = not text.strip("0.")
    if signed and value > 0 and not shows_as_zero:
        return f"+{text}"
    return text.replace("-", MINUS)


def percent(value: float, places: int = 2, *, signed: bool = True) -> str:
    return figure(value, places, 2, signed=signed) + "%"
