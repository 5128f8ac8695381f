"""The API's documentation, drawn from its OpenAPI description."""

from typing import Any

import pandas as pd

from indexledger.reports.blocks import Block, Facts, Item, Link, Table
from indexledger.web.parameters import Paged

from ..page import Page


def reference(openapi: dict[str, Any]) -> Page:
    routes = {path: operations["get"] for path, operations in openapi["paths"].items()}
    first = next(iter(routes.values()))
    fields = openapi["components"]["schemas"]["Rows"]["properties"]
    errors = [
        Item(f"Status {status}", f'{response["description"]} The body is {{"error": "..."}}.')
        for status, response in first["responses"].items()
        if status != "200"
    ]
    listed = pd.DataFrame([(path, each["summary"]) for path, each in routes.items()], columns=["route", "description"])
    blocks: list[Block] = [
        Table("routes", "Routes", listed, list(listed.columns), {"route": lambda row: _example(row["route"], routes)}),
        _parameters("Parameters of every route", first["parameters"]),
        Facts("The response", [*(Item(name, each["description"]) for name, each in fields.items()), *errors]),
    ]
    for path, route in routes.items():
        own = [each for each in route["parameters"] if each["name"] not in Paged.model_fields]
        if own:
            blocks.append(_parameters(f"GET {path}", own))
    actions = [Item("openapi.json", link=Link("openapi.json", known_at=None))]
    return Page("Reference", "JSON API", openapi["info"]["summary"], blocks, actions=actions)


def _example(path: str, routes: dict[str, Any]) -> Link | None:
    """Only a route that needs no parameter, and that is quick without one, can simply be opened."""
    return Link(path[1:], limit=10) if routes[path]["operationId"] in ("indices", "status", "log") else None


def _parameters(title: str, parameters: list[dict[str, Any]]) -> Facts:
    def takes(parameter: dict[str, Any]) -> str:
        schema = parameter["schema"].get("anyOf", [parameter["schema"]])[0]
        kind = {"boolean": "true or false", "array": "strings"}.get(schema["type"], schema["type"])
        values = " | ".join(schema.get("enum", [kind]))
        return f"{values}, required" if parameter["required"] else values

    required_first = sorted(parameters, key=lambda parameter: not parameter["required"])
    return Facts(title, [Item(each["name"], f"{each['description']} ({takes(each)})") for each in required_first])
