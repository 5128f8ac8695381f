"""Reads the generated input files back, and says what held on a given day."""

import csv
from collections import defaultdict
from datetime import date
from typing import NamedTuple

from tests.oracles.literal.europe.bonds import Bond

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


def as_of(history, day):
    dates = [since for since in history if since <= day]
    return history[max(dates)] if dates else None


def read(path):
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            for column in ("date", "issue_date", "maturity", "first_coupon"):
                if column in row:
                    row[column] = date.fromisoformat(row[column]) if row[column] else None
            yield row


class Facts:
    def __init__(self, folder):
        self.bonds = {}
        for row in read(folder / "bonds.csv"):
            del row["day_count"]
            row["coupon"], row["frequency"] = float(row["coupon"]), int(row["frequency"])
            row["features"] = tuple(filter(None, row["features"].split(";")))
            self.bonds[row["id"]] = Bond(**row)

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
            else:
                self.judgements[row["id"], row["date"]] = row["action"]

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
