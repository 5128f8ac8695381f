"""What a page is made of. Blocks hold plain text and numbers; only the templates make HTML of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

Row = dict[str, Any]


class Link:
    """A page of the explorer, which adds the commit being viewed. A report shows only the link's text."""

    def __init__(self, page: str, **query: str | int | None) -> None:
        self.page = page
        self.query = query


@dataclass(frozen=True)
class Item:
    label: str
    text: str = ""
    detail: str = ""
    link: Link | None = None


@dataclass(frozen=True)
class Note:
    text: str
    tone: Literal["plain", "info", "warning"] = "info"
    link: Link | None = None
    link_text: str = ""


@dataclass(frozen=True)
class Tiles:
    """A row of headline figures."""

    items: Sequence[Item]


@dataclass(frozen=True)
class Steps:
    """Tiles that follow from one another."""

    title: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Facts:
    """Labelled values. Those with no text are left out. Short ones can go `across` the page."""

    title: str
    items: Sequence[Item]
    across: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Shows `columns`, less those that are blank throughout. A download has all of the frame's columns.

    `bars` are drawn to one scale. `name` is the table's in a URL.
    """

    name: str
    title: str
    frame: pd.DataFrame
    columns: Sequence[str]
    links: Mapping[str, Callable[[Row], Link | None]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    bars: Sequence[str] = ()
    caption: str = ""
    empty: str = "None."
    page_size: int = 25


@dataclass(frozen=True, eq=False)
class ReturnsGrid:
    """Years by months. `frame` is from `returns.period_returns`."""

    name: str
    title: str
    frame: pd.DataFrame
    caption: str = ""
    link: Callable[[Row], Link | None] = lambda row: None


@dataclass(frozen=True)
class Trace:
    """`style` is a class of the style sheet. A click on a point opens `link` on that day."""

    name: str
    dates: Sequence[str]
    values: Sequence[float | None]
    style: str = "best"
    points: bool = False
    link: Link | None = None


@dataclass(frozen=True)
class Chart:
    """Values by date. `marks` are vertical lines, as a date and a label."""

    title: str
    traces: Sequence[Trace]
    caption: str = ""
    places: int = 4
    marks: Sequence[tuple[str, str]] = ()
    short: bool = False
    from_zero: bool = False


@dataclass(frozen=True)
class Beside:
    """Blocks side by side, where there is room."""

    blocks: Sequence["Block"]


Block = Note | Tiles | Steps | Facts | Table | ReturnsGrid | Chart | Beside
