import shutil
from contextlib import chdir

import pytest

from indexledger import Ledger
from tests.scenarios.three_countries import ledger_of, prices, rulebook

EARLY = 'rebalance.freeze_days_before = 3\nreturns.cash = "hold"'


@pytest.fixture(scope="session")
def _january(tmp_path_factory):
    folder = tmp_path_factory.mktemp("january")
    with chdir(folder):
        ledger = ledger_of(prices(last="2025-02-05"), rulebooks=[rulebook("all", rules=EARLY), rulebook("it", "IT")])
        ledger.calc(through="2025-01-29")
        ledger.publish()
    return folder


@pytest.fixture
def ledger(_january):
    """`all` and `it`, published through 29 January as commit 5, and priced for a week more."""
    shutil.copy(_january / "ledger.db", "ledger.db")
    return Ledger(actor="operations")
