"""The routes of the API, and the explorer's pages."""

import re

from fastapi.testclient import TestClient

from indexledger import Ledger

from .columns import csv_header, named_in_order
from .comparison import path
from .sample import MONTHLY


def web_client(ledger):
    """The only use of an internal name. `Ledger.serve` would need a process and a port."""
    from indexledger.web.app import create_app

    return TestClient(create_app(ledger), base_url="http://127.0.0.1:8000")


def api_routes(built):
    client = web_client(built.ledger)
    routes = client.get("/openapi.json").json()["paths"]
    yield from describe_routes(routes)
    of_index = {"index": MONTHLY}
    queries = {
        "indices": {},
        "status": of_index,
        "levels": of_index,
        "constituents": of_index,
        "rebalance": of_index,
        "explain": of_index,
        "analytics": {},
        "log": {},
        "history": {"id": "DE30"},
        "impact": of_index,
    }
    yield from describe_rows(client, queries)

    headers = client.get("/api/v1/log", params={"format": "csv"}).headers
    for header in ("X-Known-At", "X-Total-Count"):
        if header in headers:
            yield f"CSV header {header}", {}
    for name, response in {
        "a bad parameter": client.get("/api/v1/log", params={"limit": "many"}),
        "an unknown index": client.get("/api/v1/levels", params={"index": "no-such-index"}),
        "an unknown route": client.get("/api/v1/no-such-route"),
        "a method other than GET": client.post("/api/v1/log"),
        "a ledger that cannot be read": web_client(Ledger("missing.db")).get("/api/v1/log"),
    }.items():
        yield name, {"status": response.status_code}
        yield from _envelope(name, response)


def describe_rows(client, queries):
    for route, query in queries.items():
        name = f"GET /api/v1/{route}"
        response = client.get(f"/api/v1/{route}", params=query | {"limit": 1})
        if response.is_success:
            yield from _envelope(name, response)
            yield from named_in_order(name, response.json()["rows"][0])


def _envelope(owner, response):
    for key in response.json():
        yield path(owner, f"envelope key {key}"), {}


def describe_routes(openapi_paths):
    for address, methods in openapi_paths.items():
        for method, operation in methods.items():
            route = f"{method.upper()} {address}"
            yield route, {}
            for parameter in operation.get("parameters", ()):
                yield path(route, f"parameter {parameter['name']}"), _query_traits(parameter)


def _query_traits(parameter):
    # A parameter that may be None is described as any of its own type and null.
    schema = parameter["schema"].get("anyOf", [parameter["schema"]])[0]
    traits = {
        "required": parameter["required"],
        "repeatable": schema.get("type") == "array",
        "choices": [schema["const"]] if "const" in schema else schema.get("enum"),
    }
    if schema.get("type") == "integer":
        traits |= {"minimum": schema.get("minimum"), "maximum": schema.get("maximum")}
    if not parameter["required"]:
        traits["default"] = parameter["schema"].get("default")
    return traits


def explorer_pages(built):
    client = web_client(built.ledger)
    corrected = built.commit_of("correct")
    of_index = {"index": MONTHLY}
    on = [{"on": "2024-02-29"}]
    series = [{"series": each} for each in ("best", "official", "first")]
    by = [{"by": each} for each in ("day", "fact", "constituent")]
    table_settings = [{"levels.search": "2024"}, {"levels.sort": "-date"}, {"levels.page": "1"}]
    pages = {
        "/": ({}, []),
        "/index": (of_index, on + series),
        "/levels": (of_index, series + table_settings),
        "/explain": (of_index, on + series),
        "/rebalance": (of_index, on + series),
        "/impact": ({}, [of_index, {"before": corrected - 1, "after": corrected}, *by]),
        "/history": ({"id": "DE30"}, []),
        "/log": ({}, []),
        "/commit": ({"commit": corrected}, [{"id": "DE30"}, {"everything": "true"}]),
        "/judgements": ({}, []),
        "/report": (of_index, [{"restatement": built.commit_of("restate")}]),
        "/docs": ({}, []),
    }
    yield from describe_pages(client, pages, {"known_at": built.commit_of("retire")})

    # A default shows in which of the choices gives the same figures as none.
    def figures(query):
        return client.get("/levels", params=of_index | query | {"download": "levels"}).text

    by_default = figures({})
    yield "the default series", {"same_as": [each["series"] for each in series if figures(each) == by_default]}


def describe_pages(client, pages, latest):
    """A page refuses a parameter that it does not know, so an answer shows that it knows them all."""
    for address, (needed, optional) in pages.items():
        page = client.get(address, params=needed)
        if not page.is_success:
            continue
        name = _address(address, needed)
        yield name, {}
        for query in (latest, *optional):
            if client.get(address, params=needed | query).is_success:
                yield path(name, f"with {_query_text(query)}"), {}
        for table in sorted(set(re.findall(r"download=(\w+)", page.text))):
            file = client.get(address, params=needed | {"download": table})
            yield from _download(path(name, f"download {table}"), file)


def _address(address, query):
    return f"{address}?{_query_text(query)}" if query else address


def _query_text(query):
    return "&".join(f"{name}={value}" for name, value in query.items())


def _download(name, response):
    if not response.is_success:
        return
    media_type = response.headers["Content-Type"].partition(";")[0]
    yield name, {"type": media_type}
    if media_type == "text/csv":
        yield from named_in_order(name, csv_header(response.text))
