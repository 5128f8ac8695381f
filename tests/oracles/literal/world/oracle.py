"""Runs the six rulebooks month by month."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum

from . import averages, esg, green, wgbi
from .dates import business_days, last_business_day
from .money import spot
from .returns import SLICES, Holding, bond_growth, index_growth

WORLD, EMU = "esg-select-wgbi-dm", "esg-select-egbi"
RULEBOOKS = ("wgbi", "wgbi-dm", "egbi", "g7-emu", WORLD, EMU)
DURATION_OF = {WORLD: "wgbi-dm", EMU: "egbi"}  # C9


@dataclass
class Rebalance:
    """Everything decided at one close. `weights`, `countries` and `resets` are keyed by rulebook."""

    bonds: dict
    profile: wgbi.Profile
    holdings: dict
    read: dict
    durations: dict
    weights: dict = field(default_factory=dict)
    countries: dict = field(default_factory=dict)
    resets: dict = field(default_factory=dict)

    def by_country(self, values):
        totals = defaultdict(float)
        for key, value in values.items():
            totals[self.bonds[key].country] += value
        return dict(totals)

    def country_weights(self, rulebook):
        return self.by_country(self.weights[rulebook])

    def green_weights(self, rulebook):
        """By label, whichever bucket a bond was tilted with."""
        weights = self.weights[rulebook]
        return self.by_country({key: weight * self.bonds[key].green for key, weight in weights.items()})

    def green_share(self, rulebook):
        return fsum(self.green_weights(rulebook).values())

    def country_green_shares(self, rulebook):
        """Fractions of each country's own weight."""
        whole = self.country_weights(rulebook)
        return {country: part / whole[country] for country, part in self.green_weights(rulebook).items()}

    def duration(self, rulebook):
        return fsum(weight * self.durations[key] for key, weight in self.weights[rulebook].items())


def rebalance(facts, day, previous, base_date):
    bonds = facts.bonds
    profile = wgbi.select(facts, day, previous and previous.profile)
    holdings = {key: Holding(facts, bonds[key], day) for key in profile.par}
    read = esg.reading_dates(profile.fixing, previous and previous.read)
    figures = {key: averages.bond_figures(facts, bonds[key], day) for key in holdings}
    durations = {key: averages.effective_duration(facts, key, day, figures[key]) for key in holdings}
    new = Rebalance(bonds, profile, holdings, read, durations)

    # D7. The currency that they are added up in drops out of the weights.
    values = {
        key: par / 100 * holdings[key].beginning_value * spot(facts, bonds[key].currency, "USD", day)
        for key, par in profile.par.items()
    }
    for rulebook, markets in wgbi.subsets(facts, profile).items():
        new.weights[rulebook] = esg.normalised({k: v for k, v in values.items() if bonds[k].country in markets})

    country_values = new.by_country(values)
    incumbents = previous.countries[WORLD].tilted if previous else ()
    new.countries[WORLD] = esg.world(facts, country_values, profile.fixing, read, incumbents)
    new.countries[EMU] = esg.emu(facts, country_values, read, new.countries[WORLD].tilted)

    for rulebook, countries in new.countries.items():
        weights = {  # C1: pro rata within a country
            key: countries.capped[country] * value / country_values[country]
            for key, value in values.items()
            if (country := bonds[key].country) in countries.capped
        }
        if green.is_reset(day, base_date):
            targets = green.TARGET[rulebook], new.duration(DURATION_OF[rulebook])
            new.resets[rulebook] = green.reset(bonds, day, weights, durations, *targets)
        elif previous and rulebook in previous.resets:
            new.resets[rulebook] = previous.resets[rulebook]
        if rulebook in new.resets:
            weights = green.apply(bonds, day, weights, new.resets[rulebook])
        new.weights[rulebook] = weights
    return new


class Oracle:
    """`rebalances[day]`, `levels[index][day]` and `averages(day)`, from one month's last close to a later one's."""

    def __init__(self, facts, base_date, last_date):
        self.facts, self.base_date = facts, base_date
        self.days = business_days(base_date, last_date)
        self.rebalances, previous = {}, None
        for day in self.days:
            if day == last_business_day(day):
                previous = self.rebalances[day] = rebalance(facts, day, previous, base_date)
        self.months = {f"{day:%Y-%m}": month for day, month in self.rebalances.items()}

    def bought_on(self, day):
        """The rebalance whose portfolio a day's row describes: the outgoing one, except on the base date."""
        return max((start for start in self.rebalances if start < day), default=self.base_date)

    @cached_property
    def levels(self):
        levels = {rulebook + name: {self.base_date: 100.0} for rulebook in RULEBOOKS for name in SLICES}
        for day in self.days[1:]:
            start = self.bought_on(day)
            held = self.rebalances[start]
            growth = bond_growth(self.facts, held.holdings, start, day)
            for rulebook in RULEBOOKS:
                for name in SLICES:
                    series = levels[rulebook + name]
                    series[day] = series[start] * index_growth(held.weights[rulebook], growth[name])  # D7
        return levels

    def averages(self, day):
        """By index and column. Local terms keep the month's opening exchange rates, and the others take the day's."""
        facts, start = self.facts, self.bought_on(day)
        held = self.rebalances[start]
        local, converted = {}, {}
        for key, holding in held.holdings.items():
            if value := holding.market_value(day):
                currency = holding.bond.currency
                local[key] = value / holding.beginning_value
                converted[key] = local[key] * spot(facts, currency, "USD", day) / spot(facts, currency, "USD", start)
        figures = {key: averages.bond_figures(facts, facts.bonds[key], day) for key in local}
        effective = {key: averages.effective_duration(facts, key, day, figures[key]) for key in local}

        result = {}
        for rulebook, weights in held.weights.items():
            # The base currency drops out of an average, and the hedge has no part in one.
            for names, growth in ((SLICES[:1], local), (SLICES[1:], converted)):
                values = {key: weight * growth[key] for key, weight in weights.items() if key in growth}
                columns = averages.index_averages(values, figures, effective)
                result |= {rulebook + name: columns for name in names}
        return result
