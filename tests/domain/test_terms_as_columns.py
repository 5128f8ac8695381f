"""Every bond's terms are resolved at once. These work each one out by itself."""

import random

import numpy as np
import pytest

from indexledger.domain.bonds.announcements import announcements_of
from indexledger.domain.bonds.resolved import resolve_bonds
from indexledger.domain.bonds.terms import BondRegister, has_known_cash_flows, in_register_order
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.facts.facts import Action, Terms
from indexledger.domain.facts.tables import FactTable
from indexledger.domain.facts.vocabulary import BILLS
from indexledger.domain.numerics.dates import anniversary, day_of
from tests.domain.drawn_facts import drawn_terms


@pytest.fixture(scope="module")
def terms():
    draw = random.Random(1)
    drawn = (drawn_terms(draw, f"{draw.choice('aBÉ')}{draw.randrange(700)}") for _ in range(2000))
    return in_register_order(FactTable.of(Terms, {each.key: each for each in drawn}.values()))


def frequency(terms, convention):
    years = convention.government_half_yearly_from_years
    if not terms.frequency and years and terms.maturity and terms.sector in (None, "government"):
        is_long = day_of(terms.maturity) >= anniversary(day_of(terms.accrual_start or terms.issue_date), years)
        return 2 if is_long else convention.frequency
    return terms.frequency or convention.frequency


def step_days(terms, convention):
    if terms.coupon_days is not None:
        return terms.coupon_days
    if not (convention.government_pays_by_weeks and terms.maturity and terms.sector in (None, "government")):
        return 0
    days, spare = divmod(364, terms.frequency or convention.frequency)
    stated = [date for date in (terms.first_coupon, terms.last_coupon) if date]
    return 0 if spare or any((terms.maturity - date).days % days for date in stated) else days


def ex_dividend_days(terms, convention, zeros_too):
    if not zeros_too and (not terms.coupon or terms.security_type in BILLS or "strip" in (terms.features or ())):
        return 0
    return convention.ex_dividend_days if terms.ex_dividend_days is None else terms.ex_dividend_days


def has_floor(terms, convention):
    if terms.deflation_floor is not None:
        return terms.deflation_floor
    return convention.deflation_floor_from is not None and terms.issue_date >= convention.deflation_floor_from


def test_the_register_is_by_id_and_then_by_date(terms):
    keys = [(each.id, str(each.date or "")) for each in terms.facts()]
    assert keys == sorted(keys)
    assert BondRegister(terms).ids.tolist() == sorted({bond for bond, _ in keys})


@pytest.mark.parametrize("version", [1, 2])
def test_each_bond_takes_its_own_defaults(terms, version):
    conventions = methodology_of(version).conventions
    terms = terms.take(terms["convention"].map(lambda name: name is None or name in conventions.by_name, bool))
    resolved = resolve_bonds(terms, conventions)
    for row, each in enumerate(terms.facts()):
        name = each.convention or conventions.default_for(each.country, each.currency, each.sector or "government")
        convention = conventions.by_name[name]
        assert resolved.names[resolved.convention[row]] == name
        assert step_days(each, convention) or resolved.schedule.frequency[row] == frequency(each, convention)
        assert resolved.schedule.cycle.step_days[row] == step_days(each, convention)
        assert resolved.ex_dividend_days[row] == ex_dividend_days(each, convention, conventions.zeros_go_ex_dividend)
        assert resolved.linkage.has_floor[row] == has_floor(each, convention)
        assert resolved.known[row] == has_known_cash_flows(each)


def test_no_bond_with_an_announcement_is_passed_over(terms):
    facts = terms.facts()
    actions = [
        Action(id=each.id, date=each.issue_date, action=action, value=10, announced=each.announced)
        for action, some in (("call", facts[::7]), ("principal", facts[::5]))
        for each in some
    ]
    resolved = resolve_bonds(terms, methodology_of(2).conventions).with_announcements(terms, actions)
    announced, announcements = announcements_of(facts, actions)
    assert announced.any()
    np.testing.assert_equal(resolved.announced, announced)
    np.testing.assert_equal(tuple(resolved.announcements), tuple(announcements))
