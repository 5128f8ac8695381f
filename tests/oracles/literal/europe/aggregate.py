"""The all-markets government index and its regions, in euros (E6, version 2). They decide nothing themselves."""

from tests.oracles.literal.europe.calendars import TARGET
from tests.oracles.literal.europe.global_returns import Valuer, calculate_index
from tests.oracles.literal.europe.results import weight

NAME = "global-government"
MARKETS = {"eurozone": "EUR", "gb": "GBP", "au": "AUD", "us": "USD"}  # those with bonds here, but for Turkey
REGIONS = {"europe-ex-eurozone": ["gb"], "north-america": ["us"], "asia-pacific": ["au"]}


def pooled(histories, days):
    """For each of our month-ends, all that these indices chose at theirs, which may fall on another day."""
    by_month = {}
    for history in histories:
        for day, members in history.portfolios.items():
            by_month.setdefault((day.year, day.month), {}).update(members)
    return {day: by_month[day.year, day.month] for day in days if TARGET.is_last_of_month(day)}


def calculate(indices, bands, facts, prices, days):
    """The aggregates by id, from the markets' `indices`."""
    valuer, aggregates = Valuer(facts, prices, "EUR", TARGET), {}

    def add(name, sources, parent):
        selections = pooled([indices[f"{NAME}/{source}"] for source in sources], days)
        aggregates[name] = calculate_index(selections, valuer, days, parent)

    for name, markets in {NAME: MARKETS, **{f"{NAME}/{region}": its for region, its in REGIONS.items()}}.items():
        add(name, markets, aggregates.get(NAME))
        for band in bands:
            add(f"{name}/{band}", [f"{market}/{band}" for market in markets], aggregates[name])
    return aggregates


def weigh_markets(indices, facts):
    whole = indices[NAME].rows
    for market, currency in MARKETS.items():
        for day, row in indices[f"{NAME}/{market}"].rows.items():
            in_euros = row["notional"] * facts.spot(currency, "EUR", day)
            row["index_weight"] = weight(in_euros, whole[day]["notional"]) if day in whole else None
    for row in indices[f"{NAME}/tr"].rows.values():
        row["index_weight"] = None
