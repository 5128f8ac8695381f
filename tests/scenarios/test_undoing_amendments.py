import pytest

from indexledger import Ledger
from tests.scenarios.own_rules import calculated_with, mix, rules
from tests.support import APPROVED, assert_same_bits

HELD_CASH = 'returns.cash = "hold"'
QUARTERLY = "rebalance.months = [3, 6, 9, 12]"
DAILY = 'rebalance.frequency = "daily"\nreturns.cash = "ex-dividend"'
CAPPED = 'weighting = [{ step = "cap", by = "id", max_weight = 0.3 }]'


def test_an_amendment_undoes_one_that_a_later_one_had_already_ended(ledger):
    narrow, wide = rules("own", "DE"), rules("own", "DE", "FR")
    never_amended = calculated_with(ledger, narrow).levels()
    for edition, effective in ((wide, "2024-03-01"), (narrow, "2024-04-01"), (narrow, "2024-02-15")):
        assert ledger.amend(edition, effective=effective, **APPROVED).commit
    assert_same_bits(ledger.levels(), never_amended)
    again = ledger.amend(narrow, effective="2024-02-05", **APPROVED)
    assert (again.commit, again.notes) == (None, ["own already follows these rules."])


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("", HELD_CASH),
        (HELD_CASH, 'prices.side = "ask"\nprices.exit_side = "bid"\nsettlement.rule = "same-day"'),
        ("", QUARTERLY),
        (QUARTERLY, ""),
        (CAPPED, "rebalance.amount_step = 4e9"),
        (DAILY, f"{DAILY}\nterm.min_years = 3"),
    ],
)
def test_an_undone_amendment_leaves_the_bits_of_a_ledger_that_was_never_amended(ledger, right, wrong):
    kept = rules("own", "DE", "FR", more=right)
    others = rules("it", "IT"), mix(own=0.5, it=0.5)
    never_amended = calculated_with(Ledger("clean.db"), kept, *others).levels()
    calculated_with(ledger, kept, *others, through="2024-04-10")
    assert len(ledger.amend(rules("own", "DE", "FR", more=wrong), effective="2024-02-20", **APPROVED).impact)
    ledger.amend(kept, effective="2024-02-20", **APPROVED)
    ledger.calc()
    assert_same_bits(ledger.levels(), never_amended)
    ledger.publish()
    assert ledger.verify().findings == []
