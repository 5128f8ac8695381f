"""Reads the generated input files back, and says what held on a given day."""

import csv
from collections import defaultdict
from datetime import date
from typing import NamedTuple

from tests.oracles.literal.europe import conventions
from tests.oracles.literal.europe.bonds import Bond, Event
from tests.oracles.literal.europe.calendars import as_of

LETTERS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B-"
MOODYS = "Aaa Aa1 Aa2 Aa3 A1 A2 A3 Baa1 Baa2 Baa3 Ba1 Ba2 Ba3 B1 B2 B3"
NOTCH = {rating: notch for scale in (LETTERS, MOODYS) for notch, rating in enumerate(scale.split())}


def is_investment_grade(notch):
    return notch <= NOTCH["BBB-"]


class Quote(NamedTuple):
    date: date
    bid: float
    ask: float
    contributors: int | None

    @property
    def mid(self):
        return (self.bid + self.ask) / 2


def read(path):
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            for column in ("date", "issue_date", "maturity", "first_coupon", "announced"):
                if column in row:
                    row[column] = date.fromisoformat(row[column]) if row[column] else None
            yield row


class Facts:
    def __init__(self, folder, version):
        self.version = version
        self.bonds = {row["id"]: self.bond(row) for row in read(folder / "bonds.csv")}
        for row in read(folder / "steps.csv"):
            self.bonds[row["id"]].steps += (self.event(row, "coupon"),)

        self.amounts = defaultdict(dict)
        for row in read(folder / "amounts.csv"):
            self.amounts[row["id"]][row["date"]] = int(row["amount"])

        self.quotes = defaultdict(dict)
        for row in read(folder / "prices.csv"):
            quote = Quote(row["date"], float(row["bid"]), float(row["ask"]), int(row["quotes"]))
            self.quotes[row["id"]][row["date"]] = quote
        for row in read(folder / "lone-prices.csv"):
            price = float(row["price"])  # G4: it serves as every side
            self.quotes[row["id"]][row["date"]] = Quote(row["date"], price, price, None)

        self.ratings = defaultdict(dict)
        for name, subject in (("issuer-ratings.csv", "issuer"), ("issue-ratings.csv", "id")):
            for row in read(folder / name):
                self.ratings[row[subject], row["agency"]][row["date"]] = row["rating"]

        self.countries = defaultdict(dict)
        for row in read(folder / "countries.csv"):
            self.countries[row["country"], row["attribute"]][row["date"]] = row["value"]

        self.defaults, self.judgements = {}, {}
        for row in read(folder / "actions.csv"):
            if row["action"] == "default":
                self.defaults[row["id"]] = (row["date"], float(row["value"]))
            elif row["action"] == "call":
                self.bonds[row["id"]].call = self.event(row, "value")
            else:
                self.judgements[row["id"], row["date"]] = row["action"]

        self.spots = defaultdict(dict)
        for row in read(folder / "fx.csv"):
            self.spots[row["base"], row["quote"]][row["date"]] = float(row["spot"])

        if version >= 2:  # G8
            for row in read(folder / "conventions.csv"):
                for bond in self.bonds.values():
                    if bond.convention == row["convention"]:
                        bond.new_lags[row["date"]] = int(row["settlement_days"])

    def bond(self, row):
        words = ("id", "issuer", "country", "currency", "sector", "coupon_type", "security_type", "industry")
        bond = Bond(
            coupon=float(row["coupon"]),
            frequency=int(row["frequency"]),
            features=tuple(filter(None, row["features"].split(";"))),
            **{column: row[column] for column in (*words, "issue_date", "maturity", "first_coupon")},
        )
        if self.version >= 2:  # G9: the bond's own terms, or else its market's
            bond.coupon_days = int(row["coupon_days"] or conventions.coupon_days(bond.convention, bond.frequency))
            bond.ex_interest_days = int(row["ex_dividend_days"] or conventions.ex_interest_days(bond.convention))
        return bond

    def event(self, row, column):
        """G10: version 1 knows of nothing before it happens."""
        return Event(row["date"], float(row[column]), row["announced"] if self.version >= 2 else None)

    def spot(self, currency, base, day):
        """What one unit of a currency is worth in the base. G3 carries a missing rate."""
        if currency == base:
            return 1
        units = self.spots[base, currency]
        return 1 / (units.get(day) or as_of(units, day))

    def amount(self, bond, day):
        return as_of(self.amounts[bond.id], day) or 0

    def notches(self, subject, day):
        """The ratings in force for an issuer or a bond's id. The best notch is 0."""
        ratings = (as_of(self.ratings[subject, agency], day) for agency in ("sp", "moodys", "fitch"))
        return [NOTCH[rating] for rating in ratings if rating not in (None, "NR")]

    def country_is(self, country, attribute, day):
        return as_of(self.countries[country, attribute], day) == "yes"

    def has_defaulted(self, bond, day):
        return bond.id in self.defaults and self.defaults[bond.id][0] <= day
