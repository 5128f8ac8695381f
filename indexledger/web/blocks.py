"""The blocks that only the explorer has. Like those of the reports, they hold plain text and numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from indexledger.reports import blocks
from indexledger.reports.blocks import Item, Link


@dataclass(frozen=True)
class Commands:
    """Lines to copy into a terminal. Each item's `text` is one."""

    title: str
    items: Sequence[Item]
    caption: str = ""


@dataclass(frozen=True)
class Links:
    title: str
    items: Sequence[Item]
    caption: str = ""


@dataclass(frozen=True)
class Task:
    """One cause. Its `title` leads to the evidence, as do any `related` items."""

    title: str
    link: Link | None
    text: str = ""
    related: Sequence[Item] = ()
    indices: Sequence[Item] = ()
    commands: Sequence[Item] = ()


@dataclass(frozen=True)
class TaskGroup:
    """`name` is its anchor in a URL."""

    name: str
    title: str
    tasks: Sequence[Task]


@dataclass(frozen=True)
class Tasks:
    name: str
    title: str
    groups: Sequence[TaskGroup]
    caption: str = ""
    empty: str = ""


class Bar(NamedTuple):
    label: str
    value: float
    text: str
    link: Link | None = None


@dataclass(frozen=True)
class Bars:
    """Values on either side of nought."""

    name: str
    title: str
    bars: Sequence[Bar]
    caption: str = ""

    def extent(self, value: float) -> tuple[float, float]:
        """Where a bar starts and how long it is, in percent of the room for all of them."""
        values = [0.0, *(bar.value for bar in self.bars)]
        room = max(values) - min(values) or 1.0
        return round(100 * (min(value, 0.0) - min(values)) / room, 2), round(100 * abs(value) / room, 2)


Block = blocks.Block | Commands | Links | Tasks | Bars
