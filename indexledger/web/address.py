"""The explorer's URLs. They are relative and all at one level, so a proxy may add a path of its own."""

from collections.abc import Mapping
from urllib.parse import quote, urlencode

from indexledger.reports.blocks import Link

Query = Mapping[str, str | int | None]


def url(page: str, query: Query) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return (quote(page) or "./") + (f"?{urlencode(given, safe='/:*', quote_via=quote)}" if given else "")


class Address:
    """A page's own URL. `known_at` is the commit that the reader chose, and every link keeps it."""

    def __init__(self, page: str, query: Mapping[str, str], known_at: int | None) -> None:
        self.page, self.known_at = page, known_at
        self.query = {name: value for name, value in query.items() if name != "known_at"}

    def href(self, link: Link) -> str:
        return url(link.page, {**link.query, "known_at": link.query.get("known_at", self.known_at)})

    def but(self, changes: Query) -> str:
        return url(self.page, {**self.kept(*changes), **changes})

    def kept(self, *replaced: str) -> dict[str, str | int]:
        """The parameters that go along when some are replaced. Other rows start again at their first page."""
        tables = {name.partition(".")[0] for name in replaced if "." in name}
        same_rows = tables or "download" in replaced
        query: dict[str, str | int] = {**self.query, **({"known_at": self.known_at} if self.known_at else {})}
        return {
            name: value
            for name, value in query.items()
            if name not in replaced
            and not (name.endswith(".page") and (name.partition(".")[0] in tables or not same_rows))
        }
