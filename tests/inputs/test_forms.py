"""However a file was saved, it gives the facts of the clean file."""

import datetime as dt
import gzip
import hashlib
import io
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.reader import read_inputs
from indexledger.domain.facts.feeds import PRICES

from .support import BOND, TERMS, cells, facts, read, refusal, workbook, zipped

HEADER, FIRST, SECOND = "date,id,price\n", "2024-01-02,007,99.5\n", "2024-01-15,Zürich,1101.25\n"
CLEAN = HEADER + FIRST + SECOND
FACTS = [
    {"date": dt.date(2024, 1, 2), "source": "default", "id": "007", "price": Decimal("99.5")},
    {"date": dt.date(2024, 1, 15), "source": "default", "id": "Zürich", "price": Decimal("1101.25")},
]
ROWS = [["date", "id", "price"], [dt.date(2024, 1, 2), "007", 99.5], [dt.date(2024, 1, 15), "Zürich", 1101.25]]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])

FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": "date;id;price\n02.01.2024;007;99,5\n15.01.2024;Zürich;1.101,25\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "thousands": CLEAN.replace("1101.25", '"1,101.25"'),
    "padded quotes": CLEAN.replace(",007,", ', "007" , '),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "titles and footers": f"Closes\nAs of,2024-01-15\n\n{CLEAN}\nTotal,,1200.75\nSource: a vendor, London\n",
    "units row": HEADER + ",,(per 100)\n" + FIRST + SECOND,
    "blank rows": HEADER + FIRST + ",,\n\n  \n" + SECOND,
    "joined files": HEADER + SECOND + HEADER + FIRST,
    "synonyms": ' Price Date ,ISIN,"Clean Price\n(£)"\n' + FIRST + SECOND,
    "extra columns": ",price,Dirty Price,id,date\n0,99.5,1,007,2024-01-02\n1,1101.25,1,Zürich,2024-01-15\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "missing prices": CLEAN + "2024-01-16,007,N/A\n2024-01-17,007,\n",
    "text kept from excel": CLEAN.replace("007", '="007"'),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"1.csv": HEADER + FIRST, "d/2.csv": HEADER + SECOND, "__MACOSX/._1.csv": "\0"}),
    "xlsx": workbook({"Prices": ROWS}),
    "xlsx of several sheets": workbook({"About": [["Closes"]], "1": ROWS[:2], "2": ROWS[::2], "3": []}),
    "xlsx with some text": workbook({"Prices": [*ROWS[:2], ["15/01/2024", "Zürich", "1101,25"]]}),
    "xlsx in a zip": zipped({"p.xlsx": workbook({"Prices": ROWS})}),
    "parquet": FRAME.to_parquet(),
    "json lines": FRAME.astype({"date": str}).to_json(orient="records", lines=True),
    "json array": FRAME.astype({"date": str}).to_json(orient="records"),
    "frame": FRAME,
    "frame of timestamps": FRAME.astype({"date": "datetime64[ns]", "id": "category"}).set_index("date"),
    "frame of mixed objects": FRAME.assign(price=[Decimal("99.50"), "1101.25"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_facts_of_the_clean_file(form):
    assert facts(read(FORMS[form])) == FACTS


def test_standard_input_is_read(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert facts(read_inputs(["-"], ReadOptions())) == FACTS


def test_a_folder_is_read_in_order_without_its_hidden_files_and_documents():
    Path("daily/2024").mkdir(parents=True)
    for name, text in {"2024/2.csv": HEADER + SECOND, "1.csv": HEADER + FIRST, ".x": "?", "README": "?"}.items():
        Path("daily", name).write_text(text, encoding="utf-8")
    seen = []
    reading = read_inputs(["daily"], ReadOptions(), seen.append)
    assert (facts(reading), seen) == (FACTS, ["1.csv", "2.csv"])
    assert reading.warnings == ["README: passed over, since it is not a data file"]


def test_a_member_has_its_own_name_and_the_hash_of_the_file_as_given():
    digest = hashlib.sha256(FORMS["zip"]).hexdigest()
    files = [(file.name, file.sha256) for file in read(FORMS["zip"]).files]
    assert files == [("a.csv[1.csv]", digest), ("a.csv[d/2.csv]", digest)]


def test_a_frames_hash_follows_its_content():
    frames = (FRAME, pd.concat([FRAME[:1], FRAME[1:]]), FRAME.assign(price=[99.5, 1101.26]))
    whole, pieced, changed = (read(frame).files[0].sha256 for frame in frames)
    assert whole == pieced != changed


def test_a_table_has_the_feeds_types_and_no_blank_columns():
    table = read("date,id,price,bid,quotes\n2024-01-02,A,99.50,,3\n").tables["prices"]
    assert table.column_names == ["date", "source", "id", "price", "quotes", "file", "row"]
    assert all(field == PRICES.schema.field(field.name) for field in table.schema)
    assert table["price"].to_pylist() == [{"units": 995, "places": 1}]


def test_rows_are_numbered_as_lines_across_a_large_file():
    lines = [f'2024-01-02,{n:06},"a\nb",99.5' if n % 9000 == 0 else f"2024-01-02,{n:06},,1" for n in range(90_000)]
    text = "Title\n\ndate,id,remark,price\n" + "\n".join(lines) + "\nEnd of report\n"
    rows = read(text).tables["prices"]["row"].to_pylist()
    assert (len(rows), rows[:2], rows[-1]) == (90_000, [4, 6], 90_013)


def test_a_workbook_holds_15_digits_and_other_formats_the_shortest_text():
    rows = [ROWS[0], ["2024-01-02", "A", 98.28139499999999]]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    assert cells("price", workbook({"S": rows})) == ["98.281395"]
    assert read(CLEAN, workbook({"S": rows})).coarse_files == {1}
    assert cells("price", frame) == cells("price", frame.to_parquet()) == ["98.28139499999999"]


def test_a_workbooks_percentage_is_read_as_it_is_shown():
    def show_as_percentage(book):
        book.worksheets()[0].write(2, 5, 0.0425, book.add_format({"num_format": "0.000%"}))

    rows = [[], ["", *BOND.split(",")], ["", *TERMS.split(",")]]
    assert cells("coupon", workbook({"S": rows}, show_as_percentage)) == ["4.25"]


def test_a_workbooks_error_is_not_a_blank():
    data = workbook({"S": ROWS}, lambda book: book.worksheets()[0].write_formula(1, 2, "=1/0", None, "#DIV/0!"))
    assert refusal(data) == "a.csv, row 2, column price: '#DIV/0!' is not a number"


def test_a_hidden_sheet_is_passed_over_with_a_warning():
    old = [ROWS[0], ["2024-01-02", "007", 50]]
    reading = read(workbook({"New": ROWS, "Old": old}, lambda book: book.worksheets()[1].hide()))
    assert (facts(reading), reading.warnings) == (FACTS, ["a.csv[Old]: passed over: is hidden"])


def test_a_layout_says_how_the_file_was_understood():
    [layout] = read("As of;ISIN;Offer;Yield\n15/01/2024;A;99,5;1\n16/01/2024;A;;1\nEnd of report\n").layouts
    assert (layout.kind, layout.format, layout.rows, layout.blank) == ("prices", "CSV", 2, 1)
    assert (layout.columns, layout.ignored) == ({"date": "As of", "id": "ISIN", "ask": "Offer"}, ["Yield"])
    assert layout.notes == [
        "encoding UTF-8", "delimiter semicolon", "date order dmy", "decimal comma", "not data: row 4",
    ]  # fmt: skip
