"""The checks on every family, in a ledger that release 1 made."""

import pandas as pd

from indexledger import Ledger
from tests.released.frozen import MONTHS
from tests.released.transcripts import thaw
from tests.scenarios.three_countries import rows

DAY, FIRST_OF_THE_MONTH = "2025-02-11", "2025-02-03"
FAMILIES = (
    "uk-gilts", "uk-linkers/5-15", "eurozone-broad", "global-government/gb", "global-pfandbrief", "euro-corporate",
    "sterling-corporate", "euro-emerging", "g7-emu/chf-hedged", "esg-select-egbi",
)  # fmt: skip


def touching(ledger, day):
    """Each check, subject and index that an exception of a day touches."""
    details = ledger.check(start=day, end=day).details
    return {(row.check, row.id, index) for row in details.itertuples() for index in row.indices.split()}


def test_a_wrong_price_amount_rate_or_forward_is_caught_on_every_family():
    thaw(MONTHS / "ledger.db.xz", "ledger.db")
    ledger = Ledger()
    held = {index: ledger.constituents(index, DAY).iloc[-1] for index in FAMILIES}
    wrong = pd.DataFrame(held.values()).drop_duplicates("id")
    assert not {check for check, _, _ in touching(ledger, DAY)} & {"price-move", "amount-jump", "fx-move"}
    ledger.correct(
        pd.DataFrame({"date": DAY, "id": wrong["id"], "price": (wrong["price"] * 1.03).round(3)}),
        pd.DataFrame({"date": DAY, "id": wrong["id"], "amount": wrong["notional"].round() * 1000}),
        rows("date,base,quote,spot,forward_1m", f"{DAY},EUR,CHF,1.06,", "2025-01-31,EUR,CHF,,1.06"),
        reason="planted",
    )
    found = touching(ledger, DAY)
    for index, bond in held.items():
        assert {("price-move", bond["id"], index), ("amount-jump", bond["id"], index)} <= found
    assert ("price-move", held["uk-linkers/5-15"]["id"], "uk-linkers-composite") in found
    assert ("fx-move", "EUR/CHF", "g7-emu/chf") in found
    forwards = {index for check, _, index in touching(ledger, FIRST_OF_THE_MONTH) if check == "fx-move"}
    assert "g7-emu/chf-hedged" in forwards
    assert all(index.endswith("hedged") for index in forwards)
