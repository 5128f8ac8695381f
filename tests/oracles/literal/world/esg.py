"""The countries of the two ESG Select indices, and their weights (ESG 6.1, C1 to C6)."""

from collections import namedtuple
from math import erf, floor, fsum, prod, sqrt

from .wgbi import EURO

READ_IN = {"pillars": (1, 6), "freedom": (4,), "tax-listed": (5, 11)}  # C4
CAP = 0.35
MINIMUM_REMOVED = 0.20

# `scores` covers the cohort, `tilted` and `capped` the members, and `out` says why the rest are not in.
Countries = namedtuple("Countries", "scores tilted capped out")


def normalised(values):
    total = fsum(values.values())
    return {key: value / total for key, value in values.items()}


def reading_dates(fixing, previous):
    """C4: the fixing at which each slow input was last read. All are read on the base date."""
    return {
        name: fixing if previous is None or fixing.month in months else previous[name]
        for name, months in READ_IN.items()
    }


def z_scores(values):
    mean = fsum(values) / len(values)
    deviation = sqrt(fsum((value - mean) ** 2 for value in values) / len(values))
    return [max(-3.0, min(3.0, (value - mean) / deviation)) if deviation else 0.0 for value in values]


def score(facts, cohort, read_on):
    """C1, with each exponent 1 (ESG 6.1.5)."""
    pillars = zip(*(facts.pillars.on(country, read_on) for country in cohort), strict=True)
    by_country = zip(*(z_scores(pillar) for pillar in pillars), strict=True)
    return {
        country: prod(0.1 + 0.9 * (1 + erf(z / sqrt(2))) / 2 for z in zs)
        for country, zs in zip(cohort, by_country, strict=True)
    }


def percentile(values, percent):
    """C2."""
    ordered = sorted(values)
    rank = (len(ordered) - 1) * percent / 100
    below = floor(rank)
    return ordered[below] + (rank - below) * (ordered[below + 1] - ordered[below])


def tilt(market_values, scores, members):
    return normalised({country: market_values[country] * scores[country] for country in members})


def cap(weights):
    """ESG 6.1.10, repeated as C6 asks."""
    limit = max(CAP, 1 / len(weights))
    capped, result = set(), dict(weights)
    while over := {country for country in result if country not in capped and result[country] > limit}:
        capped |= over
        free = normalised({country: weight for country, weight in weights.items() if country not in capped})
        room = 1 - limit * len(capped)
        result = {country: limit if country in capped else room * free[country] for country in weights}
    return result


def world(facts, market_values, fixing, read, incumbents):
    """`market_values` has every country of the WGBI, which is the cohort (C3)."""
    scores = score(facts, list(market_values), read["pillars"])
    exit_below, enter_above = percentile(scores.values(), 10), percentile(scores.values(), 15)
    out = {}
    for country, own in scores.items():
        failures = {
            "exit score": country in incumbents and own < exit_below,
            "entry score": country not in incumbents and not own > enter_above,
            "freedom": facts.attributes.on((country, "freedom"), read["freedom"]) != "free",  # 6.1.6
            "tax list": facts.flagged(country, "tax-listed", read["tax-listed"]),  # 6.1.7
            "social violations": facts.flagged(country, "social-violations", fixing),
            "emerging": any(facts.flagged(country, flag, fixing) for flag in ("emerging", "ftse-emerging")),
        }
        if reason := next((reason for reason, failed in failures.items() if failed), None):
            out[country] = reason
    tilted = tilt(market_values, scores, [country for country in scores if country not in out])
    return Countries(scores, tilted, tilted, out)


def emu(facts, market_values, read, world_members):
    """C3, C5: score once among the world index's euro members, remove, tilt, cap."""
    egbi = normalised({country: value for country, value in market_values.items() if country in EURO})
    scores = score(facts, [country for country in egbi if country in world_members], read["pillars"])
    out = {country: "not in the world index" for country in egbi if country not in scores}
    for country in sorted(scores, key=scores.get):
        if fsum(egbi[gone] for gone in out) >= MINIMUM_REMOVED:
            break
        out[country] = "removal"
    tilted = tilt(market_values, scores, [country for country in scores if country not in out])
    return Countries(scores, tilted, cap(tilted), out)
