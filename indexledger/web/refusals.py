"""A refusal as an HTTP status, and as a message in the words of a URL."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from indexledger.domain.errors import LedgerError, UnknownBond
from indexledger.reports.pinned import NotFound, Unavailable

_PARAMETERS = {"from": "start", "to": "end"}
_FLAGS = re.compile(
    r"(?<![\w-])--(known-at|from|to|on|by|id|after|topic|between|commit|(?:first-)?published|intraday|settle-days)\b"
)


def status_of(refusal: LedgerError) -> int:
    if isinstance(refusal, NotFound | UnknownBond):
        return 404
    if isinstance(refusal, Unavailable):
        return 503
    return 400


def message_of(refusal: LedgerError) -> str:
    def parameter(flag: re.Match[str]) -> str:
        name = flag[1]
        return _PARAMETERS.get(name, name.replace("-", "_"))

    return _FLAGS.sub(parameter, str(refusal))


def bad_parameters(errors: Iterable[Mapping[str, Any]]) -> LedgerError:
    """From pydantic's errors."""

    def describe(error: Mapping[str, Any]) -> str:
        name = next((part for part in error["loc"] if part != "query"), "The query")
        if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            return f"{name} is not a parameter here."
        return f"{name} is needed." if error["type"].startswith("missing") else f"{name}: {error['msg']}."

    return LedgerError(" ".join(map(describe, errors)))
