from collections import deque
from urllib.parse import parse_qs, urljoin, urlsplit

import pandas as pd
import pytest

from indexledger import Ledger

from . import sample
from .markup import Markup, download, read
from .sample import COMPOSITE, INDEX, ODD_ID, RESTATED_DAY, UNCALCULATED

TILTED = """
name = "tilted"
title = "Tilted"
calendar = "TARGET"
currency = "EUR"
eligibility.currencies = ["EUR"]
weighting = [
    { step = "score" },
    { step = "percentile", entry = 15, exit = 10 },
    { step = "tilt" },
    { step = "cap", by = "country", max_weight = 0.35 },
]
"""


def test_every_kind_of_link_leads_somewhere_and_keeps_the_commit(client):
    """Follows one link of each shape. Only the links that exist to move in time may name another commit."""
    commit = str(sample.RESTATED)
    queue, shapes = (deque([f"/?known_at={commit}", f"/commit?commit={sample.CORRECTED}&known_at={commit}"]), set())
    while queue:
        url = queue.popleft()
        response = client.get(url)
        assert response.status_code == 200, url
        if "text/html" not in response.headers["content-type"]:
            continue
        page = Markup(response.text)
        assert f"known at commit {commit}," in page.text
        assert all("src" in script for script in page.all("script"))
        kept = [each for each in page.all("input") if each["name"] == "known_at" and each["value"] == commit]
        assert len(kept) == len(page.all("form"))
        for link in page.all("a"):
            target = urlsplit(urljoin(url, link["href"]))
            query = parse_qs(target.query)
            if link.get("class") == "latest" or target.path == "/openapi.json":
                continue
            assert "known_at" in query, link
            names = {name.rpartition(".")[2] for name in query} - {"index", "on", "series"}
            shape = target.path, *sorted(names), *query.get("download", ()), *query.get("by", ())
            if query["known_at"] == [commit] and names.isdisjoint({"sort", "page"}) and shape not in shapes:
                shapes.add(shape)
                queue.append(f"{target.path}?{target.query}")
    assert {shape[0] for shape in shapes} >= {
        "/explain",
        "/period",
        "/bond",
        "/history",
        "/commit",
        "/impact",
        "/report",
    }


@pytest.mark.parametrize("page", ["index", "levels", "explain", "period", "rebalance", "impact", "report"])
def test_each_page_serves_a_composite_and_an_index_with_no_levels(client, page):
    assert COMPOSITE in read(client, f"/{page}?index={COMPOSITE}").text
    assert UNCALCULATED in read(client, f"/{page}?index={UNCALCULATED}").text


def test_an_index_says_when_it_is_not_published(client):
    text = read(client, f"/index?index={INDEX}&series=official&known_at={sample.CALCULATED}").text
    assert "uk-gilts is not published yet" in text


def test_the_overview_gives_returns_and_what_needs_attention(client, ledger):
    row = download(client, "/?download=indices").set_index("index").loc[INDEX]
    level = ledger.levels(INDEX).set_index("date")["total_return"]
    assert row["day_return"] == pytest.approx(level.iloc[-1] / level.iloc[-2] - 1)
    assert row["month_return"] == pytest.approx(level.iloc[-1] / level["2024-03-28"] - 1)
    assert INDEX in set(download(client, "/?download=attention")["index"])
    assert list(read(client, f"/?known_at={sample.RESTATED}").tasks) == ["unpublished"]
    assert "No index is defined" in read(client, f"/?known_at={sample.INGESTED}").text


@pytest.mark.parametrize("query", [f"known_at={sample.PUBLISHED}", "series=first"])
def test_a_download_holds_the_view_that_was_asked_for(client, ledger, query):
    frame = download(client, f"/index?index={INDEX}&on={RESTATED_DAY}&{query}&download=constituents")
    then = ledger.constituents(INDEX, RESTATED_DAY, known_at=sample.PUBLISHED)
    assert sorted(frame["weight"]) == pytest.approx(sorted(then["weight"]))
    assert sorted(frame["weight"]) != pytest.approx(sorted(ledger.constituents(INDEX, RESTATED_DAY)["weight"]))
    assert f"'{ODD_ID}" in set(frame["id"])


def test_a_download_link_names_the_commit_on_the_screen(client):
    links = [each["href"] for each in read(client, f"/index?index={INDEX}").all("a")]
    assert all(f"known_at={sample.LATEST}" in link for link in links if "download=" in link)


def test_a_download_follows_the_search_and_the_order_but_not_the_paging(client):
    url = f"/index?index={INDEX}&download=constituents&constituents.search=gilt&constituents.sort=-maturity"
    assert list(download(client, f"{url}&constituents.page=2")["id"]) == sample.IDS[-2::-1]


def test_weights_by_country_and_maturity_each_sum_to_one(client):
    for table in ("countries", "maturities"):
        assert download(client, f"/index?index={INDEX}&download={table}")["weight"].sum() == pytest.approx(1)


def test_a_day_with_no_level_shows_the_close_before_and_says_so(client):
    text = read(client, f"/explain?index={INDEX}&on=2024-03-31").text
    assert "no level on 2024-03-31. The last close before it is 2024-03-28" in text


def test_a_day_with_no_rebalance_shows_the_one_before(client):
    text = read(client, f"/rebalance?index={COMPOSITE}&on=2024-03-12").text
    assert "no rebalance on 2024-03-12" in text
    assert "on 2024-02-29" in text


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("/index?index=<script>", 404, "No index <script> is defined"),
        ("/index?index=uk-gilts&on=2020-01-01", 404, "Its first is on 2024-01-15"),
        ("/index?index=uk-gilts&on=soon", 400, "on:"),
        ("/index?index=uk-gilts&known-at=5", 400, "known-at is not a parameter"),
        ("/log?known_at=tomorrow", 400, "not a timestamp"),
        ("/log?download=nothing", 404, "no table called nothing"),
        ("/commit?commit=7&known_at=6", 404, "no commit 7"),
        ("/bond?id=G0", 404, "no terms for a bond G0"),
        ("/country?id=ZZ", 404, "Give its code"),
        ("/exception?id=x1&on=2024-02-14", 404, "No check raises x1"),
        ("/proposal?proposal=2", 404, "Commit 2 is not a proposal"),
        ("/notes?note=2", 404, "Commit 2 is not a note"),
        ("/deliveries?delivery=2", 404, "Commit 2 is not a delivery"),
        ("/period?index=uk-gilts&start=2020-01-01", 400, "such as start 2024-01-15"),
        ("/nothing", 404, "nothing at this address"),
    ],
)
def test_a_refusal_is_a_page_with_the_known_at_control(client, url, status, words):
    page = read(client, url, status)
    assert words in page.text
    assert "Known at" in page.text


def test_the_policy_allows_no_inline_code_and_no_other_site(client):
    policy = client.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_a_large_commit_opens_at_the_fact_that_led_to_it(client):
    text = read(client, f"/commit?commit=1&id=G20&subject.search={sample.OPEN_DAY}").text
    assert "This is a large commit" in text
    assert text.count("prices G20 price ") == 1
    assert "prices.csv" in text


def test_a_rebalance_pictures_the_esg_steps(connect, tmp_path):
    ledger, countries = Ledger(tmp_path / "esg.db"), ["AT", "DE", "FR", "IT", "NL"]
    terms = {"currency": "EUR", "coupon": 2, "issue_date": "2020-06-07", "maturity": "2030-06-07"}
    scores = dict.fromkeys(("environmental", "social", "governance"), (60, 70, 50, 20, 80))
    ids = [f"{country}-30" for country in countries]
    ledger.ingest(
        pd.DataFrame({"id": ids, "issuer": countries, "country": countries} | terms),
        pd.DataFrame({"date": "2020-06-07", "id": ids, "amount": 10**10}),
        pd.DataFrame({"date": "2024-01-31", "id": ids, "price": 99}),
        pd.DataFrame({"date": "2023-01-02", "country": countries} | scores),
    )
    (tmp_path / "tilted.toml").write_text(TILTED)
    ledger.define(tmp_path / "tilted.toml", "2024-01-31")
    ledger.calc()
    text = read(connect(ledger), "/rebalance?index=tilted").text
    assert "Left out IT An ESG score under the percentile" in text
    assert "Tilted by score 4 countries largest NL" in text
    assert "35.00% Final weights 4 countries" in text
