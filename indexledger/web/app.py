"""Wires the guard, the API, the pages and their files into one application."""

from collections.abc import Callable, Iterable
from functools import partial
from importlib.resources import files

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from starlette.exceptions import HTTPException

from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries
from indexledger.reports.pinned import Answers, NotFound, Pinned

from . import api, explorer, plotting
from .guard import Guard
from .refusals import bad_parameters, message_of, status_of

_OWN_FILES = ("explorer.css", "explorer.js", "icon.svg")
# Python would guess them from the registry on Windows, where a script is often plain text that no browser will run.
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def create_app(queries: Queries, allow_host: Iterable[str] = ()) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet, so /docs is a page of ours.
    app = FastAPI(
        title="indexledger",
        version="1",
        summary="Read a ledger's indices as they were known at any commit.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.queries = queries
    app.state.pin = partial(Pinned, queries=queries, answers=Answers())
    app.middleware("http")(Guard(allow_host))
    app.include_router(api.router)
    app.include_router(explorer.router, include_in_schema=False)
    app.get("/static/{name}", include_in_schema=False)(_static_files())
    for kind in (LedgerError, RequestValidationError, HTTPException):
        app.exception_handler(kind)(_refuse)
    return app


def _static_files() -> Callable[[str], Response]:
    paths = {name: files("indexledger.web") / "static" / name for name in _OWN_FILES}
    paths["blocks.css"] = files("indexledger.reports") / "templates" / "blocks.css"
    paths["plotly.min.js"] = plotting.library()

    def static(name: str) -> Response:
        if name not in paths:
            raise HTTPException(404)
        media_type = _MEDIA_TYPES[name.rpartition(".")[2]]
        return FileResponse(str(paths[name]), media_type=media_type, headers={"Cache-Control": "private, max-age=3600"})

    return static


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        refusal = bad_parameters(error.errors())
    elif isinstance(error, LedgerError):
        refusal = error
    else:
        refusal = NotFound("There is nothing at this address. /docs lists the routes.")
    # A page's links are relative, so it can be shown only at the top level.
    if request.scope["path"].count("/") > 1:
        return JSONResponse({"error": message_of(refusal)}, status_of(refusal))
    return explorer.refusal_page(request, refusal)
