"""Every key of a rulebook can be said in words, and a change to a list of tables is told by name."""

import datetime as dt
from decimal import Decimal

from indexledger.adapters.inputs.rulebook_files import built_in_names, load_rulebook
from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.projections.lineage.amended_rules import amended_rules
from indexledger.projections.lineage.rule_words import WORDS, settings_of
from tests.interfaces.test_rulebook_keys import ITS_DEFAULTS, TOP_LEVEL, real_keys

from .three_countries import rulebook

EFFECTIVE = dt.date(2025, 3, 1)
# Those that name a table, that only switch one on, or that a file has and the stored rules do not.
UNSAID = {
    "name", "extends", "without", "parts", "versions", "versions.effective", "membership", "prices.verification",
    "eligibility.rating", "slices.name", "components.index", "eligibility.markets.currency", "weighting.step",
    "published", "eligibility.markets.absent.first", "eligibility.markets.absent.last",
}  # fmt: skip


def changes(old, new):
    before, after = IndexPortfolio("x"), IndexPortfolio("x")
    for each in (before, after):
        each.adopt(load_rulebook(rulebook("x", rules=old)), dt.date(2024, 12, 31), {"": Decimal(100)}, None)
    after.amend(load_rulebook(rulebook("x", rules=new)), EFFECTIVE)
    return list(amended_rules(before, after))


def test_every_key_has_words_of_its_own():
    def key(heading, name):
        table = heading.strip("`[]") if "[" in heading else "weighting"
        return name if heading == TOP_LEVEL else f"{table}.{name}"

    assert {key(*place) for place, default in real_keys().items() if default != ITS_DEFAULTS} - UNSAID == set(WORDS)
    assert len({each.name for each in WORDS.values()}) == len(WORDS)
    for book in map(load_rulebook, built_in_names()):
        assert all(settings_of(rules) for rules in (book, *book.all_rules))


def test_a_market_put_in_front_changes_no_other_and_an_empty_list_means_any():
    euro = '{currency = "EUR", min_amount = 1e9}'
    old = f'eligibility.markets = [{euro}]\neligibility.sectors = ["government"]'
    new = f'eligibility.markets = [{{currency = "GBP", countries = ["GB"]}}, {euro}]'
    found = [each[1:4] for each in changes(old, new)]
    assert ("Eligible markets", "EUR", "GBP, EUR") in found
    assert ("Eligible sectors", "government", "any") in found
    assert ("Market GBP: countries", "none", "GB") in found
    assert not any("Market EUR" in rule for rule, *_ in found)


def test_a_change_that_a_later_version_ends_says_until_when():
    staged = "term.min_years = 2\n[[versions]]\neffective = 2025-07-01\nterm.min_years = 1"
    assert changes("term.min_years = 1", staged) == [
        ("x", "Shortest time to maturity", "1 year", "2 years", EFFECTIVE, dt.date(2025, 6, 30))
    ]
