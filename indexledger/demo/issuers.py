"""The cast of the made-up market. The countries are real places, but every figure about them is invented."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class Issuer:
    """It keeps one bond of each tenor in `tenors` outstanding. `size` is a typical issue, in billions."""

    name: str
    country: str
    currency: str
    size: float
    spread_percent: float
    rating: str
    tenors: tuple[int, ...] = (5, 7, 10, 15, 30)
    terms: dict[str, object] = field(default_factory=dict)
    # Environmental, social and governance; only for governments.
    esg: tuple[int, int, int] | None = None


def _government(
    country: str, currency: str, size: float, spread: float, rating: str, esg: tuple[int, int, int]
) -> Issuer:
    return Issuer(country, country, currency, size, spread, rating, (5, 7, 10, 15, 20, 30), esg=esg)


def _company(name: str, country: str, currency: str, spread: float, rating: str, industry: str) -> Issuer:
    return Issuer(
        name, country, currency, 0.9, spread, rating, (5, 10, 20), {"sector": "corporate", "industry": industry}
    )


LINKED = {"inflation_series": "RPI", "inflation_lag": 3}
ISSUERS = (
    _government("AT", "EUR", 9, 0.45, "AA+", (74, 78, 82)),
    _government("BE", "EUR", 11, 0.55, "AA", (63, 76, 75)),
    _government("CA", "CAD", 18, 0.0, "AAA", (57, 77, 85)),
    _government("DE", "EUR", 26, 0.0, "AAA", (70, 79, 84)),
    _government("ES", "EUR", 19, 0.85, "A", (67, 68, 66)),
    _government("FI", "EUR", 6, 0.40, "AA+", (76, 83, 91)),
    _government("FR", "EUR", 32, 0.50, "AA", (73, 73, 74)),
    _government("GB", "GBP", 28, 0.0, "AA", (68, 71, 79)),
    _government("IE", "EUR", 8, 0.35, "AA", (61, 75, 81)),
    _government("IT", "EUR", 20, 1.45, "BBB", (64, 66, 59)),
    _government("JP", "JPY", 4200, 0.0, "A+", (60, 80, 80)),
    _government("NL", "EUR", 13, 0.25, "AAA", (66, 82, 87)),
    _government("PL", "PLN", 38, 0.0, "A-", (49, 69, 60)),
    _government("PT", "EUR", 7, 0.70, "A-", (69, 69, 70)),
    _government("US", "USD", 70, 0.0, "AA+", (58, 64, 76)),
    Issuer("GB", "GB", "GBP", 14, -3.3, "AA", (4, 6, 10, 12, 15, 20, 30), LINKED),
    Issuer("MX", "MX", "EUR", 1.2, 2.0, "BBB", (5, 10, 20)),
    Issuer("HU", "HU", "EUR", 1.0, 1.8, "BBB-", (5, 7, 10)),
    Issuer("Sample Mortgage Bank", "DE", "EUR", 0.9, 0.6, "AAA", (5, 7, 10), {"sector": "covered"}),
    _company("Sample Power", "FR", "EUR", 1.1, "A-", "utilities"),
    _company("Sample Bank", "NL", "EUR", 1.3, "AA-", "banks"),
    _company("Sample Motors", "DE", "EUR", 1.6, "BBB", "consumer-goods"),
    _company("Sample Water", "GB", "GBP", 1.4, "BBB+", "utilities"),
    _company("Sample Insurance", "GB", "GBP", 1.2, "A", "insurance"),
)


class Currency(NamedTuple):
    """Where its market starts. The short rate and the slope of the curve are in percent."""

    short_rate: float
    slope: float
    per_euro: float


CURRENCIES = {
    "EUR": Currency(2.7, 0.1, 1.0),
    "USD": Currency(4.5, -0.2, 1.07),
    "GBP": Currency(4.2, 0.3, 0.85),
    "JPY": Currency(0.3, 1.6, 168.0),
    "CAD": Currency(3.8, -0.4, 1.47),
    "PLN": Currency(5.3, 0.4, 4.31),
    "CHF": Currency(1.0, 0.0, 0.96),
}
