"""An entry's value as a person would say it. `Entry.value` is the same for programs, as `name=value`."""

from collections.abc import Mapping
from typing import Any

from indexledger.domain.facts import facts, feeds
from indexledger.domain.facts.vocabulary import AGENCIES, WITHDRAWN

from .entries import Entry
from .wording import label_of, spelt, time_and_source, unit_of

Cells = Mapping[str, Any]

# They have columns of their own wherever an entry is shown.
_SAID_ELSEWHERE = ("id", "date", "month", "series", "reason")
_OF_AN_AMOUNT = {"amount": "{} in issue", "held": "{} held by the central bank", "announced": "announced on {}"}
_ACTIONS = {
    "coupon": "coupon",
    "principal": "repayment of principal",
    "call": "called",
    "default": "in default",
    "rump": "declared a rump",
    "accept-price": "closing price accepted",
    "reject-price": "closing price rejected",
}


def words_of(entry: Entry) -> str:
    if entry.words is not None:
        return entry.words
    is_fact = entry.kind in facts.FACT_KINDS or entry.kind in feeds.FEED_KINDS
    return _fact_in_words(entry.kind, entry.cells) if is_fact else entry.value


def _fact_in_words(kind: str, cells: Cells) -> str:
    match kind:
        case "prices":
            return (_listed(kind, cells) + time_and_source(cells)).strip()
        case "actions":
            return _action(cells)
        case "ratings":
            agency = AGENCIES[cells["agency"]]
            return f"not rated by {agency}" if cells["rating"] == WITHDRAWN else f"rated {cells['rating']} by {agency}"
        case "countries":
            return f"{cells['attribute']} status: {cells['value']}"
        case "holidays":
            return "a business day" if cells.get("open") else "a holiday"
        case "conventions":
            return f"trades settle on T+{cells['settlement_days']}"
        case "fixings":
            return "the day on which the month's facts freeze"
        case "overrides":
            decision = "included in" if cells["decision"] == "include" else "excluded from"
            return f"{decision} {cells['rulebook']}" + (f" until {cells['until']}" if "until" in cells else "")
        case "fx":
            return f"{cells['base']}/{cells['quote']} {_listed(kind, cells, 'base', 'quote')}"
        case "portfolios":
            return f"{_listed(kind, cells, 'index')} in {cells['index']}".strip()
        case "esg":
            return _listed(kind, cells, "country")
        case "rates":
            return _listed(kind, cells, "currency")
        case _:
            return _listed(kind, cells)


def _listed(kind: str, cells: Cells, *unsaid: str) -> str:
    said = (cell_in_words(kind, name, cell) for name, cell in cells.items() if name not in (*_SAID_ELSEWHERE, *unsaid))
    return ", ".join(filter(None, said))


def cell_in_words(kind: str, name: str, cell: Any) -> str:
    """Its part of a list of a fact's cells. A tick's time and source follow the list."""
    if kind == "amounts":
        return _OF_AN_AMOUNT[name].format(spelt(cell))
    if kind == "prices" and name in ("source", "time"):
        return ""
    return f"{label_of(name)} {spelt(cell)}{unit_of(kind, name)}"


def _action(cells: Cells) -> str:
    action, value = cells["action"], cells.get("value")
    if action == "green":
        return "green label taken away" if value == 0 else "labelled green"
    announced = f", announced on {cells['announced']}" if "announced" in cells else ""
    return _ACTIONS[action] + ("" if value is None else f", {spelt(value)} per 100") + announced
