"""The explanation of a published level starts from the level before it in the same series, and adds up."""

import math
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from ironcalc import load_from_xlsx

from indexledger.web.app import create_app
from tests.interfaces.web.markup import Markup
from tests.scenarios.own_rules import calculated_with, mix, rules
from tests.support import APPROVED, cli, level, moved_price, sql, table

MONDAY, TUESDAY, WEDNESDAY = "2024-03-11", "2024-03-12", "2024-03-13"
OFFICIAL, FIRST = {"published": True}, {"first_published": True}
RESENT = moved_price("DE34", TUESDAY, -3)
HOLIDAY = table(f"date,calendar\n{TUESDAY},TARGET")


@pytest.fixture
def ledger(ledger):
    return calculated_with(ledger, rules("de", "DE"), rules("it", "IT"), mix(de=0.5, it=0.5), through="2024-03-15")


def explained(ledger, index, day, day_before, series):
    """Checked against the series itself, in the frame and by the workbook's own formulas."""
    found = ledger.explain(index, day, **series)
    assert found.previous_level == level(ledger, index, day_before, **series)
    assert found.previous_divisor == level(ledger, index, day_before, "tr_divisor", **series)
    assert found.level == level(ledger, index, day, **series)
    change = found.level / found.previous_level - 1
    assert math.fsum(found.bonds["contribution"]) == pytest.approx(change, abs=1e-13)
    assert found.bonds.filter(like="_contribution").to_numpy().sum() == pytest.approx(change, abs=1e-13)

    Path("explained.xlsx").write_bytes(found.to_xlsx())
    workbook = load_from_xlsx("explained.xlsx", "en", "UTC")
    workbook.evaluate()
    cells = {row: workbook.get_formatted_cell_value(0, row, 2).replace(",", "") for row in range(5, 18)}
    assert float(cells[5]) == pytest.approx(found.previous_level, abs=1e-9)
    assert float(cells[9]) == pytest.approx(found.level, abs=1e-9)
    assert sum(float(cells[row] or 0) for row in range(13, 18)) == pytest.approx(change, abs=1e-9)
    return found


@pytest.mark.parametrize("index", ["de", "mix"])
def test_the_day_after_a_restated_one_is_explained_from_the_corrected_inputs(ledger, index):
    ledger.publish()
    corrected = ledger.correct(RESENT, reason="resent").commit
    ledger.restate(**APPROVED)
    found = explained(ledger, index, WEDNESDAY, TUESDAY, OFFICIAL)
    assert found.other_lines.empty
    if index == "de":
        assert found.inputs.query("id == 'DE34' and use == 'opening price'")["commit"].tolist() == [corrected]
    weights = ledger.constituents(index, TUESDAY, published=True)["weight"].tolist()
    assert ledger.constituents(index, WEDNESDAY, published=True)["opening_weight"].tolist() == pytest.approx(weights)
    assert explained(ledger, index, WEDNESDAY, TUESDAY, FIRST).commit < corrected
    assert ledger.explain(index, WEDNESDAY, published=True, known_at=corrected).commit < corrected


@pytest.mark.parametrize(("resolve", "series"), [("waive", OFFICIAL), ("restate", FIRST)])
@pytest.mark.parametrize("index", ["de", "mix"])
def test_a_catch_up_is_a_line_of_its_own(ledger, index, resolve, series):
    first_published = ledger.publish(through=TUESDAY).commit
    ledger.correct(RESENT, reason="resent")
    getattr(ledger, resolve)(**APPROVED)
    ledger.publish()
    found = explained(ledger, index, WEDNESDAY, TUESDAY, series)
    *members, last = found.bonds["contribution"]
    assert members == ledger.explain(index, WEDNESDAY).bonds["contribution"].tolist()
    assert found.bonds["id"].iloc[-1] == "(catch-up)"
    assert last < -1e-3
    assert found.inputs.iloc[-1][["use", "commit"]].tolist() == ["previous level", first_published]
    assert "catch-up" in ledger.constituents(index, WEDNESDAY, **series).attrs["notes"][0]


def test_a_catch_up_shows_on_the_command_line_and_in_the_explorer(ledger):
    ledger.publish(through=TUESDAY)
    ledger.correct(RESENT, reason="resent")
    ledger.waive(**APPROVED)
    ledger.publish()
    before, after = (level(ledger, "de", day, published=True) for day in (TUESDAY, WEDNESDAY))
    printed = cli("explain", "de", "--on", WEDNESDAY, "--published").stdout
    (total,) = (line for line in printed.splitlines() if line.startswith("Total"))
    assert total.endswith(f"{(after / before - 1) * 1e4:.4f}")
    with TestClient(create_app(ledger, ()), base_url="http://127.0.0.1:8000") as client:
        page = Markup(client.get(f"/explain?index=de&on={WEDNESDAY}&series=official").text)
    for text in (printed, page.text):
        assert "(catch-up)" in text
        assert f"The level published for {TUESDAY} is {before!r}" in text
    assert not any("catch-up" in link["href"] for link in page.all("a"))


def test_each_end_of_a_partial_restatement_carries_a_catch_up(ledger):
    ledger.publish()
    ledger.correct(RESENT, *(moved_price("DE34", day, -2) for day in (MONDAY, WEDNESDAY)), reason="resent")
    ledger.restate(start=TUESDAY, end=TUESDAY, **APPROVED)
    for day_before, day in ((MONDAY, TUESDAY), (TUESDAY, WEDNESDAY)):
        assert explained(ledger, "de", day, day_before, OFFICIAL).other_lines["id"].tolist() == ["(catch-up)"]


def test_the_day_after_a_withdrawn_one_starts_from_the_last_that_is_still_official(ledger):
    ledger.publish()
    ledger.ingest(HOLIDAY)
    explained(ledger, "de", WEDNESDAY, TUESDAY, OFFICIAL)
    ledger.restate(**APPROVED)
    assert explained(ledger, "de", WEDNESDAY, MONDAY, OFFICIAL).other_lines.empty
    explained(ledger, "de", WEDNESDAY, TUESDAY, FIRST)


@pytest.mark.parametrize("is_added", [True, False])
def test_a_day_that_was_waived_into_or_out_of_the_series_leaves_a_catch_up(ledger, is_added):
    if is_added:
        ledger.ingest(HOLIDAY)
    ledger.publish(through=WEDNESDAY if is_added else TUESDAY)
    ledger.correct(HOLIDAY, retract=is_added, reason="late")
    if is_added:
        ledger.correct(moved_price("DE34", WEDNESDAY, 1), reason="resent")
        ledger.restate(start=WEDNESDAY, **APPROVED)
    ledger.waive(**APPROVED)
    ledger.publish()
    found = explained(ledger, "de", WEDNESDAY, MONDAY if is_added else TUESDAY, OFFICIAL)
    assert found.other_lines["id"].tolist() == ["(catch-up)"]


def test_a_published_level_that_the_events_do_not_give_is_not_passed_off_as_explained(ledger):
    ledger.publish()
    sql("UPDATE publications SET total_return = total_return + 1 WHERE date = ?", WEDNESDAY)
    found = ledger.explain("de", WEDNESDAY, published=True)
    assert found.other_lines["id"].tolist() == ["(not replayed)"]
    assert found.other_lines["contribution"].item() == pytest.approx(1 / found.previous_level)


def test_a_worthless_index_is_explained_as_earning_nothing(ledger):
    bonds = ledger.constituents("it", MONDAY)["id"]
    ledger.ingest(table("\n".join(["date,id,action,value", *(f"{MONDAY},{bond},default,0" for bond in bonds)])))
    assert "Return          +0.0000 bp" in cli("explain", "it", "--on", WEDNESDAY).stdout
    Path("explained.xlsx").write_bytes(ledger.explain("it", WEDNESDAY).to_xlsx())
    workbook = load_from_xlsx("explained.xlsx", "en", "UTC")
    workbook.evaluate()
    assert {float(workbook.get_formatted_cell_value(0, row, 2)) for row in range(5, 17)} == {0}
