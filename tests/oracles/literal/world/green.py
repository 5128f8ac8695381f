"""The green floor and the duration match (ESG 6.2, C7 to C11). Weights are fractions of the index."""

from collections import defaultdict, namedtuple
from datetime import date
from math import fsum

from .dates import add_years, month_end

FIRST_RESET = date(2024, 10, 31)  # C11
RESET_MONTHS = (1, 4, 7, 10)
TARGET = {"esg-select-wgbi-dm": 0.12, "esg-select-egbi": 0.30}  # floor and buffer, 6.2.2

# `multipliers` is keyed by (country, bucket); `green_ids` are the bonds that were green at the reset.
Reset = namedtuple("Reset", "multipliers green_ids m k")


def is_reset(day, base_date):
    return day >= FIRST_RESET and (day.month in RESET_MONTHS or day == base_date)


def bucket(bond, day, green_ids):
    """6.2.4, C8. The five years run from where the one year does (D4)."""
    if bond.id in green_ids:
        return bond.country, "green"
    return bond.country, "short" if bond.maturity < add_years(month_end(day), 5) else "long"


def smallest(reached, low, high):
    """The least number between the two that passes, or `high` if none does, by halving to the last bit."""
    if reached(low):
        return low
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def reset(bonds, day, weights, durations, green_target, duration_target):
    """`weights` are the bonds' after the tilt and the cap."""
    green_ids = {key for key in weights if bonds[key].green}
    buckets = {key: bucket(bonds[key], day, green_ids) for key in weights}
    before, whole = defaultdict(float), defaultdict(float)
    for key, weight in weights.items():
        before[buckets[key]] += weight
        whole[bonds[key].country] += weight

    def green(m):  # C7
        return {country: min(whole[country], m * before[country, "green"]) for country in whole}

    all_green = max((whole[c] / before[c, "green"] for c in whole if before[c, "green"]), default=1.0)
    m = smallest(lambda m: fsum(green(m).values()) >= green_target, 1.0, all_green)

    def multipliers(k):  # 6.2.5, C8
        after = {}
        for country, in_green in green(m).items():
            rest, short, long = whole[country] - in_green, before[country, "short"], before[country, "long"]
            if short and long:
                in_short = min(rest, k * rest * short / (short + long))
            else:
                in_short = rest if short else 0.0
            after[country, "green"] = in_green
            after[country, "short"], after[country, "long"] = in_short, rest - in_short
        return {name: weight / before[name] for name, weight in after.items() if before[name]}

    def duration(k):
        scale = multipliers(k)
        return fsum(weight * scale[buckets[key]] * durations[key] for key, weight in weights.items())

    # Duration falls as k rises, until no country has anything left to move.
    all_short = max((1 + before[c, "long"] / before[c, "short"] for c in whole if before[c, "short"]), default=1.0)
    k = smallest(lambda k: duration(k) <= duration_target, 0.0, all_short)
    return Reset(multipliers(k), green_ids, m, k)


def apply(bonds, day, weights, last_reset):
    """6.2.7, C10: the last reset's multipliers, with each country's weight left as it was."""
    result = {}
    for country in dict.fromkeys(bonds[key].country for key in weights):
        own = {key: weight for key, weight in weights.items() if bonds[key].country == country}
        scaled = {
            key: weight * last_reset.multipliers.get(bucket(bonds[key], day, last_reset.green_ids), 1.0)
            for key, weight in own.items()
        }
        back = fsum(own.values()) / fsum(scaled.values())
        result |= {key: weight * back for key, weight in scaled.items()}
    return result
