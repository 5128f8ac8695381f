"""What an extract holds, and what it leaves out."""

from pathlib import Path

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from tests.oracles import c2sp
from tests.support import APPROVED, BASE_DATE, build, cli, level, process, small_market, sql, table, without_simd

from .support import extracted, rows

DAY = "2024-03-14"


def priced(members, *columns):
    return set(rows(members, "facts/prices.csv")[list(columns or ("date", "id"))].itertuples(index=False, name=None))


def held(ledger, index, day):
    return set(ledger.constituents(index, day)["id"])


@pytest.mark.parametrize("index", ["world", "world/5+", "world/40+", "world/usd-hedged", "mix", "uk-linkers"])
def test_every_published_level_of_a_span_replays(restated, index):
    members = extracted(restated, index, start=BASE_DATE)
    listed = rows(members, "published.csv")
    for keep, series in (("first", {"first_published": True}), ("last", {"published": True})):
        ours = listed.drop_duplicates("date", keep=keep)["total_return"].map(float)
        assert ours.tolist() == restated.levels(index, **series)["total_return"].tolist()
    check = restated.verify("extract.zip")
    assert check.details.set_index("check")["count"]["publications"] == len(listed)
    assert not [note for note in check.notes if "exporter's word" in note]


def test_an_auditor_checks_both_versions_of_a_day_with_no_ledger(restated, tmp_path):
    cli("export", "extract.zip", "--index", "world/0-5", "--on", DAY, "--key", "key")
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    arguments = "verify", tmp_path / "extract.zip", "--public-key", tmp_path / "key.pub"
    said = process(*arguments, environment=without_simd(), cwd=elsewhere).stderr.decode()
    first, official = (level(restated, "world/0-5", DAY, **{name: True}) for name in ("first_published", "published"))
    assert first != official
    assert f"world/0-5 on {DAY}, published in commit 6 as {first!r}. The extract's facts give {first!r}." in said
    assert f"restated in commit 8 as {official!r}. The extract's facts give {official!r}." in said
    assert "taken as recorded" in said
    assert said.endswith("Verified.\n")
    assert not list(elsewhere.iterdir())


def test_with_no_signature_checked_it_is_only_consistent(restated):
    for key in (None, "key"):
        readme = extracted(restated, "world", on=DAY, key=key)["README.md"].decode()
        assert ("is not signed" in readme) == (key is None)
        assert "Decisions are taken as recorded" in readme
        said = cli("verify", "extract.zip").stderr
        assert "consistent, origin unproved" in said
        assert "Verified" not in said


def test_known_at_gives_the_same_bytes_as_then(restated):
    members = extracted(restated, "world", on=DAY, known_at=6)
    assert rows(members, "published.csv")["status"].tolist() == ["published"]
    then = Path("extract.zip").read_bytes()
    restated.publish()
    extracted(restated, "world", on=DAY, known_at=6)
    assert Path("extract.zip").read_bytes() == then


def test_a_band_has_only_its_own_bonds_prices_at_the_open_and_the_close(restated):
    members = extracted(restated, "world/0-5", on="2024-03-20", known_at=6)
    bonds = held(restated, "world/0-5", "2024-03-20")
    assert bonds < held(restated, "world", "2024-03-20")
    assert priced(members) == {(day, bond) for day in ("2024-03-19", "2024-03-20") for bond in bonds}
    assert set(rows(members, "facts/bonds.csv")["id"]) == bonds
    assert "ask" not in rows(members, "facts/prices.csv")
    assert priced(members, "source") == {("default",)}
    fx = rows(members, "facts/fx.csv")
    assert fx[["date", "base", "quote"]].values.tolist() == [["2024-03-19", "GBP", "EUR"], ["2024-03-20", "GBP", "EUR"]]
    assert not [name for name in members if "batch" in name or "amount" in name]


def test_a_daily_index_has_no_price_that_only_its_selection_read(restated):
    members = extracted(restated, "uk-linkers/0-5", on=DAY)
    assert priced(members) == {("2024-03-13", "IL27"), (DAY, "IL27")}
    assert rows(members, "holdings.csv")["id"].tolist() == ["IL27"]


def test_a_price_that_was_carried_stood_in_or_paid_a_default_is_there_and_a_refused_one_is_not(restated):
    found = priced(extracted(restated, "world", on="2024-03-13"), "id", "date", "source")
    assert {each[1:] for each in found if each[0] == "FR29"} == {("2024-03-12", "other"), ("2024-03-13", "default")}
    assert {each[1] for each in found if each[0] == "DE27"} == {"2024-03-12"}
    assert {each[1] for each in found if each[0] == "IT33"} == {"2024-03-06"}


def test_only_an_entrant_shows_its_ask_and_only_a_hedge_the_rebalances_prices(restated):
    prices = rows(extracted(restated, "world", on="2024-03-01"), "facts/prices.csv")
    assert prices[prices["ask"] != ""][["date", "id"]].values.tolist() == [["2024-02-29", "DE34"]]
    for index, days in (("world/usd", set()), ("world/usd-hedged", {"2024-03-28"})):
        members = extracted(restated, index, on="2024-04-10", known_at=6)
        assert priced(members, "date") == {(day,) for day in {"2024-04-09", "2024-04-10"} | days}
        assert "JPY" not in members["facts/fx.csv"].decode()


def test_a_composite_has_its_components_own_prices_and_the_outside_levels_that_it_read(restated):
    members = extracted(restated, "mix", on="2024-03-20", known_at=6)
    assert priced(members, "id") == {(bond,) for bond in held(restated, "world/0-5", "2024-03-20")}
    assert rows(members, "facts/levels.csv")["date"].tolist() == ["2024-02-29", "2024-03-20"]


def test_each_fact_cites_its_row(restated):
    prices = rows(extracted(restated, "world/0-5", on=DAY), "facts/prices.csv")
    cited = prices[(prices["id"] == "GB26") & (prices["date"] == DAY)][["commit", "file", "row"]].values.tolist()
    history = restated.history("GB26")
    recorded = history[(history["kind"] == "prices") & (history["date"] == DAY)]
    assert cited == recorded[["commit", "file", "row"]].astype(str).values.tolist()
    assert len(cited) == 2


def test_the_proofs_pass_a_verifier_that_shares_no_code(restated):
    members = extracted(restated, "mix", on=DAY, key="key")
    key, origin = Path("key.pub").read_text().strip(), restated.checkpoint("key").split("\n")[0]
    stored = {number: (topic, state) for number, topic, state in sql("SELECT id, topic, state FROM events")}
    topics = set()
    for name in (name for name in members if name.endswith(".tlog-proof")):
        leaf = members[name.replace(".tlog-proof", ".leaf")]
        topic, state = stored[c2sp.verify_proof(members[name], leaf, key, origin) + 1]
        assert leaf.endswith(state)
        topics.add(topic)
    rules = {"rulebook-adopted", "calendar-extended", "convention-adopted", "rebalance-decided"}
    assert topics == {*rules, "levels-published", "levels-restated", "committed"}
    assert c2sp.verify_note(members["manifest.sig"].decode(), key).startswith("indexledger extract v1\n")


def test_a_catch_up_after_a_waiver_is_pointed_out(restated):
    restated.correct(table("date,id,bid,ask\n2024-04-12,GB26,99,99.1"), reason="Vendor resent")
    restated.waive(**APPROVED)
    restated.publish()
    extracted(restated, "world", on="2024-04-15")
    best, official = (level(restated, "world", "2024-04-12", published=each) for each in (False, True))
    said = f"world being {best!r} on 2024-04-12, which is the exporter's word. {official!r} was published"
    assert said in " ".join(restated.verify("extract.zip").notes)


def test_a_withdrawn_day_is_shown_beside_its_first_level(restated):
    restated.ingest(table("date,calendar\n2024-04-03,TARGET"))
    restated.restate(**APPROVED)
    listed = rows(extracted(restated, "world", on="2024-04-03", known_at=10), "published.csv")
    assert listed["status"].tolist()[-1] == "withdrawn"
    assert "withdrawn in commit 10. That is on record, and is not replayed." in cli("verify", "extract.zip").stderr


def test_an_inherited_level_is_proved_and_not_replayed(ledger):
    ledger.ingest(*small_market().values())
    past = table("date,series,level\n2024-01-30,eurozone-broad,210\n2024-01-31,eurozone-broad,211.5")
    ledger.define("eurozone-broad", BASE_DATE, history=past)
    ledger.calc(through="2024-02-01")
    ledger.publish()
    listed = rows(extracted(ledger, "eurozone-broad", end="2024-02-01"), "published.csv")
    assert listed["status"].tolist() == ["inherited", "inherited", "published"]
    assert "as 211.5. That is on record, and is not replayed." in cli("verify", "extract.zip").stderr


def test_a_commit_that_quotes_a_bad_row_is_left_out_and_text_stays_text(ledger):
    market = small_market()
    market = {name: frame.replace("DE26", "=DE,26") for name, frame in market.items()}
    market["prices"] = pd.concat([market["prices"], table("date,id,bid,ask\nnever,GB26,123.456,123.5")])
    ledger.ingest(*market.values(), skip_bad_rows=True)
    ledger.define("eurozone-broad", BASE_DATE)
    ledger.calc(through="2024-02-01")
    ledger.publish()
    members = extracted(ledger, "eurozone-broad", on="2024-02-01")
    assert b"123.456" in sql("SELECT state FROM events WHERE topic = 'committed' ORDER BY id")[0][0]
    assert not [name for name, data in members.items() if b"123.456" in data]
    assert "'=DE,26" in set(rows(members, "facts/prices.csv")["id"])


def test_a_forks_extract_says_that_it_is_one(restated):
    restated.fork("fork.db")
    fork = Ledger("fork.db")
    assert "is a fork" in extracted(fork, "world", on=DAY, key="key")["README.md"].decode()
    assert cli("verify", "extract.zip", "--public-key", "key.pub").stderr.endswith("Verified, as a fork.\n")
    with pytest.raises(LedgerError, match="from before it was"):
        fork.export("old.zip", index="world", on=DAY, known_at=8)


def test_an_extract_is_made_from_postgresql(postgres):
    ledger = build(
        Ledger(postgres.new_database(), actor="operations"), rulebooks=["eurozone-broad"], through="2024-02-02"
    )
    ledger.publish()
    assert priced(extracted(ledger, "eurozone-broad/1-3", on="2024-02-02")) == {
        (day, "DE26") for day in ("2024-02-01", "2024-02-02")
    }


@pytest.mark.parametrize(
    ("arguments", "refusal"),
    [
        ("--index world", "needs --on for one day, or --from and --to"),
        (f"--index world --on {DAY} --to {DAY}", "and not both"),
        (f"--on {DAY}", "Name its index with --index"),
        (f"--index world/* --on {DAY}", "Name one, such as world"),
        ("--index world --on 2024-03-16", "no level for 2024-03-16. Its last before then is for 2024-03-15."),
        ("--index world --on 2024-04-15", "no level for 2024-04-15. Its last before then is for 2024-04-12."),
        ("--index world --to 2024-01-15", "no level in that span. Its first is for 2024-01-31."),
        (f"--index world --on {DAY} --known-at 5", "has published nothing"),
        (f"--index world --on {DAY} --key key.pub", "is not a signing key"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(restated, arguments, refusal):
    assert refusal in cli("export", "extract.zip", *arguments.split(), status=2).stderr
    assert not Path("extract.zip").exists()


def test_a_span_that_is_too_long_or_past_what_is_published_says_so(restated, monkeypatch):
    (note, _) = restated.export("extract.zip", index="world", start="2024-04-12", end="2024-04-30").notes
    assert "published only through 2024-04-12" in note
    monkeypatch.setattr("indexledger.projections.extracts.gathering.MOST_ROWS", 100)
    with pytest.raises(LedgerError, match="over 100 rows"):
        restated.export("long.zip", index="world", start=BASE_DATE)


def test_a_damaged_ledger_gives_no_extract(restated):
    sql("""UPDATE events SET state = CAST(replace(state, '"2.75"', '"2.76"') AS BLOB) WHERE topic = 'terms-recorded'""")
    with pytest.raises(LedgerError, match="The ledger does not verify"):
        restated.export("extract.zip", index="world", on=DAY, key="key")
    assert not Path("extract.zip").exists()
