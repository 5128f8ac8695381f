"""The half of the Python API that answers questions. The explorer and the reports read through it alone.

Each method imports its own use case, so that a quick question does not pay for the others' libraries.
"""

import datetime as dt
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import pandas as pd

from .domain.errors import LedgerError
from .usecases.arguments import (
    DateLike,
    Names,
    to_commit,
    to_filter,
    to_moment,
    to_optional_day,
    to_pair,
    to_position,
    to_selection,
    to_span,
)
from .usecases.queries.level_series import series_of
from .usecases.queries.levels import as_published, levels
from .usecases.resources import Resources
from .usecases.results import Check, Explanation, Proposal, SpanExplanation
from .usecases.states import BondState, PortfolioState
from .usecases.view import KnownAt, SharedViews, open_view

if TYPE_CHECKING:
    from .usecases.queries.events import EventFeed
    from .usecases.queries.facts import Facts


class Queries:
    def __init__(self, resources: Resources) -> None:
        self._resources = resources

    @overload
    def rulebooks(self, name: None = None, *, known_at: KnownAt = None) -> pd.DataFrame: ...
    @overload
    def rulebooks(self, name: str, *, known_at: KnownAt = None) -> str: ...
    def rulebooks(self, name: str | None = None, *, known_at: KnownAt = None) -> pd.DataFrame | str:
        """The built-in rulebooks, or one's TOML. With `known_at`, a defined one as the ledger knew it."""
        from .adapters.inputs.rulebook_files import built_in_names, built_in_text
        from .usecases.queries.overview import rulebooks, stored_rulebook

        if name is None:
            return rulebooks()
        if known_at is None and (name.lower() in built_in_names() or not self._resources.database.exists()):
            # It is what `define` would take, but needs no ledger.
            with suppress(LedgerError), open_view(self._resources, projections=False) as view:
                return built_in_text(name.lower(), view.methodology.version)
            return built_in_text(name.lower())
        with open_view(self._resources, known_at) as view:
            return stored_rulebook(view, name.lower())

    @overload
    def mappings(self, name: None = None) -> pd.DataFrame: ...
    @overload
    def mappings(self, name: str) -> str: ...
    def mappings(self, name: str | None = None) -> pd.DataFrame | str:
        """The publishers' layouts that are known with no flag, or one's TOML. It needs no ledger."""
        from .adapters.inputs.mapping_files import built_in_text
        from .usecases.queries.overview import mappings

        return mappings() if name is None else built_in_text(name.lower())

    def indices(self, *, known_at: KnownAt = None) -> pd.DataFrame:
        from .usecases.queries.overview import indices

        with open_view(self._resources, known_at) as view:
            return indices(view)

    def status(self, *indices: Names, known_at: KnownAt = None) -> pd.DataFrame:
        """How far each index is priced, calculated and published, what holds it back, and what is open."""
        from .usecases.queries.status import status

        with open_view(self._resources, known_at) as view:
            names = to_selection(indices)
            return status(view, view.indices(names), named=bool(names))

    def levels(
        self,
        *indices: Names,
        start: DateLike | None = None,
        end: DateLike | None = None,
        intraday: dt.datetime | str | None = None,
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> pd.DataFrame:
        """A row for each index and day: the best knowledge, unless a published series is asked for."""
        series = series_of(published, first_published)
        first, last = to_span(start, end)
        with open_view(self._resources, known_at) as view:
            if intraday is None:
                return levels(view, view.indices(to_selection(indices)), first, last, series)
            from .usecases.queries.intraday import intraday_levels

            return intraday_levels(view, view.indices(to_selection(indices)), to_moment(intraday, "--intraday"), series)

    def returns(
        self,
        *indices: Names,
        start: DateLike | None = None,
        end: DateLike | None = None,
        by: Literal["month", "quarter", "year"] | None = None,
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> pd.DataFrame:
        """Each index's return from the close of `start` to that of `end`, whole or `by` period."""
        from .usecases.queries.returns import returns

        series = series_of(published, first_published)
        with open_view(self._resources, known_at) as view:
            return returns(view, view.indices(to_selection(indices)), *to_span(start, end), by, series)

    def constituents(
        self,
        index: str,
        on: DateLike | None = None,
        *,
        next: bool = False,
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> pd.DataFrame:
        """The holdings that earned a day's return, by default the last closed; or the `next` portfolio."""
        from .usecases.queries.constituents import constituents
        from .usecases.queries.incoming import coming_portfolio
        from .usecases.queries.published_day import published_constituents

        with open_view(self._resources, known_at) as view:
            series = series_of(published, first_published)
            source, index, day = as_published(view, index, on, series, incoming=next)
            if next:
                return coming_portfolio(source, index, day)
            return (
                constituents(view, index, day) if series == "best" else published_constituents(view, index, day, series)
            )

    def rebalance(
        self,
        index: str,
        on: DateLike | None = None,
        *,
        by: Literal["bond", "country"] = "bond",
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> pd.DataFrame:
        """The rebalance at a close, by default the latest: each bond's fate, and the rule behind it."""
        from .usecases.queries.rebalances import rebalance, rebalance_day

        with open_view(self._resources, known_at) as view:
            close = rebalance_day(view, index, on)
            series = series_of(published, first_published)
            return rebalance(*as_published(view, index, close, series, incoming=True), by)

    @overload
    def explain(
        self,
        index: str,
        on: DateLike | None = None,
        *,
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> Explanation: ...
    @overload
    def explain(
        self,
        index: str,
        on: DateLike | None = None,
        *,
        start: DateLike | None = ...,
        end: DateLike | None = ...,
        by: Literal["id", "country", "issuer", "band"] | None = ...,
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> SpanExplanation: ...
    def explain(
        self,
        index: str,
        on: DateLike | None = None,
        *,
        start: DateLike | None = None,
        end: DateLike | None = None,
        by: Literal["id", "country", "issuer", "band"] | None = None,
        published: bool = False,
        first_published: bool = False,
        known_at: KnownAt = None,
    ) -> Explanation | SpanExplanation:
        """Derive a day's level from the one before, down to each input's file and row.

        With `start`, `end` or `by`, share out the return between two closes instead.
        """
        from .usecases.queries.explain import explain
        from .usecases.queries.explain_span import day_before, explain_span

        series = series_of(published, first_published)
        is_span = start is not None or end is not None
        if is_span and on is not None:
            raise LedgerError("Give --on for one day, or --from and --to for a span, and not both.")
        with open_view(self._resources, known_at) as view:
            if is_span:
                return explain_span(view, view.index(index), *to_span(start, end), by or "id", series)
            _, index, day = as_published(view, index, on, series)
            if by is None:
                return explain(view, index, day, series)
            return explain_span(view, index, day_before(view, index, day, series), day, by, series)

    def bond(self, id: str, on: DateLike | None = None, *, known_at: KnownAt = None) -> BondState:
        """A bond's terms, amount, ratings and price on a day, by default the latest, and the indices that hold it."""
        from .usecases.queries.bond_state import bond_state

        with open_view(self._resources, known_at) as view:
            return bond_state(view, str(id).strip(), to_optional_day(on, "--on"))

    def portfolio(self, index: str, on: DateLike | None = None, *, known_at: KnownAt = None) -> PortfolioState:
        """An index's rules, levels, divisors and constituents at a day's close, by default the last."""
        from .usecases.queries.portfolio_state import portfolio_state

        with open_view(self._resources, known_at) as view:
            return portfolio_state(view, view.index(index), to_optional_day(on, "--on"))

    def analytics(
        self,
        *ids: Names,
        start: DateLike | None = None,
        end: DateLike | None = None,
        settle_days: int | None = None,
        known_at: KnownAt = None,
    ) -> pd.DataFrame:
        """A row for each priced bond and day. It needs no index."""
        from .usecases.queries.analytics import analytics

        with open_view(self._resources, known_at) as view:
            return analytics(view, to_selection(ids, "bond"), *to_span(start, end), settle_days)

    def log(self, *, judgements: bool = False, commit: int | None = None, known_at: KnownAt = None) -> pd.DataFrame:
        """The commits; or each judgement and each input set aside; or everything that one commit recorded."""
        from .usecases.queries.judgements import judgements as judged
        from .usecases.queries.log import commit_contents, log

        with open_view(self._resources, known_at, projections=judgements or commit is not None) as view:
            if commit is not None:
                return commit_contents(view, commit)
            return judged(view) if judgements else log(view)

    def history(self, id: str, *, known_at: KnownAt = None) -> pd.DataFrame:
        """Every fact about a bond, issuer or index, with both clocks and its source."""
        from .usecases.queries.history import history

        with open_view(self._resources, known_at) as view:
            return history(view, id)

    def facts(
        self,
        kind: str,
        *,
        id: Names = (),
        start: DateLike | None = None,
        end: DateLike | None = None,
        known_at: KnownAt = None,
    ) -> pd.DataFrame:
        """The current facts of one kind, in the layout that `ingest` reads, each with its commit, file and row."""
        with fact_stream(self, kind, id=id, start=start, end=end, known_at=known_at) as facts:
            return facts.frame()

    def events(
        self, *, after: int = 0, topic: Names = (), follow: bool = False, known_at: KnownAt = None
    ) -> Iterator[dict[str, Any]]:
        """The log in order, from the position `after` on. With `follow`, it waits for more and never ends."""
        return map(json.loads, event_feed(self, after=after, topic=topic, follow=follow, known_at=known_at).lines())

    def impact(
        self,
        *indices: Names,
        between: Iterable[KnownAt] | None = None,
        by: Literal["day", "fact", "constituent"] = "day",
        restatement: int | None = None,
        against: "Queries | str | os.PathLike[str] | None" = None,
        known_at: KnownAt = None,
    ) -> pd.DataFrame:
        """Published against best knowledge, one commit against a later one, or what a `restatement` changed.

        With `against`, another ledger or its location, this ledger's best knowledge against that one's latest.
        """
        from .usecases.queries.against import impact_against
        from .usecases.queries.impact import Comparison

        names, pair = to_selection(indices), to_pair(between, "--between")
        if against is not None and (pair or restatement is not None):
            raise LedgerError("--against does not go with --between or --restatement.")
        with open_view(self._resources, known_at) as view:
            if against is None:
                return Comparison(view, names, pair, restatement).frame(by)
            theirs = against._resources if isinstance(against, Queries) else self._resources.of_another(against)
            return impact_against(view, theirs, names, by)

    def deliveries(self, path: "str | os.PathLike[str] | None" = None, *, known_at: KnownAt = None) -> pd.DataFrame:
        """Each file that was delivered, with its hash and what superseded it.

        With `path`, a file or a folder, the delivery that each file is from. `delivery` is blank if it is from none.
        """
        from .usecases.queries.deliveries import deliveries, identify

        with open_view(self._resources, known_at, projections=False) as view:
            return deliveries(view) if path is None else identify(view, Path(path))

    def check(
        self, *indices: Names, start: DateLike | None = None, end: DateLike | None = None, known_at: KnownAt = None
    ) -> Check:
        """The exceptions of the closed days that are not yet published, or of a span. Each open one is a finding."""
        from .usecases.queries.check import check

        with open_view(self._resources, known_at) as view:
            return check(view, to_selection(indices), to_span(start, end))

    @overload
    def proposals(self, proposal: None = None, *, known_at: KnownAt = None) -> pd.DataFrame: ...
    @overload
    def proposals(self, proposal: int, *, known_at: KnownAt = None) -> Proposal: ...
    def proposals(self, proposal: int | None = None, *, known_at: KnownAt = None) -> pd.DataFrame | Proposal:
        """Every proposal and its status; or one, with its inputs and its impact."""
        from .usecases.commands import review

        with open_view(self._resources, known_at) as view:
            return review.proposals(view) if proposal is None else review.proposal(view, to_commit(proposal, "N"))


@contextmanager
def sharing_views(queries: Queries) -> Iterator[Queries]:
    """The same questions, for a page that asks many. It sees no commit that is made after its first answer."""
    with ExitStack() as stack:
        yield Queries(SharedViews(queries._resources, stack))


def control_settings(queries: Queries, *, known_at: KnownAt = None) -> pd.DataFrame:
    """What `controls` prints, as a row for each setting, for the formats and the route that give rows."""
    from .usecases.queries.controls import controls_frame

    with open_view(queries._resources, known_at, projections=False) as view:
        return controls_frame(view)


@contextmanager
def fact_stream(
    queries: Queries, kind: str, *, id: Names, start: DateLike | None, end: DateLike | None, known_at: KnownAt
) -> Iterator["Facts"]:
    """What `facts` gives, to be read in pieces."""
    from .usecases.queries.facts import Facts

    with open_view(queries._resources, known_at) as view:
        yield Facts(view, kind, to_filter(id, "subject"), *to_span(start, end))


def event_feed(queries: Queries, *, after: int, topic: Names, follow: bool = False, known_at: KnownAt) -> "EventFeed":
    """What `events` gives, as text."""
    from .usecases.queries.events import EventFeed

    topics = to_filter(topic, "topic")
    return EventFeed(queries._resources, to_position(after, "--after"), topics, known_at, follow=follow)


def fork_notices(queries: Queries) -> list[str]:
    """What every page and report of a fork must say."""
    with open_view(queries._resources, projections=False) as view:
        return view.fork_notices
