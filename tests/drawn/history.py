"""A drawn history: what an operator does to a ledger, beside the truth that the ledger should come to."""

import datetime as dt
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from random import Random
from tempfile import mkdtemp

import pandas as pd

from indexledger import Ledger, LedgerError, MissingInput, Receipt
from tests.support import APPROVED, EFFORT, assert_same_bits, weekdays

from .corrections import Correction, draw_correction
from .market import BASE_DATE, LAST_DAY, MONTH_ENDS, OUTSIDE_SERIES, Market, draw_market
from .rulebooks import Rulebook, draw_amendment, draw_family
from .shortcuts import assert_impact_misses_no_rebalance, assert_inputs_are_cited_as_one_by_one, assert_one_day_verifies
from .truth import CARRYING, Truth

FEEDS = ["prices", "fx", "rates", "levels", "amounts", "inflation"]
# The kinds of which no earlier value is carried, so that a gap may hold an index back.
NEVER_CARRIED = ["levels", "inflation"]
LONGEST_HOLIDAY = dt.timedelta(5)


class History:
    def __init__(self, seed: int, folder: Path) -> None:
        self.seed = seed
        self.folder = folder
        self.dice = Random(seed)
        self.today = dt.date(2021, 5, 14)
        family = draw_family(self.dice)
        market = draw_market(self.dice)
        self.truth = Truth(market.due_by(self.today), family)
        self.unsent = market - self.truth.market
        self.to_resend = Market({})
        self.ledger = self.truth.recorded(folder)
        self.something_stands = False
        self.last_amendment: tuple[dt.date, Rulebook] | None = None
        self.answers: dict[int, list[pd.DataFrame]] = {}
        self.moves: list[str] = []
        # What receipts have said of standing rebalances that would now be decided otherwise.
        self.doubts: set[str] = set()
        # By the name of each correction: "refused", "changed nothing", or "bit" if it changed a figure or a decision.
        self.outcomes: dict[str, str] = {}

    def __str__(self) -> str:
        rulebooks = (f"# From {each.base_date}\n{each}" for each in self.truth.family.values())
        return "\n".join([f"Seed {self.seed}\n", *rulebooks, *self.moves])

    # Days pass

    def arrive(self, through: dt.date, *, punctually: bool = False) -> None:
        """The feeds send what is due. Now and then one keeps back its last days until the next time."""
        self.today = max(self.today, through)
        late = None if punctually else self.dice.choice([None, self.dice.choice(FEEDS)])
        since = self.today - dt.timedelta(self.dice.choice([0, 3, 10]))
        due = self.unsent.due_by(self.today)
        sent = due - (due - due.due_by(since - dt.timedelta(1))).where(lambda kind, _: kind == late)
        self.moves.append(f"ingest through {self.today}" + (f", but no {late} from {since}" if late else ""))
        if sent.facts:
            self.ledger.ingest(sent.files())
        if self.to_resend.facts:
            self.moves.append(f"correct back in {list(self.to_resend.facts)}")
            self.ledger.correct(self.to_resend.files(), reason="Sent again")
        self.truth = replace(self.truth, market=self.truth.market | sent | self.to_resend)
        self.unsent -= sent
        self.to_resend = Market({})

    def calc(self, *names: str) -> None:
        """Every rulebook that was asked for gets to today, unless it has a reason not to."""
        self.moves.append(f"calc {' '.join(names) or 'all'} through {self.today}")
        asked = names or list(self.truth.family)
        receipt = self._attempt(
            lambda: self.ledger.calc(*names, through=self.today, **CARRYING),
            is_excused=lambda _: any(map(self._may_be_held_back, asked)),
        )
        closed = self._through("calculated_through")
        for name in asked:
            due = min(self.today, self.truth.retirements.get(name, self.today))
            if receipt and (name in receipt.held_back or closed[name] <= due - LONGEST_HOLIDAY):
                assert self._may_be_held_back(name), f"{name} did not get to {due}: {receipt.held_back.get(name)}"

    def calc_one(self) -> None:
        """So that the rulebooks are closed through different days."""
        self.arrive(min(self.today + dt.timedelta(self.dice.randint(1, 6)), LAST_DAY))
        self.calc(self.dice.choice(list(self.truth.family)))

    def run_daily(self) -> None:
        """Days arrive singly, and are published as they close."""
        for day in weekdays(self.today + dt.timedelta(1), LAST_DAY)[:2]:
            self.arrive(day)
            self.calc()
            self._publish()

    # Mistakes are mended

    def correct(self, name: str) -> None:
        last_closed = max(self._through("calculated_through").values())
        correction = draw_correction(name, self.dice, self.truth.market, self.truth.family, last_closed)
        self.moves.append(str(correction))
        if not correction.rows:
            self.outcomes[name] = "changed nothing"
            return
        corrected = replace(self.truth, market=correction.applied_to(self.truth.market))
        receipt = self._attempt(
            lambda: correction.record_in(self.ledger),
            is_excused=lambda refusal: self._excuses_correction(refusal, correction, corrected),
        )
        if not receipt:
            self.outcomes[name] = "refused"
            return
        doubts = {note for note in receipt.notes if "--redecide" in note} - self.doubts
        self.doubts |= doubts
        self.outcomes[name] = "bit" if len(receipt.impact) or doubts else "changed nothing"
        if correction.kind in NEVER_CARRIED:
            self.to_resend |= self.truth.market - corrected.market
        self.unsent = self.unsent.retracting(correction.kind, correction.rows)
        self.truth = corrected

    def amend(self) -> None:
        live = [name for name in self.truth.family if name not in self.truth.retirements]
        _, latest = self.truth.editions(self.dice.choice(live))[-1]
        effective = self._day_around_today()
        self.last_amendment = (effective, latest)
        self._amend(draw_amendment(self.dice, latest, self.truth.family), effective)

    def undo_amendment(self) -> None:
        """The earlier rules come back: for a while, and then from the amendment's own day or before it."""
        effective, earlier = self.last_amendment
        if self.dice.random() < 0.5:
            self._amend(earlier, effective + dt.timedelta(20))
        self._amend(earlier, effective - dt.timedelta(self.dice.choice([0, 3])))

    def retire(self) -> None:
        """A second retirement moves the first."""
        name = self.dice.choice(list(self.truth.retirements or self.truth.family))
        day = self._day_around_today()
        self.moves.append(f"retire {name} on {day}")
        is_too_early = day < self._through("published_through").get(name, day)
        is_built_on = any(name in self.truth.foundations(other) for other in self.truth.family)
        if self._attempt(
            lambda: self.ledger.retire(name, day, reason="Ended"),
            is_excused=lambda refusal: is_too_early or (is_built_on and self._names_another(refusal, name)),
        ):
            assert not is_too_early
            self.truth = replace(self.truth, retirements={name: day})

    def withdraw_retirement(self) -> None:
        for name in self.truth.retirements:
            self.moves.append(f"withdraw the retirement of {name}")
            _with_causes(self.ledger.retire(name, withdraw=True, reason="Reprieved"))
        self.truth = replace(self.truth, retirements={})

    # Levels become official

    def publish(self) -> None:
        closed = min(self._through("calculated_through").values())
        self._publish(through=max(closed - dt.timedelta(self.dice.choice([0, 0, 4, 12])), BASE_DATE))

    def announce(self) -> None:
        """On the eve of a month-end, or on the day itself before it closes."""
        month_end = min((day for day in MONTH_ENDS if day > self.today), default=self.today)
        self.arrive(month_end - dt.timedelta(self.dice.choice([0, 1])))
        self.moves.append("publish --next")
        receipt = self._attempt(
            lambda: self.ledger.publish(next=True), is_excused=lambda refusal: "not known until" in str(refusal)
        )
        self.something_stands |= bool(receipt and receipt.commit)

    def restate(self) -> None:
        redecide = self.dice.random() < 0.5
        self._settle("restate" + " --redecide" * redecide, lambda: self.ledger.restate(redecide=redecide, **APPROVED))

    def waive(self) -> None:
        self._settle("waive", lambda: self.ledger.waive(**APPROVED))

    # What must hold

    def assert_it_is_as_if_right_from_the_start(self) -> None:
        ledger = self.ledger
        if self.something_stands:
            ledger = Ledger(shutil.copy(self.folder / "ledger.db", mkdtemp(dir=self.folder)))
            try:
                ledger.restate(redecide=True, **APPROVED)
            except MissingInput as refusal:
                if self._has_lost_its_yardstick(refusal):
                    return
                raise
        assert_same_bits(ledger.levels(), self.truth.levels(self._through("calculated_through"), self.folder))

    def assert_it_verifies(self) -> None:
        assert self.ledger.verify().findings == []
        assert_one_day_verifies(self.ledger, Random(self.seed + len(self.ledger.log())))
        assert_impact_misses_no_rebalance(self.ledger)
        self.answers[len(self.ledger.log())] = _answer(self.ledger)
        assert_inputs_are_cited_as_one_by_one(self.ledger, Random(self.seed))

    def assert_it_restores_and_earlier_answers_stand(self) -> None:
        """The ledger and its restored copy both answer as it did whenever it was verified."""
        folder = Path(mkdtemp(dir=self.folder))
        self.ledger.export(folder / "pack.zip")
        restored = Ledger(folder / "restored.db")
        assert not getattr(restored.restore(folder / "pack.zip"), "findings", [])
        for commit, answer in self.answers.items():
            for ledger in (self.ledger, restored):
                _assert_same_answer(_answer(ledger, known_at=commit), answer)

    def assert_its_extracts_replay(self) -> None:
        """Each is checked as it is made: one of every day, and one of a day by itself."""
        published = self.ledger.levels(first_published=True)
        indices = sorted(set(published["index"]))
        for index in self.dice.sample(indices, min(2 * EFFORT, len(indices))):
            days = published[published["index"] == index]["date"].tolist()
            for chosen in ({"start": days[0]}, {"on": self.dice.choice(days)}):
                assert self.ledger.export(self.folder / "extract.zip", index=index, **chosen).findings == []

    # Commands that may be refused

    def _attempt(self, command: Callable[[], Receipt], *, is_excused: Callable[[LedgerError], bool]) -> Receipt | None:
        """None if it was refused, which needs an excuse and must write nothing."""
        before = (self.folder / "ledger.db").read_bytes()
        try:
            return _with_causes(command())
        except LedgerError as refusal:
            self.moves.append(f"    refused: {refusal}")
            assert (self.folder / "ledger.db").read_bytes() == before
            if not is_excused(refusal):
                raise
            return None

    def _amend(self, rulebook: Rulebook, effective: dt.date) -> None:
        self.moves.append(f"amend from {effective} to\n{rulebook}")
        amended = self.truth.amended(rulebook, effective)

        def is_excused(refusal: LedgerError) -> bool:
            if "the new schedule would cancel it" in str(refusal):
                return self.something_stands
            is_retired = bool({rulebook.name, *amended.foundations(rulebook.name)} & self.truth.retirements.keys())
            return is_retired or self._is_incalculable(amended)

        file = rulebook.file(self.folder)
        if self._attempt(lambda: self.ledger.amend(file, effective=effective, **APPROVED), is_excused=is_excused):
            self.truth = amended

    def _publish(self, through: dt.date | None = None) -> None:
        self.moves.append(f"publish through {through or 'the last closed day'}")
        differs = self.ledger.status()["open_differences"].any()
        receipt = self._attempt(lambda: self.ledger.publish(through=through), is_excused=lambda _: differs)
        assert differs or not receipt.held_back, receipt.held_back
        self.something_stands |= bool(receipt and receipt.commit)

    def _settle(self, move: str, command: Callable[[], Receipt]) -> None:
        self.moves.append(move)
        if self._attempt(command, is_excused=self._has_lost_its_yardstick):
            assert not self.ledger.status()["open_differences"].any()

    def _excuses_correction(self, refusal: LedgerError, correction: Correction, corrected: Truth) -> bool:
        """A portfolio that stands may need terms or an inflation figure that the right one would not."""
        if not isinstance(refusal, MissingInput):
            return False
        may_be_needed = self.something_stands and correction.retract and correction.kind in ("bonds", "inflation")
        return may_be_needed or self._is_incalculable(corrected)

    def _has_lost_its_yardstick(self, refusal: LedgerError) -> bool:
        """A rebalance that stands cannot be decided again once the index that it is measured against is worthless."""
        name, said, _ = str(refusal).partition(" holds nothing of value")
        return bool(said) and self._has_nothing_to_buy(name)

    def _is_incalculable(self, truth: Truth) -> bool:
        try:
            truth.levels(self._through("calculated_through"), self.folder)
        except MissingInput:
            return True
        return False

    def _may_be_held_back(self, name: str) -> bool:
        """For want of an input that is not carried, or as what it is built on is worthless, empty or retired."""
        missing = self.unsent.due_by(self.today) | self.to_resend
        foundations = self.truth.foundations(name)
        if missing.rows("inflation") or (missing.rows("levels") and OUTSIDE_SERIES in foundations):
            return True
        if any(map(self._has_nothing_to_buy, foundations - {OUTSIDE_SERIES})):
            return True
        return any(day < self.today for other, day in self.truth.retirements.items() if other in foundations)

    def _has_nothing_to_buy(self, name: str) -> bool:
        """It has been worthless, it is empty and has no levels meanwhile, or its next portfolio is empty."""
        levels = self.ledger.levels(name)
        has_stopped = levels["date"].max().date() < self._through("calculated_through")[name]
        if has_stopped or (levels["total_return"] == 0).any():
            return True
        return not self.truth.family[name].is_composite and not self.ledger.rebalance(name)["notional"].any()

    def _names_another(self, refusal: LedgerError, name: str) -> bool:
        return any(other in str(refusal) for other in self.truth.family if other != name)

    def _through(self, column: str) -> dict[str, dt.date]:
        """A column of `status`, for the rulebooks that have a day in it."""
        days = self.ledger.status(list(self.truth.family)).set_index("index")[column].dropna()
        return {name: day.date() for name, day in days.items()}

    def _day_around_today(self) -> dt.date:
        """Past or future, and often at the turn of a month."""
        turn = self.dice.choice(MONTH_ENDS[1:]) + dt.timedelta(self.dice.randint(0, 1))
        return max(
            self.dice.choice([turn, self.today + dt.timedelta(self.dice.randint(-25, 10))]), dt.date(2021, 5, 11)
        )


def _with_causes(receipt: Receipt) -> Receipt:
    """Every day that changes is put down to something that was recorded."""
    if len(impact := receipt.impact):
        unexplained = impact[~impact["causes"].str.startswith("commit ")]
        assert unexplained.empty, unexplained.to_string()
    return receipt


def _answer(ledger: Ledger, known_at: int | None = None) -> list[pd.DataFrame]:
    return [ledger.levels(published=published, known_at=known_at) for published in (False, True)]


def _assert_same_answer(one: list[pd.DataFrame], other: list[pd.DataFrame]) -> None:
    for levels, expected in zip(one, other, strict=True):
        pd.testing.assert_frame_equal(levels, expected, check_exact=True)
