"""Serves the pages: checks a URL's parameters, pins the commit, and gives HTML or a download."""

from collections.abc import Callable
from contextlib import suppress
from inspect import signature
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import BaseModel, ValidationError, create_model

from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries, sharing_views
from indexledger.reports.blocks import Chart, Link, Note, ReturnsGrid, Table
from indexledger.reports.pinned import NotFound, Pinned, Unavailable
from indexledger.reports.rendering import REPORT_POLICY, templates

from . import plotting
from .address import Address, url
from .downloads import attachment, csv_file
from .page import Page
from .pages import PAGES
from .pages.reference import reference
from .refusals import bad_parameters, message_of, status_of
from .table_view import SETTINGS, TableView

_MEDIA_TYPES = {"xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "zip": "application/zip"}
_LONGEST_KNOWN_AT = 64
router = APIRouter()


class Visit(Address):
    """One request for a page, with what the templates ask of it."""

    def __init__(self, request: Request, at: Pinned | None, *, pinned: bool) -> None:
        query = {name: value for name, value in request.query_params.items() if value}
        known_at = at.commit if at and pinned else None
        super().__init__(request.scope["path"].removeprefix("/"), query, known_at)
        self.at = at

    def download(self, name: str) -> str:
        """It names the commit, so that the file agrees with the screen whatever is recorded meanwhile."""
        return self.but({"download": name, "known_at": self.at.commit if self.at else None})

    def view_of(self, table: Table) -> TableView:
        return TableView(table, self)

    def plot(self, chart: Chart) -> str:
        return plotting.plot(chart, self.href)

    def respond(self, page: Page, status: int = 200) -> Response:
        has_chart = any(isinstance(block, Chart) for block in page.every_block())
        template = templates("indexledger.web").get_template("page.html")
        text = template.render(
            page=page, explorer=self, at=self.at, plotting=plotting if has_chart else None, Link=Link
        )
        return HTMLResponse(text, status)

    def send_file(self, page: Page, name: str) -> Response:
        about = [self.query.get(each) for each in ("index", "id", "commit", "series")]
        days = (page.span.start, page.span.end) if page.span else (page.day and page.day.day,)
        commit = self.at.commit if self.at else None
        parts = (*about, *days, name, "known-at", commit)
        if name in page.downloads:
            file = page.downloads[name].make()
            return attachment(file.content, _MEDIA_TYPES[file.ending], *parts, file.remark, ending=file.ending)
        for block in (*page.every_block(), *page.unshown):
            if isinstance(block, Table | ReturnsGrid) and block.name == name:
                frame = self.view_of(block).matching if isinstance(block, Table) else block.frame
                return csv_file(frame, *parts)
        raise NotFound(f"This page has no table called {name}.")


def _known_at(request: Request) -> str | None:
    given = request.query_params.get("known_at", "").strip()
    if len(given) > _LONGEST_KNOWN_AT:
        raise LedgerError("known_at takes a commit's number or a timestamp.")
    return given or None


def _parameters_of(build: Callable[..., Page | str]) -> type[BaseModel]:
    """A page's parameters are the arguments of its function, after the first."""
    _at, *arguments = signature(build).parameters.values()
    fields: dict[str, Any] = {}
    for argument in arguments:
        is_required = argument.default is argument.empty
        fields[argument.name] = (argument.annotation, ... if is_required else argument.default)
    return create_model(build.__name__, __config__={"extra": "forbid"}, **fields)


def _arguments(parameters: type[BaseModel], visit: Visit) -> dict[str, Any]:
    """The URL's parameters, checked, less those that only say how a table is shown."""
    given = {
        name: value
        for name, value in visit.query.items()
        if name != "download" and name.partition(".")[2] not in SETTINGS
    }
    try:
        return dict(parameters(**given))
    except ValidationError as error:
        raise bad_parameters(error.errors()) from None


def _endpoint(build: Callable[..., Page | str]) -> Callable[[Request], Response]:
    parameters = _parameters_of(build)

    def endpoint(request: Request) -> Response:
        with sharing_views(request.app.state.queries) as queries:
            return answer(request, queries)

    def answer(request: Request, queries: Queries) -> Response:
        known_at = _known_at(request)
        at = request.app.state.pin(queries=queries, known_at=known_at)
        visit = Visit(request, at, pinned=bool(known_at))
        download = visit.query.get("download")
        if known_at not in (None, str(at.commit)) and not download:
            # A time that has not passed would mean a later commit tomorrow, so a URL that is kept must not hold one.
            return RedirectResponse(url(visit.page, {**visit.query, "known_at": at.commit}), 302)
        page = build(at, **_arguments(parameters, visit))
        if isinstance(page, str):
            return HTMLResponse(page, headers={"Content-Security-Policy": f"{REPORT_POLICY}; frame-ancestors 'none'"})
        return visit.send_file(page, download) if download else visit.respond(page)

    return endpoint


for _name, _build in PAGES.items():
    router.get(f"/{_name}")(_endpoint(_build))


@router.get("/docs")
def _docs(request: Request) -> Response:
    return _endpoint(lambda at: reference(request.app.openapi()))(request)


def refusal_page(request: Request, refusal: LedgerError) -> Response:
    """It keeps the known-at control, since what is missing at one commit may be there at another."""
    at = None
    known_at = None
    if not isinstance(refusal, Unavailable):
        with suppress(LedgerError):
            known_at = _known_at(request)
            at = request.app.state.pin(known_at=known_at)
    status = status_of(refusal)
    title = {404: "Not found", 503: "The ledger cannot be read"}.get(status, "That cannot be shown")
    note = Note(message_of(refusal), "warning", Link(""), "Go to the overview")
    visit = Visit(request, at, pinned=bool(known_at))
    visit.query.pop("download", None)
    return visit.respond(Page(f"Error {status}", title, "", [note]), status)
