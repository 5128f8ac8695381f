import pytest

from indexledger import Ledger
from tests.scenarios.three_countries import rows

from .markup import download, read

BONDS = rows(
    "id,name,issuer,country,currency,coupon,issue_date,maturity",
    "GB00B16NNR78,Treasury Gilt 2027,HM Treasury,GB,GBP,4.25,2006-09-06,2027-12-07",
    "GB00B24FF097,Treasury 14.25% 2030,HM Treasury,GB,GBP,14.25,2007-10-03,2030-12-07",
    "IT0005024234,BTP 2030,Tesoro,IT,EUR,4.25,2014-03-01,2030-03-01",
    "FR0013341682,Crédit <b>Foncier</b>,Crédit Foncier,FR,EUR,4,2018-05-25,2028-11-25",
    "7,Seven,Tesoro,IT,EUR,0.5,2014-03-01,2040-03-01",
)
GILT, HIGH, BTP, FONCIER, SEVEN = BONDS["id"]


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    ledger = Ledger(tmp_path_factory.mktemp("search") / "ledger.db", actor="operations")
    ledger.ingest(BONDS)
    ledger.define("uk-gilts", "2024-01-31")
    ledger.define("eurozone-broad", "2024-01-31")
    ledger.note(BTP, kind="review", text="Looked at.")
    return ledger


@pytest.fixture(scope="module")
def find(connect, searched):
    def find(words, table):
        page = read(client, f"/search?q={words}")
        if not any(each.get("id") == table for each in page.all("section")):
            return []
        return download(client, f"/search?q={words}&download={table}").iloc[:, 0].astype(str).tolist()

    client = connect(searched)
    return find


@pytest.mark.parametrize(
    ("words", "bonds"),
    [
        ("4.25", [GILT, BTP]),
        ("4.250%25", [GILT, BTP]),
        ("4,25", [GILT, BTP]),
        ("4 1/4", [GILT, BTP]),
        ("4¼", [GILT, BTP]),
        ("4", [FONCIER]),
        ("7", [SEVEN]),
        ("b16nnr", [GILT]),
        ("hm treasury", [GILT, HIGH]),
        ("credit", [FONCIER]),
        ("italy 4.25 2030", [BTP]),
        ("IT", [SEVEN, BTP]),
        ("(.*", []),
    ],
)
def test_a_bond_is_found_by_its_id_name_issuer_or_coupon(find, words, bonds):
    assert find(words, "bonds") == bonds


def test_an_index_is_found_by_its_name_its_title_and_each_ticker(find, searched):
    assert find("UK-gilts", "indices")[0] == "uk-gilts"
    assert find("gilts 5-15", "indices") == ["uk-gilts/5-15"]
    assert "eurozone-broad" in find("government broad", "indices")
    for index, ticker in searched.indices().query("alias != ''")[["index", "alias"]].to_numpy()[:3]:
        assert find(ticker.lower(), "indices") == [index]


@pytest.mark.parametrize(("words", "code"), [("Italy", "IT"), ("it", "IT"), ("UK", "GB"), ("united kingdom", "GB")])
def test_a_country_is_found_by_its_name_or_code(find, words, code):
    assert find(words, "countries") == [code]


def test_a_commit_is_found_by_its_number_time_root_or_command(find, searched):
    third = searched.log().iloc[2]
    for words in ("3", "commit 3", f"{third['recorded_at']:%Y-%m-%d %H:%M:%S.%f} UTC", third["root"][:12]):
        assert find(words, "commits") == ["3"]
    assert find("define", "commits") == ["3", "2"]
    assert find("99", "commits") == []


def test_it_finds_nothing_that_came_after_the_commit_being_viewed(find, searched):
    assert find("eurozone&known_at=2", "indices") == []
    assert find(f"{searched.log()['recorded_at'][3]:%Y-%m-%d %H:%M:%S.%f}&known_at=2", "commits") == []


def test_a_country_leads_to_its_bonds_and_facts(morning):
    text = read(morning, "/country?id=de").text
    assert "Germany DE · 5 bonds" in text
    assert "rated AAA by S&P" in text
    assert "excluded from all Illiquid <b>market</b>" in text
