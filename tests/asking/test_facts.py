"""`facts`: what comes out goes back in, whatever is in it."""

import io
from decimal import Decimal
from json import loads

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexledger import Ledger, LedgerError
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.adapters.outputs import streams, tables
from indexledger.domain.facts import feeds
from indexledger.queries import fact_stream
from tests.scenarios.three_countries import rows
from tests.support import assert_same_bits, cli, cli_rows, table

PROVENANCE = ["commit", "file", "row"]
AWKWARD = [
    table("""
        id,date,name,issuer,country,currency,coupon,issue_date,maturity,frequency,month_end,features,coupon_rounding
        007,,"=SUM(A1), ""so"" é",NA,NO,NOK,1.125,2020-01-31,2030-01-31,1,no,callable;retail,down-2
        007,2025-01-01,-x,NA,NO,NOK,1.25,2020-01-31,2030-01-31,,,,
        1E5,,,@home,DE,EUR,0,2020-01-31,,0,,perpetual,
    """),
    table("""
        id,date,announced,issuer,country,currency,coupon,issue_date,maturity,coupon_days,ex_dividend_days,deflation_floor
        MX,,,MX,MX,MXN,8,2020-01-30,2030-01-17,182,0,
        MX,2026-01-22,2025-01-02,MX,MX,MXN,9,2020-01-30,2030-01-17,182,7,no
    """),
    rows("date,id,amount,held,announced", "2020-01-31,007,1234,,2020-01-02", "2021-01-04,007,,0.5,"),
    rows(
        "date,id,source,time,price,bid,ask,quotes",
        "2025-01-02,007,,,100.125,,,3",
        "2025-01-02,007,v,10:30:00.25+01:00,,99,101,",
    ),
    rows("date,id,action,value,reason", '2025-01-02,007,reject-price,,"Two\nlines"', "2025-02-03,007,green,0,"),
    rows("date,agency,rating,issuer,id", "2020-01-01,moodys,Aa1,NA,", "2020-01-01,fitch,NR,,007"),
    rows("date,country,environmental,social", "2024-06-03,NO,-1.5,", "2024-06-04,NO,,0.000001"),
    rows("date,country,attribute,value", "2020-01-01,NO,accessibility,2", "2020-01-01,NO,euro,no"),
    rows("date,base,quote,spot,forward_1m", "2024-12-31,EUR,NOK,11.795,", "2025-01-02,EUR,NOK,11.7,11.712"),
    rows("date,currency,deposit_1m", "2025-01-02,NOK,-0.05", "2025-01-03,NOK,0"),
    rows("series,month,value,released", "RPI,2024-11,390.9,2024-12-18", "RPI,2024-12,392.1,"),
    rows("date,series,level", "2025-01-02,+Outside,1.234"),
    rows("date,calendar,open", "2025-01-09,GB,", "2025-05-05,GB,yes"),
    rows("date,convention,settlement_days", "2025-06-02,euro,0"),
    rows("rulebook,fixing_date", "g7-emu,2025-01-22"),
    rows(
        "date,rulebook,id,country,decision,reason,until",
        "2025-01-10,wgbi,007,,exclude,Thin,",
        "2025-01-10,wgbi,,NO,include,Back,2025-06-30",
    ),
    rows(
        "date,index,id,notional,weight", "2025-01-31,own,007,5,", "2025-02-28,own,007,,0.25", "2025-02-28,own,1E5,,0.75"
    ),
]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    path = tmp_path_factory.mktemp("facts") / "awkward.db"
    ledger = Ledger(path, actor="operations")
    ledger.ingest(*AWKWARD)
    ledger.correct(
        rows("date,index,id,notional,weight", "2025-02-28,own,X,0,", "2025-01-31,own,X,,0"), reason="never held"
    )
    return path


@pytest.mark.parametrize("ending", ["csv", "json", "parquet", "xlsx", None])
def test_every_kind_reads_back_untouched(awkward, ending, ledger):
    source = Ledger(awkward, actor="operations")
    inputs = [f"{kind}.{ending}" if ending else source.facts(kind) for kind in KINDS]
    for kind in KINDS if ending else ():
        cli("facts", kind, "--ledger", awkward, "--output", f"{kind}.{ending}")
    assert not [note for note in ledger.ingest(inputs).notes if "ignored" in note]
    for kind in KINDS:
        assert_same_bits(*(each.facts(kind).drop(columns=PROVENANCE) for each in (ledger, source)))
    assert source.ingest(inputs, dry_run=True).summary["new"].sum() == 0


@pytest.mark.parametrize("ending", ["csv", "json", "parquet", "xlsx"])
def test_a_kind_with_no_facts_reads_back_too(ledger, ending):
    ledger.ingest(AWKWARD[0])
    for kind in KINDS:
        cli("facts", kind, "--output", f"{kind}.{ending}")
    assert Ledger("copy.db").ingest(f"{kind}.{ending}" for kind in KINDS).summary["new"].sum() == 3


def test_only_current_facts_are_given_each_with_where_it_came_from(location, tmp_path):
    def file(name, *lines):
        rows(*lines).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    ledger = Ledger(location, actor="operations")
    first = [file("p.csv", "date,id,price", "2025-01-02,B,1", "2025-01-02,A,2", "2025-01-03,A,3")]
    ledger.ingest(first, file("a.csv", "date,id,amount", "2025-01-02,A,1", "2025-01-03,A,2"))
    ledger.correct(file("fix.csv", "date,id,price", "2025-01-02,A,123456789.123456789"), reason="resent")
    gone = file("p2.csv", "date,id,price", "2025-01-03,A,"), file("a2.csv", "date,id,amount", "2025-01-02,A,")
    ledger.correct(gone, retract=True, reason="never were")

    def listed(kind, column, *options):
        found = cli_rows("facts", kind, "--ledger", location, *options)
        return [" ".join(row[name] for name in ("id", column, *PROVENANCE)) for row in found]

    assert listed("prices", "price") == ["A 123456789.123456789 2 fix.csv 2", "B 1 1 p.csv 2"]
    assert listed("prices", "price", "--known-at", 1, "--id", "A") == ["A 2 1 p.csv 3", "A 3 1 p.csv 4"]
    assert listed("prices", "price", "--known-at", 2, "--from", "2025-01-03") == ["A 3 1 p.csv 4"]
    assert listed("amounts", "amount") == ["A 2 1 a.csv 3"]


def test_facts_are_chosen_by_subject_and_by_date(awkward):
    ledger = Ledger(awkward)
    assert len(ledger.facts("fx", id="nok", start="2025-01-02")) == 1
    assert len(ledger.facts("fx", end="2025-01-01")) == 1
    assert ledger.facts("ratings", id=["NA", "007"])["agency"].tolist() == ["fitch", "moodys"]
    assert ledger.facts("bonds", id="007", end="2024-12-31")["coupon"].tolist() == [1.125]
    assert ledger.facts("prices", id=["007", "7"]).attrs["notes"] == ["None of these prices is about 7."]
    assert "The kinds are bonds, amounts" in cli("facts", "price", "--ledger", awkward, status=2).stderr
    with pytest.raises(LedgerError, match="names no subject"):
        ledger.facts("prices", id=iter([]))
    with (
        fact_stream(ledger, "prices", id=(), start=None, end=None, known_at=None) as found,
        pytest.raises(LedgerError, match="over 1 such facts"),
    ):
        found.frame(most_rows=1)


@given(st.lists(st.none() | st.tuples(st.integers(1 - 10**18, 10**18 - 1), st.integers(0, 30)), min_size=1))
def test_an_exact_number_is_written_with_every_digit(numbers):
    column = pa.array([each and {"units": each[0], "places": each[1]} for each in numbers], feeds.DECIMAL)
    file = io.BytesIO()
    streams.write_csv(pa.schema({"n": feeds.DECIMAL}), [pa.table({"n": column})], file)
    expected = [f"{Decimal(each[0]).scaleb(-each[1]):f}" if each else "" for each in numbers]
    assert file.getvalue().decode().splitlines()[1:] == expected


@given(st.lists(st.text(st.sampled_from("a'=+-@\t\n,\" \\é\x01"), min_size=1), min_size=1))
def test_streamed_text_is_written_as_any_other_table_is(texts):
    columns = {"text": texts, "n": list(range(len(texts)))}
    arrow, frame = pa.table(columns), pd.DataFrame(columns)
    csv, json = io.BytesIO(), io.BytesIO()
    streams.write_csv(arrow.schema, [arrow], csv)
    streams.write_json(arrow.schema, [arrow[:1], arrow[1:]], json)
    assert csv.getvalue().decode() == tables.to_csv(frame)
    assert loads(json.getvalue()) == tables.records(frame)
