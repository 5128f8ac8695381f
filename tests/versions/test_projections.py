"""A reader that meets another release's projections just works.

The second layout here gives `levels` one more column, and adds a table.
"""

import tempfile
from pathlib import Path

import pytest
import sqlalchemy as sa

from indexledger import Ledger, LedgerError
from indexledger.adapters.store import schema
from tests.stores.postgres import PASSWORD
from tests.support import assert_same_bits, build, execute, moved_price, sql

NEXT = schema.PROJECTION_VERSION + 1


@pytest.fixture
def later_release(monkeypatch):
    """Call it to install the release that has the next layout."""

    def install():
        later = sa.MetaData()
        for table in schema.projections.sorted_tables:
            table.to_metadata(later)
        later.tables["levels"].append_column(sa.Column("spread_duration", sa.Double))
        sa.Table("exceptions", later, sa.Column("id", sa.Text, primary_key=True), sa.Column("day", sa.Date))
        monkeypatch.setattr(schema, "projections", later)
        monkeypatch.setattr(schema, "PROJECTION_VERSION", NEXT)

    return install


@pytest.fixture
def private_folder(tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def spoil(location):
    """So that an answer from the old tables cannot pass for the right one."""
    execute(location, "UPDATE levels SET total_return = 1")


def layout(location):
    return execute(location, "SELECT version FROM projection_state")[0][0]


def gilts(location):
    ledger = build(Ledger(location, actor="operations"), rulebooks=["uk-gilts"], through="2024-02-09")
    ledger.publish()
    return ledger


def as_role(url, role):
    return url.replace("//owner:", f"//{role}:")


def new_role(url, name):
    """Roles belong to the whole server, so each is named after its database."""
    role = f"{name}_{url.rpartition('/')[2]}"
    execute(url, f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'")
    return role


def test_a_reader_upgrades_an_older_layout_and_adds_no_commit(location, later_release):
    ledger = gilts(location)
    levels, log = ledger.levels(), ledger.log()
    spoil(location)
    later_release()
    assert_same_bits(ledger.levels(), levels)
    assert layout(location) == NEXT
    assert execute(location, "SELECT count(spread_duration) FROM levels") == [(0,)]
    assert_same_bits(ledger.log(), log)


def test_a_writer_upgrades_an_older_layout(location, later_release):
    ledger = gilts(location)
    later_release()
    assert ledger.calc(through="2024-02-12").commit == 5
    assert layout(location) == NEXT


def test_a_read_only_file_is_answered_from_one_private_copy(published, later_release, private_folder):
    levels = published.levels(published=True)
    spoil("ledger.db")
    Path("ledger.db").chmod(0o444)
    stored = Path("ledger.db").read_bytes()
    later_release()
    said = []
    with Ledger(progress=said.append) as archived:
        assert_same_bits(archived.levels(published=True), levels)
        assert archived.explain("uk-gilts", "2024-03-14").level > 90
        assert len(list(private_folder.iterdir())) == 1
    assert sum(text.startswith("Replaying into a private copy") for text in said) == 1
    assert list(private_folder.iterdir()) == []
    assert Path("ledger.db").read_bytes() == stored


def test_a_newer_layout_is_left_alone_and_the_private_copy_keeps_up(published):
    reader = Ledger()
    before = published.levels()
    sql(f"UPDATE projection_state SET version = {NEXT}")
    spoil("ledger.db")
    assert_same_bits(reader.levels(), before)
    assert layout("ledger.db") == NEXT

    published.correct(moved_price("FR29", "2024-02-29", 1), reason="late")
    after = published.levels()
    sql(f"UPDATE projection_state SET version = {NEXT}")
    assert_same_bits(reader.levels(), after)
    assert not after.equals(before)


def test_no_private_copy_is_made_of_a_ledger_that_was_changed(published):
    sql(f"UPDATE projection_state SET version = {NEXT}")
    sql("UPDATE events SET state = state || ' ' WHERE id = 30")
    with pytest.raises(LedgerError, match=r"does not verify\. Event 30"):
        published.levels()


def test_verify_writes_nothing_and_says_what_it_did_not_compare(published, later_release):
    later_release()
    check = published.verify()
    assert check.ok
    assert "were not compared" in check.notes[0]
    assert "projections" not in check.details["check"].tolist()
    assert layout("ledger.db") == NEXT - 1


def test_a_postgresql_role_that_may_only_read_is_answered_from_a_private_copy(postgres, later_release):
    url = postgres.new_database()
    levels = gilts(url).levels()
    auditor = new_role(url, "auditor")
    execute(url, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {auditor}")
    spoil(url)
    later_release()
    assert_same_bits(Ledger(as_role(url, auditor)).levels(), levels)
    assert layout(url) == NEXT - 1


@pytest.mark.parametrize("damage", ["SELECT 1", "ALTER TABLE levels DROP COLUMN cash"], ids=["kept", "made again"])
def test_postgresql_grants_survive_a_rebuild(postgres, damage):
    url = postgres.new_database()
    ledger = gilts(url)
    auditor, client = (new_role(url, name) for name in ("auditor", "client"))
    execute(url, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {auditor} WITH GRANT OPTION")
    execute(url, f"GRANT SELECT (date, total_return) ON levels TO {client}, PUBLIC")
    execute(url, damage)
    grants = f"""
        SELECT grantee, table_name, column_name, privilege_type, is_grantable FROM information_schema.column_privileges
        WHERE table_schema = 'public' AND column_name <> 'cash' AND grantee IN ('{auditor}', '{client}', 'PUBLIC')
    """
    before = set(execute(url, grants))
    ledger.rebuild()
    assert set(execute(url, grants)) == before
    assert_same_bits(Ledger(as_role(url, auditor)).levels(), ledger.levels())


def test_postgresql_owners_grants_and_views_survive_an_upgrade(postgres, later_release):
    url = postgres.new_database()
    operator, auditor, client = (new_role(url, name) for name in ("operator", "auditor", "client"))
    execute(url, f"GRANT CREATE ON SCHEMA public TO {operator}")
    levels = gilts(as_role(url, operator)).levels()
    execute(url, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {auditor}")
    execute(url, f"GRANT SELECT (date, total_return) ON levels TO {client}")
    execute(url, "CREATE VIEW official AS SELECT date, total_return FROM publications")
    later_release()

    Ledger(url).levels()  # as a superuser, who would otherwise own the new tables
    assert layout(url) == NEXT
    said = []
    assert_same_bits(Ledger(as_role(url, auditor), progress=said.append).levels(), levels)
    assert said == []
    assert execute(as_role(url, auditor), "SELECT count(*) FROM exceptions") == [(0,)]
    assert len(execute(as_role(url, client), "SELECT total_return FROM levels")) == len(levels)
    with pytest.raises(sa.exc.DBAPIError, match="permission denied"):
        execute(as_role(url, client), "SELECT yield FROM levels")
    assert len(execute(url, "SELECT * FROM official")) == len(levels)
    assert Ledger(as_role(url, operator)).calc(through="2024-02-12").commit == 5


@pytest.mark.parametrize(
    "edit",
    [
        f"INSERT INTO projection_state VALUES ({NEXT}, 0)",
        "INSERT INTO projection_state VALUES (0, 0)",
        f"UPDATE projection_state SET version = {NEXT}",
    ],
)
def test_verify_is_not_talked_out_of_comparing_by_a_made_up_layout(published, edit):
    spoil("ledger.db")
    sql(edit)
    assert published.verify().findings == ["The projections are missing or out of date. Run `rebuild`."]


def test_tables_that_claim_two_layouts_give_no_answer(published):
    spoil("ledger.db")
    sql(f"INSERT INTO projection_state VALUES ({NEXT}, 0)")
    with pytest.raises(LedgerError, match="Run `rebuild`"):
        published.levels()


def test_verify_compares_an_older_layout_that_has_the_same_tables(published):
    sql("UPDATE projection_state SET version = 1")
    assert published.verify().ok
    sql("UPDATE levels SET total_return = 1 WHERE index_id = 'uk-gilts'")
    assert "Table levels, row uk-gilts" in published.verify().findings[0]
