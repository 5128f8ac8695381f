"""What a writing command was asked to do, with its files read and its names resolved.

A proposal stores one, so that its approval needs nothing but the ledger.
"""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field

from indexledger.domain.bonds.settlement import SettlementLag
from indexledger.domain.controls.controls import Controls
from indexledger.domain.facts.facts import Holiday, SetAside, SourceFile
from indexledger.domain.facts.schema import Exact, Frozen
from indexledger.domain.rulebook.rulebook import Rulebook


class StatedRow(Frozen):
    """A statement, with its cells as JSON."""

    kind: str
    cells: dict[str, Any]
    file: int
    row: int
    column: str | None = None


class Record(Frozen):
    """The rows of feeds are the proposal's table."""

    command: Literal["ingest", "correct", "correct --retract"]
    files: tuple[SourceFile, ...]
    coarse_files: tuple[int, ...]
    statements: tuple[StatedRow, ...]
    set_aside: tuple[SetAside, ...]


class Define(Frozen):
    """The levels of a history are the proposal's table, and were read from `files`."""

    command: Literal["define", "define --history"] = "define"
    rules: Rulebook
    base_date: dt.date
    base_levels: dict[str, Exact]
    launch_date: dt.date | None = None
    replace: bool
    files: tuple[SourceFile, ...] = ()
    coarse_files: tuple[int, ...] = ()


class Amend(Frozen):
    command: Literal["amend"] = "amend"
    rules: Rulebook
    effective: dt.date


class Upgrade(Frozen):
    """`amendments` are in the order to record them. `lags` are the standard ones that are new from that date on."""

    command: Literal["upgrade"] = "upgrade"
    effective: dt.date
    calculation_version: int
    amendments: tuple[Amend, ...]
    holidays: tuple[Holiday, ...]
    lags: tuple[SettlementLag, ...]


class Retire(Frozen):
    """With no date, the retirement is withdrawn."""

    command: Literal["retire", "retire --withdraw"]
    rulebook: str
    on: dt.date | None = None


class OfIndices(Frozen):
    """No `indices` means all."""

    indices: tuple[str, ...]


class Calc(OfIndices):
    command: Literal["calc"] = "calc"
    through: dt.date | None = None
    carry_prices: bool


class Publish(OfIndices):
    """It goes no further than each index was `closed` when it was asked for."""

    command: Literal["publish"] = "publish"
    through: dt.date | None = None
    closed: dict[str, dt.date]


class Announce(OfIndices):
    command: Literal["publish --next"] = "publish --next"


class Resolve(OfIndices):
    command: Literal["restate", "restate --redecide", "waive"]
    start: dt.date | None = None
    end: dt.date | None = None


class Clearance(Frozen):
    """An exception, as it was shown to whoever cleared it."""

    exception: str
    date: dt.date
    check: str
    subject: str
    saw: str


class Clear(Frozen):
    command: Literal["clear"] = "clear"
    clearances: tuple[Clearance, ...]


class SetControls(Frozen):
    command: Literal["controls"] = "controls"
    controls: Controls


Request = Annotated[
    Record | Define | Amend | Upgrade | Retire | Calc | Publish | Announce | Resolve | Clear | SetControls,
    Field(discriminator="command"),
]
