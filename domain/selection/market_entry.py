"""Whole markets entering and leaving an index, by size, credit quality and accessibility (D1 and D2)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.vocabulary import LETTER_NOTCHES
from indexledger.domain.market.reference_data import UNRATED
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.rulebook.rules import MarketEntry


@dataclass(frozen=True)
class MarketProfile:
    """A market at a fixing. Ratings are notches, one for each of the rulebook's agencies."""

    country: str
    currency: str
    size: float
    accessibility: int
    ratings_at_fixing: Sequence[int]
    ratings_at_month_end: Sequence[int]


def barred_by(
    rules: MarketEntry, market: MarketProfile, day: int, convert: Callable[[str, str], float], *, is_member: bool
) -> str | None:
    """The rule that keeps a market out, if any. `convert` is asked only for the FX rates that matter."""
    if market.accessibility < rules.min_accessibility:
        return "market-accessibility"
    rated = [notch for notch in market.ratings_at_month_end if notch != UNRATED]
    admitted = is_member or max(market.ratings_at_fixing) <= LETTER_NOTCHES[rules.entry_rating]
    if rated and (not admitted or min(rated) > LETTER_NOTCHES[rules.exit_below_rating]):
        return "market-rating"
    if not _is_large_enough(rules, market, convert, is_member=is_member):
        return "market-size"
    if not rated:
        raise MissingInput(
            f"{market.country} has no rating from {' or '.join(rules.agencies)} on {date_of(day)}. Ingest a "
            f"ratings file with issuer {market.country}, or an override that includes or excludes the country."
        )
    return None


def _is_large_enough(
    rules: MarketEntry, market: MarketProfile, convert: Callable[[str, str], float], *, is_member: bool
) -> bool:
    """A market enters by passing every threshold. It leaves when it is below a share of all, or of any one."""
    if not rules.entry_size:
        return True
    passes = (size >= least for _, size, least in sizes_tested(rules, market, convert, is_member=is_member))
    return any(passes) if is_member and rules.exits_below == "all" else all(passes)


def untested_currencies(rules: MarketEntry, market: MarketProfile, convert: Callable[[str, str], float]) -> list[str]:
    """Those with no FX rate, for a member that has the whole of another entry size, and so is in no doubt."""
    if rules.exits_below == "all":
        return []
    sizes = {}
    for currency in rules.entry_size:
        with suppress(MissingInput):
            sizes[currency] = market.size * convert(market.currency, currency)
    is_clear = any(size >= rules.entry_size[currency] for currency, size in sizes.items())
    return sorted(rules.entry_size.keys() - sizes.keys()) if is_clear else []


def sizes_tested(
    rules: MarketEntry, market: MarketProfile, convert: Callable[[str, str], float], *, is_member: bool
) -> Iterator[tuple[str, float, float]]:
    """Each threshold's currency, the market's size in it, and the least that passes."""
    share = rules.exit_share if is_member else 1.0
    # Its own currency comes first, because that may decide the matter with no FX rate.
    currencies = sorted(rules.entry_size, key=lambda currency: (currency != market.currency, currency))
    untested = untested_currencies(rules, market, convert) if is_member else []
    for each in (currency for currency in currencies if currency not in untested):
        yield each, market.size * convert(market.currency, each), share * rules.entry_size[each]
