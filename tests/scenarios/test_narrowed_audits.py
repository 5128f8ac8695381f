"""`verify --index --on` replays only what that level rests on, and misses nothing that it rests on."""

import sqlite3
from contextlib import closing

import pytest

from indexledger.adapters.compute.tasks import Job
from indexledger.domain.numerics.dates import date_of
from tests.support import APPROVED

from .test_broken_engines import a_coupon_that_is_never_paid, a_forged_notional, written_by
from .three_countries import ledger_of, rows, rulebook

DAY = "2025-02-12"


def two_rulebooks():
    ledger = ledger_of(rulebooks=[rulebook("all"), rulebook("other")])
    ledger.calc()
    ledger.publish()
    return ledger


@pytest.fixture
def valued(monkeypatch):
    """Each valuation's portfolios and last day."""
    calls, totals = [], Job.totals

    def recorded(job, context, first, last):
        calls.append(([each.id for each in job.portfolios], str(date_of(last))))
        return totals(job, context, first, last)

    monkeypatch.setattr(Job, "totals", recorded)
    return calls


def edit(statement):
    with closing(sqlite3.connect("ledger.db")) as database:
        database.execute("DROP TRIGGER IF EXISTS events_no_update")
        assert database.execute(statement).rowcount
        database.commit()


def test_it_values_only_that_portfolio_up_to_that_day_and_only_once(valued):
    ledger = two_rulebooks()
    valued.clear()
    assert ledger.verify(index="all", on=DAY).ok
    assert valued == [(["all"], "2025-02-11"), (["all"], DAY)]


def test_a_whole_audit_values_each_day_once_and_again_after_each_correction(valued):
    ledger = two_rulebooks()
    ledger.correct(rows("date,id,price", "2025-03-06,D1,97"), reason="resent")
    ledger.restate(**APPROVED)
    valued.clear()
    assert ledger.verify().ok
    # The replay before the correction serves the audit too. What it values after one is cut short by the engine.
    assert [last for _, last in valued if last == "2025-03-14"] == ["2025-03-14"] * 3


@pytest.mark.parametrize("on", ["2024-12-31", "2025-01-02", "2025-01-31", "2025-02-03", "2025-03-06", "2025-03-14"])
@pytest.mark.parametrize("index", ["all", None])
def test_an_honest_ledger_passes_on_any_day_through_corrections(index, on):
    ledger = two_rulebooks()
    ledger.correct(rows("date,id,price", "2025-01-31,D1,97"), rows("date,id,amount", "2025-01-10,F1,12e9"), reason="x")
    ledger.restate(redecide=True, **APPROVED)
    check = ledger.verify(index=index, on=on)
    assert check.findings == []
    assert check.details.set_index("check")["count"]["publications"] >= 1


def test_a_slice_that_followed_its_parent_under_rules_that_were_replaced_passes():
    bands = 'bands = ["1-2", "2+"]\n'
    ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
    ledger.amend(
        rulebook("de", "DE", rules=bands + 'rebalance.when_empty = "follow-parent"'), effective="2025-02-01", **APPROVED
    )
    ledger.calc()
    ledger.amend(rulebook("de", "DE", rules=bands), effective="2025-02-01", **APPROVED)
    assert ledger.verify(index="de/1-2").findings == []
    assert ledger.verify(index="de/1-2", on="2025-03-05").findings == []


def test_it_still_checks_the_hash_of_a_later_price():
    ledger = two_rulebooks()
    last_batch = "SELECT max(event) FROM batches"
    edit(f"UPDATE events SET state = CAST(state || x'00' AS BLOB) WHERE id = ({last_batch})")
    assert "does not match its hash" in ledger.verify(index="all", on=DAY).findings[0]


@pytest.mark.parametrize(
    ("statement", "table"),
    [
        (f"UPDATE levels SET total_return = 1 WHERE index_id = 'all' AND date = '{DAY}'", "levels"),
        (f"DELETE FROM publications WHERE index_id = 'all' AND date = '{DAY}'", "publications"),
        (
            "UPDATE holdings SET amount = 1 WHERE decision = "
            "(SELECT event FROM decisions WHERE rulebook = 'all' AND close = '2025-01-31')",
            "holdings",
        ),
    ],
)
def test_an_edit_of_that_days_rows_is_found(statement, table):
    ledger = two_rulebooks()
    edit(statement)
    assert ledger.verify(index="all", on=DAY).findings[0].startswith(f"Table {table}")
    assert ledger.verify(index="other", on=DAY).ok


@pytest.mark.parametrize(
    ("breakage", "finding"),
    [
        (a_coupon_that_is_never_paid, "all on 2025-03-12, published in commit 5: total_return is"),
        (a_forged_notional, "The rebalance of all on 2024-12-31, decided in commit 3"),
    ],
)
def test_a_fault_of_an_earlier_month_that_is_carried_into_that_day_is_found(breakage, finding):
    assert written_by(breakage).verify(index="all", on="2025-03-12").findings[0].startswith(finding)
