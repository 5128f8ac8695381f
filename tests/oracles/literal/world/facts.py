"""Reads the input files, and says what held on a day."""

import csv
from bisect import bisect_right
from collections import defaultdict, namedtuple

from .bonds import Bond, Event
from .dates import PUBLIC_HOLIDAYS, iso

Price = namedtuple("Price", "date clean duration")
Amount = namedtuple("Amount", "date announced amount held")
Quote = namedtuple("Quote", "date spot forward")
Inclusion = namedtuple("Inclusion", "country date until")


def number(text):
    return float(text) if text else None


def date_or_none(text):
    return iso(text) if text else None


class Timelines:
    """For each key, values that hold from a date until the next one."""

    def __init__(self, entries):
        self.dates, self.values = defaultdict(list), defaultdict(list)
        for key, day, value in sorted(entries, key=lambda entry: entry[1]):
            self.dates[key].append(day)
            self.values[key].append(value)

    def on(self, key, day, default=None):
        n = bisect_right(self.dates.get(key, ()), day)
        return self.values[key][n - 1] if n else default


class Facts:
    """`files` has the text of each kind of file, and `version` is the calculation version that reads them."""

    def __init__(self, files, version):
        def rows(kind):
            return list(csv.DictReader(files[kind].splitlines()))

        def dated(kind):
            return [(iso(row["date"]), row) for row in rows(kind)]

        self.version = version

        events = defaultdict(list)
        for day, row in dated("actions"):
            events[row["id"]].append(Event(day, row["action"], number(row["value"]), date_or_none(row["announced"])))
        for row in rows("bonds"):
            if row["date"]:
                step = Event(iso(row["date"]), "step", float(row["coupon"]), date_or_none(row["announced"]))
                events[row["id"]].append(step)
        self.bonds = {row["id"]: Bond(row, version, events[row["id"]]) for row in rows("bonds") if not row["date"]}

        self.inclusions = [Inclusion(row["country"], day, iso(row["until"])) for day, row in dated("overrides")]
        self.fixings = [iso(row["fixing_date"]) for row in rows("fixings")]

        self.holidays = defaultdict(set, PUBLIC_HOLIDAYS)
        for day, row in dated("holidays"):
            if row["open"] == "no":
                self.holidays[row["calendar"]].add(day)

        # D5 takes the bid. G7-EMU 4.2.1 has no use for a quote made while its market was shut.
        self.prices = Timelines(
            (row["id"], day, Price(day, float(row["price"] or row["bid"]), number(row["effective_duration"])))
            for day, row in dated("prices")
            if day not in self.holidays[self.bonds[row["id"]].calendar]
        )

        self.amounts = defaultdict(list)
        for day, row in dated("amounts"):
            announced = date_or_none(row["announced"]) or day  # D3
            amount = Amount(day, announced, float(row["amount"]), number(row["held"]) or 0.0)
            self.amounts[row["id"]].append(amount)

        home = {row["issuer"]: row["country"] for row in rows("bonds")}
        self.ratings = Timelines(
            ((home[row["issuer"]], row["agency"]), day, row["rating"]) for day, row in dated("ratings")
        )
        self.pillars = Timelines(
            (row["country"], day, [float(row[name]) for name in ("environmental", "social", "governance")])
            for day, row in dated("esg")
        )
        self.attributes = Timelines(
            ((row["country"], row["attribute"]), day, row["value"]) for day, row in dated("countries")
        )
        self.fx = Timelines(
            ((row["base"], row["quote"]), day, Quote(day, float(row["spot"]), number(row["forward_1m"])))
            for day, row in dated("fx")
        )
        self.deposit_rates = Timelines(
            (row["currency"], day, float(row["deposit_1m"]) / 100) for day, row in dated("rates")
        )

    def flagged(self, country, attribute, day):
        """C4: a flag never stated is off."""
        return self.attributes.on((country, attribute), day) == "yes"

    def included(self, country, day):
        """Whether an override has the country in the WGBI."""
        return any(row.country == country and row.date <= day <= row.until for row in self.inclusions)

    def quoted_pairs(self):
        return list(self.fx.dates)
