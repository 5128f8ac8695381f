"""Blocks as HTML. The templates escape everything, so users' text stays text."""

from collections.abc import Sequence
from functools import cache

import jinja2

from . import drawing, grids
from .blocks import Block
from .columns import shown
from .pinned import Pinned

# A report has one style sheet inside it, and may load or run nothing.
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"


@cache
def templates(*packages: str) -> jinja2.Environment:
    """The reports' templates, and those of any other packages."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (*packages, "indexledger.reports")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(grids=grids, draw=drawing.draw, shown=shown)
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment


def document(at: Pinned, kind: str, title: str, subtitle: str, blocks: Sequence[Block]) -> str:
    """It bears the commit's time and not the clock's, so the same commit always gives the same file."""
    return (
        templates()
        .get_template("report.html")
        .render(at=at, kind=kind, title=title, subtitle=subtitle, blocks=blocks, policy=REPORT_POLICY, explorer=None)
    )
