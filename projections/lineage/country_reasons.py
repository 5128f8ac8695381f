"""Why a selection left a whole country out, in words: its market's entry tests, or a weighting step."""

from indexledger.domain.events.events import Working
from indexledger.domain.facts.vocabulary import AGENCIES, LETTER_NOTCHES, NOTCHES
from indexledger.domain.rulebook.rules import Exclude, MarketEntry, RemoveWorst
from indexledger.domain.selection.market_entry import MarketProfile, sizes_tested
from indexledger.projections.rebalances.decide import Selection

from .bond_reasons import exactly, money, told_apart

_SCORE_PLACES = 4


def barred_market(selection: Selection, rules: MarketEntry, market: MarketProfile, rule: str) -> str:
    is_member = selection.is_member(market.country)
    if rule == "market-accessibility":
        return f"{market.country} has accessibility level {market.accessibility}, under {rules.min_accessibility}"
    if rule == "market-rating":
        fails_entry = not is_member and max(market.ratings_at_fixing) > LETTER_NOTCHES[rules.entry_rating]
        notches = market.ratings_at_fixing if fails_entry else market.ratings_at_month_end
        rated = (_rated(each, notch) for each, notch in zip(rules.agencies, notches, strict=True))
        needed = f"entry needs {rules.entry_rating} from each" if fails_entry else f"it needs {rules.exit_below_rating}"
        return f"{market.country} is {' and '.join(rated)}; {needed}"
    tested = sizes_tested(rules, market, selection.convert, is_member=is_member)
    short = (
        f"{currency} {money(size, least)}, under the {exactly(least)}"
        for currency, size, least in tested
        if size < least
    )
    # Where one shortfall bars it, there may be no rate for the others.
    shortfalls = "; ".join(short) if is_member and rules.exits_below == "all" else next(short)
    return f"The market of {market.country} is {shortfalls} needed to {'stay' if is_member else 'enter'}"


def _rated(agency: str, notch: int) -> str:
    """On the agency's own scale."""
    rating = next((word for word, its in NOTCHES[agency].items() if its == notch), "unrated")
    return f"{rating} by {AGENCIES[agency]}"


def weighed_out(selection: Selection, working: Working, country: str, rule: str) -> str | None:
    score = next((each.score for each in working.countries if each.country == country), None)
    for step in selection.rules.weighting:
        if isinstance(step, Exclude) and step.attribute == rule:
            return f"The {rule} status of {country} is {' or '.join(step.values)}, which the rules leave out"
        if isinstance(step, RemoveWorst) and rule == "worst-removed" and score is not None:
            return (
                f"{country}'s ESG score of {score:.4f} is among the worst, "
                f"which go until {100 * step.share:g}% of market value is out"
            )
    if rule != "esg-percentile" or score is None:
        return None
    was_in = country in selection.previous_countries()
    least = working.figures["exit_score" if was_in else "entry_score"]
    if score > least:
        return None  # an earlier percentile step left it out, and the working has only the last one's figures
    shown = told_apart(score, least, _SCORE_PLACES)
    limit = told_apart(least, float(shown), _SCORE_PLACES)
    needed = f"under the {limit} needed to stay" if was_in else f"not above the {limit} needed to enter"
    return f"{country}'s ESG score is {shown}, {needed}"
