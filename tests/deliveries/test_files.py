"""What is written, what is refused, and how a file is traced."""

import errno
import hashlib
import os
import shutil
import zipfile
from pathlib import Path

import frictionless
import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.store.transaction import Transaction
from indexledger.usecases.queries.delivery import close
from tests.controls.office import as_, controls
from tests.scenarios.three_countries import BASE, rows, rulebook
from tests.support import APPROVED, cli, cli_rows, level

from .support import FILES, TABLES, contents, package, read


@pytest.mark.parametrize("without_prices", [False, True])
def test_frictionless_validates_the_package_and_finds_a_changed_figure(ledger, without_prices):
    ledger.correct(rows("id,name", 'D1,"=1+1; ""Bund"", é"'), reason="named")
    ledger.calc(through="2025-01-30")
    ledger.publish()
    ledger.deliver("out", without_prices=without_prices)
    assert sorted(contents("out")) == sorted(FILES)
    assert read("out", "close")["name"][0] == '\'=1+1; "Bund", é'
    assert read("out", "changes").empty
    report = frictionless.validate("out/datapackage.json")
    assert report.valid, report.flatten(["type", "message"])
    Path("out/open.csv").write_bytes(contents("out")["open.csv"].replace(b"10000", b"10001"))
    assert frictionless.validate("out/datapackage.json").flatten(["type"]) == [["hash-count"]]


def test_without_prices_no_figure_of_a_bond_moves_with_its_price(ledger):
    ledger.deliver("before", without_prices=True)
    ledger.correct(rows("date,id,price", "2025-01-29,I1,103"), reason="resent")
    ledger.restate(**APPROVED)
    receipt = ledger.deliver("after", without_prices=True)
    for name in TABLES[1:]:
        assert contents("after")[f"{name}.csv"] == contents("before")[f"{name}.csv"]
    before, after = (read(each, "levels").set_index("index") for each in ("before", "after"))
    moved = set(after.loc[["it"]].compare(before.loc[["it"]]).columns.get_level_values(0))
    assert moved == {"total_return", "price_return", "daily_return_percent", "mtd_return_percent"}
    assert after.loc["it", ["tr_divisor", "market_value", "yield"]].isna().all()
    assert after.loc["all", "yield"] == level(ledger, "all", "2025-01-29", "yield", published=True)
    assert set(read("after", "open")["notional"]) == {1e10}
    assert "it: Only one bond is held, so the levels show how its price moved." in receipt.notes


def test_the_hashes_are_in_the_log_the_feed_and_the_pack(ledger):
    commit = ledger.deliver("out").commit
    ledger.export("pack.zip")
    with zipfile.ZipFile("pack.zip") as pack:
        listed = pack.read("judgements.csv").decode()
    for text in (cli("log", "--commit", commit).stdout, cli("events").stdout, cli("deliveries").stdout, listed):
        assert all(hashlib.sha256(data).hexdigest() in text for data in contents("out").values())
    cli("verify", "pack.zip")


def test_a_repeat_writes_the_same_files_and_records_nothing(ledger):
    ledger.deliver("first", "it", "all")
    assert ledger.deliver("second").commit is None
    assert contents("second") == contents("first")


def test_a_file_or_a_folder_is_traced_to_its_delivery(ledger):
    earlier = ledger.deliver("earlier", on="2025-01-28").commit
    commit = ledger.deliver("out").commit
    shutil.copy("out/close.csv", "renamed.txt")
    assert f"renamed.txt is close.csv of delivery {commit}, for 2025-01-29." in cli("deliveries", "renamed.txt").stderr
    assert {row["delivery"] for row in cli_rows("deliveries", "out")} == {str(commit)}
    cli("deliveries", "out", "--known-at", earlier, status=1)
    Path("renamed.txt").write_bytes(contents("out")["close.csv"] + b"\n")
    assert "from no delivery" in cli("deliveries", "renamed.txt", status=1).stderr
    shutil.copy("earlier/open.csv", "out")
    Path("out/preview.csv").unlink()
    assert "open.csv differs, preview.csv is missing" in cli("deliveries", "out", status=1).stderr
    assert "holds no delivery" in cli("deliveries", ".", status=1).stderr
    assert "cannot be read" in cli("deliveries", "nowhere", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["all", "--on", "2025-01-30"], "only through 2025-01-29. Run `publish` first"),
        (["--on", "2025-01-25"], "such as 2025-01-24"),
        (["--on", "2020-01-02"], "such as 2024-12-31"),
        (["all", "de"], "de is not published yet"),
        (["fr"], "fr is a draft"),
    ],
)
def test_an_index_that_is_not_published_for_the_day_is_refused(ledger, arguments, message):
    for name in ("de", "fr"):
        ledger.define(rulebook(name, name.upper()), BASE)
    ledger.controls(controls('drafts = ["fr"]', people={}), reason="trial")
    assert message in cli("deliver", "out", *arguments, status=2).stderr
    assert not Path("out").exists()


def test_with_no_index_named_one_that_is_behind_is_left_out_and_said_to_be(ledger):
    ledger.calc(through="2025-01-30")
    ledger.publish("it")
    assert "Left out, as not published for that day: all." in ledger.deliver("out").notes
    assert (package("out")["date"], package("out")["indices"]) == ("2025-01-30", ["it"])


def failing(function, at):
    calls = iter(range(1, 1000))

    def fails_once(*arguments):
        if next(calls) == at:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return function(*arguments)

    return fails_once


def test_a_failure_at_any_point_leaves_the_folder_as_it_was_and_records_nothing(ledger, monkeypatch):
    commit = ledger.deliver("out", on="2025-01-28").commit
    Path("out/mine.txt").write_text("mine")
    before = contents("out")
    # Seven files are written, seven old ones are moved aside, and the new ones are moved in.
    faults = [("out", os, "fsync", 7), ("out", Path, "replace", 3), ("out", Path, "replace", 14)]
    faults += [(folder, Transaction, "commit", 1) for folder in ("out", "new/deep")]
    for folder, owner, name, at in faults:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, failing(getattr(owner, name), at))
            assert "No space left" in cli("deliver", folder, "it", status=2).stderr
        assert contents("out") == before
        assert not Path("new").exists()
    assert len(ledger.log()) == commit
    ledger.deliver("out")
    assert contents("out").keys() == before.keys()
    assert package("out")["date"] == "2025-01-29"


def test_holdings_that_do_not_give_the_published_level_are_refused(ledger, monkeypatch):
    sound = close._of_bonds
    monkeypatch.setattr(close, "_of_bonds", lambda day: sound(day) | {"closing_value": [1.0]})
    with pytest.raises(LedgerError, match="so it cannot be delivered"):
        ledger.deliver("out")
    assert not Path("out").exists()


def test_nothing_is_overwritten_that_no_delivery_wrote(ledger):
    ledger.deliver("out", on="2025-01-28")
    for name in ("levels.csv", "datapackage.json"):
        sent = contents("out")[name]
        Path("out", name).write_text("{}")
        with pytest.raises(LedgerError, match=f"out holds {name}, which no delivery wrote"):
            ledger.deliver("out")
        assert contents("out")[name] == b"{}"
        Path("out", name).write_bytes(sent)
    with pytest.raises(LedgerError, match="is not a folder"):
        ledger.deliver("ledger.db")


def test_under_controls_an_operator_signs_it_and_nobody_approves(ledger):
    for name in ("ops", "boss", "both"):
        Ledger.keygen(f"{name}.key", name=name)
    ledger.controls(controls('needs_approval = ["publish"]'), reason="going live")
    for refused, message in ((ledger, "Give your key"), (as_("boss"), "not an operator")):
        with pytest.raises(LedgerError, match=message):
            refused.deliver("out")
    assert not Path("out").exists()
    receipt = as_("ops").deliver("out")
    assert receipt.proposal is None
    assert ledger.log().iloc[-1][["command", "actor", "signed"]].tolist() == ["deliver", "ops", True]
    assert ledger.verify()
    ledger.deliver("again", known_at=receipt.commit)
    assert contents("again") == contents("out")
