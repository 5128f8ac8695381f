"""The flags that reshape a table, and what each refuses."""

import json
from pathlib import Path

import pandas as pd
import pytest

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.mapping_files import load_mapping, save_mapping
from indexledger.usecases.reading_flags import read_options

from .support import BOND, TERMS, as_options, facts, read, refused, rows_read, warned, workbook

PRICE = "date,id,price\n2024-01-02,A,99\n"
CHANGES = "date,id,amount\n"
SUM = {"cumulate": "amount"}


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("date,id,price,source\nnonsense,A,99,v", {"set": ["date=2024-01-03", "source=w"]}, ["2024-01-03 w A 99"]),
        ("date;id;bid\n2024-01-02;A;99,5", {"set": {"ask": 99.75}}, ["2024-01-02 A 99.5 99.75"]),
        ("date,id,Price,Clean Price\n2024-01-02,A,101,99", {"ignore": "price"}, ["2024-01-02 A 99"]),
        ("date,id,price,price\n2024-01-02,A,101,99", {"ignore": "#3"}, ["2024-01-02 A 99"]),
        ("date,id,price,t,u\n2024-01-02,A,99,x,1\n2024-01-02,B,98,y,1.0\n2024-01-02,C,oops,z,1\n2024-01-02,D,97,x,01",
         {"where": ["t=x", "t=y", "u=1"]}, ["2024-01-02 A 99", "2024-01-02 B 98"]),
        ("date,id,amount\n2024-01-02,A,null\n2024-01-02,B,5", {"where": "amount=*"}, ["2024-01-02 B 5"]),
        ("date,id,price,t\n2024-01-02,A,99,\n2024-01-02,B,98,y", {"where": "t="}, ["2024-01-02 A 99"]),
        ("date,id,price\n2024-01-02,A,*\n2024-01-02,B,98", {"translate": "price:*="}, ["2024-01-02 B 98"]),
        (PRICE, {"translate": "price:*="}, ["2024-01-02 A 99"]),
        ("date;id;price\n2024-01-02;A;par\n2024-01-02;B;98,5", {"translate": "price:par=100.25"},
         ["2024-01-02 A 100.25", "2024-01-02 B 98.5"]),
        ("date,id,price\n2024-01-02,A,1\n2024-01-02,B,2", {"translate": {"id": {"A": "B", "B": "A"}}},
         ["2024-01-02 A 2", "2024-01-02 B 1"]),
        ("date,id,price\n2024-01-02,A,0.9951", {"scale": {"price": 100}}, ["2024-01-02 A 99.51"]),
        ("date,id,price\n2024-01-02,A,995.1", {"scale": {"price": 0.1}}, ["2024-01-02 A 99.51"]),
        ("date,id,Amount (millions)\n2024-01-02,A,5", {"scale": "amount=1e6"}, ["2024-01-02 A 5000000"]),
        ("2024-01-02;A;99,5\n2024-01-03;A;99,6", {"no_header": True, "map": ["id=#2", "price=#3"]},
         ["2024-01-02 A 99.5", "2024-01-03 A 99.6"]),
        ("y,m,value\n2024,M08,300", {"map": "month={y} {m}", "set": "series=CPI"}, ["2024-08-01 CPI 300"]),
        ("Title,Bills\nUnits,Per cent\n2024-01-02,4.5",
         {"map": ["date=Title", "deposit_1m=Bills"], "set": "currency=AUD"}, ["2024-01-02 AUD 4.5"]),
        (",A,B\nDates,PX_LAST,PX_LAST\n2024-01-02,99,98\nSource: us", {"wide": "id"},
         ["2024-01-02 A 99", "2024-01-02 B 98"]),
        ("date,A\n2024-01-02,99", {"wide": "id", "map": "bid=*"}, ["2024-01-02 A 99"]),
        ("date,A,B\n2024-01-02,5,-", {"wide": "id", "scale": "amount=1e9"}, ["2024-01-02 A 5000000000"]),
        ("Country,2021,2022\nFrance,1.1,1.2", {"wide": "date", "map": "governance=*"},
         ["2021-01-01 FR 1.1", "2022-01-01 FR 1.2"]),
        ("date,country,S&P,Fitch\n2024-01-02,Italy,BBB,", {"wide": "agency"}, ["2024-01-02 sp BBB IT"]),
        ("c,s,k,t\nA,Bid,99,45293\nB,Bid,98,45293", {"map": ["id=#1", "bid=#3", "date=#4"]},
         ["2024-01-02 A 99", "2024-01-02 B 98"]),
        (",,A,B\n,2024-01-02,99,98", {"wide": "id"}, ["2024-01-02 A 99", "2024-01-02 B 98"]),
        pytest.param(workbook({"S": [[None, "date", "id", "x", "y"], [None, "2024-01-02", "A", 99, 101]]}),
                     {"map": "price=#4"}, ["2024-01-02 A 99"], id="a workbook counts from column A"),
        (",A,,B,\nDates,PX_BID,PX_ASK,PX_BID,PX_ASK\n2024-01-02,99,99.1,98,98.1",
         {"wide": "id", "map": "bid=*", "ignore": ["#3", "#5"]}, ["2024-01-02 A 99", "2024-01-02 B 98"]),
        ("date,id,price,\n2024-01-02,A,99,x\n2024-01-02,B,98,y", {"where": "#4=x"}, ["2024-01-02 A 99"]),
        (",A Govt\nDates,PX_LAST\n2024-01-02,99", {"wide": "id"}, ["2024-01-02 A Govt 99"]),
        ("Source,Us\nDate,A\n,Gilt 2030\n2024-01-02,99", {"wide": "id"}, ["2024-01-02 A 99"]),
        ("Year,Jan,Feb,Annual\n2024,308.4,310.3,313", {"wide": "date", "set": "series=CPI"},
         ["2024-01-01 CPI 308.4", "2024-02-01 CPI 310.3"]),
        ("id,2024-01-02\nA,99\nGrand Total,99", {"wide": "date"}, ["2024-01-02 A 99"]),
        ("id,price\nA,99\nTotal,99", {"date": "2024-01-02"}, ["2024-01-02 A 99"]),
        ("id,date,price,Maturity\nA,01/02/2024,99,12/31/2030", {}, ["2024-01-02 A 99"]),
    ],
)  # fmt: skip
def test_a_flag_reshapes_a_table(text, flags, expected):
    assert rows_read(text, **flags) == expected


@pytest.mark.parametrize(
    ("text", "flags", "fault"),
    [
        (PRICE, {"set": "prize=1"}, "'prize' is not one of our columns"),
        (PRICE, {"set": "country=CA"}, "no file is read with a column country"),
        (PRICE, {"set": "date"}, "--set takes OURS=VALUE"),
        (PRICE, {"set": ["id=A", "id=B"]}, "two values"),
        (PRICE, {"set": "date=01/02/2024"}, "YYYY-MM-DD"),
        (PRICE, {"set": "price=dear", "skip_bad_rows": True}, "column --set price: 'dear' is not a number"),
        (f"{BOND}\n{TERMS}", {"set": "date=2024-01-02"}, "give --kind"),
        (PRICE, {"ignore": "Yield"}, "no file has a column 'Yield'"),
        (PRICE, {"where": "Type=x"}, "has no column 'Type'"),
        ("date,id,price,t\n2024-01-02,A,99,5,x", {"where": "t=x"}, "more cells"),
        (PRICE, {"translate": "id=absent.csv"}, "There is no file"),
        (PRICE, {"scale": "id=2"}, "'id' is not one of our columns that it takes"),
        (PRICE, {"scale": "price=0"}, "cannot be multiplied by 0"),
        (PRICE, {"scale": "price=nan"}, "cannot be multiplied"),
        (PRICE, {"scale": "price=a lot"}, "is not a factor"),
        (PRICE, {"scale": "price=1e17"}, "is too large"),
        (PRICE, {"cumulate": "price"}, "amount, held"),
        (PRICE, {"wide": "price"}, "is not one of"),
        (PRICE, {"encoding": "rot13"}, "is not known"),
        (PRICE, {"encoding": "unicode_escape"}, "is not known"),
        (PRICE, {"sheet": "Prices"}, "no file is a workbook"),
        (PRICE, {"map": "price=#9"}, "no file has a column '#9'"),
        ("2024-01-02,A,99\n2024-01-03,A,98", {"map": ["date=#1", "id=#2", "price=#3"]}, "give --no-header"),
        ("A,99\nB,98", {"map": ["id=#1", "price=#2"], "date": "2024-01-02"}, "give --no-header"),
        ("Code,Kurs\nA,oops\nB,98", {"map": ["id=#1", "price=#2"], "date": "2024-01-02"}, "row 2, column Kurs"),
        ("date,A,B\n2024-01-02,99,oops", {"wide": "id"}, "row 2, column B: 'oops' is not a number"),
        ("date,A,B\n2024-01-02,99", {"wide": "id"}, "fewer cells"),
        ("date,A,B\n2024-01-02,99,98,97\n2024-01-03,99,98", {"wide": "id"}, "more cells"),
        ("date,A,,B\n2024-01-02,99,98,97", {"wide": "id"}, "has values but no heading"),
        ("date,A,B\n2024-01-02,99,\n2024-01-03,,98", {"wide": "id", "set": "id=C"}, "2 columns of values"),
        ("date,A,A\n2024-01-02,99,98", {"wide": "id"}, "column #3: 2024-01-02 A has price 98 here, but 99"),
        ("id,2024-01-02,2024-13-45\nA,99,98", {"wide": "date"}, "column 2024-13-45"),
        ("Month,CPI\n2025-02 (p),302.5\n2025-01,301.5", {"wide": "series", "kind": "inflation"}, "row 2, column Month"),
        ("ISIN,A,B\nCoupon,4.25,5\n2024-01-02,99,98", {"wide": "id"}, "row 2, column ISIN"),
        ("id,2024-01-02,As at 03-Jan-2024\nA,99,98", {"wide": "date"}, "'As at 03-Jan-2024' is not a date"),
        ("Date,A\n2024-01-02,99\n\nDate,B\n2024-01-03,9", {"wide": "id", "skip_bad_rows": True}, "second, different"),
        (",A\n2024-01-02,99\n,B Govt\n2024-01-03,90", {"wide": "id"}, "second, different"),
        (",A\nDates,PX_DIRTY_MID\n2024-01-02,101", {"wide": "id"}, "only clean prices are read"),
        (",,Dirty\nDate,ISIN,Price\n2024-01-02,A,101", {}, "only clean prices are read"),
        ("date,id,price\n2024,A,99", {}, "is only a year"),
        ("Effective Date,id,price\n2024-01-02,A,99", {"date": "2024-01-03"}, "but --date is 2024-01-03"),
        ("date,id,price,Provider\n2024-01-02,A,99,x", {"source": "y"}, "is 'x', but --source is y"),
        ("date,id,price\nsoon,A,99", {"date": "2024-01-03"}, "try: --set date=2024-01-03"),
        ("date,id,calendar,coupon\n2024-01-02,A,GB,4", {}, "If it is holidays, give --kind holidays"),
        ("date,rulebook,country\n2024-01-02,wgbi,FR", {}, "If it is fixings, give --kind fixings"),
        (CHANGES + "2024-01-02,A,5\n2024-01-03,A,x", SUM | {"skip_bad_rows": True}, "'x' is not a number"),
        (CHANGES + "2024-01-02,A,\n2024-01-03,A,5", SUM, "row 2, column amount: is blank, so the later sums"),
        (CHANGES + "2024-01-02,A,5\n2024-01-03,A,-6", SUM, "row 3, column amount: added up so far"),
        ('{"rates": {"2024-01-02": {"USD": 1.1}}}', {}, "no list of records in it, only other values nested"),
        ('{\n "a": [{"date": "2024-01-02"}],\n "b": [{"date": "2024-01-03"}]\n}', {}, "--sheet a or --sheet b"),
        ('{\n "a": [\n  {"id": }\n ]\n}', {}, "row 3: is not valid JSON"),
        ("<h1>Prices</h1>\n<table>", {}, "is a web page"),
    ],
)
def test_what_cannot_be_followed_is_refused(text, flags, fault):
    assert fault in refused(text, **flags)


@pytest.mark.parametrize(
    ("text", "flags", "warning"),
    [
        (PRICE, {"where": "id=a"}, "keeps no row, since its id is only ever 'A'"),
        ("date,id,bid,s\n2024-01-02,A,99,Bid\n2024-01-02,B,98,BID", {"where": "s=Bid"}, "row 3: is left out"),
        (PRICE, {"translate": "id:a=B"}, "--translate changed no id"),
        ("date,A\n2024-01-02,99", {"wide": "id"}, "read as clean prices"),
        ("date,id,Amount (bn)\n2024-01-02,A,5", {"scale": "amount=1e6"}, "takes the place of the 1,000,000,000"),
        (CHANGES + "2024-01-02,A,5e9\n2024-01-02,A,5e9", SUM, "both are added in"),
        ("In thousands\ndate,id,amount\n2024-01-02,A,5e6", {}, "--scale amount=1000"),
        ("date,id,amount\n,,(£ millions)\n2024-01-02,A,5e6", {}, "--scale amount=1000000"),
        ("date,base,quote,Spot (per 100)\n2024-01-02,JPY,CHF,0.57", {}, "--scale spot=0.01"),
        ("date,currency,deposit_1m\n2024-01-02,USD,425", {}, "looks like basis points"),
        ("Prices as of 2024-01-02\nid,price\nA,99", {"date": "2024-01-05"}, "but it says '2024-01-02'"),
        ('{"day": "2024-01-02", "bonds": [{"id": "A", "price": 9}]}', {"date": "2024-01-05"}, "it says '2024-01-02'"),
        ('<r day="2024-01-02"><b id="A" price="99"/></r>', {"date": "2024-01-05"}, "but it says '2024-01-02'"),
        ("Effective Date,id,price\n2019-05-13,A,99\n2021-03-09,B,98", {}, "dates each bond's one price"),
        ("UK,AA\nFR,A", {"map": ["issuer=#1", "rating=#2"], "set": "agency=sp", "date": "2024-01-02"}, "--no-header"),
        ("date,id,held\n2024-01-02,A,5", {}, "--scale held=1e6"),
        ("date,issuer,agency,rating\n2024-01-02,X,moodys,BBB-", {}, "is read as its equivalent, Baa3"),
        (f"{BOND},name\n{TERMS},Облигация".encode("cp1251"), {}, "--encoding"),
    ],
)
def test_what_may_be_a_slip_draws_a_warning(text, flags, warning):
    assert warning in warned(text, **flags)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("As of 2 January 2024\nEffective Date,id,price\n2024-01-02,A,99", {}),
        ("As of 01/02/2024\nEffective Date,id,price\n2024-01-02,A,99", {}),
        ("From 2024-01-01 to 2024-01-31\nEffective Date,id,price\n2024-01-02,A,99", {}),
        ("Generated 2024-03-01\nEffective Date,id,price\n2024-01-02,A,99", {}),
        ("As of 2024-03-01\nEffective Date,id,price\n2024-01-02,A,99", {"map": "date=Effective Date"}),
        ("As of 2024-03-01\nPrice Date,id,price\n2024-01-02,A,99", {"date": "2024-03-01"}),
    ],
)
def test_a_date_column_is_read_where_it_is_firmly_named_or_nothing_disagrees(text, flags):
    assert rows_read(text, **flags) == ["2024-01-02 A 99"]


@pytest.mark.parametrize(
    ("unit", "amount"),
    [("JPY 100 million", 2 * 10**8), ("¥100m", 2 * 10**8), ("thousand million", 2 * 10**9), ("TEUR", 2_000),
     ("000s", 2_000), ("crore", 2 * 10**7), ("EUR mn", 2 * 10**6)],
)  # fmt: skip
def test_a_headings_multiple_is_read_whole(unit, amount):
    assert rows_read(f"date,id,Amount ({unit})\n2024-01-02,A,2") == [f"2024-01-02 A {amount}"]


def test_xml_records_are_read_under_every_parent():
    text = (
        '<r><a><Gilt date="2024-01-02" id="A" price="99"/></a><b><Linker date="2024-01-02" id="B" price="9"/></b></r>'
    )
    assert rows_read(text) == ["2024-01-02 A 99", "2024-01-02 B 9"]


def test_a_table_of_words_that_changes_nothing_draws_a_warning():
    Path("ids.csv").write_text("ISIN1,A\n")
    assert "no cell is in the first column of ids.csv" in warned(PRICE, translate="id=ids.csv")


def test_a_set_date_leaves_plain_terms_undated_and_never_undates_a_change_of_terms():
    change = f"date,{BOND}\n2023-05-05,{TERMS.replace('4.25', '5')}"
    found = facts(read(f"{BOND}\n{TERMS}", change, "id,price\nA,99", **as_options({"set": "date=2024-01-02"})))
    assert [str(fact.get("date")) for fact in found] == ["None", "2024-01-02", "2024-01-02"]


def test_a_sum_runs_across_files_that_overlap_and_takes_in_buybacks():
    first = CHANGES + "2024-03-01,A,2\n2024-01-02,A,10\n2024-03-01,A,3\n2024-01-02,B,7\n"
    second = CHANGES + "2024-03-01,A,5\n2024-04-01,A,-1\n2024-05-01,A,\n"
    sums = ["2024-01-02 A 10", "2024-03-01 A 15", "2024-04-01 A 14", "2024-01-02 B 7"]
    assert rows_read(first, second, **SUM) == rows_read(second, first, **SUM) == sums
    assert "has amount 6 here, but 5" in refused(first, second.replace("A,5", "A,6"), **SUM)


def test_a_sheet_is_chosen_by_name_even_if_it_is_hidden():
    rows = [["date", "id", "price"], ["2024-01-02", "A", 99]]
    book = workbook(
        {"Dirty": [rows[0], ["2024-01-02", "A", 101]], "Clean": rows}, lambda book: book.worksheets()[1].hide()
    )
    assert rows_read(book, sheet="clean") == ["2024-01-02 A 99"]
    assert "give --sheet one of 'Dirty', 'Clean'" in refused(book, sheet="Mid")


RECORDS = [{"date": "2024-01-02", "id": "A", "price": 99.5}]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"count": 1, "data": RECORDS, "errors": [{"code": 1}]}, indent=1),
        json.dumps({"a": {"b": RECORDS}}),
        json.dumps([{"page": 1}, RECORDS]),
        json.dumps({"bonds": [{"id": "A", "days": [{"date": "2024-01-02", "clean": {"price": 99.5}}]}]}),
        json.dumps({"columns": ["date", "id", "price"], "data": [["2024-01-02", "A", 99.5]]}),
        json.dumps(RECORDS[0] | {"trades": [{"date": "2023-01-02", "id": "B", "price": 1}]}, indent=1),
        '<r><head><by>us</by></head><day date="2024-01-02"><q><id>A</id><price>99.5</price></q></day></r>',
    ],
)
def test_records_are_found_inside_other_values(text):
    assert rows_read(text) == ["2024-01-02 A 99.5"]


def test_a_wide_frame_may_have_its_dates_as_its_index():
    frame = pd.DataFrame({"A": [99.5], "B": [None]}, index=pd.to_datetime(["2024-01-02"]))
    assert rows_read(frame, wide="id") == ["2024-01-02 A 99.5"]


def test_only_the_bad_cell_of_a_wide_table_is_set_aside():
    flags = {"wide": "id", "skip_bad_rows": True}
    text = "date,A,B,C\n2024-01-02,x,98,y\n"
    assert rows_read(text, **flags) == ["2024-01-02 B 98"]
    [row] = read(text, **as_options(flags)).set_aside
    assert (row.row, row.reason) == (2, "A: 'x' is not a number; C: 'y' is not a number")


@pytest.mark.parametrize(
    ("text", "wide"),
    [
        ("date" + "".join(f",B{n}" for n in range(limits.COLUMNS)) + "\n2024-01-02" + ",1" * limits.COLUMNS, "id"),
        ("date," + "B" * 30_000 + "\n" + "2024-01-02,1\n" * 2_000, "id"),
        ("id" + ",2024-01-02" * 999 + "\n" + ("B" * 30_000 + ",1" * 999 + "\n") * 2, "date"),
    ],
    ids=["columns", "a long heading", "a long id"],
)
def test_the_limits_hold_for_a_wide_table(text, wide):
    assert "the limit" in refused(text, wide=wide)


def test_a_pattern_names_files_as_a_shell_would():
    Path("[1] a.csv").write_text(PRICE)
    Path("[1] b.csv").write_text(PRICE.replace("A", "B"))
    assert rows_read(Path("[1] *.csv")) == ["2024-01-02 A 99", "2024-01-02 B 99"]
    assert "no such file" in refused(Path("*.xlsx"))


def test_a_mapping_file_keeps_every_flag_and_finds_its_table_beside_it():
    Path("maps").mkdir()
    Path("maps/ids.csv").write_text("cusip,isin\n001,US1\n")
    options = read_options(
        kind="amounts", map="date=#1", set="announced=2024-01-01", ignore=["a", "b"], where=["t=1", "t=2"],
        translate=["id=maps/ids.csv", "held:-=0"], scale="amount=1e6", cumulate="amount", wide="id", sheet="S",
        encoding="cp1251",
    )  # fmt: skip
    save_mapping(options, "maps/v.toml")
    assert load_mapping("maps/v.toml") == options
    Path("maps").rename("moved")
    assert load_mapping("moved/v.toml").tables["id"].words["001"] == "US1"


@pytest.mark.parametrize(("text", "fault"), [("1,2,3\n", "two columns"), ("A,B\nA,C\n", "row 2: gives 'A' as 'C'")])
def test_a_bad_table_of_words_is_refused(text, fault):
    Path("ids.csv").write_text(text)
    assert fault in refused(PRICE, translate="id=ids.csv")


def test_what_is_given_outright_comes_before_a_mapping():
    Path("v.toml").write_text("set = { date = 2024-01-05, id = 'Z' }\nscale.price = 0.1\n")
    assert rows_read("id,price\nA,990", mapping="v.toml") == ["2024-01-05 Z 99"]
    assert rows_read("id,price\nA,990", mapping="v.toml", date="2024-01-08", map="id=id") == ["2024-01-08 A 99"]
