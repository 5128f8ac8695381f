"""One key given twice."""

import itertools
from pathlib import Path

import pytest

from .support import cells, facts, read, refusal, workbook


def test_rows_that_agree_are_merged():
    bids, asks = "date,id,bid\n2024-01-02,A,99.50\n", "date,id,bid,ask\n2024-01-02, A ,99.5,99.6\n"
    assert (cells("bid", bids, asks), cells("ask", bids, asks)) == (["99.5"], ["99.6"])
    amounts = "date,id,amount,held\n2024-01-02,A,5e9,\n2024-01-02,A,,1e9\n"
    assert (cells("amount", amounts), cells("held", amounts)) == (["5000000000"], ["1000000000"])


@pytest.mark.parametrize(("heading", "name"), [("Clean Price", "price"), ("Outstanding", "amount")])
def test_two_values_for_one_key_are_refused_naming_both_places(heading, name):
    first, second = f"date,id,{name}\n2024-01-02,A,99\n", f"date,id,{heading}\n\n2024-01-02,A,98\n"
    message = refusal(first, second, skip_bad_rows=True)
    assert message.startswith(f"b.csv, row 3, column {heading}: ")
    assert f"has {name} 98 here, but 99 in a.csv, row 2" in message


def test_a_month_has_one_fixing():
    assert "2024-01-26 here, but 2024-01-25" in refusal("rulebook,fixing_date\nx,2024-01-25\nx,2024-01-26")


def test_merged_rows_must_be_valid_together():
    assert "more than the amount" in refusal("date,id,amount,held\n2024-01-02,A,5,\n2024-01-02,A,,6\n")


@pytest.mark.parametrize("name", ["price", "amount"])
def test_a_workbook_agrees_to_15_digits_and_the_fuller_value_is_kept(name):
    book = workbook({"S": [["date", "id", name], ["2024-01-02", "A", 98.28139499999999]]})
    assert cells(name, book, f"date,id,{name}\n2024-01-02,A,98.28139499999999\n") == ["98.28139499999999"]


def test_prices_are_sorted_by_date_source_id_and_time_with_the_close_last():
    rows = ["2024-01-03,a,A,,5", "2024-01-02,b,A,,4", "2024-01-02,a,B,,3", "2024-01-02,a,B,09:00Z,2",
            "2024-01-02,a,A,,1"]  # fmt: skip
    assert cells("price", "date,source,id,time,price\n" + "\n".join(rows)) == ["1", "2", "3", "4", "5"]


def test_the_order_of_the_files_changes_nothing():
    texts = {
        Path("x.csv"): "date,id,bid\n2024-01-02,B,99\n2024-01-02,A,98\n",
        Path("y.csv"): "date,id,ask\n2024-01-02,A,99\n",
        Path("z.csv"): "date,id,amount\n2024-01-02,A,5\n",
    }
    for path, text in texts.items():
        path.write_text(text)
    first, *others = (read(*paths, paths[0]) for paths in itertools.permutations(texts))
    assert len(facts(first)) == 3
    assert all(vars(other) | {"runs": other.tables} == vars(first) | {"runs": first.tables} for other in others)
