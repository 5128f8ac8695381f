"""The index-linked composite and its two components, section by section. The RPI never moves."""

import pandas as pd
import pytest

from indexledger import LedgerError
from tests.scenarios.sections import BILLION, at_par, bond, held, ledger_with, reprice
from tests.support import table

COMPOSITE, SHORT, MEDIUM = "uk-linkers-composite", "uk-linkers/0-5", "uk-linkers/5-15"
BASE, LAST = "2024-02-26", "2024-03-01"
LINKED = {"coupon_type": "index-linked", "inflation_series": "RPI", "inflation_base": 100, "inflation_lag": 3}


@pytest.fixture(scope="module")
def linkers(tmp_path_factory):
    maturities = {"SHORT": "2026-01-15", "FIVE": "2029-02-27", "MEDIUM": "2034-01-15", "FIFTEEN": "2039-02-27"}
    bonds = [bond(name, "GB", "GBP", day, 10 * BILLION, **LINKED) for name, day in maturities.items()]
    bonds.append(bond("CONVENTIONAL", "GB", "GBP"))
    prices = at_par(bonds, BASE, LAST)
    reprice(prices, "SHORT", "2024-02-27", 110)
    rpi = pd.DataFrame({"series": "RPI", "month": ["2023-11", "2023-12", "2024-01"], "value": 100})
    tap = table("date,id,amount\n2024-02-28,MEDIUM,30000000000")
    ledger = ledger_with(tmp_path_factory.mktemp("linkers"), bonds, prices, rpi, tap)
    for rulebook in ("uk-linkers", COMPOSITE):
        ledger.define(rulebook, BASE)
    ledger.calc()
    return ledger


def test_the_components_are_the_linkers_of_up_to_5_and_15_years_at_each_days_market_weights(linkers):
    """At the close of the 27th, two gilts reach a band's upper bound, and a tap is about to settle."""
    assert held(linkers, SHORT, "2024-02-27", "weight") == {"SHORT": 1}
    assert held(linkers, MEDIUM, "2024-02-27", "weight") == {"FIVE": 0.5, "MEDIUM": 0.5}
    assert held(linkers, SHORT, "2024-02-28", "weight") == pytest.approx({"SHORT": 11 / 21, "FIVE": 10 / 21})
    assert held(linkers, MEDIUM, "2024-02-28", "weight") == pytest.approx({"MEDIUM": 0.75, "FIFTEEN": 0.25})


def test_the_composites_halves_drift_until_the_months_last_close(linkers):
    assert held(linkers, COMPOSITE, "2024-02-29", "weight") == pytest.approx({SHORT: 11 / 21, MEDIUM: 10 / 21})
    assert held(linkers, COMPOSITE, LAST, "weight") == pytest.approx({SHORT: 0.5, MEDIUM: 0.5})


def test_the_composite_is_in_sterling_and_is_calculated_once_a_day(linkers):
    assert linkers.indices().set_index("index")["currency"][COMPOSITE] == "GBP"
    with pytest.raises(LedgerError, match="once a day only"):
        linkers.levels(COMPOSITE, intraday=f"{LAST}T12:00Z")
