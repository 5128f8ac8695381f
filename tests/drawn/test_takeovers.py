"""One of a drawn family is taken over on a drawn day, and has to go on as it would have."""

import datetime as dt
import re
from pathlib import Path
from random import Random
from tempfile import mkdtemp

import pytest

from tests.supplied.handover import assert_follows
from tests.support import EFFORT

from .market import LAST_DAY, draw_market
from .rulebooks import draw_family
from .shortcuts import assert_one_day_verifies
from .truth import CARRYING, Truth

IN_ANOTHER_CURRENCY = re.compile("/(eur|gbp|usd)")
NAMES = ["broad", "local", "weighted"]
LAST_TAKEOVER = dt.date(2021, 7, 31)


def remembers(rulebook):
    keys = rulebook.keys
    return bool(keys.get("membership") or keys.get("weighting") or keys["rebalance"].get("amount_step"))


def rebalances(ledger, name):
    return sorted({day.date() for day in ledger.history(name).query("kind == 'rebalance'")["date"]})


def takeover_days(ledger, rulebook):
    """One that holds cash, or keeps its opening exchange rates, is taken over only at a month-end."""
    returns = rulebook.keys["returns"]
    days = ledger.levels(rulebook.name, end=LAST_TAKEOVER)["date"]
    if returns["cash"] in ("reinvest", "ex-dividend") and not returns["local_terms"]:
        return days.dt.date.tolist()
    return rebalances(ledger, rulebook.name)[1:] or days.groupby(days.dt.month).max().dt.date.tolist()


@pytest.mark.parametrize("seed", range(len(NAMES) * EFFORT))
def test_a_takeover_follows_the_old_calculation(seed):
    dice = Random(seed)
    family, market = draw_family(dice), draw_market(dice).where(lambda kind, _: kind != "portfolios")
    name = NAMES[seed % len(NAMES)]
    rulebook = family[name]
    beneath = {each: family[each] for each in NAMES if each in Truth(market, family).foundations(name)}
    old, new = (Truth(market, each).recorded(Path(mkdtemp(dir="."))) for each in (beneath | {name: rulebook}, beneath))
    old.calc(through=LAST_DAY, **CARRYING)

    closes = rebalances(old, name)
    day = dice.choice(takeover_days(old, rulebook))
    slices = [index for index in old.status(f"{name}/*")["index"] if not IN_ANOTHER_CURRENCY.search(index)]
    handed_over = [close for close in closes if close <= day or remembers(rulebook)]
    portfolios = [old.rebalance(index, close) for close in handed_over for index in slices]
    if portfolios:
        new.ingest(*portfolios, kind="portfolios")
    new.define(rulebook.file(Path()), day, history=old.levels(f"{name}/*"))
    new.calc(through=LAST_DAY, **CARRYING)
    assert_follows(new, old, f"{name}/*", str(day))
    assert new.verify().ok
    assert_one_day_verifies(new, Random(seed))
