import pytest

from indexledger import Ledger, LedgerError
from tests.scenarios.own_rules import calculated_with, mix, rules
from tests.support import APPROVED, assert_same_bits, table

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


ADDITIONS = {
    "own/1-5": 'bands = ["1-5"]',
    "own/fr": 'slices = [{ name = "fr", countries = ["FR"] }]',
    "own/usd": 'returns.currencies = ["USD"]',
    "own/it": '[parts.it]\neligibility.countries = ["IT"]',
}


@pytest.mark.parametrize("effective", ["2024-03-01", "2024-06-03"])
@pytest.mark.parametrize("added", ADDITIONS)
@pytest.mark.usefixtures("of_release_1")
def test_undoing_an_amendment_drops_the_unpublished_indices_that_it_added(ledger, added, effective):
    kept = rules("own", "DE", "FR")
    never_amended = calculated_with(Ledger("clean.db"), kept).levels()
    calculated_with(ledger, kept, through="2024-04-10")
    ledger.ingest(table("date,base,quote,spot\n2024-01-02,EUR,USD,1.1"))
    ledger.amend(rules("own", "DE", "FR", more=ADDITIONS[added]), effective=effective, **APPROVED)
    ledger.calc(through="2024-04-15")
    assert added in set(ledger.indices()["index"])
    ledger.amend(kept, effective=effective, dry_run=True, **APPROVED)
    assert any("to format 2" in note for note in ledger.amend(kept, effective=effective, **APPROVED).notes)
    ledger.calc()
    assert_same_bits(ledger.levels(), never_amended)
    ledger.publish()
    assert ledger.verify().findings == []


def test_an_index_that_is_read_or_published_or_has_earlier_days_is_not_dropped(ledger):
    kept = rules("own", "DE", "FR")
    calculated_with(ledger, kept, through="2024-02-15")
    ledger.amend(rules("own", "DE", "FR", more=ADDITIONS["own/1-5"]), effective="2024-03-01", **APPROVED)
    ledger.calc()
    with pytest.raises(LedgerError, match="Keep own/1-5"):
        ledger.amend(kept, effective="2024-03-04", **APPROVED)
    ledger.define(mix(**{"own/1-5": 1}), "2024-03-28")
    with pytest.raises(LedgerError, match="mix has the component own/1-5"):
        ledger.amend(kept, effective="2024-03-01", **APPROVED)
    ledger.publish("own/1-5")
    with pytest.raises(LedgerError, match="Keep own/1-5"):
        ledger.amend(kept, effective="2024-03-01", **APPROVED)
