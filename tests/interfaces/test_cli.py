"""The public contract: commands, formats, columns and streams."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile

import cloudpickle
import pandas as pd
import pytest
import typer

from indexledger import Ledger
from indexledger.adapters.outputs.tables import rounded
from indexledger.cli import app
from tests.support import COMMAND, ROOT, assert_same_bits, cli, moved_price, table

COLUMNS = {
    ("levels", "uk-gilts"): "date index total_return price_return tr_divisor price_divisor market_value notional cash "
    "count yield macaulay_duration modified_duration convexity coupon life stale_count gross_price",
    ("levels", "uk-gilts", "--published"): "date index total_return commit published_at actor",
    (
        "constituents",
        "uk-gilts",
        "--on",
        "2024-03-14",
    ): "date index id country currency notional price accrued dirty_price "
    "index_ratio coupon_receivable cash fx_rate market_value opening_weight weight "
    "yield modified_duration price_status",
    ("rebalance", "eurozone-broad", "--on", "2024-02-29"): "id country change rule notional weight",
    ("analytics", "--from", "2024-03-14", "--to", "2024-03-14"): "date id settlement price accrued dirty_price yield "
    "macaulay_duration modified_duration convexity index_ratio",
    ("log",): "commit recorded_at actor command reason events root",
    ("impact",): "date index before after difference_bp",
    ("status",): "index priced_through calculated_through published_through open_differences",
    ("indices",): "index rulebook base_date",
    ("rulebooks",): "rulebook title",
    ("history", "GB29"): "date kind value commit recorded_at actor file row",
    ("history", "uk-gilts/0-5"): "date kind value commit",
    ("explain", "uk-gilts", "--on", "2024-03-14"): "id contribution price_commit price_file price_row",
}


def test_every_command_is_a_method_of_the_ledger():
    commands = set(typer.main.get_command(app).commands)
    assert commands == {name for name in dir(Ledger) if not name.startswith("_")} - {"close"}
    assert len(commands) == 47


@pytest.mark.parametrize("question", COLUMNS, ids=" ".join)
def test_readers_give_their_columns_in_every_format(published, question):
    published.correct(moved_price("GB29", "2024-03-14", 1), reason="late")
    wanted = set(COLUMNS[question].split())

    def answer(format):
        return io.BytesIO(cli(*question, "--format", format, "--known-at", 8).stdout_bytes)

    assert wanted <= set(pd.read_csv(answer("csv")))
    assert wanted <= set(json.load(answer("json"))[0])
    assert wanted <= set(pd.read_parquet(answer("parquet")))
    assert len(answer("table").readlines()) > 1
    assert question[0] == "explain" or wanted <= set(pd.read_excel(answer("xlsx"), engine="calamine"))


def test_csv_json_and_parquet_carry_every_bit(published):
    exact = published.levels().select_dtypes("float")
    for name in ("levels.csv", "levels.json", "levels.parquet"):
        cli("levels", "--output", name)
    with open("levels.json") as file:  # noqa: PTH123
        frames = pd.read_csv("levels.csv", engine="pyarrow"), pd.DataFrame(json.load(file))
    for frame in (*frames, pd.read_parquet("levels.parquet")):
        assert_same_bits(frame[exact.columns].astype(float), exact)


def test_tables_round_half_up():
    assert [rounded(each, 2) for each in (2850.315, 0.125, -0.001, 1e6)] == ["2,850.32", "0.13", "0.00", "1,000,000.00"]


def test_a_name_that_looks_like_a_formula_is_text_in_a_workbook(ledger):
    ledger.ingest(table("date,id,price\n2024-02-01,=1+1,100"))
    with zipfile.ZipFile(io.BytesIO(cli("history", "=1+1", "--format", "xlsx").stdout_bytes)) as workbook:
        assert b"<f>" not in workbook.read("xl/worksheets/sheet1.xml")
        assert b"=1+1" in workbook.read("xl/sharedStrings.xml")


def test_the_environment_names_the_ledger(published, monkeypatch):
    monkeypatch.setenv("INDEXLEDGER", "elsewhere.db")
    assert "no ledger at elsewhere.db" in cli("log", status=2).stderr
    cli("log", "--ledger", "ledger.db")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("levels", "uk-gilt"), "Did you mean uk-gilts"),
        (("levels", "--from", "14/03/2024"), "--from: '14/03/2024' is not a date"),
        (("levels", "--from", "2024-03-14", "--to", "2024-03-01"), "is after --to"),
        (("levels", "--published", "--first-published"), "not both"),
        (("constituents", "uk-gilts", "--on", "2024-03-16"), "The close before it is 2024-03-15"),
        (("constituents", "uk-gilts", "--on", "2025-03-14"), "calculated from 2024-01-31 to 2024-04-30"),
        (("constituents", "uk-gilts/*"), "is 8 indices"),
        (("rebalance", "eurozone-broad", "--on", "2024-03-14"), "last rebalance was on 2024-02-29"),
        (("analytics", "NOSUCH"), "NOSUCH has no terms"),
        (("history", "NOSUCH"), "holds nothing about NOSUCH"),
        (("define", "uk-gilts", "--base-date", "2024-02-01"), "Use --replace"),
        (("define", "wgbi", "--base-date", "2024-02-01", "--base-level", "wgbi/jpy=5"), "has no index wgbi/jpy"),
        (("define", "wgbi", "--base-date", "2024-02-01", "--base-level", "-5"), "is not a level"),
        (("ingest", "absent.csv"), "absent.csv"),
        (("levels", "--output", "no/such/folder.csv"), "cannot be written"),
    ],
)
def test_a_refusal_says_why_on_standard_error(published, arguments, message):
    result = cli(*arguments, status=2)
    assert (result.stdout, message in result.stderr) == ("", True), result.stderr


def test_help_imports_neither_pandas_nor_sqlalchemy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True, cwd=ROOT
    )
    assert "typer" in imports.stderr
    assert "pandas" not in imports.stderr
    assert "sqlalchemy" not in imports.stderr


def test_running_out_of_memory_is_said_in_words(monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(Ledger, "levels", exhausted)
    assert cli("levels", status=2).stderr == "Error: out of memory\n"


def test_a_ledger_can_be_sent_to_another_process(published):
    assert len(cloudpickle.loads(cloudpickle.dumps(published)).log()) == 7


def test_help_gives_each_command_one_whole_line_at_80_columns():
    environment = os.environ | {"COLUMNS": "80"}
    shown = subprocess.run([*COMMAND, "--help"], capture_output=True, encoding="utf-8", cwd=ROOT, env=environment)
    _options, *panels = re.findall(r"╮\n(.*?)\n╰", shown.stdout, re.DOTALL)
    lines = [line.strip("│ ") for panel in panels for line in panel.splitlines()]
    assert sorted(line.split()[0] for line in lines) == sorted(typer.main.get_command(app).commands)
    assert [line for line in lines if line.endswith("...")] == []
    assert max(len(panel.splitlines()) for panel in panels) <= 9
