"""Kinds, headers, options and warnings."""

import datetime as dt
from pathlib import Path

import pytest

from indexledger.adapters.inputs.mapping_files import load_mapping, save_mapping
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.domain.errors import BadInput

from .support import BOND, TERMS, cells, facts, read, refusal


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("bonds", f"{BOND}\n{TERMS}", "A GB GB GBP 4.25 2006-09-06 2027-12-07"),
        ("amounts", "date,id,Amount (EUR bn)\n2024-01-02,A,2.5", "2024-01-02 A 2500000000"),
        ("prices", "date,id,bid,ask\n2024-01-02,A,99,", "2024-01-02 default A 99"),
        ("actions", "date,id,action,value\n2024-01-02,A,Called,101", "2024-01-02 A call 101"),
        ("ratings", "date,agency,rating,id\n2024-01-02,Fitch,RD,A", "2024-01-02 fitch RD A"),
        ("esg", "date,country,environmental,social,governance\n2024-01-02,DE,,0,", "2024-01-02 DE 0"),
        ("countries", "date,country,attribute,value\n2024-01-02,TR,Freedom,Partly Free",
         "2024-01-02 TR freedom partly-free"),
        ("fx", "date,base,quote,spot\n2024-01-02,eur,usd,1.1", "2024-01-02 EUR USD 1.1"),
        ("rates", "date,currency,deposit_1m\n2024-01-02,USD,0", "2024-01-02 USD 0"),
        ("inflation", "series,month,value\nRPI,2024-01,378", "2024-01-01 RPI 378"),
        ("levels", "date,series,level\n2024-01-02,x,100", "2024-01-02 x 100"),
        ("levels", "date,index,total_return,price_return,coupon\n2024-01-02,x/5+,101,99,4",
         "2024-01-02 x/5+ 101"),
        ("holidays", "date,calendar,open\n2024-01-02,uk,yes", "2024-01-02 GB True"),
        ("fixings", "rulebook,fixing_date\nWGBI,2024-01-25", "wgbi 2024-01-25"),
        ("overrides", "date,rulebook,decision,reason,country\n2024-01-02,wgbi,Exclude,Sanctions,RUS",
         "2024-01-02 wgbi exclude Sanctions RU"),
    ],
)  # fmt: skip
def test_each_kind_is_recognised_by_its_header(kind, text, expected):
    reading = read(text)
    assert [layout.kind for layout in reading.layouts] == [kind]
    assert " ".join(map(str, facts(reading)[0].values())) == expected


@pytest.mark.parametrize(
    ("header", "mend"),
    [
        ("date,id,price,amount", "--kind"),
        ("date,series,value", "--kind"),
        ("id,price", "--date"),
        ("date,id,Dirty Price", "lacks price or bid or ask"),
        ("date,id,Price (dirty)", "lacks price or bid or ask"),
        ("date,id,Price,Clean Price", "--map price="),
        ("date,id,price,price", "rename or delete"),
        ("2024-01-02,A,99.5", "add a header"),
    ],
)
def test_a_header_in_doubt_is_refused_with_what_settles_it(header, mend):
    assert mend in refusal(header + "\n")


def test_flags_supply_what_a_file_lacks():
    options = {"columns": {"id": "Code", "price": "Fix"}, "date": dt.date(2024, 1, 2), "source": "v"}
    [fact] = facts(read("Code,Fix,Price\nA,99,1\n", **options))
    assert fact == {"date": dt.date(2024, 1, 2), "source": "v", "id": "A", "price": 99}


def test_flags_never_override_a_files_own_date_or_source():
    text = "date,id,price,source\n2024-01-02,A,99,own\n2024-01-02,B,99,\n"
    assert cells("source", text, source="v") == ["own", "v"]
    assert cells("date", text, f"{BOND}\n{TERMS}", date=dt.date(2020, 1, 1))[:2] == ["None", "2024-01-02"]


@pytest.mark.parametrize(
    ("options", "fault"),
    [({"kind": "price"}, "--kind: 'price' is not one of"), ({"columns": {"ISIN": "id"}}, "OURS=THEIRS"),
     ({"columns": {"price": "Fix"}}, "no file has a column 'Fix'")],
)  # fmt: skip
def test_a_flag_that_cannot_be_followed_is_refused(options, fault):
    assert fault in refusal("date,id,price\n2024-01-02,A,99\n", **options)


def test_a_mapping_file_keeps_a_layout_but_not_the_day():
    layout = {"kind": "prices", "columns": {"price": 'Prix "£"\\'}, "source": "v", "decimal": "comma"}
    save_mapping(ReadOptions(**layout, date=dt.date(2024, 1, 2), skip_bad_rows=True), "v.toml")
    assert load_mapping("v.toml") == ReadOptions(**layout)


@pytest.mark.parametrize("text", ["kind =", 'knid = "fx"', "kind = 1", 'decimal = "dot"', "[columns]\nx = 'y'"])
def test_a_bad_mapping_file_is_refused(text):
    Path("v.toml").write_text(text)
    with pytest.raises(BadInput, match=r"v\.toml"):
        load_mapping("v.toml")


def test_a_partial_row_needs_only_its_key_and_some_value():
    assert facts(read("id,coupon\nA,5\nB,\n", partial=True)) == [{"id": "A", "coupon": 5}]
    assert cells("quotes", "date,id,quotes\n2024-01-02,A,3\n", partial=True) == ["3"]
    assert "column coupon" in refusal("id,coupon\nA,-5\n", partial=True)
    assert "column id" in refusal("id,coupon\n,5\n", partial=True)


def test_a_retraction_needs_only_its_key_and_a_clear_kind():
    assert cells("id", "date,id\n2024-01-02,A\n", keys_only=True, kind="prices") == ["A"]
    assert cells("agency", "date,id,agency\n2024-01-02,A,S&P\n", keys_only=True) == ["sp"]
    assert "--kind" in refusal("date,id\n2024-01-02,A\n", keys_only=True)
    assert "--kind" in refusal("id,price\nA,99\n", keys_only=True)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("date,id,price\n2024-01-02,GB00B16NNR79,99\n2024-01-02,GB00B16NNR78,99", "wrong in GB00B16NNR79"),
        (f"{BOND}\n{TERMS.replace('4.25', '0.04')}", "column coupon: looks like a fraction"),
        (f"{BOND}\n{TERMS.replace('GB,GBP', 'SP,GBP')}", "not an ISO 3166 code: SP"),
        (f"{BOND},frequncy\n{TERMS},1", "--map 'frequency=frequncy'"),
        (f"{BOND},frequency\n{TERMS}", "fewer cells"),
        ("date,id,amount\n2024-01-02,A,35551", "looks like millions"),
        ("date,id,amount\n2024-01-02,A,3.55511E+10", "rounded by a spreadsheet"),
        ("date,id,price\n2024-01-02,A,0.995", "per 100"),
        ("date,id,bid,ask\n2024-01-02,A,99.5,99.4", "above the ask"),
        ("date,id,price\n2024-01-02,A,99\nB 2024-01-02 99", "passed over as a remark"),
        ("date,id,price\n15-Jan-24,A,99", "read as 2024-01-15"),
        ("date,id,price\n", "no rows"),
    ],
)
def test_a_likely_mistake_is_read_with_a_warning(text, warning):
    [given] = read(text).warnings
    assert warning in given
