"""The JSON API: the methods of `Queries` as routes, all paged in one way."""

import json
from collections.abc import Callable
from itertools import islice
from typing import Annotated, Any, NamedTuple, TypeVar
from urllib.parse import urlencode

import pandas as pd
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from indexledger.adapters.outputs.tables import one_row, records
from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries, control_settings, event_feed, fact_stream
from indexledger.reports.pinned import Pinned

from . import parameters
from .downloads import csv_file

PREFIX = "/api/v1"
_PAGE_ROWS = 1_000
_MOST_FACTS = 500_000
_MOST_EVENT_CHARACTERS = 10_000_000
Q = TypeVar("Q", bound=parameters.Paged)


class Rows(BaseModel):
    known_at: int = Field(description="The commit at which the rows were read.")
    total: int = Field(description="Rows in all the pages.")
    offset: int = Field(description="Rows before this page.")
    next: str | None = Field(description="The next page at the same commit, relative to this one, or null.")
    notes: list[str] = Field(description="What the command prints beside its table.")
    rows: list[dict[str, Any]] = Field(description="The command's columns, at full precision.")


class Refusal(BaseModel):
    error: str = Field(description="What is wrong, and how to mend it.")


router = APIRouter(prefix=PREFIX)
_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"model": Rows, "description": "A page of rows.", "content": {"text/csv": {}}},
    "4XX": {"model": Refusal, "description": "400 for a bad question; 404 for an unknown index, bond or commit."},
    503: {"model": Refusal, "description": "The ledger cannot be read."},
}


class _Page(NamedTuple):
    """`onward` has the parameters that the next page changes, if there is one."""

    rows: pd.DataFrame
    total: int
    onward: dict[str, int] | None


def route(model: type[Q]) -> Callable[[Callable[[Pinned, Q], pd.DataFrame | _Page]], None]:
    """Serve a function's frame under the function's name. One with too many rows to hold cuts its own page."""

    def register(read: Callable[[Pinned, Q], pd.DataFrame | _Page]) -> None:
        def endpoint(request: Request, query: Q) -> Response:
            for name, value in query:
                if not isinstance(value, list) and len(request.query_params.getlist(name)) > 1:
                    raise LedgerError(f"{name} is given more than once.")
            at = request.app.state.pin(known_at=query.known_at)
            found = read(at, query)
            return _response(
                request, read.__name__, query, at, found if isinstance(found, _Page) else _cut(found, query)
            )

        endpoint.__annotations__["query"] = Annotated[model, Query()]
        name = read.__name__
        router.get(f"/{name}", operation_id=name, summary=read.__doc__, responses=_RESPONSES)(endpoint)

    return register


def _cut(frame: pd.DataFrame, query: parameters.Paged) -> _Page:
    usual_limit = len(frame) if query.format == "csv" else _PAGE_ROWS
    end = query.offset + (query.limit or usual_limit)
    return _Page(frame[query.offset : end], len(frame), {"offset": end} if end < len(frame) else None)


def _response(request: Request, name: str, query: parameters.Paged, at: Pinned, page: _Page) -> Response:
    if query.format == "csv":
        response = csv_file(page.rows, name, "commit", at.commit)
        response.headers.update({"X-Known-At": str(at.commit), "X-Total-Count": str(page.total)})
        return response
    # The next page names the commit, so that a writer in between cannot shift the rows.
    position = {"known_at": at.commit, **(page.onward or {})}
    kept = [(key, value) for key, value in request.query_params.multi_items() if key not in position]
    body = Rows.model_construct(
        known_at=at.commit,
        total=page.total,
        offset=query.offset,
        next=f"{name}?{urlencode([*kept, *position.items()])}" if page.onward else None,
        notes=list(dict.fromkeys([*at.fork_notices, *page.rows.attrs.get("notes", ())])),
        rows=records(page.rows),
    )
    return JSONResponse(dict(body))


def _series(query: parameters.InSeries) -> dict[str, Any]:
    return {"published": query.published, "first_published": query.first_published}


@route(parameters.Paged)
def indices(at: Pinned, query: parameters.Paged) -> pd.DataFrame:
    """The indices that are defined."""
    at.indices()  # so that an unreadable ledger is refused as such
    return at.ask(Queries.indices)


@route(parameters.OfIndices)
def status(at: Pinned, query: parameters.OfIndices) -> pd.DataFrame:
    """How far each index is priced, calculated and published, and what is open."""
    return at.ask(Queries.status, at.index_ids(*query.index))


@route(parameters.Levels)
def levels(at: Pinned, query: parameters.Levels) -> pd.DataFrame:
    """Levels, divisors and analytics: a row for each index and day."""
    chosen = at.index_ids(*query.index)
    return at.ask(Queries.levels, chosen, start=query.start, end=query.end, intraday=query.intraday, **_series(query))


@route(parameters.Returns)
def returns(at: Pinned, query: parameters.Returns) -> pd.DataFrame:
    """Total and price returns between two closes, or by month, quarter or year."""
    chosen = at.index_ids(*query.index)
    return at.ask(Queries.returns, chosen, start=query.start, end=query.end, by=query.by, **_series(query))


@route(parameters.Constituents)
def constituents(at: Pinned, query: parameters.Constituents) -> pd.DataFrame:
    """The holdings that earned a day's return."""
    return at.ask(Queries.constituents, at.index(query.index)["index"], query.on, next=query.next, **_series(query))


@route(parameters.Rebalance)
def rebalance(at: Pinned, query: parameters.Rebalance) -> pd.DataFrame:
    """The rebalance at a close: each bond's fate, and the rule behind it."""
    return at.ask(Queries.rebalance, at.index(query.index)["index"], query.on, by=query.by, **_series(query))


@route(parameters.Explain)
def explain(at: Pinned, query: parameters.Explain) -> pd.DataFrame:
    """A level derived from the one before, down to file and row; or a span's return, shared out."""
    index = at.index(query.index)["index"]
    span = {name: value for name in ("start", "end", "by") if (value := getattr(query, name)) is not None}
    if query.rows == ("inputs" if span else "days"):
        raise LedgerError("rows=inputs goes with one day, and rows=days with start, end or by.")
    method: Callable[..., Any] = Queries.explain
    found = at.ask(method, index, query.on, **span, **_series(query))
    if span:
        return _with_notes(found.days if query.rows == "days" else found.contributions, found.notes)
    frame = found.bonds if query.rows == "bonds" else found.inputs
    return _with_notes(frame, [f"{ruling}: {text}" for ruling, text in found.rulings.items()])


@route(parameters.Bond)
def bond(at: Pinned, query: parameters.Bond) -> pd.DataFrame:
    """One row: a bond's terms, amount, ratings and price on a day, and the indices that hold it."""
    at.indices()  # so that an unreadable ledger is refused as such
    return one_row(at.ask(Queries.bond, query.id, query.on).to_dict())


@route(parameters.Portfolio)
def portfolio(at: Pinned, query: parameters.Portfolio) -> pd.DataFrame:
    """One row: an index's rules, levels, divisors and constituents at a close."""
    return one_row(at.ask(Queries.portfolio, at.index(query.index)["index"], query.on).to_dict())


@route(parameters.Analytics)
def analytics(at: Pinned, query: parameters.Analytics) -> pd.DataFrame:
    """Accrued interest, yield, duration and convexity for each priced bond and day."""
    return at.ask(Queries.analytics, query.id, start=query.start, end=query.end, settle_days=query.settle_days)


@route(parameters.Log)
def log(at: Pinned, query: parameters.Log) -> pd.DataFrame:
    """The commits: who did what, when and why."""
    if query.commit is not None:
        if query.judgements:
            raise LedgerError("Give commit or judgements, not both.")
        at.entry(query.commit)  # so that an unknown commit is a 404
    return at.ask(Queries.log, commit=query.commit, judgements=query.judgements)


@route(parameters.History)
def history(at: Pinned, query: parameters.History) -> pd.DataFrame:
    """Every fact about something, with both clocks and its source."""
    return at.history(query.id)


@route(parameters.Facts)
def facts(at: Pinned, query: parameters.Facts) -> pd.DataFrame:
    """The current facts of one kind, each with its commit, file and row."""
    return at.ask(_some_facts, query.kind, id=query.id, start=query.start, end=query.end)


def _some_facts(queries: Queries, /, kind: str, **options: Any) -> pd.DataFrame:
    with fact_stream(queries, kind, **options) as found:
        return found.frame(_MOST_FACTS)


@route(parameters.Events)
def events(at: Pinned, query: parameters.Events) -> _Page:
    """The log in order. A page ends early once it is large, and the next starts after its last position."""
    feed = event_feed(at.queries, after=query.after, topic=query.topic, known_at=at.commit)
    rows = []
    size = 0
    for line in islice(feed.lines(), query.offset, query.offset + (query.limit or _PAGE_ROWS)):
        rows.append(json.loads(line))
        size += len(line)
        if size > _MOST_EVENT_CHARACTERS:
            break
    total = feed.count()
    onward = {"after": rows[-1]["position"], "offset": 0} if query.offset + len(rows) < total else None
    return _Page(pd.DataFrame(rows, columns=list(feed.COLUMNS)), total, onward)


@route(parameters.Impact)
def impact(at: Pinned, query: parameters.Impact) -> pd.DataFrame:
    """Published against best knowledge, or one commit against a later one."""
    if len(query.between) not in (0, 2):
        raise LedgerError("Give between twice, as in between=6&between=7.")
    indices = at.index_ids(*query.index)
    return at.ask(Queries.impact, indices, between=query.between, by=query.by, restatement=query.restatement)


@route(parameters.Paged)
def deliveries(at: Pinned, query: parameters.Paged) -> pd.DataFrame:
    """Each file that was delivered, with its hash and what superseded it."""
    return at.ask(Queries.deliveries)  # with no path, which would let a visitor probe the server's files


@route(parameters.Check)
def check(at: Pinned, query: parameters.Check) -> pd.DataFrame:
    """The exceptions of the closed days that are not yet published, or of a span."""
    found = at.ask(Queries.check, at.index_ids(*query.index), start=query.start, end=query.end)
    return _with_notes(found.details, found.notes)


@route(parameters.Paged)
def controls(at: Pinned, query: parameters.Paged) -> pd.DataFrame:
    """The limits, the gate and the people: a row for each setting."""
    return at.ask(control_settings)


@route(parameters.Proposals)
def proposals(at: Pinned, query: parameters.Proposals) -> pd.DataFrame:
    """Every proposal and its status, or the inputs or the impact of one."""
    if query.proposal is None:
        listed: pd.DataFrame = at.ask(Queries.proposals)
        return listed
    at.require_proposal(query.proposal)
    proposal: Any = at.ask(Queries.proposals, query.proposal)
    return _with_notes(proposal.rows(query.rows), proposal.notes)


def _with_notes(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A copy, since answers are shared."""
    noted = frame.copy()
    noted.attrs["notes"] = notes
    return noted
