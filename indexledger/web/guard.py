"""What every request must pass, and the headers of every response."""

import re
from collections.abc import Awaitable, Callable, Iterable

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from indexledger.domain.errors import LedgerError

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "[::1]")
_HOST = re.compile(r"([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:\d{1,5})?", re.ASCII)
# Plotly adds an empty style element and then fills it through the DOM. This is the hash of no text.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; "
    "img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Checking the Host stops a site from reading the ledger by pointing its own name at this machine."""

    def __init__(self, allow_host: Iterable[str]) -> None:
        self._allowed = set(_LOOPBACK_NAMES)
        for given in allow_host:
            name = _name_in(given)
            if not name:
                raise LedgerError(f"--allow-host takes one host's name, such as indices.example.com, not {given!r}.")
            self._allowed.add(name)

    async def __call__(self, request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
        response: Response
        if _name_in(request.headers.get("host", "")) not in self._allowed:
            error = "This server does not answer to that Host. Use 127.0.0.1, or start it with --allow-host."
            response = JSONResponse({"error": error}, 400)
        elif request.method != "GET":
            response = JSONResponse({"error": "This server is read-only. Use GET."}, 405, {"Allow": "GET"})
        else:
            response = await call_next(request)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response


def _name_in(host: str) -> str | None:
    found = _HOST.fullmatch(host.lower())
    return found[1] if found else None
