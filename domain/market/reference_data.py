"""Dated facts about bonds, issuers and countries, arranged to be looked up as bonds by days."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Literal

import numpy as np

from indexledger.domain.bonds.terms import BondRegister, Bonds
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Action, Amount, Classification, EsgScore, Override, Rating
from indexledger.domain.facts.tables import FactTable
from indexledger.domain.facts.vocabulary import JUDGEMENT_ACTIONS, LOWEST_INVESTMENT_GRADE, NOTCHES, Attribute
from indexledger.domain.numerics.columns import among, distinct, read_only
from indexledger.domain.numerics.dates import MAX_DAY, date_of, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.numerics.timeline import Timeline, pick
from indexledger.domain.rulebook.rules import RatingRule, Rules

UNRATED = 99
PILLARS = ("environmental", "social", "governance")
_ATTRIBUTE_FALLBACKS = {"freedom": None, "accessibility": "2"}

_ActionsByBond = dict[str, list[Action]]


class Actions:
    """Corporate actions, and judgements of prices. Each bond's are in order of date."""

    def __init__(self, actions: Iterable[Action]) -> None:
        self._by_bond: _ActionsByBond = {}
        self._by_kind: dict[str, _ActionsByBond] = {}
        for action in sorted(actions, key=lambda each: (each.date, each.id, each.action)):
            self._by_bond.setdefault(action.id, []).append(action)
            self._by_kind.setdefault(action.action, {}).setdefault(action.id, []).append(action)
        self.judgements: list[Action] = []
        for kind in JUDGEMENT_ACTIONS:
            for of_one_bond in self._of_kind(kind).values():
                self.judgements += of_one_bond

    def of_each(self, ids: Texts) -> list[tuple[int, Action]]:
        """These bonds' actions, each with its bond's row in `ids`."""
        return [(row, action) for row in _rows_in(self._by_bond, ids) for action in self._by_bond[ids[row]]]

    def first(self, kind: str, ids: Texts) -> Ints:
        """The date of each bond's first such action, as one column."""
        days = np.full((len(ids), 1), MAX_DAY)
        by_bond = self._of_kind(kind)
        for row in _rows_in(by_bond, ids):
            days[row] = day_of(by_bond[ids[row]][0].date)
        return days

    def green(self, bonds: Bonds, day: int) -> Bools:
        """The label in the terms, until a `green` action gives it, or with a value of 0 takes it away."""
        green = bonds.green.copy()
        by_bond = self._of_kind("green")
        for row in _rows_in(by_bond, bonds.id):
            for action in by_bond[bonds.id[row]]:
                if day_of(action.date) <= day:
                    green[row] = action.value != 0
        return green

    def left_after_principal(self, ids: Texts, after: Ints, through: Ints) -> Floats:
        """The share of each bond that the principal payments between two dates leave."""
        after, through = np.broadcast_arrays(after, through)
        left = np.ones(after.shape)
        by_bond = self._of_kind("principal")
        for row in _rows_in(by_bond, ids):
            for action in by_bond[ids[row]]:
                day = day_of(action.date)
                paid = (after[row] < day) & (day <= through[row])
                left[row] *= np.where(paid, 1 - float(action.value or 0) / 100, 1.0)
        return left

    def _of_kind(self, kind: str) -> _ActionsByBond:
        return self._by_kind.get(kind, {})


def _rows_in(by_bond: _ActionsByBond, ids: Texts) -> list[int]:
    """The rows of `ids` whose bonds have one of these actions."""
    if not by_bond:
        return []
    rows: list[int] = np.flatnonzero(among(ids, by_bond)).tolist()
    return rows


class Amounts:
    """One column of the amounts: the amount outstanding, or the central bank's holding of it."""

    def __init__(self, amounts: FactTable[Amount], column: Literal["amount", "held"]) -> None:
        stated = amounts.take(amounts.stated(column))
        # Bonds are asked about in order of id, and then each search starts where the last one ended.
        stated = stated.take(np.argsort(stated["id"].ranks(), kind="stable"))
        self._days = stated.days("date")
        self._announced = stated.days("announced", self._days)
        self._values = stated[column].map(lambda value: np.nan if value is None else value, np.float64)
        self._timeline = Timeline(stated["id"].array().tolist(), self._days)

    def recorded(self, ids: Texts) -> Bools:
        return np.asarray(self._timeline.codes(ids) >= 0)

    def on(self, ids: Texts, days: Ints, announced_by: Ints | None = None) -> tuple[Floats, Ints]:
        """The value that holds on each day, or 0, and the date from which it holds."""
        return self._on(self._timeline.codes(ids), days, announced_by)

    def at(self, register: BondRegister, places: Ints, days: Ints, announced_by: Ints | None) -> tuple[Floats, Ints]:
        """As `on`, for a selection, which asks about the same bonds month after month."""
        return self._on(_codes_of(register, self._timeline).take(places), days, announced_by)

    def _on(self, codes: Ints, days: Ints, announced_by: Ints | None) -> tuple[Floats, Ints]:
        entries = self._timeline.find_coded(codes, days)
        if announced_by is not None:
            entries = self._last_announced(codes, entries, announced_by)
        return pick(self._values, entries, 0.0), pick(self._days, entries, MAX_DAY)

    def _last_announced(self, codes: Ints, entries: Ints, announced_by: Ints) -> Ints:
        """Step back from each entry until one had been announced."""
        while True:
            unannounced = pick(self._announced, entries, -MAX_DAY) > announced_by
            if not unannounced.any():
                return entries
            entries = np.where(unannounced, self._timeline.find_coded(codes, self._days[entries] - 1), entries)


@lru_cache(maxsize=2)  # the amounts, and the central bank's holdings
def _codes_of(register: BondRegister, timeline: Timeline) -> Ints:
    return read_only(timeline.codes(register.ids))


class Ratings:
    def __init__(self, ratings: FactTable[Rating]) -> None:
        subjects = ratings.each(lambda by, bond, issuer: (by, bool(bond), bond or issuer), "agency", "id", "issuer")
        self._timeline = Timeline(subjects.tolist(), ratings.days("date"))
        self._words = ratings["rating"].array()
        self._notches = ratings.each(
            lambda agency, rating: NOTCHES[agency].get(rating, UNRATED), "agency", "rating", dtype=np.int64
        )

    def by_agency(self, bonds: Bonds, days: Ints, *, of_issue: bool) -> Ints:
        """Notches as agencies by bonds by days: the issue's if any agency rates it, else the issuer's (E7).

        A government may be rated under its country's code, whatever its bonds call it.
        """
        notches = np.full((len(NOTCHES), len(bonds.id), np.shape(days)[-1]), UNRATED)
        for is_issue, names in _rated_as(bonds, of_issue=of_issue):
            rated = (notches != UNRATED).any(axis=0)
            if not rated.all():
                notches = np.where(rated, notches, self._stated(names, days, is_issue=is_issue))
        return notches

    def dated(self, bonds: Bonds, days: Ints, *, of_issue: bool) -> Iterator[tuple[str, bool, Texts, Ints]]:
        """The ratings that `by_agency` reads: each agency, whether of the issue, under which names, and their dates."""
        rated = np.zeros((len(bonds.id), np.shape(days)[-1]), bool)
        for is_issue, names in _rated_as(bonds, of_issue=of_issue):
            for agency in NOTCHES:
                dates = self._timeline.dated(((agency, is_issue, name) for name in names), days)
                yield agency, is_issue, names, np.where(rated, MAX_DAY, dates)
            rated = rated | (self._stated(names, days, is_issue=is_issue) != UNRATED).any(axis=0)

    def in_words(self, bond: Bonds, day: int) -> dict[str, str]:
        """One bond's ratings by agency, from where `by_agency` takes them, and as each agency writes them."""
        for is_issue, (name,) in _rated_as(bond, of_issue=True):
            entries = self._timeline.find([(agency, is_issue, name) for agency in NOTCHES], np.array([day]))[:, 0]
            rated = pick(self._notches, entries, UNRATED) != UNRATED
            if rated.any():
                return dict(zip(compress(NOTCHES, rated), self._words[entries[rated]], strict=True))
        return {}

    def _stated(self, names: Texts, days: Ints, *, is_issue: bool) -> Ints:
        subjects, subject_of = distinct(names) if np.ndim(days) < 2 else (names, slice(None))
        entries = [self._timeline.find(((agency, is_issue, name) for name in subjects), days) for agency in NOTCHES]
        return pick(self._notches, np.array(entries), UNRATED)[:, subject_of]

    def combined(self, bonds: Bonds, days: Ints, rule: RatingRule) -> Ints:
        notches = self.by_agency(bonds, days, of_issue=rule.of == "issue")
        if rule.method == "index-quality":
            sp, moodys, _ = notches
            rescued = (sp > LOWEST_INVESTMENT_GRADE) & (moodys <= LOWEST_INVESTMENT_GRADE)
            return np.asarray(np.where((sp == UNRATED) | rescued, moodys, sp))
        if rule.method == "lowest":
            worst = np.where(notches == UNRATED, -1, notches).max(axis=0)
            return np.where(worst < 0, UNRATED, worst)
        best_first = np.sort(notches, axis=0)
        return np.asarray(best_first[0] if rule.method == "highest" else best_first[1])


def _rated_as(bonds: Bonds, *, of_issue: bool) -> list[tuple[bool, Texts]]:
    """The names to look under, in order, each after whether it is the issue's own."""
    of_issuer = [(False, bonds.issuer), (False, np.where(bonds.sector == "government", bonds.country, ""))]
    return [(True, bonds.id), *of_issuer] if of_issue else of_issuer


class Countries:
    def __init__(self, classifications: Iterable[Classification], scores: Iterable[EsgScore]) -> None:
        entries: list[tuple[tuple[str, str], int, object]] = [
            ((each.country, each.attribute), day_of(each.date), each.value) for each in classifications
        ]
        for score in scores:
            for pillar, value in zip(PILLARS, (score.environmental, score.social, score.governance), strict=True):
                if value is not None:
                    entries.append(((score.country, pillar), day_of(score.date), float(value)))
        self._timeline = Timeline([subject for subject, _, _ in entries], [day for _, day, _ in entries])
        self._values = np.array([value for _, _, value in entries], dtype=object)

    def attribute(self, rules: Rules, attribute: Attribute, countries: Texts, days: Ints) -> Texts:
        """As countries by days: the fact, else the rulebook's default. Only `freedom` can be None."""
        distinct, inverse = np.unique(countries.astype(str), return_inverse=True)
        stated = self._stated(attribute, distinct.tolist(), days)
        listed: Mapping[str, dt.date] = rules.country_defaults.get(attribute, {})
        since = np.array([day_of(listed[name]) if name in listed else MAX_DAY for name in distinct], np.int64)
        fallback = _ATTRIBUTE_FALLBACKS.get(attribute, "no")
        default = np.where(since[:, None] <= days, "yes", np.array(fallback, dtype=object))
        return np.asarray(np.where(among(stated, [None]), default, stated)[inverse.ravel()])

    def pillar(self, pillar: str, countries: Sequence[str], day: int) -> Floats:
        scores = self._stated(pillar, countries, np.array([day]))[:, 0]
        unscored = np.array(countries)[among(scores, [None])]
        if unscored.size:
            raise MissingInput(
                f"{unscored[0]} has no {pillar} ESG score on or before {date_of(day)}. Ingest an esg file with it."
            )
        return scores.astype(np.float64)

    def dated(self, subject: str, countries: Texts, days: Ints) -> Ints:
        """The date of the fact that gives an attribute or a pillar, as countries by days."""
        return self._timeline.dated(((country, subject) for country in countries), days)

    def _stated(self, subject: str, countries: Sequence[str], days: Ints) -> Texts:
        return pick(self._values, self._timeline.find(((country, subject) for country in countries), days), None)


class Overrides:
    """A committee's decisions for one rulebook. Each holds to its `until`, or to the next on its subject."""

    def __init__(self, overrides: Iterable[Override]) -> None:
        stated = list(overrides)
        subjects = [(bool(each.id), each.id or each.country) for each in stated]
        self._timeline = Timeline(subjects, [day_of(each.date) for each in stated])
        self._until = np.array([day_of(each.until) if each.until else MAX_DAY for each in stated], np.int64)
        self._signs = np.array([1 if each.decision == "include" else -1 for each in stated], np.int64)
        self.include_any = bool((self._signs > 0).any())

    def on(self, names: Texts, days: Ints, *, are_bonds: bool) -> Ints:
        """1 to include, -1 to exclude and 0 for neither."""
        if not self._signs.size:
            return np.zeros(np.broadcast_shapes((len(names), 1), np.shape(days)), np.int64)
        entries = self._timeline.find(((are_bonds, name) for name in names), days)
        return np.where(pick(self._until, entries, MAX_DAY) >= days, pick(self._signs, entries, 0), 0)

    def dated(self, names: Texts, days: Ints, *, are_bonds: bool) -> Ints:
        """The date of the latest one, even if it has lapsed: it has still ended the one before it."""
        return self._timeline.dated(((are_bonds, name) for name in names), days)
