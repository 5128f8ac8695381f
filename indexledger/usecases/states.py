"""A bond and an index, each as it stood on a day. They are values: nothing in them leads back to the ledger."""

import datetime as dt
import html
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Literal, TypeVar

import pandas as pd

from indexledger.adapters.outputs.tables import printable, records

V = TypeVar("V")
BondStatus = Literal["not-issued", "live", "rump", "matured", "called", "default"]
_MOST_NAMED = 10
_WIDTH = 100


class FrozenMapping(Mapping[str, V]):
    """Unlike the standard library's read-only view, it can be hashed and pickled."""

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def frozen(value: Any) -> Any:
    """What JSON holds, with nothing in it that can be changed."""
    if isinstance(value, dict):
        return FrozenMapping({key: frozen(each) for key, each in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list) else value


@dataclass(frozen=True, kw_only=True)
class BondTerms:
    """The columns of a bonds file. None is a cell that was left blank, for which the market's convention holds."""

    id: str
    date: dt.date | None = None
    name: str | None = None
    issuer: str
    country: str
    currency: str
    coupon: float | None = None
    issue_date: dt.date
    maturity: dt.date | None = None
    convention: str | None = None
    frequency: int | None = None
    day_count: str | None = None
    accrual_start: dt.date | None = None
    first_coupon: dt.date | None = None
    last_coupon: dt.date | None = None
    month_end: bool | None = None
    sector: str | None = None
    coupon_type: str | None = None
    features: tuple[str, ...] | None = None
    security_type: str | None = None
    industry: str | None = None
    green: str | None = None
    inflation_series: str | None = None
    inflation_base: float | None = None
    inflation_lag: int | None = None
    coupon_rounding: str | None = None
    announced: dt.date | None = None
    coupon_days: int | None = None
    ex_dividend_days: int | None = None
    deflation_floor: bool | None = None

    def __repr__(self) -> str:
        stated = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"BondTerms({', '.join(stated)})"


class _State:
    """It prints as a heading and a line for each thing, in a terminal and in a notebook."""

    def to_dict(self) -> dict[str, Any]:
        """As JSON holds it."""
        plain: dict[str, Any] = _as_json(self)
        return plain

    def __repr__(self) -> str:
        lines = self._lines()
        width = max(map(len, lines))
        wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent=" " * (width + 2), break_on_hyphens=False)
        rows = (wrapper.fill(f"{label:<{width}}  {printable(text)}") for label, text in lines.items())
        return "\n".join([printable(self._heading()), "", *rows])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{label}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for label, text in self._lines().items()
        )
        return f"<table><caption>{html.escape(self._heading())}</caption>{rows}</table>"

    def _heading(self) -> str:
        raise NotImplementedError

    def _lines(self) -> dict[str, str]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, repr=False)
class BondState(_State):
    """`price` is the last close by `date`, at its mid. `held` is the central bank's part of the `amount`."""

    id: str
    date: dt.date
    commit: int
    terms: BondTerms
    amount: float | None
    held: float | None
    ratings: Mapping[str, str]
    price: float | None
    price_date: dt.date | None
    next_coupon: dt.date | None
    status: BondStatus
    indices: tuple[str, ...]
    bid: float | None
    ask: float | None
    price_source: str | None
    notes: tuple[str, ...]

    def _heading(self) -> str:
        return f"{self.id} on {self.date}, as known at commit {self.commit}"

    def _lines(self) -> dict[str, str]:
        terms = {name: value for name, value in vars(self.terms).items() if value is not None and name != "id"}
        if "date" in terms:
            terms["terms from"] = terms.pop("date")
        price = _shown(self.price and round(self.price, 10))  # a mid has binary residue
        if self.price is not None:
            sides = "" if self.bid == self.ask else f" (bid {_shown(self.bid)}, ask {_shown(self.ask)})"
            source = "" if self.price_source == "default" else f", from {self.price_source}"
            price += f"{sides} on {self.price_date}{source}"
        return {
            **{name.replace("_", " ").capitalize(): _shown(value) for name, value in terms.items()},
            "Status": self.status,
            "Amount": _shown(self.amount),
            **({} if self.held is None else {"Held by central bank": _shown(self.held)}),
            "Ratings": _shown(tuple(f"{agency} {rating}" for agency, rating in self.ratings.items())),
            "Price": price,
            "Next coupon": _shown(self.next_coupon),
            "Indices": _shown(self.indices),
            **({"Note": " ".join(self.notes)} if self.notes else {}),
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PortfolioState(_State):
    """An index at the close of `date`, to the best knowledge. `rules` has the keys of a rulebook's file.

    If the day is `published`, `official_total_return` is the level that stands for it.
    """

    index: str
    date: dt.date
    commit: int
    rules: Mapping[str, Any]
    total_return: float | None
    price_return: float | None
    tr_divisor: float | None
    price_divisor: float | None
    constituents: pd.DataFrame
    last_rebalance: dt.date | None
    published: bool
    official_total_return: float | None
    inherited: bool
    rulebook: str
    rulebook_version: int

    def _heading(self) -> str:
        return f"{self.index} on {self.date}, as known at commit {self.commit}"

    def _lines(self) -> dict[str, str]:
        published = "yes" if self.published else "no"
        if self.published and self.official_total_return != self.total_return:
            published += f", as {self.official_total_return!r}"
        largest = self.constituents.sort_values("weight", ascending=False, kind="stable")[:_MOST_NAMED]
        named = [f"{bond} ({weight:.2%})" for bond, weight in zip(largest["id"], largest["weight"], strict=True)]
        if more := len(self.constituents) - len(named):
            named.append(f"and {more:,} more")
        return {
            "Rules": f"{self.rulebook}, version {self.rulebook_version}",
            "Total return": _shown(self.total_return) + (", inherited" if self.inherited else ""),
            "Price return": _shown(self.price_return),
            "Total return divisor": _shown(self.tr_divisor),
            "Price divisor": _shown(self.price_divisor),
            "Last rebalance": _shown(self.last_rebalance),
            "Published": published,
            "Constituents": _shown(tuple(named)),
        }


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    if isinstance(value, float):
        return f"{value:,}".removesuffix(".0")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def _as_json(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: _as_json(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, pd.DataFrame):
        return records(value)
    if isinstance(value, Mapping):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return list(map(_as_json, value))
    return value.isoformat() if isinstance(value, dt.date) else value
