"""A slice that has no level can never be published, but one that is merely behind still has to pass the gate."""

import pytest

from indexledger import LedgerError
from tests.scenarios.three_countries import ledger_of, rulebook

from .office import controls

BANDED = 'bands = ["0-3", "3+", "30+"]\nrebalance.when_empty = "follow-parent"\n'


def test_a_slice_that_holds_nothing_does_not_keep_the_exceptions_of_published_days_open():
    ledger = ledger_of(rulebooks=[rulebook("all", rules=BANDED + "rebalance.freeze_days_before = 3")])
    ledger.calc(through="2025-02-27")
    assert "announcement-due" in set(ledger.check().details["check"])
    ledger.calc()
    ledger.publish()
    assert ledger.levels("all/30+").empty
    assert ledger.check().details.empty


def test_a_slice_with_levels_that_is_behind_its_portfolio_is_still_checked_and_gated():
    ledger = ledger_of(rulebooks=[rulebook("all", rules=BANDED)])
    ledger.calc()
    ledger.publish("all", "all/0-3")
    ledger.publish("all/3+", through="2024-12-31")
    ledger.controls(controls(people={}), reason="going live")
    assert set(ledger.check().details["index"]) == {"all/3+"}
    with pytest.raises(LedgerError, match="Held back all/3"):
        ledger.publish()
