"""Draws a family of five rulebooks, and amendments to them.

broad     most of the market, and the universe or the yardstick of `weighted`
local     a country or two, often rebalanced daily
weighted  moves weights by steps, often among the members of `broad` or measured against another rulebook
mix       a composite of those, and of an outside series
nest      a composite that holds `mix`
"""

import datetime as dt
import json
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from .market import BASE_DATE, BILLION, COUNTRIES, CURRENCIES, OUTSIDE_SERIES, SECOND_SOURCE, Row

CALENDARS = ["TARGET", "GB", "US", "WGBI", "WEEKDAYS"]
EVERY_MONTH = list(range(1, 13))
QUARTERS = [[1, 4, 7, 10], [2, 5, 8, 11], [3, 6, 9, 12]]
SLICES = [
    {"name": "core", "countries": ["DE", "FR"], "banded": True},
    {"name": "italy", "countries": ["IT"]},
    {"name": "aa", "ratings": ["AA", "AA-"]},
]

# A table of a rulebook file. A key that is None is left out.
Keys = dict[str, object]


@dataclass(frozen=True)
class Rulebook:
    keys: Keys
    base_date: dt.date = BASE_DATE

    @property
    def name(self) -> str:
        return self.keys["name"]

    @property
    def is_daily(self) -> bool:
        return self.keys.get("rebalance", {}).get("frequency") == "daily"

    @property
    def countries(self) -> list[str]:
        return self.keys.get("eligibility", {}).get("countries", [])

    @property
    def is_composite(self) -> bool:
        return "components" in self.keys

    def admits(self, bond: Row) -> bool:
        """By its country and the type of its coupon alone."""
        takes_linkers = "index-linked" in self.keys.get("eligibility", {}).get("coupon_types", [])
        return bond["country"] in self.countries and (takes_linkers or "inflation_lag" not in bond)

    @property
    def builds_on(self) -> set[str]:
        """The rulebooks and series that it names as its universe, in a step or as a component."""
        yardsticks = {step.get("of") for step in self.keys.get("weighting", [])}
        components = {each["index"].partition("/")[0] for each in self.keys.get("components", [])}
        return {self.keys.get("universe"), *yardsticks, *components} - {None}

    def __str__(self) -> str:
        return "".join(f"{key} = {_toml(value)}\n" for key, value in self.keys.items() if value is not None)

    def file(self, folder: Path) -> Path:
        path = folder / f"{self.name}.toml"
        path.write_text(str(self), encoding="utf-8")
        return path


# By name, each after those that it builds on.
Family = dict[str, Rulebook]


def draw_family(dice: Random) -> Family:
    later = dice.choice([BASE_DATE, BASE_DATE, dt.date(2021, 5, 5)])
    base_dates = {"broad": BASE_DATE, "local": BASE_DATE, "weighted": later, "mix": later, "nest": later}
    family: Family = {}
    for name, base_date in base_dates.items():
        family[name] = Rulebook(_rules(dice, _outline(dice, name), family), base_date)
    return family


def draw_amendment(dice: Random, rulebook: Rulebook, family: Family) -> Rulebook:
    """The rulebook with one or two of its tables drawn again."""
    changes = []
    while not changes:
        drawn = _rules(dice, rulebook.keys, family)
        changes = [(key, value) for key, value in drawn.items() if value != rulebook.keys[key]]
    return replace(rulebook, keys=rulebook.keys | dict(dice.sample(changes, min(len(changes), 2))))


def _outline(dice: Random, name: str) -> Keys:
    """What no amendment may change."""
    outline = {"name": name, "calendar": dice.choice(CALENDARS), "currency": dice.choice(["EUR", *CURRENCIES])}
    if name in ("mix", "nest"):
        return outline
    daily = name == "local" and _chance(dice, 0.5)
    currencies = dice.choice([[], [dice.choice([each for each in CURRENCIES if each != outline["currency"]])]])
    return outline | {
        "bands": dice.choice([[], ["0-5", "5+"]]),
        "slices": dice.sample(SLICES, dice.randint(0, 1)),
        "rebalance": {"frequency": "daily" if daily else "monthly"},
        "returns": {"currencies": currencies, "hedged": bool(currencies) and not daily and _chance(dice, 0.6)},
    }


def _rules(dice: Random, outline: Keys, family: Family) -> Keys:
    name = outline["name"]
    if name in ("mix", "nest"):
        return outline | {"components": _components(dice, name)}
    daily, hedged = Rulebook(outline).is_daily, outline["returns"]["hedged"]
    rules = outline | {
        "settlement": dice.choice(
            [{"rule": "market"}, {"rule": "same-day"}, {"rule": "lag", "days": dice.randint(1, 3)}]
        ),
        "prices": _prices(dice, daily),
        "rebalance": _daily_rebalance(dice) if daily else _monthly_rebalance(dice, name, hedged),
        "term": _term(dice),
        "eligibility": _eligibility(dice, name),
        "returns": outline["returns"] | _returns(dice, daily, hedged),
    }
    if name == "broad":
        rules["membership"] = dice.choice([None, {"entry_size": {"EUR": 15 * BILLION}, "entry_rating": "BBB"}])
    if name == "weighted":
        rules["universe"] = dice.choice([None, "broad"])
        rules["weighting"] = _weighting(dice, ["broad"] if family["local"].is_daily else ["broad", "local"])
    return rules


def _prices(dice: Random, daily: bool) -> Keys:
    sides = {"entry_side": dice.choice([None, "ask"]), "exit_side": dice.choice([None, "bid"])}
    return ({} if daily else sides) | {
        "side": dice.choice(["bid", "mid", "ask"]),
        "sources": dice.choice([["default", "*"], [SECOND_SOURCE, "default"], ["default"]]),
        "max_age_days": dice.choice([1, 5]),
        "verification": dice.choice([None, {}, {"max_move_percent": 2, "max_spread": 1}]),
    }


def _daily_rebalance(dice: Random) -> Keys:
    return {"frequency": "daily", "amounts": dice.choice(["frozen", "settled"])}


def _monthly_rebalance(dice: Random, name: str, hedged: bool) -> Keys:
    freeze = dice.choice([{}, {"freeze_days_before": dice.randint(1, 4)}, {"freeze_after_day": 15}])
    return freeze | {
        "frequency": "monthly",
        "months": EVERY_MONTH if hedged or _chance(dice, 0.6) else dice.choice(QUARTERS),
        "fixings_of": [] if name == "broad" else dice.choice([[], ["broad"]]),
        "amounts": dice.choice(["frozen", "settled", "announced"]),
        "amount_step": dice.choice([0, 0, BILLION]),
        "when_empty": dice.choice(["flat", "hold", "follow-parent"]),
    }


def _term(dice: Random) -> Keys:
    return {
        "min_years": dice.choice([0, 1]),
        "includes": dice.choice(["lower", "upper"]),
        "measured_from": dice.choice(["settlement", "close", "month-end", "next-period"]),
    }


def _eligibility(dice: Random, name: str) -> Keys:
    """Germany and France are in both `broad` and `weighted`, so that neither starts empty."""
    if name == "local":
        countries = dice.choice([["GB"], ["GB"], ["DE"], ["IT", "US"]])
    else:
        countries = dice.choice([COUNTRIES, COUNTRIES, ["DE", "FR", "IT"], ["DE", "FR", "GB", "US"]])
    rating = {
        "method": dice.choice(["lowest", "highest", "second-best", "index-quality"]),
        "of": dice.choice(["issue", "issue", "issuer"]),
        "min": dice.choice([None, "BBB-", "BBB-"]),
    }
    markets = [{"currency": currency, "net_of_holdings": True} for currency in CURRENCIES]
    return {
        "countries": countries,
        "country_attributes": dice.choice([{}, {"emerging": "no"}]),
        "coupon_types": dice.choice([["fixed"], ["fixed", "index-linked"], ["fixed", "index-linked"]]),
        "min_amount": dice.choice([0, 2 * BILLION]),
        "drops_unpriced": _chance(dice, 0.5),
        "drops_rumps": _chance(dice, 0.7),
        "rating": rating,
        "markets": dice.choice([[], markets]),
    }


def _returns(dice: Random, daily: bool, hedged: bool) -> Keys:
    treatments = ["hold", "deposit", "deposit"] if hedged else ["reinvest", "hold", "deposit", "deposit"]
    return {
        "cash": "ex-dividend" if daily else dice.choice(treatments),
        "keeps_receivable": _chance(dice, 0.5),
        "local_terms": _chance(dice, 0.25),
    }


def _weighting(dice: Random, yardsticks: list[str]) -> list[Keys]:
    def months() -> list[int]:
        return dice.choice([EVERY_MONTH, EVERY_MONTH, dice.choice(QUARTERS)])

    def yardstick() -> str | None:
        return dice.choice([None, *yardsticks, *yardsticks])

    steps = [
        {"step": "exclude", "attribute": "social-violations", "months": months()},
        {"step": "percentile", "entry": 15, "exit": 10},
        {"step": "remove-worst", "share": 0.15, "of": yardstick()},
        {"step": "tilt"},
        {"step": "cap", "by": dice.choice(["country", "issuer", "id"]), "max_weight": 0.4},
        {"step": "green-floor", "share": 0.25, "months": months()},
        {"step": "duration-match", "of": yardstick(), "months": months()},
    ]
    return [{"step": "score", "months": months()}, *(step for step in steps if _chance(dice, 0.55))]


def _components(dice: Random, name: str) -> list[Keys]:
    if name == "mix":
        indices = dice.sample(["broad", "local", "weighted", OUTSIDE_SERIES], dice.randint(2, 3))
    else:
        indices = ["mix", dice.choice(["local", "weighted", OUTSIDE_SERIES, OUTSIDE_SERIES])]
    weights = dice.choice([[0.5, 0.5], [0.7, 0.3]]) if len(indices) == 2 else [0.5, 0.3, 0.2]
    return [{"index": index, "weight": weight} for index, weight in zip(indices, weights, strict=True)]


def _chance(dice: Random, probability: float) -> bool:
    return dice.random() < probability


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items() if each is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
