"""The explorer's URLs. They are relative and all at one level, so a proxy may add a path of its own."""

from collections.abc import Mapping
from urllib.parse import quote, urlencode

from indexledger.reports.blocks import Link

Query = Mapping[str, str | int | None]


def url(page: str, query: Query) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    path = quote(page) or "./"
    return f"{path}?{urlencode(given, safe='/:*', quote_via=quote)}" if given else path


class Address:
    """A page's own URL. `known_at` is the commit that the visitor chose, and every link keeps it."""

    def __init__(self, page: str, query: Mapping[str, str], known_at: int | None) -> None:
        self.page = page
        self.known_at = known_at
        self.query = {name: value for name, value in query.items() if name != "known_at"}

    def href(self, link: Link) -> str:
        return url(link.page, {**link.query, "known_at": link.query.get("known_at", self.known_at)})

    def but(self, changes: Query) -> str:
        return url(self.page, {**self.kept(*changes), **changes})

    def kept(self, *replaced: str) -> dict[str, str | int]:
        """The parameters that go along when some are replaced. Other rows start again at their first page."""
        changed_tables = {name.partition(".")[0] for name in replaced if "." in name}
        same_rows = bool(changed_tables) or "download" in replaced

        def starts_again(name: str) -> bool:
            table, _, _ = name.partition(".")
            return name.endswith(".page") and (table in changed_tables or not same_rows)

        query: dict[str, str | int] = dict(self.query)
        if self.known_at:
            query["known_at"] = self.known_at
        return {name: value for name, value in query.items() if name not in replaced and not starts_again(name)}
