"""What the ledger keeps of how a file was read, and what reading asks of the ledger."""

import csv
import io
import shlex
import zipfile
from pathlib import Path

import pytest

from indexledger import Ledger, LedgerError
from tests.support import cli, cli_rows, sql, table, write

from .support import BOND
from .test_cases import CASES

TERMS = "DE,DE,EUR,2,2020-01-15,2030-01-15"


def bonds(*ids):
    return table("\n".join([BOND, *(f"{bond},{TERMS}" for bond in ids)]))


def format_of_the_ledger():
    return sql("SELECT max(version) FROM ledger_format")[0][0]


def test_the_recorded_flags_read_the_file_again_and_each_fact_cites_its_cell():
    write(Path("w.csv"), "Made up\nTag,C1 Govt,C2 Govt\n2024-01-02,,5\n2024-01-03,6,7")
    write(Path("ids.csv"), "C1 Govt,A\nC2 Govt,B")
    for kind, factor in (("amount", "1e9"), ("price", "20")):
        cli("ingest", "w.csv", "--wide", "id", "--translate", "id=ids.csv", "--scale", f"{kind}={factor}")
    for kind in ("amounts", "prices"):
        places = [(row["id"], row["file"], row["row"], row["column"]) for row in cli_rows("facts", kind)]
        assert places == [
            ("B", "w.csv", "3", "C2 Govt"),
            ("A", "w.csv", "4", "C1 Govt"),
            ("B", "w.csv", "4", "C2 Govt"),
        ]
    assert {row["column"] for row in cli_rows("history", "A")} == {"C1 Govt"}
    flags = cli_rows("log")[1]["flags"]
    assert flags == "w.csv: --wide id --translate id=ids.csv --scale price=20"
    assert "Nothing new" in cli("ingest", "w.csv", *shlex.split(flags)[1:]).stderr
    write(Path("w.csv"), "Tag,A\n2024-01-03,121")
    assert "w.csv, row 2, column A: price is already" in cli("ingest", "w.csv", "--wide", "id", status=2).stderr


def test_a_correction_from_a_wide_table_is_explained_packed_and_extracted(published):
    [held, *_] = published.constituents(index := published.indices()["index"][0]).to_dict("records")
    day = str(held["date"].date())
    write(Path("w.csv"), f"date,{held['id']} Govt\n{day},{held['price'] + 0.25}")
    published.correct("w.csv", wide="id", translate="id:* Govt=*", reason="late")
    published.restate(reason="late", actor="operations", approved_by="oversight")
    column = f"{held['id']} Govt"
    assert column in set(published.explain(index, day).inputs["column"])
    published.export("pack.zip")
    published.export("extract.zip", index=index, on=day)
    assert published.verify().ok and published.verify("pack.zip").ok and published.verify("extract.zip").ok

    def member(archive, name):
        return list(csv.DictReader(io.StringIO(zipfile.ZipFile(archive).read(name).decode())))

    [row] = [row for row in member("pack.zip", "corrections.csv") if row["kind"] == "prices"]
    assert (row["value"], row["change"], row["column"]) == (f"price={held['price'] + 0.25}", "corrected", column)
    assert "--wide id" in member("pack.zip", "commits.csv")[-2]["flags"]
    assert column in {row["column"] for row in member("extract.zip", "facts/prices.csv")}


def test_only_a_new_flag_raises_the_format_of_release_1s_ledger(of_release_1, ledger):
    ledger.ingest(bonds("A"))
    ledger.ingest(CASES / "ecb-daily.csv", CASES / "quoted-ids.csv")
    ledger.ingest(table("a,b\nA,99"), map={"id": "a", "price": "#2"}, date="2024-01-02")
    assert (format_of_the_ledger(), len(ledger.facts("fx"))) == (1, 12)
    receipt = ledger.ingest(table("id,price\nA,99"), set={"date": "2024-01-03"})
    assert format_of_the_ledger() == 2
    assert any("raises the ledger" in note for note in receipt.notes)


def test_a_recognised_layout_is_recorded_as_its_flags(ledger):
    ledger.ingest(CASES / "ecb-daily.csv")
    assert ledger.log()["flags"][0] == "--mapping ecb --wide quote --set base=EUR --kind fx"


@pytest.mark.parametrize(
    ("first", "resent", "kind"),
    [
        ("price\n2024-01-02,A,100", "price\n2024-01-02,A,99", "prices"),
        ("price\n2024-01-02,A,100", "bid,ask\n2024-01-02,A,99,99.5", "prices"),
        ("bid\n2024-01-02,A,100", "bid,ask\n2024-01-02,A,99,99.5", "prices"),
        ("amount\n2024-01-02,A,5e9", "amount,held\n2024-01-02,A,6e9,1e9", "amounts"),
    ],
)
@pytest.mark.parametrize("name", ["a resend", "the resend"])
def test_a_folder_is_ingested_again_after_a_resend_was_corrected(ledger, first, resent, kind, name):
    Path("in").mkdir()
    write(Path("in/monday.csv"), f"date,id,{first}")
    ledger.ingest(bonds("A"), "in")
    resend = write(Path(f"in/{name}.csv"), f"date,id,{resent}")
    if "price\n" not in first or "price\n" in resent:
        with pytest.raises(LedgerError, match="keep only one of them"):
            ledger.ingest("in")
    ledger.correct(resend, reason="resent")
    corrected = ledger.facts(kind)
    write(Path("in/tuesday.csv"), "date,id,price\n2024-01-03,A,98")
    assert ledger.ingest("in").summary[["new", "completed", "corrected"]].sum().tolist() == [1, 0, 0]
    assert ledger.facts(kind)[:1].equals(corrected)
    write(Path("in/third.csv"), f"date,id,{resent.replace('99', '97').replace('6e9', '7e9')}")
    with pytest.raises(LedgerError, match="keep only one of them"):
        ledger.ingest("in")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("date,id,price\n2024-01-02,912828XY9,99", "912828XY9 (nearest: US912828XY95) matches no bond in"),
        ("date,id,price\n2024-01-02,BUND30 Govt,99\n2024-01-02,US912828XY95 Govt,99", "--translate 'id:* Govt=*'"),
        ("date,id,amount\n2024-01-02,BUMD30,5e9", "In amounts, BUMD30 (nearest: BUND30)"),
        ("date,issuer,agency,rating\n2024-01-02,Germany,sp,AAA", "Germany (nearest: DE)"),
        ("date,country,social\n2024-01-02,FR,1", "In esg, FR matches no bond's country"),
    ],
)
def test_a_fact_that_matches_nothing_draws_a_warning(ledger, text, note):
    ledger.ingest(bonds("BUND30", "US912828XY95"))
    assert note in "\n".join(ledger.ingest(table(text)).notes)


def test_a_fact_that_matches_terms_in_the_same_command_draws_none(ledger):
    assert ledger.ingest(table("date,id,price\n2024-01-02,A,99"), bonds("A")).notes == []


def test_a_bond_that_was_recorded_between_apostrophes_keeps_them(ledger):
    ledger.ingest(bonds("A"), translate="id:*='*'")
    ledger.ingest(table("date,id,price\n2024-01-02,'A',99\n2024-01-02,'B',98"))
    assert ledger.facts("prices")["id"].tolist() == ["'A'", "B"]


def test_a_sum_that_lacks_its_start_is_refused_or_remarked_on(ledger):
    first, later = "2020-01-15,A,4e9\n", "2020-06-15,A,3e9\n"
    ledger.ingest(bonds("A"))
    receipt = ledger.ingest(table("date,id,amount\n" + later), cumulate="amount", dry_run=True)
    assert any("may lack the first sale" in note for note in receipt.notes)
    ledger.ingest(table("date,id,amount\n" + first), cumulate="amount")
    with pytest.raises(
        LedgerError, match="starts from nothing on 2020-06-15, but the ledger has a figure from 2020-01-15"
    ):
        ledger.ingest(table("date,id,amount\n" + later), cumulate="amount")
    ledger.ingest(table("date,id,amount\n" + first + later), cumulate="amount")
    assert ledger.facts("amounts")["amount"].tolist() == [4e9, 7e9]
    receipt = ledger.correct(table("date,id,amount\n2020-01-15,A,5e9"), cumulate="amount", reason="more was sold")
    assert any("The later amounts of A are left as they were" in note for note in receipt.notes)


def test_a_gap_in_a_wide_table_retracts_nothing(ledger):
    wide = table("date,A,B\n2024-01-02,98,#N/A")
    ledger.ingest(table("date,B\n2024-01-02,97"), wide, wide="id")
    ledger.correct(wide, wide="id", retract=True, reason="wrong file")
    assert ledger.facts("prices")["id"].tolist() == ["B"]


def test_a_date_that_a_mapping_keeps_is_remarked_on(ledger):
    frame = table("id,price\nA,99")
    for flags in ({"set": "date=2024-01-02", "save_mapping": "m.toml"}, {"mapping": "m.toml"}):
        assert "The mapping dates every row 2024-01-02" in "\n".join(ledger.ingest(frame, **flags).notes)
    assert "The mapping" not in "\n".join(ledger.ingest(frame, mapping="m.toml", date="2024-01-03").notes)


def test_reconcile_and_a_takeover_read_through_a_mapping(calculated):
    index = calculated.indices()["index"][0]
    levels = calculated.levels(index)[["date", "total_return"]].set_axis(["Tag", index], axis=1)
    write(Path("m.toml"), 'wide = "series"')
    assert calculated.reconcile(index, levels, mapping="m.toml").ok
    with pytest.raises(LedgerError, match="takes these flags in a mapping file"):
        calculated.reconcile(index, levels)
    write(Path("own.toml"), 'name = "own"\ncalendar = "TARGET"\ncurrency = "EUR"')
    with Ledger("ledger.db") as ledger:
        base = levels["Tag"].iloc[0].date()
        past = table(f"Tag,own\n{base},123.5")
        ledger.define("own.toml", base, history=past, mapping="m.toml")
        assert ledger.log()["flags"].iloc[-1].startswith("--wide series")
        assert 123.5 in ledger.facts("levels")["level"].tolist()
