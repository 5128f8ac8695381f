"""The explorer's pages, by path. Each is a function of a pinned ledger and of the URL's parameters."""

from collections.abc import Callable

from ..page import Page
from . import commits, explanation, history, impact, index, overview, rebalance

PAGES: dict[str, Callable[..., Page | str]] = {
    "": overview.overview,
    "index": index.summary,
    "levels": index.levels,
    "report": index.report,
    "explain": explanation.explanation,
    "rebalance": rebalance.rebalance,
    "impact": impact.impact,
    "history": history.history,
    "log": commits.log,
    "commit": commits.commit,
    "judgements": commits.judgements,
}
