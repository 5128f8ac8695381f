"""A composite that goes on from a late rebalance is, after every command, the one that starts from its base."""

import datetime as dt
import random
from contextlib import nullcontext
from functools import partial

import pandas as pd
import pytest

from indexledger import LedgerError
from indexledger.adapters.store.log import EventLog
from indexledger.domain.numerics.dates import day_of
from indexledger.projections.levels import weightings
from indexledger.projections.levels.composite import Composite
from tests.scenarios.three_countries import by_country, ledger_of, mix, prices, rulebook, series
from tests.support import APPROVED, EFFORT, assert_same_bits, calls_of, execute, release_1, table, weekdays

# The year has month-ends that are holidays in London only.
FIRST, BASE, LAST = dt.date(2020, 5, 25), dt.date(2020, 5, 29), dt.date(2021, 7, 9)
PRICES = prices(FIRST, LAST)
OUTSIDE = pd.concat([series("cash", FIRST, LAST), series("gold", FIRST, LAST)])
FX = pd.DataFrame({"date": weekdays(FIRST, LAST)[::3], "base": "EUR", "quote": "GBP"})
FX["spot"] = [f"0.{850 + number}" for number in range(len(FX))]
COMPONENTS = ["de", "fr", "it", "cash", "gold"]


def between(frame, after, through):
    dates = frame["date"].astype(str)
    return frame[(dates > str(after)) & (dates <= str(through))]


class History:
    """Each move is a method of `Ledger` with its arguments."""

    def __init__(self, seed):
        dice = self.dice = random.Random(seed)
        self.today = BASE
        self.late = []
        self.ended = {}
        months = dice.choice(["", "", "rebalance.months = [2, 5, 8, 11]"])
        self.mix = partial(mix, rules=months, calendar=dice.choice(["TARGET", "GB"]))
        self.outer = partial(mix, name="outer", currency=dice.choice(["EUR", "GBP"]))
        self.rulebooks = [rulebook("de", "DE"), rulebook("fr", "FR", calendar="GB"), rulebook("it", "IT")]
        self.rulebooks += [self.mix(*dice.sample(COMPONENTS, 2)), self.outer("mix", dice.choice(COMPONENTS))]

    def moves(self):
        dice = self.dice
        mishaps = [self.price, self.level, self.level, self.rate, self.holiday, self.amendment, self.ending]
        while self.today < LAST:
            yield from self.arrivals()
            some = dice.choice([(), (), (), ("de",), ("mix",)])
            yield "calc", some, {"through": dice.choice([None, None, None, self.past_day(20)])}
            if dice.random() < 0.6:
                yield dice.choice(mishaps)()
            if dice.random() < 0.3:
                yield dice.choice(
                    [("status", (), {}), ("check", (), {}), ("publish", (), {"through": self.past_day(9)})]
                )

    def arrivals(self):
        before, self.today = self.today, min(self.today + dt.timedelta(self.dice.choice([1, 3, 9, 30, 30])), LAST)
        files = [between(each, before, self.today) for each in (PRICES, FX)]
        outside = between(OUTSIDE, before, self.today)
        stopped = outside["series"].isin(self.ended)
        self.late.append(outside[stopped])
        if files := [each for each in (*files, outside[~stopped]) if len(each)]:
            yield "ingest", files, {}

    def past_day(self, most=None):
        days = weekdays(BASE, self.today)
        return self.dice.choice(days[-(most or self.dice.choice([3, 30, 300])) :])

    def price(self):
        bond, price = self.dice.choice(["D1", "F2", "I1"]), self.dice.randint(97, 103)
        return "correct", [table(f"date,id,price\n{self.past_day()},{bond},{price}")], {"reason": "drawn"}

    def level(self):
        row = table(f"date,series,level\n{self.past_day()},{self.dice.choice(['cash', 'gold'])},150")
        return "correct", [row], {"reason": "drawn", "retract": self.dice.random() < 0.4}

    def rate(self):
        return "correct", [table(f"date,base,quote,spot\n{self.past_day()},EUR,GBP,0.8")], {"reason": "drawn"}

    def holiday(self):
        day = pd.Timestamp(self.past_day()) + self.dice.choice([pd.offsets.BDay(0), pd.offsets.BMonthEnd(1)])
        return "ingest", [table(f"calendar,date\n{self.dice.choice(['GB', 'TARGET'])},{day.date()}")], {}

    def amendment(self):
        held = self.dice.sample([each for each in COMPONENTS if each not in self.ended], 2)
        rules = self.dice.choice([self.mix(*held), self.mix(*held), self.outer("mix", held[0])])
        return "amend", [rules], {"effective": self.today + dt.timedelta(self.dice.randint(-20, 20)), **APPROVED}

    def ending(self):
        """A series stops or an index is retired; or what had stopped comes after all."""
        if self.ended and len(late := pd.concat(self.late)):
            self.ended, self.late = {}, []
            return "ingest", [late.tail(self.dice.choice([1, len(late)]))], {}
        name = self.dice.choice(["gold", "gold", "it"])
        self.ended[name] = self.today
        return ("retire", [name], {"on": self.today, **APPROVED}) if name == "it" else ("status", (), {})


def outcome(ledger, command, arguments, options):
    try:
        answer = getattr(ledger, command)(*arguments, **options)
    except LedgerError as refusal:
        return str(refusal)
    parts = [answer] if isinstance(answer, pd.DataFrame) else vars(answer).values()
    return [each.to_csv() if isinstance(each, pd.DataFrame) else each for each in parts]


def stored(path):
    levels = execute(path, "SELECT * FROM levels ORDER BY index_id, date, from_commit")
    return levels, execute(path, "SELECT * FROM ledger_format")


@pytest.mark.parametrize("seed", range(3 * EFFORT))
def test_every_command_ends_as_if_each_composite_were_worked_out_from_its_base(seed):
    history = History(seed)
    start = [between(each, "", BASE) for each in (PRICES, OUTSIDE, FX)]
    with release_1() if seed % 3 == 2 else nullcontext():
        quick, slow = (
            ledger_of(*start, rulebooks=history.rulebooks, base=BASE, path=path) for path in ("q.db", "s.db")
        )
    resumed = 0
    for move in history.moves():
        with calls_of(Composite, "rows") as projected:
            found = outcome(quick, *move)
        resumed += sum(composite.weightings.resumed_from is not None for composite, _ in projected)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(weightings, "rebalances_with_a_row", lambda *_: ())
            assert found == outcome(slow, *move), move
        assert stored("q.db") == stored("s.db"), move
    assert resumed > 5


def test_a_late_level_of_a_series_that_was_replaced_reaches_back_to_its_replacement():
    outside = series("gold", FIRST, "2020-07-10"), series("cash", FIRST, LAST)
    ledger = ledger_of(PRICES, *outside, rulebooks=[rulebook("de", "DE"), mix("de", "gold")], base=BASE)
    ledger.amend(mix("de", "cash"), effective="2020-07-15", **APPROVED)
    ledger.calc()
    with pytest.raises(LedgerError, match="gold has no level for 2020-07-31"):
        ledger.ingest(series("gold", LAST, LAST))


def test_a_calendar_that_grows_gives_rebalances_to_days_that_are_closed():
    inputs = OUTSIDE, table("calendar,date\nOWN,2019-12-25\nOWN,2020-12-25")
    holiday, rulebooks = table("calendar,date\nOWN,2021-12-24"), [mix("cash", "gold", calendar="OWN")]
    late, early = (ledger_of(*inputs, rulebooks=rulebooks, base=BASE, path=path) for path in ("late.db", "early.db"))
    late.calc()
    late.ingest(holiday)
    early.ingest(holiday)
    early.calc()
    assert_same_bits(late.levels(), early.levels())
    assert late.verify().findings == []


def test_an_old_rate_reaches_a_composite_that_converts():
    rulebooks = [*by_country(), mix("de", "it", currency="GBP")]
    rate = table("date,base,quote,spot\n2020-09-30,EUR,GBP,0.8")
    late, early = (ledger_of(PRICES, FX, rulebooks=rulebooks, base=BASE, path=path) for path in ("late.db", "early.db"))
    late.calc("mix")
    for ledger in (late, early):
        ledger.correct(rate, reason="wrong fixing")
    early.calc("mix")
    assert_same_bits(late.levels("mix"), early.levels("mix"))


def test_it_does_not_go_on_from_a_close_that_an_incoming_component_lacks():
    rulebooks = [rulebook("de", "DE"), rulebook("fr", "FR", calendar="GB"), rulebook("it", "IT"), mix("de", "it")]
    daily, at_once = (ledger_of(PRICES, rulebooks=rulebooks, base=BASE, path=path) for path in ("daily.db", "once.db"))
    for ledger in (daily, at_once):
        ledger.amend(mix("de", "fr"), effective="2020-09-01", **APPROVED)
    daily.calc(through="2020-09-03")
    for ledger in (daily, at_once):
        ledger.calc(through="2020-09-04")
    assert_same_bits(daily.levels("mix"), at_once.levels("mix"))


def test_a_rate_that_only_the_next_month_needs_holds_no_closed_day_back():
    rulebooks = [
        rulebook("de", "DE"),
        rulebook("fr", "FR"),
        mix("de", "fr"),
        mix("cash", "gold", name="sterling", currency="GBP"),
    ]
    ledger = ledger_of(
        between(PRICES, "", "2020-07-31"), between(OUTSIDE, "", "2020-07-31"), rulebooks=rulebooks, base=BASE
    )
    ledger.amend(mix("de", "sterling"), effective="2020-08-01", **APPROVED)
    ledger.calc()
    assert ledger.calc("mix").commit is None
    ledger.publish("mix")
    assert str(ledger.levels("mix", published=True)["date"].max().date()) == "2020-07-31"


def a_year_of_a_composite():
    inputs = between(PRICES, "", "2021-07-08"), between(OUTSIDE, "", "2021-07-08")
    ledger = ledger_of(
        *inputs, rulebooks=[rulebook("de", "DE"), mix("de", "cash"), mix("mix", "de", name="outer")], base=BASE
    )
    ledger.calc()
    return ledger


def test_one_more_day_works_out_no_day_before_the_last_rebalance():
    ledger = a_year_of_a_composite()
    with calls_of(Composite, "_row") as rows:
        ledger.ingest(between(PRICES, "2021-07-08", LAST), between(OUTSIDE, "2021-07-08", LAST))
        assert len(ledger.calc().summary) == 3
    assert min(day for _, day, *_ in rows) > day_of(dt.date(2021, 6, 30))


def test_one_more_day_reads_no_outside_level_of_an_earlier_year():
    ledger = a_year_of_a_composite()
    with calls_of(EventLog, "batch_refs") as looks:
        ledger.ingest(between(PRICES, "2021-07-08", LAST), between(OUTSIDE, "2021-07-08", LAST))
        ledger.calc()
    assert min(first for _, feed, first, *_ in looks if feed == "levels") == day_of(dt.date(2021, 1, 1))


def test_verify_and_rebuild_start_from_the_base():
    ledger = a_year_of_a_composite()
    ledger.publish()
    ledger.ingest(between(PRICES, "2021-07-08", LAST), between(OUTSIDE, "2021-07-08", LAST))
    ledger.calc()
    ledger.correct(table(f"date,series,level\n{LAST},cash,400"), reason="wrong level")
    with calls_of(Composite, "rows") as projected:
        assert ledger.verify().ok
        ledger.rebuild()
    assert projected
    assert not any(composite.weightings.resumed_from for composite, _ in projected)
