"""Any iterable serves where a list does."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from indexledger import LedgerError
from indexledger.usecases.arguments import flatten
from indexledger.web import server
from tests.support import APPROVED, BASE_DATE, assert_same_bits, level, moved_price, small_market

KINDS = {
    "series": pd.Series,
    "index": pd.Index,
    "array": np.array,
    "arrow": pa.array,
    "generator": lambda items: (each for each in items),
    "keys": lambda items: dict.fromkeys(items).keys(),
    "frozenset": frozenset,
}
each_kind = pytest.mark.parametrize("several", KINDS.values(), ids=list(KINDS))
TWO = ["uk-gilts", "uk-linkers"]


@each_kind
def test_a_question_takes_any_iterable(published, several):
    assert_same_bits(published.levels(several(TWO)), published.levels(TWO))
    assert published.status(several(TWO))["index"].tolist() == TWO
    assert published.analytics(several(["DE26", "GB29"]), start="2024-04-30")["id"].tolist() == ["DE26", "GB29"]
    commit = published.correct(moved_price("GB29", "2024-04-30", 1), reason="resent").commit
    assert published.impact(several(TWO), between=several([commit - 1, commit]))["index"].tolist() == ["uk-gilts"]


@each_kind
def test_a_command_takes_any_iterable(ledger, tmp_path, monkeypatch, several):
    for name, frame in small_market().items():
        frame.rename(columns={"bid": "B", "ask": "A"}).to_csv(tmp_path / f"{name}.csv", index=False)
    ledger.ingest(several([path.name for path in tmp_path.glob("*.csv")]), map=several(["bid=B", "ask=A"]))
    ledger.define("uk-gilts", BASE_DATE, base_level=several(["200", "uk-gilts=300"]))
    ledger.define("uk-linkers", BASE_DATE)
    ledger.calc(several(["uk-gilts"]), through="2024-02-02")
    assert level(ledger, "uk-gilts", BASE_DATE) == 300
    # It is held back only if it is known to have been named.
    assert list(ledger.publish(several(TWO)).held_back) == ["uk-linkers"]
    for resolve in (ledger.waive, ledger.restate):
        ledger.correct(moved_price("GB29", "2024-02-01", len(ledger.log()) / 10), reason="resent")
        assert resolve(several(TWO), **APPROVED).summary["index"].tolist() == ["uk-gilts"]
    monkeypatch.setattr(server, "serve", lambda ledger, port, hosts, ready: allowed.extend(hosts))
    allowed = []
    ledger.serve(allow_host=several(["a.example", "b.example"]))
    assert allowed == ["a.example", "b.example"]


def test_verify_takes_a_series_of_indices(published):
    assert published.verify(index=pd.Series(TWO)).details.equals(published.verify(index=TWO).details)


@each_kind
def test_a_selection_that_came_out_empty_does_not_mean_all(calculated, several):
    for command in (calculated.calc, calculated.publish, calculated.levels):
        with pytest.raises(LedgerError, match="names no index"):
            command(several([]))
    for command in (calculated.restate, calculated.waive):
        with pytest.raises(LedgerError, match="names no index"):
            command(several([]), **APPROVED)


def test_an_empty_list_still_means_all(calculated):
    assert len(calculated.publish([]).summary) == len(calculated.indices())


def test_a_labelled_series_of_base_levels_is_a_mapping(ledger):
    ledger.ingest(small_market().values())
    ledger.define("uk-linkers", BASE_DATE, base_level=pd.Series({"uk-linkers/5-15": 250}))
    ledger.calc(through=BASE_DATE)
    assert [level(ledger, index, BASE_DATE) for index in ("uk-linkers", "uk-linkers/5-15")] == [100, 250]


def test_a_text_a_path_a_table_or_a_file_is_one_thing(tmp_path):
    for one in ("ab", b"ab", tmp_path, pd.DataFrame({"a": [1]}), pa.table({"a": [1]}), io.StringIO("a\nb\n")):
        (found,) = flatten([[one]])
        assert found is one


def test_a_set_has_a_stable_order():
    assert flatten([set("hgfedcba"), {10, 9}]) == [*"abcdefgh", 9, 10]


def test_between_takes_two(published):
    with pytest.raises(LedgerError, match="takes two commits or times, and was given 3"):
        published.impact(between=range(1, 4))
