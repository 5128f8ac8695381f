import json
import zipfile

import pandas as pd
import pytest

from indexledger import Ledger
from tests.scenarios.three_countries import ledger_of, rows, rulebook
from tests.support import flat_prices

from .markup import download, read, table_rows

VALIDATED = "prices.verification.max_move_percent = 10\nprices.max_stale_weight = 1"


def traces(page):
    (chart,) = (json.loads(each["data-chart"]) for each in page.all("div") if "data-chart" in each)
    return {trace["name"]: dict(zip(trace["x"], trace["y"], strict=True)) for trace in chart["traces"]}


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """D1 is at 100 for over a year, but for one of each thing that can happen to a price."""
    folder = tmp_path_factory.mktemp("bond")
    with pytest.MonkeyPatch.context() as place:
        place.chdir(folder)
        quotes = flat_prices("2024-01-02", "2025-03-14", dict.fromkeys(["D1", "D2", "F1", "F2", "I1"], 100.0))
        quotes.loc[(quotes["id"] == "D1") & (quotes["date"].astype(str) == "2025-02-10"), "price"] = 130
        books = [rulebook("de", "DE", rules=VALIDATED), rulebook("fr", "FR", rules=VALIDATED)]
        ledger = ledger_of(quotes, rulebooks=books, path=folder / "ledger.db")
    ledger.ingest(
        rows("date,id,action,reason", "2025-02-20,D1,reject-price,Off the market"),
        rows("date,id,price,source", "2025-02-25,D1,100.5,acme"),
        rows("date,issuer,agency,rating", "2020-01-01,DE,moodys,Aaa"),
        rows("date,rulebook,id,decision,reason", "2025-06-02,de,D1,exclude,Illiquid"),
        rows("date,id,held", "2025-01-02,D1,2000000000"),
    )
    ledger.correct(rows("date,id,price", "2025-03-03,D1,101", "2024-01-10,D1,99"), reason="resent")
    ledger.correct(rows("date,id,price", "2025-03-05,D1,100"), reason="never traded", retract=True)
    ledger.calc()
    return ledger


def test_the_chart_marks_what_was_corrected_refused_and_rejected(connect, eventful):
    drawn = traces(read(connect(eventful), "/bond?id=D1"))
    closes = drawn.pop("Closing price")
    assert drawn == {
        "Before a correction": {"2025-03-03": 100, "2025-03-05": 100},
        "Refused by a rulebook": {"2025-02-10": 130},
        "Rejected by a person": {"2025-02-20": 100},
    }
    priced = eventful.analytics("D1", start="2024-03-13")
    assert closes == dict(zip(priced["date"].astype(str), priced["price"], strict=True))
    assert list(traces(read(connect(eventful), "/bond?id=D2"))) == ["Closing price"]


def test_a_year_of_prices_is_drawn_unless_all_are_asked_for_but_every_correction_is_listed(connect, eventful):
    client = connect(eventful)
    assert "2024-01-10" in set(download(client, "/bond?id=D1&download=corrections")["date"])
    assert traces(read(client, "/bond?id=D1&prices=all"))["Before a correction"]["2024-01-10"] == 100
    assert max(traces(read(client, "/bond?id=D1&on=2025-01-15"))["Closing price"]) == "2025-01-15"


def test_it_has_every_fact_of_the_history_and_every_judgement_about_the_bond(connect, eventful):
    tables = ("judgements", "facts", "prices")
    shown = pd.concat(download(connect(eventful), f"/bond?id=D1&prices=all&download={each}") for each in tables)
    judged = eventful.log(judgements=True).query("subject == 'D1' and kind in ['refused-price', 'manual-price']")
    assert len(judged) == 2
    assert sorted(shown["words"]) == sorted([*eventful.history("D1")["words"], *judged["words"]])


def test_its_judgements_and_facts_are_in_words(connect, eventful):
    page = read(connect(eventful), "/bond?id=D1")
    assert {row["What"] for row in table_rows(page.source, "judgements")} == {
        "closing price rejected",
        "excluded from de",
        "price 130, refused as too large a move",
        "price 100, with no source, over acme",
    }
    said = {row["What"] for row in table_rows(page.source, "facts")}
    assert said > {"rated Aaa by Moody's", "10,000,000,000 in issue", "2,000,000,000 held by the central bank"}


def test_it_gives_its_state_and_its_indices_on_the_day(connect, eventful):
    page = read(connect(eventful), "/bond?id=D1&on=2025-02-10")
    assert "Price 130.0000 on 2025-02-10; a rulebook refused it" in page.text
    assert "Amount, EUR m 10,000.00 the central bank holds 2,000.00 Ratings Aaa Moody's" in page.text
    assert [link for link in page.links if link.startswith("index?")] == ["index?index=de&on=2025-02-10"]
    assert "The indices that hold it on 2024-06-03 None." in read(connect(eventful), "/bond?id=D1&on=2024-06-03").text


def test_a_bond_that_has_matured_opens_on_its_last_day_and_one_with_no_price_still_opens(connect):
    ledger = Ledger()
    ledger.ingest(
        rows(
            "id,issuer,country,currency,coupon,issue_date,maturity",
            "OLD,DE,DE,EUR,2,2000-02-14,2010-02-15",
            "NEW,DE,DE,EUR,2,2025-02-14,2035-02-14",
        ),
        rows("date,id,price", "2010-02-01,OLD,100", "2025-01-02,OTHER,100"),
    )
    assert "Status matured on 2010-02-15 Price 100.0000 on 2010-02-01" in read(connect(ledger), "/bond?id=OLD").text
    assert "Status not issued on 2025-01-02 Price none" in read(connect(ledger), "/bond?id=NEW").text


def test_only_the_tick_that_a_rulebook_took_for_the_close_is_said_to_be_refused(connect):
    quotes = flat_prices("2024-12-31", "2025-01-10", dict.fromkeys(["D1", "D2"], 100.0)).assign(source="vendor")
    ledger = ledger_of(quotes, rulebooks=[rulebook("de", "DE", rules=f'{VALIDATED}\nprices.sources = ["vendor"]')])
    ledger.ingest(
        rows("date,id,price,source", "2025-01-08,D1,100.8,acme"),
        rows("date,id,price,source,time", "2025-01-08,D1,100.1,vendor,10:00Z"),
    )
    ledger.correct(rows("date,id,price,source", "2025-01-08,D1,130,vendor"), reason="resent")
    ledger.calc()
    refused = ledger.log(judgements=True).query("kind == 'refused-price'")
    assert list(refused["words"]) == ["price 130 from vendor, refused as too large a move"]
    assert "Price 100.8000 on 2025-01-08, from acme Amount" in read(connect(ledger), "/bond?id=D1&on=2025-01-08").text
    ledger.note("D1", kind="review", text="This takes the ledger to format 2.")
    ledger.export("pack.zip")
    assert zipfile.ZipFile("pack.zip").read("judgements.csv").count(b"refused-price") == 1


@pytest.mark.parametrize(("action", "why"), [("call,100", "It has been called."), ("default,", "It is in default.")])
def test_a_bond_that_pays_no_more_has_no_yield_though_its_prices_go_on(connect, action, why):
    ledger = ledger_of()
    ledger.ingest(rows("date,id,action,value", f"2025-02-27,D2,{action}"))
    assert "Yield" in read(connect(ledger), "/bond?id=D2&on=2025-02-20").text
    text = read(connect(ledger), "/bond?id=D2").text
    assert why in text
    assert "Yield" not in text
