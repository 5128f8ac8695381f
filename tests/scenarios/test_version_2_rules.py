"""What calculation version 2 adds to the rulebooks, through the ledger. Values are worked by hand."""

import pandas as pd
import pytest

from indexledger import BadInput, Ledger, LedgerError, MissingInput
from tests.scenarios.test_global_series import bond
from tests.scenarios.test_world import BASE, END, PAIR, market, run
from tests.support import APPROVED, assert_same_bits, cli_rows, fates, flat_prices, level, release_1, table, write

OVERRIDES = "date,rulebook,country,decision,reason\n"


def start(ledger, bonds, rulebook, *more, first="2024-01-24", base="2024-01-31", last="2024-02-29"):
    ids = [each["id"] for each in bonds]
    amounts = pd.DataFrame({"date": "2020-01-15", "id": ids, "amount": 20 * 10**9})
    ledger.ingest(pd.DataFrame(bonds), amounts, flat_prices(first, last, dict.fromkeys(ids, 100)), *more)
    ledger.define(rulebook, base)
    ledger.calc()
    return ledger


def own_rules(tmp_path, name="own", more=""):
    return write(tmp_path / f"{name}.toml", f'name = "{name}"\ncalendar = "TARGET"\ncurrency = "EUR"\n{more}')


def assert_proves_itself(ledger, index, day):
    ledger.publish()
    assert ledger.verify().findings == []
    ledger.export("extract.zip", index=index, on=day)
    assert ledger.verify("extract.zip").findings == []


@pytest.mark.parametrize(
    ("rulebook", "base_date", "launch_date"),
    [
        ("eurozone-broad", "1998-12-31", "2006-06-26"),
        ("eurozone-broad-ig-mid", "1998-12-31", "2006-06-26"),
        ("g7-emu", "2014-12-31", ""),
        ("esg-select-wgbi-dm", "2001-12-31", "2021-08-31"),
        ("esg-select-egbi", "2001-12-31", "2022-02-28"),
    ],
)
def test_with_no_base_date_a_family_starts_as_it_is_published(rulebook, base_date, launch_date):
    cli_rows("define", rulebook)
    (row,) = (each for each in cli_rows("indices") if each["index"] == rulebook)
    assert (row["base_date"], float(row["base_level"]), row["launch_date"]) == (base_date, 100, launch_date)
    assert Ledger().define(rulebook).commit is None


def test_a_base_date_of_ones_own_brings_no_launch_date_and_none_is_inherited(ledger, tmp_path):
    ledger.define("eurozone-broad", "2024-01-31")
    assert ledger.indices()["launch_date"].isna().all()
    for rulebook in ("global-government", write(tmp_path / "own.toml", 'name = "own"\nextends = "eurozone-broad"')):
        with pytest.raises(LedgerError, match=r"has no published base date. Give one with --base-date"):
            ledger.define(rulebook)


def test_an_intraday_level_is_part_then_indicative_then_closed(ledger):
    bonds = [bond(name, "DE", "EUR", "2030-01-15") for name in "AB"]
    start(ledger, bonds, "global-government", last="2024-02-02")
    ledger.ingest(table("date,id,time,price\n2024-02-05,A,09:00+01:00,101\n2024-02-05,B,11:00+01:00,101"))
    live = [
        ledger.levels("global-government/de", intraday=f"2024-02-05T{time}+01:00")["status"].item()
        for time in ("10:00", "11:00", "16:29", "16:30")
    ]
    assert live == ["part", "indicative", "indicative", "closed"]


def test_the_further_averages_take_each_bonds_own_compounding_and_any_effective_duration(ledger, tmp_path):
    """Both are at par on a coupon date, so each yields its coupon, and its duration is an annuity's price."""
    bonds = [bond("DE", "DE", "EUR", "2034-02-15", coupon=4), bond("IT", "IT", "EUR", "2034-02-15", coupon=6)]
    start(ledger, bonds, own_rules(tmp_path))
    german, italian = (1 - 1.04**-10) / 0.04, (1 - 1.03**-20) / 0.06
    row = ledger.levels("own", start="2024-02-13", end="2024-02-13").iloc[0]
    assert row["yield_own_basis"] == pytest.approx((4 * german + 6 * italian) / (german + italian), rel=1e-12)
    assert row["modified_duration_own_basis"] == pytest.approx((german + italian) / 2, rel=1e-12)
    assert row["effective_duration"] == row["modified_duration"] == pytest.approx((german + italian / 1.03) / 2)
    ledger.ingest(table("date,id,price,effective_duration\n2024-02-13,IT,100,5"))
    assert level(ledger, "own", "2024-02-13", "effective_duration") == pytest.approx((german + 5) / 2, rel=1e-12)


def test_a_conventions_file_moves_settlement_from_its_date_and_is_named_as_the_cause(ledger, tmp_path):
    start(ledger, [bond("DE", "DE", "EUR", "2030-01-15", coupon=3.66)], own_rules(tmp_path))
    impact = ledger.ingest(table("date,convention,settlement_days\n2024-02-20,euro,T+1")).impact
    assert str(impact["date"].min().date()) == "2024-02-20"
    assert "the settlement lag of the euro convention from 2024-02-20" in impact["causes"].iloc[0]
    accrued = [ledger.constituents("own", day)["accrued"].item() for day in ("2024-02-19", "2024-02-20", "2024-02-21")]
    assert accrued == pytest.approx([0.37, 0.37, 0.38])
    ledger.correct(table("date,convention,settlement_days\n2024-02-20,euro,3"), reason="misread")
    standard, *changes = ledger.history("euro").sort_values("commit")["value"]
    assert (standard, len(changes)) == ("T+3, T+2 from 2014-10-06, T+1 from 2027-10-11", 2)
    assert_proves_itself(ledger, "own", "2024-02-21")
    ledger.export("pack.zip")
    assert ledger.verify("pack.zip").findings == []


def test_a_lag_that_falls_by_two_days_pays_no_coupon_twice(ledger, tmp_path):
    same_day = table("date,convention,settlement_days\n2024-02-14,euro,0")
    start(ledger, [bond("DE", "DE", "EUR", "2030-02-15", coupon=5)], own_rules(tmp_path), same_day)
    assert ledger.levels("own")["cash"].sum() == pytest.approx(10**9)
    assert ledger.levels("own")["total_return"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("features", "late_fact", "first_changed", "cause"),
    [
        ("", "date,id,action,announced\n2025-06-16,DE,call,2024-02-12", "2024-02-12", "the call of DE"),
        ("sinking-fund", "date,id,action,value\n2026-01-15,DE,principal,50", "2024-01-31", "principal of DE"),
        (
            "",
            "id,date,announced,issuer,country,currency,coupon,issue_date,maturity\n"
            "DE,2027-01-15,2024-02-20,DE,DE,EUR,6,2020-01-15,2030-01-15",
            "2024-02-20",
            "the terms of DE from 2027-01-15",
        ),
    ],
    ids=["call", "sinking fund", "step"],
)
def test_a_late_announcement_changes_the_analytics_from_its_day_and_no_level(
    ledger, tmp_path, features, late_fact, first_changed, cause
):
    bonds = [bond("DE", "DE", "EUR", "2030-01-15", coupon=3, features=features)]
    start(ledger, bonds, own_rules(tmp_path)).publish(through="2024-02-27")
    impact = ledger.ingest(table(late_fact)).impact
    assert (str(impact["date"].min().date()), set(impact["change"])) == (first_changed, {"analytics"})
    assert all(cause in each for each in impact["causes"])
    fresh = start(Ledger("fresh.db"), bonds, own_rules(tmp_path), table(late_fact))
    assert_same_bits(ledger.levels(), fresh.levels())
    assert_proves_itself(ledger, "own", "2024-02-29")


def test_a_bonds_new_terms_come_back_as_they_were_given(ledger):
    terms = {"coupon_days": 182, "ex_dividend_days": 5, "deflation_floor": False}
    ledger.ingest(pd.DataFrame([bond("DE", "DE", "EUR", "2030-01-15", frequency=2, **terms)]))
    assert ledger.facts("bonds")[list(terms)].to_dict("records") == [terms]
    assert {name: getattr(ledger.bond("DE").terms, name) for name in terms} == terms


def test_a_called_bond_has_no_yield(ledger):
    called = table("date,id,action\n2024-02-15,DE,call")
    ledger.ingest(
        pd.DataFrame([bond("DE", "DE", "EUR", "2030-01-15")]),
        flat_prices("2024-02-12", "2024-02-13", {"DE": 99}),
        called,
    )
    rows = ledger.analytics()
    assert (rows["status"].tolist(), rows["yield"].isna().tolist()) == (["", "called"], [False, True])


def test_an_override_admits_an_unlisted_country_in_a_listed_currency(ledger):
    inputs = market(PAIR | {"GR": "EUR"})
    more = pd.DataFrame([bond("GR-SMALL", "GR", "EUR", "2030-01-15"), bond("GR-USD", "GR", "USD", "2030-01-15")])
    amounts = table("date,id,amount\n2020-01-15,GR-SMALL,2000000000\n2020-01-15,GR-USD,9000000000")
    ledger.ingest(more, amounts, flat_prices("2023-12-20", END, {"GR-SMALL": 100, "GR-USD": 100}))
    run(ledger, inputs, "egbi")
    with pytest.raises(BadInput, match="egbi selects among the bonds of wgbi, which does not list GR; include it"):
        ledger.ingest(table(f"{OVERRIDES}2024-01-02,egbi,GR,include,committee"))
    receipt = ledger.ingest(table(f"{OVERRIDES}2023-12-01,wgbi,GR,include,committee"))
    assert "the override of GR" in receipt.impact["causes"].iloc[0]
    rules = {name: rule for name, (_, rule) in fates(ledger, "wgbi", BASE).items()}
    assert (rules["GR"], rules["GR-SMALL"], rules.get("GR-USD", "country")) == ("eligible", "min-amount", "country")
    assert ledger.constituents("egbi")["id"].tolist() == ["DE", "GR"]


def test_a_country_that_only_borrows_in_euros_stays_out_of_the_emu_index(ledger):
    override = table(f"{OVERRIDES}2023-12-01,wgbi,RO,include,committee")
    run(ledger, market(PAIR | {"RO": "EUR"}) | {"overrides": override}, "egbi")
    assert [fates(ledger, name, BASE)["RO"][1] for name in ("wgbi", "egbi")] == ["eligible", "euro"]


def test_a_market_that_is_admitted_before_its_phase_in_takes_the_first_step(ledger):
    inputs = market(PAIR) | {"overrides": table(f"{OVERRIDES}2023-12-01,wgbi,KR,include,committee")}
    ledger.ingest(
        pd.DataFrame([bond("KR", "KR", "KRW", "2030-01-15")]),
        table("date,id,amount\n2020-01-15,KR,80000000000000"),
        flat_prices("2023-12-20", END, {"KR": 100}),
        table("date,base,quote,spot,forward_1m\n2023-12-01,EUR,KRW,1400,1400"),
    )
    run(ledger, inputs, "wgbi")
    assert ledger.constituents("wgbi").set_index("id")["notional"]["KR"] == 10**13


def test_an_override_that_can_have_no_effect_is_refused_or_under_version_1_draws_a_warning(ledger):
    inputs = market(PAIR) | {"more": pd.DataFrame([bond("BR30", "BR", "BRL", "2030-01-15")])}
    override = table(f"{OVERRIDES}2024-01-02,wgbi,BR,include,committee")
    run(ledger, inputs, "wgbi")
    with pytest.raises(BadInput, match="row 1, column country: this override can have no effect: BRL is not one of"):
        ledger.ingest(override)
    with release_1():
        run(old := Ledger("old.db"), inputs, "wgbi")
    assert "can have no effect: BR is outside the countries and currencies" in old.ingest(override).notes[0]


def test_a_lacking_rate_stops_only_a_market_whose_size_is_in_doubt(ledger):
    inputs = market({"DE": "EUR"})
    inputs["fx"] = inputs["fx"][inputs["fx"]["quote"] != "JPY"]
    assert any("size-untested: no rate for JPY" in note for note in run(ledger, inputs, "wgbi").notes)
    with pytest.raises(MissingInput, match="no EUR/JPY FX rate"):
        ledger.ingest(table("date,id,amount\n2024-01-02,DE,39000000000"))


@pytest.fixture
def two_currencies(ledger, tmp_path):
    """Half in euros and half in pounds. Prices never move, and the pound gains a quarter on 15 February."""
    fx = table("date,base,quote,spot\n2024-01-31,GBP,EUR,1.2\n2024-02-15,GBP,EUR,1.5")
    bonds = [bond("DE", "DE", "EUR", "2030-01-15"), bond("GB", "GB", "GBP", "2030-01-15")]
    start(ledger, bonds, own_rules(tmp_path, "de", 'eligibility.countries = ["DE"]'), fx)
    ledger.define("uk-gilts", "2024-01-31")
    halves = 'components = [{ index = "de", weight = 0.5 }, { index = "uk-gilts", weight = 0.5 }]'
    ledger.define(own_rules(tmp_path, "mix", halves), "2024-01-31")
    ledger.calc()
    return ledger


def test_a_composite_converts_a_component_at_the_days_spot(two_currencies):
    rows = two_currencies.levels("mix").set_index("date")
    assert rows["total_return"][["2024-01-31", "2024-02-14", "2024-02-15"]].tolist() == pytest.approx(
        [110, 110, 123.75]
    )
    assert rows["flags"][["2024-02-15", "2024-02-16"]].tolist() == ["", "fx-carried"]
    for by in ("id", "country"):
        parts = two_currencies.explain("mix", start="2024-02-01", end="2024-02-29", by=by).contributions
        assert parts["currency_bp"].sum() == parts["total_bp"].sum() == pytest.approx(1250)
    one_day = two_currencies.explain("mix", "2024-02-15").bonds
    assert [one_day[f"{part}_contribution"].sum() for part in ("price", "currency")] == pytest.approx([0, 0.125])
    assert "closing FX" in set(two_currencies.explain("mix", "2024-02-15").inputs["use"])
    assert_proves_itself(two_currencies, "mix", "2024-02-20")


def test_a_corrected_rate_reaches_a_composite_and_a_missing_one_is_named(two_currencies):
    impact = two_currencies.correct(table("date,base,quote,spot\n2024-02-15,GBP,EUR,1.8"), reason="resent").impact
    assert level(two_currencies, "mix", "2024-02-29") == pytest.approx(137.5)
    assert all("the GBP/EUR rate for 2024-02-15" in each for each in impact["causes"])
    with pytest.raises(MissingInput, match="no GBP/EUR FX rate"):
        two_currencies.correct(table("date,base,quote\n2024-01-31,GBP,EUR"), retract=True, reason="never quoted")


def test_a_component_amended_into_local_terms_is_converted_until_then(two_currencies, tmp_path):
    ledger = two_currencies
    in_pounds = 'name = "gb"\ncalendar = "GB"\ncurrency = "GBP"\neligibility.countries = ["GB"]\n'
    ledger.define(write(tmp_path / "gb.toml", in_pounds), "2024-01-31")
    ledger.define(own_rules(tmp_path, "one", 'components = [{ index = "gb", weight = 1 }]'), "2024-01-31")
    ledger.calc()
    local = write(tmp_path / "gb.toml", in_pounds + "returns.local_terms = true")

    assert ledger.amend(local, effective="2024-02-20", **APPROVED).impact.empty
    rows = ledger.levels("one").set_index("date")
    assert rows["total_return"][["2024-01-31", "2024-02-19"]].tolist() == pytest.approx([120, 150])
    assert rows.index[rows["flags"].str.contains("mixed-currency")].min() == pd.Timestamp("2024-02-20")

    impact = ledger.amend(local, effective="2024-01-31", **APPROVED).impact
    assert level(ledger, "one", "2024-02-19") == pytest.approx(100)
    assert impact["causes"].str.contains("gb").all()
    assert_proves_itself(ledger, "one", "2024-02-19")


@pytest.mark.parametrize(("before", "after"), [("", "prices.verification = {}"), ("prices.verification = {}", "")])
@pytest.mark.parametrize("fault", [{"bid": 85, "ask": 85}, {"bid": 91, "ask": 99}, {"bid": 96, "ask": 94}])
def test_a_bad_price_on_the_eve_of_other_checks_leaves_no_trace(ledger, tmp_path, before, after, fault):
    start(ledger, [bond("DE", "DE", "EUR", "2030-01-15")], own_rules(tmp_path, more=before))
    ledger.amend(own_rules(tmp_path, more=after), effective="2024-02-15", **APPROVED)
    impact = ledger.correct(pd.DataFrame([{"date": "2024-02-14", "id": "DE", "price": 95} | fault]), reason="r").impact
    assert impact["causes"].str.startswith("commit").all()
    assert level(ledger, "own", "2024-02-14") == pytest.approx(100 if before else sum(fault.values()) / 2)
    assert level(ledger, "own", "2024-02-16") == pytest.approx(100)
    assert_proves_itself(ledger, "own", "2024-02-15")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("2026-01-15,DE,principal,50,", ""),
        ("2026-03-16,DE,principal,50,", "with no accrued interest: DE on 2026-03-16"),
        ("2026-03-16,DE,principal,50,\n2026-03-16,DE,coupon,0.4,", ""),
        ("2026-01-15,DE,coupon,4,2025-01-02", "`announced` has no effect on DE"),
    ],
)
def test_an_action_that_does_less_than_it_seems_to_draws_a_note(ledger, rows, said):
    ledger.ingest(pd.DataFrame([bond("DE", "DE", "EUR", "2030-01-15", coupon=5)]))
    notes = ledger.ingest(table(f"date,id,action,value,announced\n{rows}")).notes
    assert [said in each for each in notes] == [True] * bool(said)


def test_a_pfandbriefs_three_quotes_are_counted_at_its_first_price(ledger):
    bonds = [bond(name, "DE", "EUR", "2030-01-15", sector="covered") for name in ("LAUNCHED", "LATE", "DESERTED")]
    prices = flat_prices("2023-09-01", "2024-02-29", {each["id"]: 100 for each in bonds})
    is_first, is_last_week = prices["date"].astype(str) == "2023-09-01", prices["date"].astype(str) > "2024-02-20"
    prices["quotes"] = 2 + (is_first ^ (prices["id"] == "LATE"))
    prices.loc[is_last_week & (prices["id"] == "DESERTED"), "quotes"] = 0
    start(ledger, bonds, "global-pfandbrief", prices)
    assert {name: rule for name, (_, rule) in fates(ledger, "global-pfandbrief", "2024-02-29").items()} == {
        "DESERTED": "quotes",
        "LATE": "first-quotes",
        "LAUNCHED": "eligible",
    }
    impact = ledger.correct(table("date,id,quotes\n2023-09-01,LATE,3"), reason="miscounted").impact
    assert "the price of LATE for 2023-09-01" in impact["causes"].iloc[0]
    assert ledger.constituents("global-pfandbrief/de/5-7", "2024-02-01")["id"].tolist() == [
        "DESERTED",
        "LATE",
        "LAUNCHED",
    ]


def test_status_says_when_a_whole_market_has_become_empty(ledger):
    """The prices start on the base date, a day after January's freeze."""
    bonds = [bond("GB", "GB", "GBP", "2030-01-15")]
    amounts = pd.DataFrame({"date": ["2020-01-15"], "id": "GB", "amount": 20 * 10**9})
    ledger.ingest(pd.DataFrame(bonds), amounts, flat_prices("2025-01-29", "2025-02-05", {"GB": 100}))
    ledger.define("global-government", "2025-01-29")
    ledger.calc("global-government/gb")
    status = ledger.status("global-government/gb", "global-government/gb/3-5", "global-government/us")
    assert status["attention"].tolist() == ["empty since the close of 2025-01-31; `rebalance` says why", "", ""]


def test_release_1s_reading_of_30u_360_lasts_until_it_is_corrected(ledger):
    terms = pd.DataFrame([bond("US", "US", "USD", "2030-08-31", coupon=6, day_count="30U/360")])
    with release_1():
        assert (
            "read as 30/360, with no rule"
            in ledger.ingest(terms, flat_prices("2025-02-28", "2025-02-28", {"US": 100})).notes[0]
        )
    ledger.upgrade("2025-01-01", **APPROVED)
    assert ledger.ingest(terms).commit is None
    assert ledger.analytics()["accrued"].item() == pytest.approx(6 * 5 / 360)
    ledger.correct(terms, reason="the US rule")
    assert ledger.analytics()["accrued"].item() == pytest.approx(6 * 3 / 360)
