"""A number in a rulebook is refused, or gives notionals that are numbers."""

import numpy as np
import pytest

from indexledger import LedgerError
from indexledger.domain.rulebook.rules import Rules
from tests.scenarios.own_rules import calculated_with, rules
from tests.support import BASE_DATE, small_market, table

SCORES = table("date,country,environmental,social,governance\n2023-01-01,DE,100,100,100\n2023-01-01,IT,1,1,1")


def tilted(exponent, more=""):
    score = f"environmental = {exponent}, social = {exponent}, governance = {exponent}{more}"
    return f'weighting = [{{ step = "score", {score} }}, {{ step = "tilt" }}]'


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("rebalance.amount_step = 1e-320", "amount_step"),
        ("rebalance.amount_step = 1e308", "amount_step"),
        (f"eligibility.min_quotes = {10**400}", "min_quotes"),
        (tilted(1e300), "environmental"),
    ],
    ids=["tiny step", "huge step", "quotes", "exponent"],
)
def test_a_number_that_would_overflow_is_refused_by_its_key(ledger, line, key):
    with pytest.raises(LedgerError, match=f"key .*{key}"):
        ledger.define(rules("own", "DE", more=line), BASE_DATE)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "line", ["rebalance.amount_step = 1e-9", tilted(20, ", supplied = true"), tilted(20, ", floor = 1e-320")]
)
def test_a_number_at_its_bound_keeps_every_bond(ledger, line):
    market = small_market() | {"scores": SCORES}
    calculated_with(ledger, rules("own", "DE", "IT", more=line), through="2024-02-01", market=market)
    notionals = ledger.constituents("own")["notional"]
    assert len(notionals) == 3
    assert (np.isfinite(notionals) & (notionals > 0)).all()


def test_stored_rules_are_read_without_these_bounds():
    stored = (
        '{"calendar": "TARGET", "currency": "EUR", "rebalance": {"amount_step": 1e308}, '
        '"eligibility": {"min_quotes": 2000000}, "weighting": [{"step": "score", "social": 50}]}'
    )
    assert Rules.model_validate_json(stored).weighting[0].social == 50
