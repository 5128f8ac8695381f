"""Seeded corrections of every kind of input, on all five families, against a ledger that was right from the start."""

import datetime as dt
import random
import shutil

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from indexledger.demo.market import BASE_DATE, FIRST_DAY, write_market
from tests.support import APPROVED, EFFORT, assert_same_bits, weekdays

LAST_DAY = dt.date(2025, 2, 7)
DAYS = weekdays(FIRST_DAY, LAST_DAY)
MONTH_ENDS = [BASE_DATE, dt.date(2024, 12, 31), dt.date(2025, 1, 31)]
RULEBOOKS = (
    *("uk-gilts", "uk-linkers", "uk-linkers-composite", "eurozone-broad-ig-mid"),
    *("global-government", "sterling-corporate", "g7-emu", "esg-select-egbi"),
)
KEYS = {
    "bonds": ("id", "date"),
    "amounts": ("date", "id"),
    "prices": ("date", "id"),
    "actions": ("date", "id", "action"),
    "ratings": ("date", "agency", "issuer"),
    "esg": ("date", "country"),
    "countries": ("date", "country", "attribute"),
    "fx": ("date", "base", "quote"),
    "rates": ("date", "currency"),
    "inflation": ("series", "month"),
    "holidays": ("date", "calendar"),
    "fixings": ("rulebook", "month"),
    "overrides": ("date", "rulebook", "id", "country"),
}
CARRYING = {"through": LAST_DAY, "carry_prices": True, "reason": "test"}


class Market:
    """The best knowledge, kept without the ledger's help."""

    def __init__(self, files):
        self.rows = {kind: {} for kind in KEYS}
        for file in files:
            rows = pd.read_csv(file, dtype=str, keep_default_na=False).to_dict("records")
            self.state(file.stem, [row for row in rows if row.get("date", "") <= str(LAST_DAY)])
        rates = ({"date": "2024-11-01", "currency": each, "deposit_1m": 3} for each in self.currencies)
        self.state("rates", rates)

    @property
    def currencies(self):
        return sorted({"CHF", *(row["currency"] for row in self.rows["bonds"].values())})

    def state(self, kind, rows, *, retract=False):
        for row in rows:
            key = tuple(str(row.get(column, "")) for column in KEYS[kind])
            if retract:
                del self.rows[kind][key]
            else:
                self.rows[kind][key] = self.rows[kind].get(key, {}) | row

    def built(self, path):
        ledger = Ledger(path, actor="operations")
        ledger.ingest([pd.DataFrame(rows.values()) for rows in self.rows.values() if rows])
        for rulebook in RULEBOOKS:
            ledger.define(rulebook, BASE_DATE)
        assert not ledger.calc(**CARRYING).held_back
        return ledger


def changes(dice, market):
    """For each kind of change: the kind of file, its rows, and whether they are retracted."""
    pick = dice.choice

    def recorded(kind):
        return pick(list(market.rows[kind].values()))

    def day():
        return pick([pick(DAYS), pick(MONTH_ENDS) + dt.timedelta(dice.randint(-6, 3))])

    def bond():
        among = pick(["-GB-", "-E", "DEMO"])
        return pick([row for row in market.rows["bonds"].values() if among in row["id"] and not row.get("date")])

    def run_of(kind, **columns):
        first = day()
        span = str(first), str(first + dt.timedelta(pick([0, 0, 3, 12])))
        rows = market.rows[kind].values()
        return [row for row in rows if columns.items() <= row.items() and span[0] <= row["date"] <= span[1]]

    def scaled(rows, by, *columns):
        return [row | {name: round(float(row[name]) * by, 3) for name in columns} for row in rows]

    def action(name, value=None):
        return [{"date": day(), "id": bond()["id"], "action": name, "value": value, "reason": "test"}]

    country, fixing = recorded("esg")["country"], pick(MONTH_ENDS[1:]) - dt.timedelta(dice.randint(0, 12))
    override = {"date": day(), "rulebook": pick(RULEBOOKS), "decision": pick(["include", "exclude"]), "reason": "test"}
    new_bond = bond() | {"id": f"NEW-{dice.random()}", "issue_date": day()}
    yield "prices", scaled(run_of("prices", id=bond()["id"]), pick([0.7, 0.99, 1.2]), "bid", "ask"), False
    yield "prices", run_of("prices", id=bond()["id"]), True
    yield "amounts", [{"date": day(), "id": bond()["id"], "amount": pick([0, 10**9, 9 * 10**10])}], False
    yield "amounts", [{"date": day(), "id": bond()["id"], "amount": 4 * 10**10, "announced": day()}], False
    yield "amounts", [{"date": day(), "id": bond()["id"], "held": 0}], False
    yield "bonds", [bond() | {"coupon": pick([0.5, 7])}], False
    yield "bonds", [bond() | {"maturity": day() + dt.timedelta(pick([70, 365, 1096]))}], False
    yield "bonds", [bond() | {"date": day(), "coupon": 9}], False
    yield "bonds", [new_bond], False
    for name, value in (("coupon", 1.5), ("principal", 20), ("call", 101), ("default", pick([40, None]))):
        yield "actions", action(name, value), False
    for name in ("rump", "green", "accept-price", "reject-price"):
        yield "actions", action(name), False
    downgrades = ({"date": day(), "agency": a, "rating": r} for a, r in (("sp", "BB"), ("moodys", "Ba2")))
    yield "ratings", [each | {"issuer": country} for each in downgrades], False
    yield "esg", [recorded("esg") | {"social": dice.randint(20, 99)}], False
    attribute, value = pick([("emerging", "yes"), ("accessibility", 1), ("social-violations", "yes"), ("euro", "no")])
    yield "countries", [{"date": day(), "country": country, "attribute": attribute, "value": value}], False
    yield "fx", scaled(run_of("fx", quote=recorded("fx")["quote"]), 1.03, "spot", "forward_1m"), False
    yield "fx", run_of("fx", quote=recorded("fx")["quote"]), True
    yield "rates", [{"date": day(), "currency": pick(market.currencies), "deposit_1m": 5}], False
    yield "inflation", scaled([recorded("inflation")], 1.01, "value"), False
    yield "holidays", [{"date": pick(DAYS[10:-1]), "calendar": pick(["GB", "TARGET", "US", "WGBI"])}], False
    yield "fixings", [{"rulebook": "wgbi", "fixing_date": fixing, "month": fixing.month}], False
    yield "overrides", [override | pick([{"id": bond()["id"]}, {"country": country}])], False
    for kind in ("actions", "holidays", "overrides", "fixings"):
        yield kind, list(market.rows[kind].values())[-1:], True


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("every")
    files = write_market(folder).inputs
    Market(files).built(folder / "ledger.db")
    return files, folder / "ledger.db"


def assert_the_views_agree(ledger, index, day):
    """`constituents` and `explain` are worked out on demand, and must add up to the stored row."""
    rows = ledger.levels(index, end=day).tail(1)
    for row in rows.to_dict("records"):
        held, explained = ledger.constituents(index, row["date"]), ledger.explain(index, row["date"])
        growth = explained.level / explained.previous_level - 1
        assert explained.bonds["contribution"].sum() == pytest.approx(growth, abs=1e-14)
        for column in ("market_value", "cash", "coupon_receivable") * (index != "uk-linkers-composite"):
            assert held[column].sum() == pytest.approx(row[column], rel=1e-12)


@pytest.mark.parametrize("seed", range(EFFORT))
def test_corrected_inputs_give_the_bits_of_the_right_ones(start, ledger, seed):
    dice, market = random.Random(seed), Market(start[0])
    shutil.copy(start[1], "ledger.db")
    publishes = seed % 2 == 0
    if publishes:
        ledger.publish(through=dice.choice(DAYS[20:]))
    for _ in range(8):
        kind, rows, retract = dice.choice([each for each in changes(dice, market) if each[1]])
        try:
            ledger.correct(pd.DataFrame(rows), kind=kind, retract=retract, reason="test")
        except LedgerError:  # such as a closed day left incalculable
            continue
        market.state(kind, rows, retract=retract)
    if publishes:
        ledger.impact(by="constituent")
        ledger.restate(redecide=True, **APPROVED)
        assert ledger.impact().empty
    assert_same_bits(ledger.levels(), market.built("fresh.db").levels())
    assert ledger.verify().findings == []
    for index in dice.sample(sorted(set(ledger.levels()["index"])), 6):
        assert_the_views_agree(ledger, index, dice.choice(DAYS))
