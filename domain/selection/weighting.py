"""Weighting steps (rulings C1 to C10). Each takes the weights as they stand, so they run in any order."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
    def __init__(self, labels: Texts) -> None:
        distinct, self.of = np.unique(labels.astype(str), return_inverse=True)
        self.names: list[str] = distinct.tolist()

    def sum(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.of, values, len(self.names)), np.float64)  # adds in order


class Weighting:
    def __init__(self, start: ValuedBonds, green: Bools, rebalance: RebalanceContext) -> None:
        self.start, self.green, self.rebalance = start, green, rebalance
        self.by_country = Groups(start.bonds.country)
        self.weight = start.value / total(start.value)
        self.rule = np.full(len(green), "", dtype=object)
        self.score = np.full(len(self.by_country.names), np.nan)
        self._stages = {"tilted_weight": self.country_weight}
        self._counted_green, self._whole = green, start
        self._working: dict[str, Any] = {"figures": {}, "flags": [], "multipliers": {}}

    @property
    def country_weight(self) -> Floats:
        return self.by_country.sum(self.weight)

    def run(self) -> Working:
        for step in self.rebalance.rules.weighting:
            if self.weight.any():
                getattr(self, "_" + step.step.replace("-", "_"))(step)
        return Working(countries=tuple(self._country_rows()), **self._working)

    def _score(self, step: steps.Score) -> None:
        cohort = self.country_weight > 0
        names, read_on = (np.array(self.by_country.names)[cohort].tolist(), self.rebalance.last_read_on(step.months))
        score = np.ones(len(names))
        for pillar in (pillar for pillar in PILLARS if getattr(step, pillar)):
            values = self.rebalance.countries.pillar(pillar, names, read_on)
            if not step.supplied:
                values = step.floor + (1 - step.floor) * normal_cdf(np.clip(_z(values), -step.z_limit, step.z_limit))
            for name in np.array(names)[values <= 0][:1]:
                raise MissingInput(f"{name}'s {pillar} score on {date_of(read_on)} must be above 0. Correct it.")
            score = score * power(values, getattr(step, pillar))
        self.score = np.full(len(cohort), np.nan)
        self.score[cohort] = score

    def _percentile(self, step: steps.Percentile) -> None:
        ranked = np.sort(self.score[~np.isnan(self.score)])
        entry, leave = _percentile(ranked, step.entry), _percentile(ranked, step.exit)
        self._working["figures"] |= {"entry_score": entry, "exit_score": leave}
        was_in = among(texts(self.by_country.names), self.rebalance.previous_countries)
        self._drop(np.where(was_in, self.score < leave, self.score <= entry), "esg-percentile")

    def _exclude(self, step: steps.Exclude) -> None:
        rebalance, names = self.rebalance, texts(self.by_country.names)
        read_on = rebalance.last_read_on(step.months)
        values = rebalance.countries.attribute(rebalance.rules, step.attribute, names, np.array([read_on]))[:, 0]
        for name in names[among(values, [None]) & (self.country_weight > 0)][:1]:
            raise MissingInput(
                f"{name} has no {step.attribute} status on or before {date_of(read_on)}. "
                "Ingest a countries file with it."
            )
        self._drop(among(values, step.values), step.attribute)

    def _remove_worst(self, step: steps.RemoveWorst) -> None:
        whole = self._whole = self._reference(step.of)

        def removed() -> float:
            left = np.array(self.by_country.names)[self.country_weight > 0].tolist()
            return total(whole.value[~among(whole.bonds.country, left)]) / total(whole.value)

        for worst in np.argsort(self.score, kind="stable"):
            if removed() < step.share - _ROUNDING and np.count_nonzero(self.country_weight) > 1:
                self._drop(np.arange(len(self.score)) == worst, "worst-removed")
        self._working["figures"]["removed_share"] = share = removed()
        if share < step.share - _ROUNDING:
            self._flag(f"removal-shortfall: {share:.4%} is out, against {step.share:.4%}")

    def _tilt(self, step: steps.Tilt) -> None:
        self._set(self.weight * np.nan_to_num(self.score)[self.by_country.of])
        self._stages["tilted_weight"] = self.country_weight

    def _cap(self, step: steps.Cap) -> None:
        groups = Groups(getattr(self.start.bonds, step.by))
        weight, limit = groups.sum(self.weight), step.max_weight
        if (count := np.count_nonzero(weight)) * limit < 1 - _ROUNDING:
            limit = 1 / count
            self._flag(f"cap-relaxed: {limit:.4%} for each {step.by}, as there are only {count}")
        if weight.max() > limit:
            capped = _scaled_to(1.0, weight, np.full(len(weight), limit), np.ones(len(weight)), least=1.0)
            self.weight = self.weight * ratio(capped, weight, 1.0)[groups.of]
        self._stages["capped_weight"] = self.country_weight

    def _green_floor(self, step: steps.GreenFloor) -> None:
        resets = self._resets(step)
        if not resets:
            self._counted_green = self.green & among(self.start.bonds.id, self.rebalance.previous.green_at_reset)
        green = self._counted_green
        self._working["green_at_reset"] = tuple(self.start.bonds.id[green])
        buckets = {"green": green, "other": ~green}
        if not resets:
            return self._repeat(step, buckets)
        whole, before = self.country_weight, self.by_country.sum(self.weight * green)
        after = before
        if total(before) < step.share:
            after = _scaled_to(step.share, before, whole, np.ones(len(whole)), least=1.0)
        self._working["figures"]["green_target"] = step.share
        if total(after) < step.share - _TARGET_TOLERANCE:
            self._flag(f"green-shortfall: {total(after):.4%} against {step.share:.4%}")
        return self._reweigh(step, buckets, {"green": after, "other": whole - after})

    def _duration_match(self, step: steps.DurationMatch) -> None:
        start, green = self.start, self._counted_green
        short = start.bonds.maturity < anniversary(self.rebalance.measured_from, step.short_years)
        buckets = {"short": short & ~green, "long": ~short & ~green}
        if not self._resets(step):
            return self._repeat(step, buckets)
        reference = self._reference(step.of)
        for valued in (start, reference):
            for bond in valued.bonds.id[np.isnan(valued.duration)][:1]:
                raise MissingInput(f"Bond {bond} has no duration. Ingest its price with an effective_duration.")
        if start.duration_assumed.any() or reference.duration_assumed.any():
            self._flag("duration-assumed: modified duration stands in for effective duration")
        target = self._working["figures"]["duration_target"] = reference.average_duration
        shorts, longs = (self.by_country.sum(self.weight * members) for members in buckets.values())
        short_years, long_years = (
            self.by_country.sum(self.weight * each * start.duration) for each in buckets.values()
        )
        # What a country's duration gains for each unit of weight that moves from long to short.
        gain = ratio(short_years, shorts, 0.0) - ratio(long_years, longs, 0.0)
        movable = np.where(longs > 0, shorts, 0.0)
        wanted = target - total(self.weight * start.duration) + total(gain * movable)
        after = np.where(movable > 0, _scaled_to(wanted, movable, shorts + longs, gain, least=0.0), shorts)
        self._reweigh(step, buckets, {"short": after, "long": (shorts + longs) - after})
        if abs((reached := total(self.weight * start.duration)) - target) > _TARGET_TOLERANCE:
            self._flag(f"duration-gap: {reached:.6f} against {target:.6f}")
        return None

    def _resets(self, step: steps.GreenFloor | steps.DurationMatch) -> bool:
        return self.rebalance.month in (None, *step.months) or step.step not in self.rebalance.previous.multipliers

    def _reweigh(self, step: steps.Step, buckets: Mapping[str, Bools], wanted: Mapping[str, Floats]) -> None:
        """Give each country's buckets these weights, and remember the multipliers for the months to come."""
        remembered = self._working["multipliers"][step.step] = dict[str, float]()
        for bucket, members in buckets.items():
            multiplier = ratio(wanted[bucket], self.by_country.sum(self.weight * members), 1.0)
            self.weight = np.where(members, self.weight * multiplier[self.by_country.of], self.weight)
            pairs = zip(self.by_country.names, multiplier.tolist(), strict=True)
            remembered |= {f"{country} {bucket}": each for country, each in pairs if each != 1}

    def _repeat(self, step: steps.Step, buckets: Mapping[str, Bools]) -> None:
        remembered = self._working["multipliers"][step.step] = self.rebalance.previous.multipliers[step.step]
        tilted = self.weight
        for bucket, members in buckets.items():
            multiplier = np.array([remembered.get(f"{country} {bucket}", 1.0) for country in self.by_country.names])
            tilted = np.where(members, tilted * multiplier[self.by_country.of], tilted)
        restoring = ratio(self.country_weight, self.by_country.sum(tilted))[self.by_country.of]
        self.weight = np.where(np.isnan(restoring), self.weight, tilted * restoring)

    def _reference(self, rulebook: str | None) -> ValuedBonds:
        return self.rebalance.valued_index(rulebook) if rulebook else self.start

    def _drop(self, countries: Bools, rule: str) -> None:
        leaving = countries[self.by_country.of] & (self.rule == "") & ~self.rebalance.forced
        if leaving.any():
            self.rule[leaving] = rule
            self._set(np.where(leaving, 0.0, self.weight))

    def _set(self, weight: Floats) -> None:
        self.weight = ratio(weight, total(weight), 0.0)

    def _flag(self, flag: str) -> None:
        self._working["flags"].append(flag)

    def _country_rows(self) -> list[CountryWorking]:
        """Market weights are in the index that a removal is measured against, so that they add up to it."""
        final, whole = self.country_weight, Groups(self._whole.bonds.country)
        market = dict(zip(whole.names, whole.sum(self._whole.value / total(self._whole.value)), strict=True))
        columns = {"capped_weight": self._stages["tilted_weight"], **self._stages, "score": self.score, "weight": final}
        columns["green_share"] = ratio(self.by_country.sum(self.weight * self.green), final)
        columns["duration"] = ratio(self.by_country.sum(self.weight * self.start.duration), final)
        rules = dict(zip(self.start.bonds.country, self.rule, strict=True))
        rows = [
            CountryWorking(
                country=name,
                rule="" if final[row] else rules[name],
                market_weight=market.pop(name, 0.0),
                **{column: None if math.isnan(values[row]) else values[row] for column, values in columns.items()},
            )
            for row, name in enumerate(self.by_country.names)
        ]
        return rows + [CountryWorking(country=name, rule="", market_weight=each) for name, each in market.items()]


def _z(values: Floats) -> Floats:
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
    for corner in np.flatnonzero(misses[:-1] * misses[1:] < 0)[:1]:
        share = misses[corner] / (misses[corner] - misses[corner + 1])
        multiplier = corners[corner] + share * (corners[corner + 1] - corners[corner])
    return np.asarray(np.where(reached <= multiplier, limit, np.minimum(limit, multiplier * start)))
