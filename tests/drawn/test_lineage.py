"""Lineage by experiment. Many facts are corrected at once, and `impact --by fact` says which of them an index read."""

import shutil
from dataclasses import replace
from random import Random
from tempfile import mkdtemp

import pytest

from indexledger import BadInput, Ledger, MissingInput
from tests.support import APPROVED, EFFORT, execute

from .corrections import CORRECTIONS, draw_correction
from .market import LAST_DAY, draw_market, key_of
from .rulebooks import draw_family
from .truth import CARRYING, Truth

# It changes a figure that only a yield reads, under a weighting that reads no yield.
FIRST_SEED = 17
AT_ONCE = 12
INDICES_TRIED = 2
FACTS_TRIED = 3
# These count fallbacks, and are no part of what is published. A weight in the parent has a test of its own.
NOT_COMPARED = ["stale_count", "refused_count", "flags", "index_weight"]
DRASTIC = {"overrides": {"decision": "exclude"}, "amounts": {"amount": 1}, "prices": {"bid": 50, "ask": 50}}


class Copy(Ledger):
    def __init__(self, path):
        super().__init__(path, actor="operations")
        self.path = path


class Experiment:
    """`facts` are the corrections, one for each row, by the commit and the row that recorded them."""

    def __init__(self, seed, folder):
        self.folder = folder
        self.dice = dice = Random(seed)
        self.truth = truth = Truth(draw_market(dice), draw_family(dice))
        truth.recorded(folder).calc(through=LAST_DAY, **CARRYING)
        self.before = self.copy()
        self.after = self.copy()
        self.unpublished = self.copy()
        self.stands = seed % 3 == 0
        if self.stands:
            self.after.publish()
        self.start = len(self.after.log())
        self.facts = {}
        touched = set()
        names = list(CORRECTIONS)
        for name in [names[(seed + step * 5) % len(names)] for step in range(AT_ONCE)]:
            correction = draw_correction(name, dice, truth.market, truth.family, LAST_DAY)
            keys = {key_of(correction.kind, row) for row in correction.rows}
            if keys and not keys & touched and (commit := self._recorded(correction)):
                touched |= keys
                self.facts |= {
                    (commit, row): replace(correction, rows=[each]) for row, each in enumerate(correction.rows, 1)
                }
        if self.stands:
            self.after.restate(redecide=True, **APPROVED)

    def _recorded(self, correction):
        """Its commit, or None if some day or rebalance could then not be worked out."""
        try:
            if self.stands:
                correction.record_in(self.unpublished)
            return correction.record_in(self.after).commit
        except MissingInput:
            return None

    def copy(self):
        return Copy(shutil.copy(self.folder / "ledger.db", mkdtemp(dir=self.folder)))

    def impact(self, *indices, by="day"):
        return self.after.impact(*indices, between=(self.start, len(self.after.log())), by=by)

    def listed(self, index):
        facts = self.impact(index, by="fact")
        return sorted(zip(facts["commit"], facts["row"], strict=True))

    def with_only(self, chosen):
        """A ledger that has had just these corrections, or None if it cannot be calculated so."""
        ledger = self.copy()
        try:
            for commit in sorted({commit for commit, _ in chosen}):
                ours = [self.facts[each] for each in chosen if each[0] == commit]
                replace(ours[0], rows=[row for each in ours for row in each.rows]).record_in(ledger)
        except (MissingInput, BadInput):  # some of a portfolio's weights do not add up
            return None
        return ledger

    def gives(self, index, chosen, expected):
        ledger = self.with_only(chosen)
        return ledger is not None and figures(ledger, index).equals(figures(expected, index))

    def was_read(self, index, fact):
        """It makes a difference by itself, or beside the others, or would with a more drastic value."""
        if self.changes(index, self.with_only([fact]), self.before):
            return True
        if self.changes(index, self.with_only([each for each in self.facts if each != fact]), self.after):
            return True
        correction = self.facts[fact]
        drastic = replace(correction, rows=[correction.rows[0] | DRASTIC.get(correction.kind, {})], retract=False)
        ledger = self.copy()
        drastic.record_in(ledger)
        return self.changes(index, ledger, self.before)

    def changes(self, index, one, other):
        """Whether they differ in a bit of the index, or of a decision that it rests on."""
        if one is None or not one.levels(index).equals(other.levels(index)):
            return True
        name = index.partition("/")[0]
        beneath = {name} | self.truth.foundations(name)
        return decisions(one, beneath) != decisions(other, beneath)


def decisions(ledger, rulebooks):
    rows = execute(
        ledger.path,
        "SELECT rulebook, due, state FROM decisions JOIN events ON events.id = decisions.event WHERE to_commit IS NULL",
    )
    return sorted(row for row in rows if row[0] in rulebooks)


def figures(ledger, index):
    return ledger.levels(index).drop(columns=NOT_COMPARED)


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 2 * EFFORT))
def test_no_other_fact_changes_a_bit_and_each_that_is_listed_was_read(seed, tmp_path):
    experiment = Experiment(seed, tmp_path)
    days = experiment.impact()
    assert days["causes"].str.startswith("commit ").all(), days[~days["causes"].str.startswith("commit ")]
    indices = sorted(set(days["index"]))
    assert indices
    for index in experiment.dice.sample(indices, min(INDICES_TRIED, len(indices))):
        listed = experiment.listed(index)
        told = "\n".join([index, *(f"{each in listed} {fact}" for each, fact in experiment.facts.items())])
        # One fact can cancel another, and then only one of these two ways of taking them apart is telling.
        unlisted = [each for each in experiment.facts if each not in listed]
        pairs = (listed, experiment.after), (unlisted, experiment.before)
        assert any(experiment.gives(index, chosen, ledger) for chosen, ledger in pairs), told
        for fact in experiment.dice.sample(listed, min(FACTS_TRIED, len(listed))):
            assert experiment.was_read(index, fact), f"{experiment.facts[fact]} in {told}"
