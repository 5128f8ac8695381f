"""`reconcile` by bond. The other calculation is a ledger that differs in one thing."""

import pytest

from indexledger import Ledger, LedgerError
from tests.scenarios.three_countries import AMOUNTS, BASE, BONDS, prices, rows, rulebook
from tests.support import cli

from .support import notionals

DAY = "2025-02-12"
LAG = 'settlement = {{ rule = "lag", days = {} }}'
RULES = f'prices.side = "bid"\n{LAG.format(2)}'


def calculation(path, *more, rules=RULES, history=None):
    quotes = prices(last="2025-02-14").rename(columns={"price": "bid"})
    ledger = Ledger(path, actor="operations")
    ledger.ingest(BONDS, AMOUNTS, quotes.assign(ask=(quotes["bid"].astype(float) + 0.2).round(3)), *more)
    ledger.define(rulebook("all", rules=rules), BASE if history is None else DAY, history=history)
    ledger.calc()
    return ledger


@pytest.fixture(scope="module")
def location(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ours")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        calculation("ours.db", *supplied())
    return folder / "ours.db"


@pytest.fixture
def ours(location):
    return Ledger(location)


def supplied(**billions):
    return [notionals("2025-01-31", "all", **dict.fromkeys(("D1", "D2", "F1", "F2"), 10) | billions)]


def breaks(check):
    return list(zip(check.details["id"], check.details["break"], strict=True))


@pytest.mark.parametrize(
    ("theirs", "rules", "found", "cause"),
    [
        (supplied(I1=10), RULES, [("I1", "missing")], "a missing bond. They hold I1"),
        (supplied(F2=0), RULES, [("F2", "extra")], "an extra bond. We hold F2"),
        (supplied(D2=12), RULES, [("D2", "notional")], "a notional, for D2"),
        (supplied(), RULES.replace("bid", "mid"), "price", "the price side. Theirs are mid prices, and ours are bid"),
        (supplied(), RULES.replace("2", "1"), "accrued", "runs to 2025-02-13 (T+1), and ours to 2025-02-14"),
        (supplied(D1=1, D2=1, F1=1, F2=1), RULES, "notional", "Theirs are all 0.1 times ours"),
    ],
)
def test_the_break_is_found_and_named(ours, theirs, rules, found, cause):
    check = ours.reconcile("all", calculation("theirs.db", *theirs, rules=rules).constituents("all", DAY))
    assert breaks(check) == ([(bond, found) for bond in ("D1", "D2", "F1", "F2")] if isinstance(found, str) else found)
    assert check.findings[-1].startswith("Likeliest cause: ")
    assert cause in check.findings[-1]


def test_the_largest_of_several_breaks_is_the_likeliest_and_none_hides_another(ours):
    theirs = ours.constituents("all", DAY).set_index("id")
    theirs.loc["D1", "price"] += 0.01
    theirs.loc["D2", "notional"] *= 2
    theirs.loc["F1", "weight"] += 0.01
    check = ours.reconcile("all", theirs.reset_index())
    assert breaks(check) == [("D2", "notional"), ("D1", "price"), ("F1", "weight")]
    assert check.details.loc[0, ["ours", "theirs"]].tolist() == [1e10, 2e10]
    assert "a notional, for D2" in check.findings[-1]


def test_rounding_is_no_break_but_the_next_place_is(ours, location):
    held = ours.constituents("all", DAY)
    file = held.assign(weight=held["weight"] * 100)[["id", "price", "accrued", "weight"]].round(2)
    file.rename(columns={"id": "ISIN", "weight": "Weight (%)"}).to_csv("theirs.csv", index=False)
    assert "1 of 1 days agree" in cli("reconcile", "all", "theirs.csv", "--on", DAY, "--ledger", location).stderr
    file.loc[0, "accrued"] += 0.01
    file.round(2).to_csv("theirs.csv", index=False)
    output = cli("reconcile", "all", "theirs.csv", "--on", DAY, "--ledger", location, status=1)
    assert output.stderr.splitlines()[-1].startswith("Likeliest cause: accrued interest, for D1.")


def test_blanks_are_said_not_to_have_been_compared(ours):
    held = ours.constituents("all", DAY)
    check = ours.reconcile("all", held.assign(price=held["price"].where(held["id"] == "D1")))
    assert "3 of the file's figures are blank, and were not compared." in check.notes


def test_a_file_of_other_prices_or_of_the_incoming_portfolio_is_recognised(ours):
    held = ours.constituents("all", DAY)
    guesses = {
        "include accrued interest": held.assign(price=held["dirty_price"]),
        "those of 2025-02-11": held.assign(price=ours.constituents("all", "2025-02-11")["price"]),
        "bought at this close": ours.rebalance("all", "2025-01-31"),
    }
    for words, file in guesses.items():
        assert words in ours.reconcile("all", file).findings[-1]
    with pytest.raises(LedgerError, match="no day on which all is calculated"):
        ours.reconcile("all", rows("date,id,notional", "2025-06-02,D1,5"))


def test_inherited_levels_do_not_count_as_agreeing(ours):
    old = ours.levels()
    new = calculation("new.db", ours.rebalance("all", "2025-01-31"), history=old)
    check = new.reconcile("all", old)
    assert (check.ok, len(check.details)) == (True, 2)
    with pytest.raises(LedgerError, match="no day on which all has a calculated level"):
        new.reconcile("all", old[:-2])
