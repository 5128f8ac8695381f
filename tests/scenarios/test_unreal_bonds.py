"""Retracting a bond that was never real says what to do, and doing that works."""

import re
from pathlib import Path

import pytest

from indexledger import Ledger
from tests.scenarios.own_rules import SIGNED, calculated_with, rules
from tests.support import assert_same_bits, cli, small_market

UNREAL = "FR29"  # it has two amounts
KINDS = ("bonds", "amounts", "prices")


def indices(ledger, market=None):
    capped = rules("own", "DE", "FR", more='weighting = [{ step = "cap", by = "id", max_weight = 0.4 }]')
    return calculated_with(ledger, capped, rules("cut", more='universe = "own"'), through="2024-03-28", market=market)


def retract(*kinds, status=0):
    files = [f"{kind}.csv" for kind in kinds]
    return cli("correct", *files, "--retract", "--reason", "never issued", status=status).stderr


@pytest.fixture
def ledger(ledger):
    for kind, frame in small_market().items():
        if kind in KINDS:
            frame[frame["id"] == UNREAL].to_csv(f"{kind}.csv", index=False)
    return indices(ledger)


def assert_is_as_if_never_there(ledger):
    market = {kind: small_market()[kind].query("id != @UNREAL") for kind in KINDS}
    clean = indices(Ledger("clean.db"), market)
    clean.calc()
    for command in ("calc", "publish", "verify", "status", "impact", "analytics"):
        cli(command)
    assert_same_bits(ledger.levels(), clean.levels())
    assert ledger.levels(published=True)["total_return"].tolist() == pytest.approx(
        clean.levels()["total_return"].tolist(), rel=1e-12
    )
    for index in ("own", "cut"):
        cli("rebalance", index, "--on", "2024-02-29")
        cli("rebalance", index, "--on", "2024-02-29", "--by", "country")
        cli("explain", index, "--on", "2024-03-01", "--first-published")


@pytest.mark.parametrize("kinds", [KINDS, KINDS[:1]])
def test_a_bond_that_a_published_index_holds_is_removed_in_the_steps_given(ledger, kinds):
    ledger.publish()
    said = retract(*kinds, status=2)
    assert "FR29 is held by rebalances that stand: own on 2024-01-31" in said
    Path("rows.csv").write_text("\n".join(re.findall(r"^ +(\S+,\S+)$", said, re.MULTILINE)))
    cli("correct", "rows.csv", "--reason", "never issued")
    cli("restate", "--redecide", *SIGNED)
    assert ("have no effect" in retract(*kinds)) == (kinds != KINDS)
    retract("amounts", "prices")
    assert_is_as_if_never_there(ledger)


def test_a_bond_that_only_an_announcement_holds_is_removed_by_redeciding(ledger):
    ledger.publish(next=True)
    assert "Run `restate --redecide` before the next `calc`" in retract("bonds")
    cli("restate", "--redecide", *SIGNED)
    assert_is_as_if_never_there(ledger)


def test_a_bond_whose_amounts_alone_are_retracted_must_go_with_its_terms(ledger):
    assert "retract its terms in the same command" in retract("amounts", status=2)
    retract("amounts", "bonds")
    assert_is_as_if_never_there(ledger)
