"""The explorer's pages, by path. Each is a function of a pinned ledger and of the URL's parameters."""

from collections.abc import Callable

from ..page import Page
from . import (
    bond,
    commits,
    country,
    deliveries,
    exceptions,
    explanation,
    history,
    impact,
    index,
    notes,
    overview,
    period,
    proposals,
    rebalance,
    search,
)

PAGES: dict[str, Callable[..., Page | str]] = {
    "": overview.overview,
    "search": search.search,
    "exceptions": exceptions.exceptions,
    "exception": exceptions.exception,
    "proposals": proposals.proposals,
    "proposal": proposals.proposal,
    "notes": notes.notes,
    "deliveries": deliveries.deliveries,
    "index": index.summary,
    "levels": index.levels,
    "report": index.report,
    "explain": explanation.explanation,
    "period": period.period,
    "rebalance": rebalance.rebalance,
    "impact": impact.impact,
    "bond": bond.bond,
    "country": country.country,
    "history": history.history,
    "log": commits.log,
    "commit": commits.commit,
    "judgements": commits.judgements,
}
