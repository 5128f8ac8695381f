"""Weighting steps (rulings C1 to C10). Each takes the weights that the last one left, so they run in any order."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import CountryWorking, Working
from indexledger.domain.market.reference_data import PILLARS, Countries
from indexledger.domain.numerics.columns import among, texts
from indexledger.domain.numerics.dates import anniversary, date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Texts, normal_cdf, ordered_sum, power, ratio, total
from indexledger.domain.rulebook import rules as steps

_ROUNDING = 1e-12
_TARGET_TOLERANCE = 1e-9


@dataclass(frozen=True)
class ValuedBonds:
    """Bonds valued at the rebalance day's close, in one currency."""

    bonds: Bonds
    value: Floats
    duration: Floats
    duration_assumed: Bools

    @property
    def average_duration(self) -> float:
        return total(self.value * self.duration) / total(self.value)


@dataclass(frozen=True)
class RebalanceContext:
    """What the steps may ask about the rebalance."""

    rules: steps.Rules
    month: int | None  # None on the base date, when every calendar is due
    measured_from: int
    countries: Countries
    last_read_on: Callable[[Sequence[int]], int]
    valued_index: Callable[[str], ValuedBonds]
    forced: Bools
    previous: Working
    previous_countries: frozenset[str]


class Groups:
    """Bonds grouped by a label. `of` is each bond's number in `names`."""

    def __init__(self, labels: Texts) -> None:
        distinct, self.of = np.unique(labels.astype(str), return_inverse=True)
        self.names: list[str] = distinct.tolist()

    def sum(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.of, values, len(self.names)), np.float64)  # adds in order


class Weighting:
    """One rebalance's way through its steps. `weight` and `rule` are by bond, and `score` is by country."""

    def __init__(self, start: ValuedBonds, green: Bools, rebalance: RebalanceContext) -> None:
        self.start = start
        self.green = green
        self.rebalance = rebalance
        self.by_country = Groups(start.bonds.country)
        self.weight = start.value / total(start.value)
        self.rule = np.full(len(green), "", dtype=object)
        self.score = np.full(len(self.by_country.names), np.nan)
        self._counted_green = green
        # The index that a removal is measured against.
        self._whole = start

        # For the working.
        self._tilted_weight = self.country_weight
        self._capped_weight: Floats | None = None
        self._figures: dict[str, float] = {}
        self._flags: list[str] = []
        self._green_at_reset: tuple[str, ...] = ()
        self._multipliers: dict[str, dict[str, float]] = {}

    @property
    def country_weight(self) -> Floats:
        return self.by_country.sum(self.weight)

    def run(self) -> Working:
        for step in self.rebalance.rules.weighting:
            if self.weight.any():
                self._apply(step)
        return Working(
            countries=tuple(self._country_rows()),
            figures=self._figures,
            flags=tuple(self._flags),
            green_at_reset=self._green_at_reset,
            multipliers=self._multipliers,
        )

    def _apply(self, step: steps.Step) -> None:
        match step:
            case steps.Score():
                self._score(step)
            case steps.Percentile():
                self._percentile(step)
            case steps.Exclude():
                self._exclude(step)
            case steps.RemoveWorst():
                self._remove_worst(step)
            case steps.Tilt():
                self._tilt()
            case steps.Cap():
                self._cap(step)
            case steps.GreenFloor():
                self._green_floor(step)
            case steps.DurationMatch():
                self._duration_match(step)
            case _:
                assert_never(step)

    def _score(self, step: steps.Score) -> None:
        cohort = self.country_weight > 0
        names = texts(self.by_country.names)[cohort]
        read_on = self.rebalance.last_read_on(step.months)
        score = np.ones(len(names))
        for pillar, exponent in zip(PILLARS, (step.environmental, step.social, step.governance), strict=True):
            if not exponent:
                continue
            values = self.rebalance.countries.pillar(pillar, names.tolist(), read_on)
            if not step.supplied:
                z_scores = np.clip(_z_scores(values), -step.z_limit, step.z_limit)
                values = step.floor + (1 - step.floor) * normal_cdf(z_scores)
            unusable = names[values <= 0]
            if unusable.size:
                raise MissingInput(f"{unusable[0]}'s {pillar} score on {date_of(read_on)} must be above 0. Correct it.")
            score = score * power(values, exponent)
        self.score = np.full(len(cohort), np.nan)
        self.score[cohort] = score

    def _percentile(self, step: steps.Percentile) -> None:
        ranked = np.sort(self.score[~np.isnan(self.score)])
        entry_score = _percentile(ranked, step.entry)
        exit_score = _percentile(ranked, step.exit)
        self._figures |= {"entry_score": entry_score, "exit_score": exit_score}
        was_in = among(texts(self.by_country.names), self.rebalance.previous_countries)
        self._drop(np.where(was_in, self.score < exit_score, self.score <= entry_score), "esg-percentile")

    def _exclude(self, step: steps.Exclude) -> None:
        rebalance = self.rebalance
        names = texts(self.by_country.names)
        read_on = rebalance.last_read_on(step.months)
        values = rebalance.countries.attribute(rebalance.rules, step.attribute, names, np.array([read_on]))[:, 0]
        unknown = names[among(values, [None]) & (self.country_weight > 0)]
        if unknown.size:
            raise MissingInput(
                f"{unknown[0]} has no {step.attribute} status on or before {date_of(read_on)}. "
                "Ingest a countries file with it."
            )
        self._drop(among(values, step.values), step.attribute)

    def _remove_worst(self, step: steps.RemoveWorst) -> None:
        self._whole = self._reference(step.of)
        for worst in np.argsort(self.score, kind="stable"):
            if self._removed_share() < step.share - _ROUNDING and np.count_nonzero(self.country_weight) > 1:
                self._drop(np.arange(len(self.score)) == worst, "worst-removed")
        share = self._removed_share()
        self._figures["removed_share"] = share
        if share < step.share - _ROUNDING:
            self._flags.append(f"removal-shortfall: {share:.4%} is out, against {step.share:.4%}")

    def _removed_share(self) -> float:
        left = texts(self.by_country.names)[self.country_weight > 0]
        removed = ~among(self._whole.bonds.country, left)
        return total(self._whole.value[removed]) / total(self._whole.value)

    def _tilt(self) -> None:
        self._set_in_proportion_to(self.weight * np.nan_to_num(self.score)[self.by_country.of])
        self._tilted_weight = self.country_weight

    def _cap(self, step: steps.Cap) -> None:
        groups = Groups(_capped_labels(step, self.start.bonds))
        weight = groups.sum(self.weight)
        count = np.count_nonzero(weight)
        limit = step.max_weight
        if count * limit < 1 - _ROUNDING:
            limit = 1 / count
            self._flags.append(f"cap-relaxed: {limit:.4%} for each {step.by}, as there are only {count}")
        if weight.max() > limit:
            capped = _scaled_to(1.0, weight, np.full(len(weight), limit), np.ones(len(weight)), least=1.0)
            self.weight = self.weight * ratio(capped, weight, 1.0)[groups.of]
        self._capped_weight = self.country_weight

    def _green_floor(self, step: steps.GreenFloor) -> None:
        resets = self._resets_multipliers(step)
        if not resets:
            self._counted_green = self.green & among(self.start.bonds.id, self.rebalance.previous.green_at_reset)
        green = self._counted_green
        self._green_at_reset = tuple(self.start.bonds.id[green])
        buckets = {"green": green, "other": ~green}
        if not resets:
            self._repeat(step, buckets)
            return
        whole = self.country_weight
        green_weight = self.by_country.sum(self.weight * green)
        if total(green_weight) < step.share:
            green_weight = _scaled_to(step.share, green_weight, whole, np.ones(len(whole)), least=1.0)
        self._figures["green_target"] = step.share
        if total(green_weight) < step.share - _TARGET_TOLERANCE:
            self._flags.append(f"green-shortfall: {total(green_weight):.4%} against {step.share:.4%}")
        self._reweigh(step, buckets, {"green": green_weight, "other": whole - green_weight})

    def _duration_match(self, step: steps.DurationMatch) -> None:
        green = self._counted_green
        short = self.start.bonds.maturity < anniversary(self.rebalance.measured_from, step.short_years)
        buckets = {"short": short & ~green, "long": ~short & ~green}
        if not self._resets_multipliers(step):
            self._repeat(step, buckets)
            return
        target = self._duration_target(step)
        self._figures["duration_target"] = target
        self._reweigh(step, buckets, self._weights_for_duration(target, buckets["short"], buckets["long"]))
        reached = total(self.weight * self.start.duration)
        if abs(reached - target) > _TARGET_TOLERANCE:
            self._flags.append(f"duration-gap: {reached:.6f} against {target:.6f}")

    def _duration_target(self, step: steps.DurationMatch) -> float:
        reference = self._reference(step.of)
        for valued in (self.start, reference):
            unknown = valued.bonds.id[np.isnan(valued.duration)]
            if unknown.size:
                raise MissingInput(f"Bond {unknown[0]} has no duration. Ingest its price with an effective_duration.")
        if self.start.duration_assumed.any() or reference.duration_assumed.any():
            self._flags.append("duration-assumed: modified duration stands in for effective duration")
        return reference.average_duration

    def _weights_for_duration(self, target: float, short: Bools, long: Bools) -> dict[str, Floats]:
        """Each country's weight in its short and its long bonds that brings the index nearest to the target."""
        duration = self.start.duration
        shorts = self.by_country.sum(self.weight * short)
        longs = self.by_country.sum(self.weight * long)
        short_years = self.by_country.sum(self.weight * short * duration)
        long_years = self.by_country.sum(self.weight * long * duration)
        # What a country's duration gains for each unit of weight that moves from long to short.
        gain = ratio(short_years, shorts, 0.0) - ratio(long_years, longs, 0.0)
        movable = np.where(longs > 0, shorts, 0.0)
        wanted = target - total(self.weight * duration) + total(gain * movable)
        after = np.where(movable > 0, _scaled_to(wanted, movable, shorts + longs, gain, least=0.0), shorts)
        return {"short": after, "long": (shorts + longs) - after}

    def _resets_multipliers(self, step: steps.GreenFloor | steps.DurationMatch) -> bool:
        is_due = self.rebalance.month is None or self.rebalance.month in step.months
        return is_due or step.step not in self.rebalance.previous.multipliers

    def _reweigh(self, step: steps.Step, buckets: Mapping[str, Bools], wanted: Mapping[str, Floats]) -> None:
        """Give each country's buckets these weights, and remember the multipliers for the months to come."""
        remembered: dict[str, float] = {}
        for bucket, members in buckets.items():
            multiplier = ratio(wanted[bucket], self.by_country.sum(self.weight * members), 1.0)
            self.weight = np.where(members, self.weight * multiplier[self.by_country.of], self.weight)
            pairs = zip(self.by_country.names, multiplier.tolist(), strict=True)
            remembered |= {f"{country} {bucket}": each for country, each in pairs if each != 1}
        self._multipliers[step.step] = remembered

    def _repeat(self, step: steps.Step, buckets: Mapping[str, Bools]) -> None:
        """Apply the remembered multipliers, and then give each country its weight back."""
        remembered = self.rebalance.previous.multipliers[step.step]
        self._multipliers[step.step] = remembered
        tilted = self.weight
        for bucket, members in buckets.items():
            multiplier = np.array([remembered.get(f"{country} {bucket}", 1.0) for country in self.by_country.names])
            tilted = np.where(members, tilted * multiplier[self.by_country.of], tilted)
        restoring = ratio(self.country_weight, self.by_country.sum(tilted))[self.by_country.of]
        self.weight = np.where(np.isnan(restoring), self.weight, tilted * restoring)

    def _reference(self, rulebook: str | None) -> ValuedBonds:
        if not rulebook:
            return self.start
        reference = self.rebalance.valued_index(rulebook)
        if not total(reference.value) > 0:
            raise MissingInput(
                f"{rulebook} holds nothing of value at this rebalance, so there is nothing to measure against. "
                "Check its inputs, or amend the step that names it."
            )
        return reference

    def _drop(self, countries: Bools, rule: str) -> None:
        leaving = countries[self.by_country.of] & (self.rule == "") & ~self.rebalance.forced
        if leaving.any():
            self.rule[leaving] = rule
            self._set_in_proportion_to(np.where(leaving, 0.0, self.weight))

    def _set_in_proportion_to(self, weight: Floats) -> None:
        self.weight = ratio(weight, total(weight), 0.0)

    def _country_rows(self) -> list[CountryWorking]:
        """Market weights are in the index that a removal is measured against, so that they add up to it."""
        whole = Groups(self._whole.bonds.country)
        market_weights = dict(zip(whole.names, whole.sum(self._whole.value / total(self._whole.value)), strict=True))
        final = self.country_weight
        capped = self._tilted_weight if self._capped_weight is None else self._capped_weight
        green_share = ratio(self.by_country.sum(self.weight * self.green), final)
        duration = ratio(self.by_country.sum(self.weight * self.start.duration), final)
        dropped_by = dict(zip(self.start.bonds.country, self.rule, strict=True))
        ours = [
            CountryWorking(
                country=name,
                rule="" if final[row] else dropped_by[name],
                market_weight=market_weights.get(name, 0.0),
                score=_unless_nan(self.score[row]),
                tilted_weight=_unless_nan(self._tilted_weight[row]),
                capped_weight=_unless_nan(capped[row]),
                weight=_unless_nan(final[row]),
                green_share=_unless_nan(green_share[row]),
                duration=_unless_nan(duration[row]),
            )
            for row, name in enumerate(self.by_country.names)
        ]
        others = [
            CountryWorking(country=name, rule="", market_weight=weight)
            for name, weight in market_weights.items()
            if name not in self.by_country.names
        ]
        return ours + others


def _capped_labels(step: steps.Cap, bonds: Bonds) -> Texts:
    match step.by:
        case "country":
            return bonds.country
        case "issuer":
            return bonds.issuer
        case "id":
            return bonds.id
        case _:
            assert_never(step.by)


def _unless_nan(value: float) -> float | None:
    return None if math.isnan(value) else value


def _z_scores(values: Floats) -> Floats:
    if values.min() == values.max():
        return np.zeros(len(values))
    apart = values - total(values) / len(values)
    return apart / math.sqrt(total(apart * apart) / len(values))


def _percentile(ranked: Floats, percent: float) -> float:
    below, fraction = divmod(percent * (len(ranked) - 1), 100)
    low, high = ranked[int(below)], ranked[min(int(below) + 1, len(ranked) - 1)]
    return float(low + (high - low) * (fraction / 100))


def _scaled_to(target: float, start: Floats, limit: Floats, worth: Floats, least: float) -> Floats:
    """`min(limit, m * start)` for the smallest m from `least` up whose worth is the target, or else nearest it.

    The worth is linear in m between the points at which a limit is reached, so the answer is exact.
    """
    reached = ratio(limit, start)
    corners = np.unique(np.append(reached[reached > least], least))
    misses = ordered_sum(worth[:, None] * np.minimum(limit[:, None], start[:, None] * corners)) - target
    multiplier = corners[np.abs(misses).argmin()]
    crossings = np.flatnonzero(misses[:-1] * misses[1:] < 0)
    if crossings.size:
        corner = crossings[0]
        share = misses[corner] / (misses[corner] - misses[corner + 1])
        multiplier = corners[corner] + share * (corners[corner + 1] - corners[corner])
    return np.asarray(np.where(reached <= multiplier, limit, np.minimum(limit, multiplier * start)))
