"""A ledger that is restored into PostgreSQL has the same commits, so it must give the very same pages and rows."""

import re

import pytest

from indexledger import Ledger
from indexledger.web.pages import PAGES

from . import busy
from .markup import read


@pytest.fixture(scope="module")
def both(busy_folder, postgres, connect, tmp_path_factory):
    pack = tmp_path_factory.mktemp("pack") / "ledger.zip"
    ours, theirs = Ledger(busy_folder / "ledger.db"), Ledger(postgres.new_database())
    ours.export(pack)
    theirs.restore(pack)
    return connect(ours), connect(theirs)


def but_for_the_store(text):
    return re.sub(r" --ledger \S+| ?Set \$INDEXLEDGER to this ledger's URL\.", "", text)


@pytest.mark.parametrize("page", PAGES)
def test_each_page_is_the_same(both, page):
    query = busy.QUERIES.get(page, "")
    if page == "exception":
        query = read(both[0], "/").tasks["exceptions"][0].links[0].partition("?")[2]
    ours, theirs = (read(client, f"/{page}?{query}") for client in both)
    assert but_for_the_store(theirs.text) == but_for_the_store(ours.text)
    assert theirs.links == ours.links
    assert "postgresql:" not in theirs.source


def test_each_route_of_the_api_is_the_same(both):
    routes = both[0].get("/openapi.json").json()["paths"]
    assert len(routes) >= 19
    for route in routes:
        name = route.rpartition("/")[2]
        query = busy.QUERIES.get(name, "")
        ours, theirs = (client.get(f"{route}?{query}") for client in both)
        assert (theirs.status_code, theirs.json()) == (200, ours.json()), route


def test_an_extract_comes_from_it_too(both):
    ours, theirs = (client.get(f"/explain?{busy.QUERIES['explain']}&download=extract") for client in both)
    assert theirs.headers["content-disposition"] == ours.headers["content-disposition"]
    assert theirs.headers["content-disposition"].endswith('-unsigned.zip"')
