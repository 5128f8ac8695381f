"""Every event, in its latest schema. A stored one is named by its `TOPIC` and `schema_version` for good."""

import datetime as dt
from typing import Annotated, ClassVar, Literal, get_args
from uuid import UUID

import pyarrow as pa
from pydantic import AwareDatetime, Field

from indexledger.domain.bonds.settlement import SettlementLag
from indexledger.domain.controls.controls import Controls
from indexledger.domain.facts import facts, feeds
from indexledger.domain.facts.facts import SetAside, SourceFile
from indexledger.domain.facts.schema import FIRST_DATE, Exact, Frozen, NewValues, Text, added_in
from indexledger.domain.rulebook.rulebook import Rulebook

from .requests import Clearance, Request

Change = Literal["new", "completed", "corrected", "retracted"]
FeedName = Literal["prices", "fx", "rates", "inflation", "levels", "portfolios"]
NoteKind = Literal["challenge", "complaint", "review", "consultation"]


class Event(Frozen):
    TOPIC: ClassVar[str]
    # The first ledger format that has this topic in this schema.
    FORMAT: ClassVar[int] = 1

    # These two are stored beside the event's state, not in it.
    originator_id: UUID = Field(exclude=True)
    originator_version: int = Field(exclude=True)
    schema_version: int = 1


class ColumnarEvent(Event):
    """An event with a table, which is stored after its JSON and decoded only when it is asked for."""

    payload: bytes = Field(default=b"", exclude=True, repr=False)

    @property
    def table(self) -> pa.Table:
        return feeds.decode(self.payload)


class LedgerEvent(Event):
    """About the ledger itself. No calculation reads one."""


class LedgerCreated(LedgerEvent):
    TOPIC = "ledger-created"

    name: Text
    format_version: int
    calculation_version: int = added_in(2, default=1)


class FormatRaised(LedgerEvent):
    """From this commit on, only a release that reads this format can open the ledger."""

    TOPIC = "format-raised"
    FORMAT = 2

    format_version: int


class LedgerUpgraded(LedgerEvent):
    """The ledger's own calculation version, for the days from `effective` on. A rulebook moves by an amendment."""

    TOPIC = "ledger-upgraded"
    FORMAT = 2

    calculation_version: int
    effective: dt.date


class LedgerForked(LedgerEvent):
    """From here on this is a sandbox with a `name` of its own, and the controls lapse.

    `parent_size` and `parent_root` are those of the tree just before this event.
    """

    TOPIC = "ledger-forked"
    FORMAT = 2

    name: Text
    parent_name: Text
    parent_size: int
    parent_root: str


class Committed(LedgerEvent):
    """The last event of every commit. `signer` is a public key's 32 bytes, in base64 as the `signature` is."""

    TOPIC = "committed"

    number: int
    recorded_at: AwareDatetime
    actor: Text
    command: Text
    reason: Text | None = None
    approved_by: Text | None = None
    previous_root: str
    files: tuple[SourceFile, ...] = ()
    set_aside: tuple[SetAside, ...] = ()
    signer: str | None = added_in(2, default=None)
    signature: str | None = added_in(2, default=None)


class FactRecorded(Event):
    """`fact` is the whole fact after the change, or as it stood if it is retracted."""

    fact: facts.Fact
    change: Change
    file: int
    row: int
    column: str | None = added_in(2, default=None)

    @property
    def retracts(self) -> bool:
        return self.change == "retracted"


class TermsRecorded(FactRecorded):
    TOPIC = "terms-recorded"
    fact: facts.Terms


class AmountRecorded(FactRecorded):
    TOPIC = "amount-recorded"
    fact: facts.Amount


class ActionRecorded(FactRecorded):
    TOPIC = "action-recorded"
    fact: facts.Action


class RatingRecorded(FactRecorded):
    TOPIC = "rating-recorded"
    fact: facts.Rating


class EsgScoreRecorded(FactRecorded):
    TOPIC = "esg-score-recorded"
    fact: facts.EsgScore


class ClassificationRecorded(FactRecorded):
    TOPIC = "classification-recorded"
    fact: facts.Classification


class HolidayRecorded(FactRecorded):
    TOPIC = "holiday-recorded"
    fact: facts.Holiday


class SettlementChangeRecorded(FactRecorded):
    TOPIC = "settlement-change-recorded"
    FORMAT = 2
    fact: facts.SettlementChange


class FixingRecorded(FactRecorded):
    TOPIC = "fixing-recorded"
    fact: facts.Fixing


class OverrideRecorded(FactRecorded):
    TOPIC = "override-recorded"
    fact: facts.Override


class BatchRecorded(ColumnarEvent):
    """Rows of a feed, dated `first` to `last`. Each supersedes any earlier row with its key."""

    TOPIC = "batch-recorded"

    feed: Annotated[FeedName, NewValues(2, lambda feed: feed == "portfolios")]
    first: dt.date
    last: dt.date
    rows: int
    source: Text | None = None

    @property
    def table(self) -> pa.Table:
        """A batch of prices has one source, which is stored once."""
        table = feeds.decode(self.payload)
        return table.add_column(1, "source", pa.repeat(self.source, len(table))) if self.source else table

    @property
    def retracts(self) -> bool:
        """Whether any of its rows is a retraction."""
        return "retracted" in feeds.column_names(self.payload)


class CalendarExtended(Event):
    """A calendar's standard holidays for some whole years."""

    TOPIC = "calendar-extended"

    calendar: Text
    first_year: int
    last_year: int
    closed: tuple[dt.date, ...]


class ConventionAdopted(Event):
    """A market's standard settlement lags. Each replaces any earlier one of its date."""

    TOPIC = "convention-adopted"
    FORMAT = 2

    convention: Text
    lags: tuple[SettlementLag, ...]

    @property
    def revises(self) -> bool:
        """Only a market's first has the lag that holds from the start."""
        return all(lag.date > FIRST_DATE for lag in self.lags)


class PortfolioEvent(Event):
    rulebook: Text


class RulebookAdopted(PortfolioEvent):
    """Starts a rulebook's indices, or starts them again with nothing decided or closed."""

    TOPIC = "rulebook-adopted"

    rules: Rulebook
    base_date: dt.date
    base_levels: dict[str, Exact]
    launch_date: dt.date | None = None
    # By index, for each that is taken over: the series of outside levels that is its past.
    history: dict[str, str] = added_in(2, default={})


class RulebookAmended(PortfolioEvent):
    TOPIC = "rulebook-amended"

    rules: Rulebook
    effective: dt.date


class RulebookRetired(PortfolioEvent):
    TOPIC = "rulebook-retired"

    on: dt.date


class RetirementWithdrawn(PortfolioEvent):
    TOPIC = "retirement-withdrawn"
    FORMAT = 2


class CountryWorking(Frozen):
    """A country's way through the weighting steps. Weights and shares are fractions."""

    country: str
    rule: str
    market_weight: float | None = None
    score: float | None = None
    tilted_weight: float | None = None
    capped_weight: float | None = None
    weight: float | None = None
    green_share: float | None = None
    duration: float | None = None


class Working(Frozen):
    """How a rebalance was decided, and what the next one remembers of it."""

    markets: tuple[str, ...] = ()
    countries: tuple[CountryWorking, ...] = ()
    figures: dict[str, float] = Field(default_factory=dict)
    flags: tuple[str, ...] = ()
    green_at_reset: tuple[str, ...] = ()
    # By step, then by "country bucket".
    multipliers: dict[str, dict[str, float]] = Field(default_factory=dict)
    # The slices that were supplied, or cut from one that was.
    supplied: tuple[str, ...] = added_in(2, default=())
    # On a base date, for each slice that has a past: the close at which each bond came in, unless that was long ago.
    entered: dict[str, dict[str, dt.date]] = added_in(2, default={})


class RebalanceDecided(PortfolioEvent, ColumnarEvent):
    """`due` is the calendar month-end, the base date or a supplied one. A later decision due then supersedes it."""

    TOPIC = "rebalance-decided"

    part: str
    due: dt.date
    close: dt.date
    frozen_on: dt.date
    working: Working


class RebalanceWithdrawn(PortfolioEvent):
    """The portfolio that was supplied for it is retracted, and the rules have no rebalance then."""

    TOPIC = "rebalance-withdrawn"
    FORMAT = 2

    part: str
    due: dt.date
    close: dt.date


class RebalanceAnnounced(PortfolioEvent):
    TOPIC = "rebalance-announced"

    part: str
    due: dt.date


class RebalanceWaived(PortfolioEvent):
    """The decision that is due then does not follow from the events, and is allowed to stand."""

    TOPIC = "rebalance-waived"
    FORMAT = 2

    part: str
    due: dt.date


class DaysClosed(PortfolioEvent):
    TOPIC = "days-closed"

    indices: tuple[str, ...]
    through: dt.date
    prices_carried: bool = False


class LevelsEvent(PortfolioEvent, ColumnarEvent):
    """A row for each index and day, calculated from the events up to `source_commit`."""

    source_commit: int


class LevelsPublished(LevelsEvent):
    TOPIC = "levels-published"

    through: dict[str, dt.date]


class LevelsInherited(LevelsEvent):
    """The past of indices that are taken over. It is all that their rulebook then has of official levels."""

    TOPIC = "levels-inherited"
    FORMAT = 2

    through: dict[str, dt.date]


class LevelsRestated(LevelsEvent):
    TOPIC = "levels-restated"


class DifferencesWaived(LevelsEvent):
    """The rows are the best-knowledge levels that the waiver saw."""

    TOPIC = "differences-waived"


class ControlEvent(Event):
    """About how the ledger is run. No calculation reads one."""

    FORMAT = 2


class ControlsSet(ControlEvent):
    """They govern from the next commit on."""

    TOPIC = "controls-set"

    controls: Controls


class ExceptionsCleared(ControlEvent):
    TOPIC = "exceptions-cleared"

    clearances: tuple[Clearance, ...]


class ProposalMade(ControlEvent, ColumnarEvent):
    """`proposal` is its own commit's number, and `outcome` a digest of what its approval would change."""

    TOPIC = "proposal-made"

    proposal: int
    request: Request
    outcome: str


class ProposalApproved(ControlEvent):
    """The rest of its commit is what was proposed."""

    TOPIC = "proposal-approved"

    proposal: int
    outcome: str


class ProposalRejected(ControlEvent):
    TOPIC = "proposal-rejected"

    proposal: int


class NoteRecorded(ControlEvent):
    """A note is known by its commit's number. An attachment is its commit's one file."""

    TOPIC = "note-recorded"

    note: int
    subject: Text
    kind: NoteKind
    text: Text
    on: dt.date
    closes: int | None = None
    has_attachment: bool = False


class DeliveredFile(Frozen):
    name: Text
    sha256: str
    bytes: int


class DeliveryRecorded(ControlEvent):
    """A delivery is known by its commit's number, and was made from the commit before.

    `indices` has a digest of each one's levels, close and open, which shows whether a later delivery supersedes it.
    """

    TOPIC = "delivery-recorded"

    delivery: int
    on: dt.date
    indices: dict[str, str]
    without_prices: bool
    files: tuple[DeliveredFile, ...]
    supersedes: tuple[int, ...]


RebalanceEvent = RebalanceDecided | RebalanceWithdrawn | RebalanceAnnounced | RebalanceWaived
AnyControlEvent = (
    ControlsSet
    | ExceptionsCleared
    | ProposalMade
    | ProposalApproved
    | ProposalRejected
    | NoteRecorded
    | DeliveryRecorded
)
FactEvent = (
    TermsRecorded
    | AmountRecorded
    | ActionRecorded
    | RatingRecorded
    | EsgScoreRecorded
    | ClassificationRecorded
    | HolidayRecorded
    | SettlementChangeRecorded
    | FixingRecorded
    | OverrideRecorded
)
# A new event goes here. The type checker then names each `match` that must say what it means.
AnyEvent = (
    FactEvent
    | BatchRecorded
    | CalendarExtended
    | ConventionAdopted
    | LedgerCreated
    | LedgerUpgraded
    | LedgerForked
    | FormatRaised
    | Committed
    | RulebookAdopted
    | RulebookAmended
    | RulebookRetired
    | RetirementWithdrawn
    | RebalanceEvent
    | DaysClosed
    | LevelsPublished
    | LevelsInherited
    | LevelsRestated
    | DifferencesWaived
    | AnyControlEvent
)

EVENT_TYPES: dict[str, type[Event]] = {each.TOPIC: each for each in get_args(AnyEvent)}
FACT_EVENTS: dict[type[facts.Fact], type[FactRecorded]] = {
    each.__annotations__["fact"]: each for each in get_args(FactEvent)
}
