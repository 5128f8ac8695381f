"""The built-in mappings, on made-up values in the publishers' own layouts."""

import json
from pathlib import Path

import pytest

from tests.support import cli, cli_rows

from .support import refused, rows_read, warned

SOMA = (
    '"As Of Date","CUSIP","Security Type","Security Description","Term","Maturity Date","Issuer","Spread (%)",'
    '"Coupon (%)","Current Face Value","Par Value","Inflation Compensation","Percent Outstanding"\n'
    '"2025-06-25","\'MADEUP001\'","TIPS",,,"2030-01-15",,,"0.125",,"7000000000","900000000","0.2"\n'
    '"2025-06-25","\'MADEUP002\'","CMBS","POOL",,,,,,"5000000.25",,,\n'
)
ISHARES = (
    'iShares Made-up Bond ETF\nFund Holdings as of,"Oct 27, 2025"\nInception Date,"Jul 22, 2002"\nStock,"-"\n\xa0\n'
    "Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Par Value,CUSIP,ISIN,Price,FX Rate,Effective Date\n"
    '"A","Treasuries","Fixed Income","1,000.00","50.00","1,000.00","1,100.00","C1","I1","90.50","1.00","Aug 16, 2021"\n'
    '"B","Treasuries","Fixed Income","1,000.00","40.00","1,000.00","900.00","C2","I2","110.10","0.92","Aug 16, 2021"\n'
    '"FUND","Cash","Money Market","10.00","5.00","10.00","10.00","C3","I3","1.00","1.00","Feb 04, 2009"\n'
    '"USD CASH","Cash","Cash","-5.00","5.00","-5.00","-5.00","-","-","100.00","1.00","Jan 01, 1989"\n'
    '\xa0\n"Small print, over\ntwo lines."\n'
)
FEDINVEST = (
    "MADEUP001,MARKET BASED BILL,0.0,11/24/2025,,0.000000,99.950000,0.000000\r\n"
    "MADEUP002,TIPS,0.00125,01/15/2030,,94.531250,94.500000,94.468750\r\n"
)
FEDINVEST_PRICES = ["2025-11-21 MADEUP001 99.95", "2025-11-21 MADEUP002 94.46875 94.5 94.53125"]
TRADEWEB = (
    '"Gilt Name","Close of Business Date","ISIN","Type","Coupon","Maturity","Clean Price","Dirty Price","Yield"\n'
    '"UKT 4 12/30","01/12/2023","G1","Conventional","4.000","07/12/2030","99.100","101.0","N/A"\n'
)


def auction(cusip, issued, accepted, reopening="No", **others):
    usual = {"security_type": "Note", "maturity_date": "2030-05-15", "dated_date": "2020-05-15", "int_rate": "0.625"}
    flags = {"first_int_payment_date": "2020-11-15", "inflation_index_security": "No", "floating_rate": "No"}
    return (
        {"cusip": cusip, "issue_date": issued, "total_accepted": accepted, "reopening": reopening}
        | usual
        | flags
        | others
    )


AUCTIONS = json.dumps(
    {
        "data": [
            auction("N1", "2020-07-15", "null", "Yes"),
            auction("N1", "2020-06-15", "30000000000", "Yes"),
            auction("N1", "2020-05-15", "40000000000"),
            auction("N2", "2020-06-15", "20000000000", "Yes"),
            auction("T1", "2020-05-15", "10000000000", inflation_index_security="Yes"),
            auction("N3", "2020-08-17", "null", int_rate="null"),
        ],
        "meta": {"count": 6},
    }
)
FILES = {
    "ecb": ("Date, USD, JPY, CZK, DKK, GBP, HUF, PLN, \n06 February 2026, 1.2, N/A, N/A, N/A, 0.85, N/A, N/A, \n", {},
            ["2026-02-06 EUR GBP 0.85", "2026-02-06 EUR USD 1.2"]),
    "ecb-xml": ('<g:Envelope xmlns:g="g"><g:Sender><g:name>European Central Bank</g:name></g:Sender><Cube>'
                '<Cube time="2026-02-06"><Cube currency="USD" rate="1.2"/></Cube></Cube></g:Envelope>', {},
                ["2026-02-06 EUR USD 1.2"]),
    "soma": (SOMA, {}, ["2025-06-25 MADEUP001 7000000000"]),
    "fred": ("observation_date,MADEUPCPI\n2025-01-01,200.1\n2025-02-01,\n", {"set": "series=CPI"},
             ["2025-01-01 CPI 200.1"]),
    "boe": ('"Date","Made-up rate, monthly       [a]      IUDZZZZ"\n"01 Sep 20","0.55"\n', {"set": "currency=GBP"},
            ["2020-09-01 GBP 0.55"]),
    "boe-fx": ("SERIES,DESCRIPTION\nXUDLUSS,Spot\nXUDLJYS,Spot\n\nDATE,XUDLUSS,XUDLJYS\n02 Jan 2025,1.25,190\n", {},
               ["2025-01-02 GBP JPY 190", "2025-01-02 GBP USD 1.25"]),
    "treasury-auctions": (AUCTIONS, {},
                          ["2020-05-15 N1 40000000000", "2020-06-15 N1 70000000000", "2020-05-15 T1 10000000000"]),
    "treasury-terms": (AUCTIONS, {"kind": "bonds"},
                       ["N1 US US USD 0.625 2020-05-15 2030-05-15 2020-05-15 2020-11-15 note"]),
    "fedinvest": (FEDINVEST, {"date": "2025-11-21"}, FEDINVEST_PRICES),
    "ishares": (ISHARES, {}, ["2025-10-27 I1 90.5"]),
    "tradeweb": (TRADEWEB, {}, ["2023-12-01 G1 99.1"]),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_a_layout_reads_alike_recognised_named_and_from_its_printed_mapping(name):
    text, flags, expected = FILES[name]
    Path("copy.toml").write_text(cli("mappings", name).stdout, encoding="utf-8")
    for mapping in (None, name, "copy.toml"):
        assert rows_read(text, mapping=mapping, **flags) == expected


def test_every_mapping_is_listed_and_tested():
    assert [row["mapping"] for row in cli_rows("mappings")] == sorted(FILES)
    assert "They are boe, " in cli("mappings", "../rulebooks/egbi", status=2).stderr
    assert "The built-in mappings are boe, " in refused(SOMA, mapping="sona")


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ('{"soma": {"holdings": [{"asOfDate": "2025-06-25", "cusip": "C", "parValue": "5", "securityType": "Bills"}]}}',
         {}, ["2025-06-25 C 5"]),
        ("DATE,DEXUSUK\n2025-01-01,.\n2025-01-02,1.25\n", {"set": ["base=GBP", "quote=USD"]},
         ["2025-01-02 GBP USD 1.25"]),
        ("observation_date,IDX1,IDX2\n2025-01-02,100,200\n", {"kind": "levels"},
         ["2025-01-02 IDX1 100", "2025-01-02 IDX2 200"]),
        ('{"units": "lin", "observations": [{"realtime_start": "2025-03-01", "date": "2025-01-02", "value": "4.3"}]}',
         {"kind": "rates", "set": "currency=USD"}, ["2025-01-02 USD 4.3"]),
        ("DATE,SERIES,VALUE\n02 Jan 2025,IUDBEDR,4.75\n", {"kind": "rates", "set": "currency=GBP"},
         ["2025-01-02 GBP 4.75"]),
        ('"CUSIP","Issue Date","Total Accepted"\n"N1","05/01/2020","5"\n', {}, ["2020-05-01 N1 5"]),
        ('"Prices For: November 21, 2025"\nCUSIP,SECURITY TYPE,RATE,MATURITY DATE,CALL DATE,BUY,SELL,END OF DAY\n'
         + FEDINVEST, {}, FEDINVEST_PRICES),
        (TRADEWEB.replace("01/12/2023", "12/1/2023").replace("07/12/2030", "1/31/2030"), {}, ["2023-12-01 G1 99.1"]),
        (ISHARES, {"source": "etf", "translate": "id:I1=X"}, ["2025-10-27 etf X 90.5"]),
        (FEDINVEST, {"date": "2025-11-21", "ignore": ["#6", "#8"]},
         ["2025-11-21 MADEUP001 99.95", "2025-11-21 MADEUP002 94.5"]),
        ("CUSIP,Issue Date,Total Accepted,issuer,country,currency,coupon,maturity\n"
         "N1,2020-05-15,5,US,US,USD,1,2030-05-15", {}, ["N1 US US USD 1 2020-05-15 2030-05-15"]),
        ("DATE,ISIN,PRICE\n2025-01-02,A,99\n", {}, ["2025-01-02 A 99"]),
    ],
)  # fmt: skip
def test_other_forms_of_the_same_layouts(text, flags, expected):
    assert rows_read(text, **flags) == expected


@pytest.mark.parametrize(
    ("text", "flags", "fault"),
    [
        ("observation_date,CPIAUCSL_PC1\n2025-01-01,3.1\n", {}, "does not say what its figures are"),
        ("observation_date,AAA1,BBB2\n2025-01-01,3.1,\n", {"set": "currency=USD"}, "2 columns of values"),
        ("DATE,XUDLUSS,XUDLGBD\n02 Jan 2025,1.25,0.8\n", {}, "does not say what its figures are"),
        (FEDINVEST, {}, "give --date"),
        (ISHARES, {"date": "2025-10-28"}, "its title says 'Oct 27, 2025', but --date is 2025-10-28"),
    ],
)
def test_what_a_layout_leaves_open_is_not_guessed(text, flags, fault):
    assert fault in refused(text, **flags)


def test_a_reopening_alone_is_not_taken_for_a_bonds_whole_amount():
    assert "Passed over N2: a sum needs a bond's first issue" in warned(AUCTIONS)
