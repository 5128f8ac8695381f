"""Behind a pooler in transaction mode, each transaction may get a session that someone else has used."""

import pytest

from indexledger import Ledger, LedgerError
from tests.support import APPROVED, assert_same_bits, build, execute, moved_price

from .pgbouncer import find_pgbouncer, pooler

LEFT_IN_THE_SESSION = """
    SELECT name FROM pg_prepared_statements
    UNION ALL SELECT name FROM pg_cursors WHERE is_holdable
    UNION ALL SELECT name FROM pg_settings WHERE source = 'session' AND name <> 'transaction_isolation'
    UNION ALL SELECT locktype FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
    UNION ALL SELECT relname FROM pg_class WHERE relnamespace = pg_my_temp_schema()
    UNION ALL SELECT pg_listening_channels()
"""


@pytest.fixture
def pooled(postgres, request):
    if not find_pgbouncer():
        pytest.skip("PgBouncer is not installed")
    with pooler(postgres, size=request.param) as port:
        yield postgres.new_database().replace(f":{postgres.port}/", f":{port}/")


@pytest.mark.parametrize("pooled", [1], indirect=True)
def test_a_whole_story_through_one_session_leaves_nothing_in_it(pooled, published):
    ours = build(Ledger(pooled, actor="operations"))
    ours.publish()
    for ledger in (ours, published):
        ledger.correct(moved_price("FR29", "2024-02-29", 1), reason="late")
        ledger.restate(**APPROVED)
    ours.rebuild()
    ours.export("pack.zip")
    assert_same_bits(ours.levels(), published.levels())
    assert ours.verify().findings == []
    assert execute(pooled, LEFT_IN_THE_SESSION) == []


@pytest.mark.parametrize("pooled", [2], indirect=True)
def test_the_lock_keeps_other_writers_out_and_lets_readers_in(pooled):
    other, seen = build(Ledger(pooled, lock_timeout=0.05), rulebooks=["uk-gilts"], through="2024-02-09"), []
    before = other.levels()

    def meanwhile(text):
        if text.startswith("Valuing") and not seen:
            seen.append(other.levels())
            with pytest.raises(LedgerError, match="Another writer has held the lock"):
                other.publish()

    Ledger(pooled, progress=meanwhile).calc(through="2024-02-16")
    assert_same_bits(seen[0], before)
    assert other.publish().commit == 5
