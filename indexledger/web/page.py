"""A page of the explorer: its heading, its controls and its blocks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from indexledger.reports.blocks import Beside, Item, Link, Table

from .blocks import Block


@dataclass(frozen=True)
class Choice:
    """A parameter that takes one of a few values. `options` has their labels, the default first."""

    parameter: str
    label: str
    options: Mapping[str, str]
    chosen: str


@dataclass(frozen=True)
class DayPicker:
    day: str
    previous: str | None
    next: str | None
    step: str = "day"


@dataclass(frozen=True)
class SpanPicker:
    start: str
    end: str


class File(NamedTuple):
    """A `remark` goes into its name."""

    content: bytes
    ending: str
    remark: str = ""


@dataclass(frozen=True)
class Download:
    label: str
    make: Callable[[], File]


def workbook(make: Callable[[], bytes]) -> dict[str, Download]:
    return {"workbook": Download("Workbook", lambda: File(make(), "xlsx"))}


@dataclass(frozen=True)
class Page:
    """`tabs` lead to the pages about the same thing, and `actions` to anything else.

    An `unshown` table can only be downloaded.
    """

    kicker: str
    title: str
    subtitle: str
    blocks: Sequence[Block]
    tabs: Mapping[str, Link] = field(default_factory=dict)
    actions: Sequence[Item] = ()
    choices: Sequence[Choice] = ()
    day: DayPicker | None = None
    span: SpanPicker | None = None
    downloads: Mapping[str, Download] = field(default_factory=dict)
    unshown: Sequence[Table] = ()

    def every_block(self) -> Iterator[Block]:
        for block in self.blocks:
            if isinstance(block, Beside):
                yield from block.blocks
            else:
                yield block
