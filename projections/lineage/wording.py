"""A cause in words: what the fact was, what it is, and how it acted."""

import datetime as dt
from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from indexledger.domain.facts import facts, feeds
from indexledger.domain.facts.schema import plain
from indexledger.domain.facts.vocabulary import AGENCIES

from .entries import Entry
from .records import Change
from .routes import Route

# By kind: what a fact is called, from the cells of its key.
_NAMES = {
    "prices": "the price of {id} for {date}",
    "fx": "the {base}/{quote} rate for {date}",
    "rates": "the {currency} deposit rate for {date}",
    "inflation": "the {series} figure for {month:%B %Y}",
    "levels": "the level of {series} for {date}",
    "bonds": "the terms of {id}",
    "amounts": "the amount of {id} from {date}",
    "actions": "the {action} of {id} on {date}",
    "ratings": "the {agency} rating of {subject} from {date}",
    "esg": "the ESG scores of {country} from {date}",
    "countries": "the {attribute} status of {country} from {date}",
    "holidays": "{date} in the {calendar} calendar",
    "conventions": "the settlement lag of the {convention} convention from {date}",
    "fixings": "the fixing of {rulebook} for {fixing_date:%B %Y}",
    "overrides": "the override of {subject} in {rulebook} from {date}",
    "portfolios": "the holding of {id} that is supplied for {index} on {date}",
}
_ACTIONS = {
    "principal": "repayment of principal",
    "rump": "rump status",
    "green": "green label",
    "accept-price": "decision to accept the price",
    "reject-price": "decision to reject the price",
}
_SETTINGS_AT_MOST = 4
# The column that a fact's name already stands for.
_MAIN_COLUMNS = {
    "price", "spot", "deposit_1m", "value", "level", "amount", "rating", "fixing_date", "decision", "settlement_days",
}  # fmt: skip
_LABELS = {
    "forward_1m": "one-month forward",
    "deposit_1m": "one-month rate",
    "held": "central-bank holding",
    "month_end": "coupons at month-ends",
    "xd_year": "ex-dividend adjustment for the year",
}
# By kind and column.
_UNITS = {
    ("bonds", "coupon"): "%",
    ("bonds", "frequency"): " a year",
    ("bonds", "inflation_lag"): " months",
    ("conventions", "settlement_days"): " business days",
    ("rates", "deposit_1m"): "%",
    ("actions", "value"): " per 100",
}
_READ_AS = {
    "terms": "the bond's terms",
    "coupon": "a coupon's amount",
    "principal": "a repayment of principal",
    "call": "the end of the bond",
    "default": "the end of the bond",
    "rump": "a reason to leave the bond out",
    "green": "the bond's green label",
    "accept-price": "a judgement of the closing price",
    "reject-price": "a judgement of the closing price",
    "holiday": "a business day or not",
    "price": "a closing price",
    "price validation": "a price that validation compared",
    "hedge size": "a figure that sized the hedge",
    "inflation": "an inflation uplift",
    "expected inflation": "the base of a linker's yield",
    "announced payment": "a payment to come in the bond's yield",
    "settlement lag": "the time that a trade takes to settle",
    "deposit rate": "a deposit rate",
    "FX": "a spot rate",
    "hedge spot": "the hedge's opening spot rate",
    "forward": "the hedge's forward rate",
    "amount": "the amount outstanding",
    "central-bank holding": "the holding that is netted off",
    "rating": "the bond's rating",
    "market rating": "the market's rating",
    "market size": "the rate that measures a market's size",
    "classification": "the country's status",
    "override": "a committee's decision",
    "entry price": "the price that a bond needs to be in",
    "fixing": "the day on which facts freeze",
    "ESG score": "the country's score",
    "rules": "the rules",
    "level": "a component's level",
    "supplied": "part of a supplied portfolio",
    "inherited": "an inherited level",
    "decision": "the holdings, although no fact accounts for the change",
}


class Words(NamedTuple):
    fact: str
    was: str
    now: str
    acted: str

    @property
    def change(self) -> str:
        return f"was {self.was}, now {self.now}" if self.was else self.now

    @property
    def sentence(self) -> str:
        return f"{self.fact}: {self.change}, {self.acted}"


def in_words(change: Change, route: Route) -> Words:
    entry = change.entry
    acted = f"read as {_READ_AS[route.role]}"
    if route.through:
        acted += f", through {' and then '.join(route.through)}"
    if route.lasts_in_divisor:
        acted += ", and carried on in the divisor"
    if entry.kind == "rulebook" and change.before and entry.cells:
        fact = f"the rulebook {entry.subject} as amended from {entry.date}"
        return Words(fact, _settings(change.before), _settings(entry), acted)
    if entry.kind == "rulebook":
        when = {"amended": " from", "retired": " on", "adopted": " again, based on"}.get(entry.value)
        return Words(f"the rulebook {entry.subject}", "", entry.value + (f"{when} {entry.date}" if when else ""), acted)
    if entry.kind == "rebalance":
        return Words(f"the rebalance of {entry.subject} on {entry.date}", "", "decided again", acted)
    return Words(_name(entry), *_was_and_now(change), acted)


def _settings(entry: Entry) -> str:
    named = " and ".join(f"{key} {value}" for key, value in islice(entry.cells.items(), _SETTINGS_AT_MOST))
    others = len(entry.cells) - _SETTINGS_AT_MOST
    return f"{named} and {others} more" if others > 0 else named


def _name(entry: Entry) -> str:
    cells = entry.cells | {"subject": entry.subject, "agency": AGENCIES.get(entry.cells.get("agency", ""))}
    if entry.kind == "actions":
        cells["action"] = _ACTIONS.get(action := entry.cells["action"], action)
    name = _NAMES[entry.kind].format_map(cells)
    if entry.kind == "bonds" and entry.date:
        name += f" from {entry.date}"
    return name + time_and_source(cells)


def time_and_source(cells: Mapping[str, Any]) -> str:
    """What tells a tick from the others of its day, to follow its name or its value."""
    time = f" at {cells['time']:%H:%M:%S} UTC" if "time" in cells else ""
    source = cells.get("source", feeds.DEFAULT_SOURCE)
    return time if source == feeds.DEFAULT_SOURCE else f"{time} from {source}"


def _was_and_now(change: Change) -> tuple[str, str]:
    entry, otherwise = change.entry, change.otherwise
    if change.before and (columns := change.columns) is not None:
        return _values(change.before, columns), _values(entry, columns)
    columns = set(entry.cells)
    without = "as usual" if entry.kind in ("holidays", "conventions", "fixings") else "not recorded"
    if otherwise:
        if entry.kind == "bonds":
            columns = {
                name for name in entry.cells | otherwise.cells if entry.cells.get(name) != otherwise.cells.get(name)
            }
        without = _values(otherwise, columns) + (f" (as of {otherwise.date})" if otherwise.date else "")
    elif entry.kind == "bonds":
        columns = {"coupon", "maturity"}
    if entry.change == "retracted":
        return _values(entry, columns), f"withdrawn, leaving {without}" if otherwise else "withdrawn"
    return without, _values(entry, columns)


def _values(entry: Entry, columns: Collection[str]) -> str:
    if entry.kind == "holidays":
        return "open" if entry.cells.get("open") else "a holiday"
    key = feeds.FEED_KINDS[entry.kind].key if entry.kind in feeds.FEED_KINDS else facts.FACT_KINDS[entry.kind].KEY
    shown = [name for name in entry.cells if name in columns and (name not in key or name == "fixing_date")]
    parts = [_labelled(name, entry.cells[name]) + unit_of(entry.kind, name) for name in shown if name != "reason"]
    if parts:
        return " and ".join(parts)
    missing = sorted(set(columns) - set(entry.cells))
    return f"no {' or '.join(map(label_of, missing))}" if missing else "recorded"


@cache
def label_of(column: str) -> str:
    return _LABELS.get(column, column.replace("_", " "))


def unit_of(kind: str, column: str) -> str:
    return _UNITS.get((kind, column), "")


def spelt(value: Any) -> str:
    if isinstance(value, Decimal):
        return plain(value) if value.adjusted() < 3 else f"{Decimal(plain(value)):,f}"
    if isinstance(value, tuple):
        return "/".join(value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value.isoformat() if isinstance(value, dt.date) else str(value)


def _labelled(column: str, value: Any) -> str:
    return spelt(value) if column in _MAIN_COLUMNS else f"{label_of(column)} {spelt(value)}"
