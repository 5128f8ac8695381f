"""Any mixture of operations leaves the state that a fresh replay gives, and changes no earlier answer."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from indexledger import Ledger, LedgerError
from tests.support import APPROVED, BASE_DATE, EFFORT, assert_same_bits, build, small_market

RULEBOOKS = ("eurozone-broad-mid", "uk-linkers", "uk-linkers-composite", Path(__file__).with_name("euro-bands.toml"))
MARKET = small_market()
DAYS = sorted(set(MARKET["prices"]["date"]))
BONDS = st.sampled_from(["DE26", "DE27", "DE34", "FR29", "IT33", "IL27", "IL30"])


class Operations(RuleBasedStateMachine):
    """`prices` and `amounts` are the best knowledge, kept here without the ledger's help."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.known_days = DAYS.index(BASE_DATE) + 19
        self.prices = {(row["date"], row["id"]): row for row in self.arrivals(0)}
        self.amounts, self.coupons = {}, {}
        self.ledger = build(Ledger(self.folder / "ledger.db", actor="operations"), self.market(), RULEBOOKS)
        self.answers, self.ever_published = {}, False

    def teardown(self):
        try:
            if not self.ever_published:
                closed = self.ledger.status().groupby("calculated_through")["index"].apply(list)
                fresh = build(
                    Ledger(self.folder / "fresh.db"),
                    self.market(),
                    RULEBOOKS,
                    through=closed.index[0],
                    carry_prices=True,
                    reason="test",
                )
                for day, indices in closed.items():
                    fresh.calc(indices, through=day, carry_prices=True, reason="test")
                    assert_same_bits(self.ledger.levels(indices), fresh.levels(indices, end=day))
        finally:
            shutil.rmtree(self.folder)

    def arrivals(self, first):
        prices = MARKET["prices"]
        return prices[prices["date"].isin(DAYS[first : self.known_days])].to_dict("records")

    def market(self):
        amounts = pd.concat([MARKET["amounts"], pd.DataFrame(self.amounts.values())])
        bonds = MARKET["bonds"].assign(coupon=lambda frame: list(map(self.coupons.get, frame["id"], frame["coupon"])))
        return MARKET | {"bonds": bonds, "prices": pd.DataFrame(self.prices.values()), "amounts": amounts}

    def day(self, back):
        return DAYS[max(self.known_days - 1 - back, 8)]

    @precondition(lambda self: self.known_days < len(DAYS))
    @rule(days=st.integers(1, 15), close=st.booleans())
    def ingest(self, days, close):
        first, self.known_days = self.known_days, min(self.known_days + days, len(DAYS))
        self.prices |= {(row["date"], row["id"]): row for row in self.arrivals(first)}
        self.ledger.ingest(pd.DataFrame(self.arrivals(first)))
        if close:
            self.calc()

    @rule()
    def calc(self):
        self.ledger.calc(carry_prices=True, reason="test")

    @rule(bond=BONDS, back=st.integers(0, 25), move=st.sampled_from([-30, -1, 0.5, 12]), days=st.integers(1, 3))
    def correct_prices(self, bond, back, move, days):
        rows = [self.prices.get((self.day(back + n), bond)) for n in range(days)]
        rows = [row | {side: round(max(row[side] + move, 5), 3) for side in ("bid", "ask")} for row in rows if row]
        if rows:
            self.ledger.correct(pd.DataFrame(rows), reason="test")
            self.prices |= {(row["date"], bond): row for row in rows}

    @rule(bond=BONDS, back=st.integers(0, 25), days=st.integers(1, 12))
    def retract_prices(self, bond, back, days):
        keys = {(self.day(back + n), bond) for n in range(days)} & self.prices.keys()
        if keys:
            self.ledger.correct(
                pd.DataFrame([self.prices.pop(key) for key in sorted(keys)]), retract=True, reason="test"
            )

    @rule(bond=BONDS, back=st.integers(0, 30), billions=st.sampled_from([1, 20]))
    def late_amount(self, bond, back, billions):
        row = {"date": self.day(back), "id": bond, "amount": billions * 10**9}
        if (str(row["date"]), bond) not in set(zip(MARKET["amounts"]["date"], MARKET["amounts"]["id"], strict=True)):
            self.ledger.correct(pd.DataFrame([row]), reason="test")
            self.amounts[row["date"], bond] = row

    @rule(bond=BONDS, coupon=st.sampled_from(["1", "6"]))
    def correct_terms(self, bond, coupon):
        self.ledger.correct(pd.DataFrame([{"id": bond, "coupon": coupon}]), kind="bonds", reason="test")
        self.coupons[bond] = coupon

    @rule(back=st.integers(0, 10))
    def publish(self, back):
        with suppress(LedgerError):  # an open difference, or a day that is not closed
            self.ever_published |= bool(self.ledger.publish(through=self.day(back)).commit)

    @precondition(lambda self: self.ever_published)
    @rule(how=st.sampled_from(["restate", "redecide", "waive"]))
    def settle(self, how):
        if how == "waive":
            self.ledger.waive(**APPROVED)
        else:
            self.ledger.restate(redecide=how == "redecide", **APPROVED)
        assert not self.ledger.status()["open_differences"].any()

    @invariant()
    def a_fresh_replay_agrees_and_earlier_answers_stand(self):
        commit = len(self.ledger.log())
        if commit not in self.answers:
            assert self.ledger.verify().findings == []
            self.answers[commit] = self.answer(None)
            for earlier, answer in self.answers.items():
                assert self.answer(earlier).equals(answer)

    def answer(self, known_at):
        indices = ("eurozone-broad-mid", "eurozone-broad-mid/1-3", "uk-linkers-composite")
        return pd.concat(self.ledger.levels(indices, published=each, known_at=known_at) for each in (False, True))


TestOperations = Operations.TestCase
TestOperations.settings = settings(max_examples=3 * EFFORT, stateful_step_count=10)
