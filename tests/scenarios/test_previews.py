"""A dry run writes nothing, and shows what the command would lead to."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from indexledger import Ledger
from tests.scenarios.own_rules import SIGNED, calculated_with, mix, rules
from tests.support import APPROVED, assert_same_bits, cli, cli_rows, moved_price, table

LEVELS = ["date", "index", "before", "after", "difference_bp", "price_difference_bp", "change"]
DAILY = 'rebalance.frequency = "daily"\nreturns.cash = "ex-dividend"'
MISSED_TAP = table("date,id,amount\n2024-02-12,DE27,40000000000")


def twin():
    return Ledger(shutil.copy("ledger.db", "twin.db"), actor="operations")


def previewed(ledger, rulebook, effective):
    stored = Path("ledger.db").read_bytes()
    receipt = ledger.amend(rulebook, effective=effective, dry_run=True, **APPROVED)
    assert receipt.commit is None
    assert Path("ledger.db").read_bytes() == stored
    return receipt


@pytest.mark.parametrize("published_indices", [["own", "cut", "it", "mix"], ["cut"]])
def test_a_past_amendment_shows_the_levels_that_redeciding_would_give(ledger, published_indices):
    cut = rules("cut", more='universe = "own"\nterm.min_years = 2.5')
    calculated_with(ledger, rules("own", "DE"), cut, rules("it", "IT"), mix(cut=0.5, it=0.5))
    before = ledger.publish(published_indices).commit
    wide = rules("own", "DE", "FR")
    preview = previewed(ledger, wide, "2024-03-01")
    assert any("as if `restate --redecide`" in note and "cut on 2024-02-29" in note for note in preview.notes)
    assert preview.portfolio.empty

    real = ledger.amend(wide, effective="2024-03-01", **APPROVED)
    assert "cut" not in set(real.impact["index"])
    assert list(preview.impact.columns) == list(real.impact.columns)
    assert_same_bits(preview.summary, real.summary)
    after = ledger.restate(redecide=True, **APPROVED).commit
    happened = ledger.impact(between=(before, after))[LEVELS]
    assert set(happened["index"]) == {"own", "cut", "mix"}
    assert_same_bits(*(each.set_index(["index", "date"]).sort_index() for each in (preview.impact[LEVELS], happened)))


def test_a_rebalance_that_only_a_correction_has_outdated_is_no_part_of_an_amendments_impact(ledger):
    calculated_with(ledger, rules("own", "DE")).publish()
    ledger.correct(MISSED_TAP, reason="missed")
    assert previewed(ledger, rules("own", "DE", more="eligibility.min_amount = 1"), "2024-03-01").impact.empty
    assert any(
        "takes in the earlier" in note for note in previewed(ledger, rules("own", "DE", "FR"), "2024-03-01").notes
    )


@pytest.mark.parametrize(
    ("new_rules", "said"),
    [
        (lambda: rules("own", "DE", more='weighting = [{ step = "score" }]'), "cannot be decided again"),
        (lambda: rules("own", "DE", "GB"), "`restate --redecide` would be refused"),
    ],
)
def test_a_preview_says_so_if_the_standing_rebalances_cannot_be_replaced(ledger, new_rules, said):
    """The ledger has no ESG scores and no exchange rates."""
    calculated_with(ledger, rules("own", "DE")).publish()
    preview = previewed(ledger, new_rules(), "2024-03-01")
    assert preview.impact.empty
    assert any(said in note for note in preview.notes), preview.notes


@pytest.mark.parametrize(
    ("through", "effective"), [("2024-03-14", "2024-03-20"), ("2024-03-14", "2024-04-02"), ("2024-03-28", "2024-04-01")]
)
def test_a_coming_amendment_shows_the_next_portfolio_under_both_rules(ledger, through, effective):
    calculated_with(ledger, rules("own", "DE", "IT"), through=through).publish()
    new_rules = rules("own", "DE", "FR")
    preview = previewed(ledger, new_rules, effective)
    shown = preview.portfolio.set_index("id")
    changes = {"DE26": "kept", "DE27": "kept", "DE34": "kept", "FR29": "added", "IT33": "removed"}
    assert shown["change"].to_dict() == changes
    assert set(shown["rebalance_date"]) == {pd.Timestamp("2024-03-28")}
    assert any("FR29 added; IT33 removed" in note for note in preview.notes)
    rows = cli_rows("amend", new_rules, "--effective", effective, "--dry-run", *SIGNED)
    assert {row["id"]: row["change"] for row in rows} == changes
    assert "FR29" in cli("amend", new_rules, "--effective", effective, "--dry-run", *SIGNED).stdout

    def assert_is_next(side):
        coming = ledger.constituents("own", next=True).set_index("id").reindex(shown.index)
        for figure in ("notional", "weight"):
            assert shown[f"{side}_{figure}"].tolist() == coming[figure].fillna(0).tolist()

    assert_is_next("old")
    assert ledger.amend(new_rules, effective=effective, **APPROVED).portfolio.empty
    ledger.restate(redecide=True, **APPROVED)
    assert_is_next("new")


@pytest.mark.parametrize(("kind", "close"), [("", "2024-06-28"), (DAILY, "2024-06-07")])
def test_a_distant_amendment_is_projected_to_its_own_first_rebalance(ledger, kind, close):
    calculated_with(ledger, rules("own", "DE", more=kind), through="2024-03-14")
    # DE26 has more than 21 months to run today, and less by June.
    shown = previewed(ledger, rules("own", "DE", more=f"{kind}\nterm.min_years = 1.75"), "2024-06-10").portfolio
    assert shown["change"].tolist() == ["removed", "kept", "kept"]
    assert set(shown["rebalance_date"]) == {pd.Timestamp(close)}
    assert any("calendar ends" in note for note in previewed(ledger, rules("own", "FR", more=kind), "2040-01-01").notes)


def test_a_coming_cap_shows_as_resized_holdings(ledger):
    calculated_with(ledger, rules("own", "DE", "FR"), through="2024-03-14")
    capped = rules("own", "DE", "FR", more='weighting = [{ step = "cap", by = "id", max_weight = 0.25 }]')
    shown = previewed(ledger, capped, "2024-04-01").portfolio
    assert shown["change"].tolist() == ["resized"] * 4
    assert shown["old_notional"].tolist() == [5e9, 6e9, 7e9, 12e9]
    assert shown["new_weight"].tolist() == pytest.approx([0.25] * 4, rel=1e-12)


def test_an_amendment_that_changes_only_slices_shows_them(ledger):
    calculated_with(ledger, rules("own", "DE", more='bands = ["20+"]'), through="2024-03-14")
    shown = previewed(ledger, rules("own", "DE", more='bands = ["5+", "20+"]'), "2024-04-01").portfolio
    assert shown.query("change != 'kept'")[["index", "id", "change"]].values.tolist() == [["own/5+", "DE34", "added"]]


def test_a_composites_preview_names_the_day_on_which_its_weights_change(ledger):
    calculated_with(ledger, rules("de", "DE"), rules("it", "IT"), mix(de=0.5, it=0.5), through="2024-03-14")
    preview = previewed(ledger, mix(de=0.25, it=0.75), "2024-03-18")
    assert "The amendment takes effect at the rebalance of mix on 2024-03-28." in preview.notes
    assert preview.portfolio[["old_weight", "new_weight"]].values.tolist() == [[0.5, 0.25], [0.5, 0.75]]


def test_a_composites_preview_names_the_day_on_which_an_ended_component_is_replaced(ledger):
    calculated_with(ledger, *(rules(name, name.upper()) for name in ("de", "fr", "it")), through="2024-03-14")
    ledger.define(mix(de=0.5, fr=0.5), "2024-01-31")
    ledger.calc(through="2024-03-14")
    ledger.retire("fr", "2024-03-14", reason="ended")
    ledger.calc(["de", "it"], through="2024-03-20")
    preview = previewed(ledger, mix(de=0.5, it=0.5), "2024-03-15")
    assert "The amendment takes effect at the close of 2024-03-14, since fr has ended." in preview.notes
    assert preview.portfolio["change"].tolist() == ["kept", "removed", "added"]


# The command as typed, and as called.
COMMANDS = {
    "publish it": lambda ledger, **how: ledger.publish("it", **how),
    "publish --next": lambda ledger, **how: ledger.publish(next=True, **how),
    "restate": lambda ledger, **how: ledger.restate(**APPROVED, **how),
    "restate --redecide": lambda ledger, **how: ledger.restate(redecide=True, **APPROVED, **how),
    "waive": lambda ledger, **how: ledger.waive(**APPROVED, **how),
    "retire it --on 2024-03-12 --reason ended": lambda ledger, **how: ledger.retire(
        "it", "2024-03-12", reason="ended", **how
    ),
}


@pytest.fixture(scope="module")
def with_work_to_do(tmp_path_factory):
    """`de` has an open difference and an outdated rebalance, and `it` is not published."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("work"))
        ledger = Ledger("ledger.db", actor="operations")
        calculated_with(ledger, rules("de", "DE"), rules("it", "IT"), through="2024-03-14").publish("de")
        ledger.correct(MISSED_TAP, moved_price("DE26", "2024-03-14", 1), reason="resent")
        return Path("ledger.db").resolve()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_dry_run_writes_nothing_and_gives_the_real_runs_tables(with_work_to_do, ledger, command):
    shutil.copy(with_work_to_do, "ledger.db")
    typed = [*command.split(), *(SIGNED if command.startswith(("restate", "waive")) else ())]
    preview = COMMANDS[command](ledger, dry_run=True)
    printed = cli(*typed, "--dry-run")
    assert preview.commit is None
    assert "Dry run: nothing was written." in printed.stderr
    assert Path("ledger.db").read_bytes() == with_work_to_do.read_bytes()

    real = COMMANDS[command](twin())
    assert real.commit
    assert_same_bits(preview.summary, real.summary)
    assert preview.impact.equals(real.impact)
    assert real.impact.empty == command.startswith("publish")
    assert printed.stdout == cli(*typed).stdout
