"""Charts for Plotly, which is served from its installed package."""

import html
import json
import re
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from importlib.resources.abc import Traversable

from indexledger.reports.blocks import Chart, Link, Trace
from indexledger.reports.columns import figure, shown
from indexledger.reports.drawing import with_gaps


def library() -> Traversable:
    return files("plotly") / "package_data" / "plotly.min.js"


@cache
def unwanted_style_ids() -> tuple[str, ...]:
    """Plotly adds inline styles for its maps, which the policy forbids, unless the page has these ids."""
    found = re.findall(rb'if\(!document\.getElementById\("([0-9a-f]{64})"\)\)', library().read_bytes())
    return tuple(each.decode() for each in found)


def plot(chart: Chart, href: Callable[[Link], str]) -> str:
    """What explorer.js draws, as JSON. Plotly reads tags in labels, so they are escaped for it too."""

    # An index's three series mostly have the same values.
    rounded = cache(partial(figure, places=chart.places))

    def described(trace: Trace) -> dict[str, object]:
        points = with_gaps(trace)
        return {
            "name": html.escape(shown("", trace.name), quote=False),
            "style": trace.style,
            "points": trace.points,
            "href": trace.link and href(trace.link),
            "x": [date for date, _ in points],
            "y": [value for _, value in points],
            "text": ["" if value is None else rounded(value) for _, value in points],
        }

    marks = [(date, html.escape(label, quote=False)) for date, label in chart.marks]
    whole = {"traces": list(map(described, chart.traces)), "marks": marks, "fromZero": chart.from_zero}
    return json.dumps(whole, separators=(",", ":"))
