"""A small administrator's ledger on a morning when there is one of everything to do."""

import pandas as pd

from indexledger import Ledger
from tests.controls import office
from tests.scenarios.three_countries import rows, rulebook

DELIVERED_DAY, CORRECTED_DAY, WRONG_DAY = "2025-03-05", "2025-03-05", "2025-03-12"
DELIVERY, CORRECTION, CHALLENGE, PROPOSAL = 11, 12, 13, 17
ITALIAN = rows("id,issuer,country,currency,coupon,issue_date,maturity", "I1,Tesoro,IT,EUR,4.25,2015-06-15,2030-06-15")
_DAY = f"index=mix&on={CORRECTED_DAY}"
# What each page or route needs, if anything.
QUERIES = {
    "search": "q=3",
    "proposal": f"proposal={PROPOSAL}",
    "index": "index=de",
    "levels": "index=de",
    "report": "index=de",
    "explain": _DAY,
    "period": "index=all&by=country",
    "rebalance": "index=de",
    "bond": "id=D3",
    "country": "id=DE",
    "history": "id=D3",
    "commit": f"commit={CORRECTION}",
    "constituents": _DAY,
    "portfolio": _DAY,
    "facts": "kind=amounts",
}


def build():
    """In the working folder. `all`, `de`, `fr` and `mix` are as in the office, and `it` has no amount to start with."""
    ledger = office.open_office()
    ledger.ingest(
        ITALIAN,
        pd.DataFrame({"date": [office.CLOSED], "id": "I1", "price": 100}),
        rows("date,issuer,agency,rating", "2020-01-01,DE,sp,AAA"),
        rows("date,rulebook,country,decision,reason", "2025-06-02,all,DE,exclude,Illiquid <b>market</b>"),
    )
    ledger.define(rulebook("it", "IT"), office.CLOSED)
    ledger.correct(office.off_by(5, "F2", WRONG_DAY), reason="Typed in")
    ledger.deliver("delivered", "de", "fr", on=DELIVERED_DAY)
    ledger.correct(office.off_by(0.3, "D3", CORRECTED_DAY), reason="Vendor resent")
    ledger.note("D3", kind="challenge", text="A client <i>doubts</i> this close.", on=CORRECTED_DAY)
    review = ledger.note("de", kind="review", text="Yearly review.", on=CORRECTED_DAY).commit
    ledger.note("de", text="No change.", closes=review)
    ledger.controls(office.controls(), reason="Going live")
    assert office.as_("ops").restate("de", reason="Wrong price").proposal == PROPOSAL
    return Ledger()
