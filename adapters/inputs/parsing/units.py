"""Reads the multiples in which a heading or a title says that amounts are given."""

import re
from decimal import Decimal

_WORDS = {
    3: r"thousands?|000s?|k|teur|tsd|x ?1,?000",
    6: r"millions?|mn|mm|mln|mio|m",
    7: r"crores?|crs",
    9: r"billions?|bn|bln|mrd|thousand millions?",
    12: r"trillions?|tn",
}
# Japan and China count in hundreds of millions.
SCALES = {
    power: re.compile(rf"(?<![a-z0-9])(?:(100?) ?(?![0-9]))?(?:{words})(?![a-z0-9])", re.IGNORECASE)
    for power, words in _WORDS.items()
}


def factor_in(heading: str) -> Decimal:
    factors = (int(found[1] or 1) * 10**power for power, scale in SCALES.items() if (found := scale.search(heading)))
    return Decimal(max(factors, default=1))
