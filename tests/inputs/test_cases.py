"""Made-up files in layouts that publishers and users really produce, from the command line."""

import shlex
from pathlib import Path

import pytest

from tests.support import cli, cli_rows, table

CASES = Path(__file__).parent / "cases"
DAY = "--date 2025-06-30"
QUOTES = "--map ask=BUY --map bid=SELL"
ITALY = """
    id,issuer,country,currency,coupon,issue_date,maturity
    DE1,DE,DE,EUR,2,2020-01-15,2030-01-15
    IT1,IT,IT,EUR,4,2020-01-15,2030-01-15
"""


def ingest(line, status=0, command="ingest"):
    name, *flags = shlex.split(line)
    return cli(command, CASES / name, *flags, status=status).stderr


def recorded(kind):
    """Each fact's cells that are not blank."""
    left_out = ("commit", "file", "row", "column", "source")
    return [
        " ".join(row[name] for name in row if row[name] and name not in left_out) for row in cli_rows("facts", kind)
    ]


@pytest.mark.parametrize(
    ("line", "kind", "expected"),
    [
        ("etf-holdings.csv --set date=2025-06-30", "prices", ["2025-06-30 MADEUP-A 95", "2025-06-30 MADEUP-B 101"]),
        ("etf-holdings.csv --mapping ishares", "prices", ["2025-06-30 MADEUP-A 95", "2025-06-30 MADEUP-B 101"]),
        ("quoted-ids.csv --kind amounts --map 'held=Par Value'", "amounts", ["2025-06-25 MADEUP001 12000000000"]),
        ("one-series.csv --set series=CPI --map month=observation_date --map value=MADEUPCPI", "inflation",
         ["2025-01-01 CPI 200.1", "2025-02-01 CPI 200.9"]),
        ("one-series.csv --set series=CPI --map date=observation_date --map value=MADEUPCPI", "inflation",
         ["2025-01-01 CPI 200.1", "2025-02-01 CPI 200.9"]),
        ("bond-list.csv --set country=CA", "bonds", ["MADEUP001 Made-up Government CA CAD 1.5 2019-11-24 2030-02-01"]),
        ("one-bond.json --set id=X", "prices", ["2025-01-02 X 99.1", "2025-01-03 X 99.2"]),
        ("freedom.csv --map date=Edition --map value=Status --set attribute=freedom", "countries",
         ["2024-01-01 ES freedom partly-free", "2024-01-01 FR freedom free"]),
        ("amounts-in-millions.csv --map date=CALDT --map id=TCUSIP --map amount=TDTOTOUT --scale amount=1e6", "amounts",
         ["2024-12-31 MADEUP01 42000000000"]),
        ("auction-sizes.csv --map date=issueDate --map amount=totalAccepted --cumulate amount", "amounts",
         ["2020-05-15 MADEUP001 40000000000", "2020-06-15 MADEUP001 70000000000"]),
        ("rating-words.csv", "ratings", ["2001-12-03 fitch D ES", "2020-02-05 sp AA FR", "2020-02-06 moodys Aa2 FR"]),
        ("rating-local-and-foreign.csv --where Currency=Local", "ratings", ["2020-02-05 fitch AAA FR"]),
        (f"zero-for-no-quote.csv {QUOTES} {DAY} --translate ask:0=", "prices",
         ["2025-06-30 MADEUP001 99.98", "2025-06-30 MADEUP002 98.5 98.6"]),
        (f"stray-date-column.csv {QUOTES} --set date=2025-06-30", "prices",
         ["2025-06-30 MADEUP001 99.5 99.6", "2025-06-30 MADEUP002 98.5 98.6"]),
        (f"blank-heading.csv --map id=#1 --map 'price=Prezzo ufficiale' {DAY}", "prices",
         ["2025-06-30 MADEUP001 97.4"]),
        ("no-header.csv --no-header --set calendar=GB", "holidays", ["2025-01-01 GB", "2025-04-18 GB"]),
        ("wide-column-per-bond.csv --wide id --translate 'id:* Govt=*'", "prices",
         ["2025-01-02 MADEUP001 99.1", "2025-01-03 MADEUP001 99.2", "2025-01-03 MADEUP002 101.5"]),
        ("wide-column-per-day.csv --wide date", "prices",
         ["2025-01-06 MADEUP001 101.1", "2025-01-06 MADEUP002 97.1", "2025-01-07 MADEUP001 101.2",
          "2025-01-07 MADEUP002 97"]),
        ("wide-two-row-header.csv --map country=Code --map governance=#5 --set date=2023-09-29", "esg",
         ["2023-09-29 FR 1.2"]),
        ("wide-two-row-header.csv --map country=#2 --map governance=#3 --set date=2022-09-23", "esg",
         ["2022-09-23 FR 1.1"]),
        ("shift-jis.csv --encoding shift_jis --set calendar=JP", "holidays", ["2025-01-01 JP", "2025-01-13 JP"]),
    ],
)  # fmt: skip
def test_each_file_gives_its_facts(line, kind, expected):
    ingest(line)
    assert recorded(kind) == expected


def test_the_ecbs_daily_rates_need_no_flag():
    ingest("ecb-daily.csv")
    rates = recorded("fx")
    assert len(rates) == 12
    assert {"2025-06-30 EUR USD 1.1", "2025-06-30 EUR NOK 11.5"} < set(rates)


def test_two_passes_make_one_price_with_both_sides():
    ingest(f"bid-and-ask-in-rows.csv --where Quote=Bid --map bid=Price {DAY}")
    ingest(f"bid-and-ask-in-rows.csv --where Quote=Ask --map ask=Price {DAY}")
    [row] = cli_rows("facts", "prices")
    assert (row["price"], row["bid"], row["ask"]) == ("", "100.1", "100.2")


@pytest.mark.parametrize(("flags", "other"), [("", "the title says 'Jun 30, 2025'"), (DAY, "--date is 2025-06-30")])
def test_each_bonds_issue_is_not_taken_for_the_day_of_its_price(flags, other):
    refusal = ingest(f"etf-holdings.csv {flags}", status=2)
    assert f"column Effective Date: is 'May 13, 2019', but {other}" in refusal


def test_overrides_are_never_taken_for_fixing_dates(ledger):
    ledger.ingest(table(ITALY))
    assert "lacks reason" in ingest("override-without-reason.csv", status=2)
    ledger.ingest(table("date,rulebook,country,decision,reason\n2025-04-01,esg-select-egbi,FR,exclude,Review"))
    ingest("override-correction.csv --reason longer", command="correct")
    assert recorded("overrides") == ["2025-04-01 esg-select-egbi exclude Review FR 2025-12-31"]
    assert recorded("fixings") == []


def test_a_rating_by_a_name_that_no_bond_has_is_recorded_as_given_with_the_nearest(ledger):
    ledger.ingest(table(ITALY))
    warning = ingest("rating-by-name.csv")
    assert "In ratings, Italy (nearest: IT) matches no bond's issuer" in warning
    assert "--translate issuer:Italy=IT" in warning
    assert recorded("ratings") == ["2025-02-05 fitch BB Italy", "2025-02-05 sp BB Italy"]
    ingest("rating-by-name.csv --retract --reason misnamed", command="correct")
    assert "matches no" not in ingest("rating-by-name.csv --translate issuer:Italy=IT")
    assert recorded("ratings") == ["2025-02-05 fitch BB IT", "2025-02-05 sp BB IT"]


@pytest.mark.parametrize(
    ("name", "kind", "first"),
    [
        ("amounts-in-millions.csv", "amounts", "2024-12-31 MADEUP01 42000000000"),
        ("blank-heading.csv", "prices", "2025-06-30 MADEUP001 97.4"),
        ("bond-list.csv", "bonds", "MADEUP001 Made-up Government CA CAD 1.5 2019-11-24 2030-02-01"),
        ("etf-holdings.csv", "prices", "2025-06-30 MADEUP-A 95"),
        ("no-header.csv", "holidays", "2025-01-01 GB"),
        ("one-bond.json", "prices", "2025-01-02 X 99.1"),
        ("override-without-reason.csv", "overrides", "2025-02-03 own exclude Sanctions DE1"),
        ("stray-date-column.csv", "prices", "2025-06-30 MADEUP001 99.5 99.6"),
        ("wide-column-per-bond.csv", "prices", "2025-01-02 MADEUP001 Govt 99.1"),
        ("wide-column-per-day.csv", "prices", "2025-01-06 MADEUP001 101.1"),
    ],
)
def test_the_flags_that_a_refusal_shows_read_the_file(name, kind, first):
    flags = ingest(name, status=2).partition("  try: ")[2].strip()
    if "<" in flags:
        assert "write the" in ingest(f"{name} {flags}", status=2)
    for blank, value in {"<date>": "2025-06-30", "<country>": "CA", "<calendar>": "GB", "<id>": "X"}.items():
        flags = flags.replace(blank, value)
    ingest(f"{name} {flags}")
    assert recorded(kind)[0] == first
