"""The WGBI family and ESG Select, through the ledger."""

import numpy as np
import pandas as pd
import pytest

from indexledger import Ledger, MissingInput
from tests.support import DATA, cli, cli_rows, flat_prices, level, needs_real_data, process, table, weekdays

BASE, END = "2023-12-29", "2024-01-31"
SCALE = {"EUR": 1, "USD": 1, "GBP": 1, "CHF": 1, "CAD": 2, "AUD": 2, "JPY": 160}
PAIR = {"DE": "EUR", "US": "USD"}


def market(currencies, last=END, coupon=0):
    """One large bond for each country, at an unchanging price of 100."""
    countries = list(currencies)
    bonds = pd.DataFrame({"id": countries, "issuer": countries, "country": countries, "currency": currencies.values()})
    spots = {"USD": 1.1, "GBP": 0.85, "CHF": 0.95, "CAD": 1.5, "AUD": 1.6, "JPY": 160}
    fx = [
        (day, "EUR", quote, spot, round(spot * 1.002, 6))
        for day in weekdays("2022-09-01", last)
        for quote, spot in spots.items()
    ]
    ratings = [
        ("2020-01-01", *rating, country) for country in countries for rating in (("sp", "AA"), ("moodys", "Aa2"))
    ]
    return {
        "bonds": bonds.assign(coupon=coupon, issue_date="2020-01-15", maturity="2030-01-15"),
        "amounts": pd.DataFrame(
            {"date": "2020-01-15", "id": countries, "amount": [SCALE[each] * 10**11 for each in currencies.values()]}
        ),
        "prices": flat_prices("2023-12-20", last, dict.fromkeys(countries, 100)),
        "fx": pd.DataFrame(fx, columns=["date", "base", "quote", "spot", "forward_1m"]),
        "ratings": pd.DataFrame(ratings, columns=["date", "agency", "rating", "issuer"]),
    }


def run(ledger, inputs, rulebook="g7-emu", base=BASE):
    ledger.ingest(*inputs.values())
    ledger.define(rulebook, base)
    return ledger.calc()


def test_an_index_in_its_own_currency_has_its_local_return(ledger):
    run(ledger, market(PAIR | {"FR": "EUR"}, coupon=3), "egbi")
    local, *others = (
        ledger.levels(index)["total_return"].tolist() for index in ("egbi", "egbi/eur", "egbi/eur-hedged")
    )
    assert others == [local, local]
    assert local[-1] > 100


def test_with_yields_unchanged_a_hedged_month_does_not_depend_on_spot(tmp_path):
    def month(dollars):
        inputs = market({"US": "USD"})
        # A zero at an unchanging 4%, compounding half-yearly: its coupon dates are 15 January and July.
        for row, day in enumerate(inputs["prices"]["date"]):
            settles = pd.Timestamp("2023-12-31" if str(day) == BASE else day)
            start, end = (
                ("2023-07-15", "2024-01-15") if settles < pd.Timestamp("2024-01-15") else ("2024-01-15", "2024-07-15")
            )
            gone = (settles - pd.Timestamp(start)) / (pd.Timestamp(end) - pd.Timestamp(start))
            inputs["prices"].loc[row, "bid"] = 100 / 1.02 ** (12 + (start < "2024") - gone)
        inputs["prices"] = inputs["prices"].drop(columns="price")
        fx = inputs["fx"]
        fx.loc[(fx["quote"] == "USD") & (fx["date"].astype(str) > BASE), "spot"] = dollars
        run(ledger := Ledger(tmp_path / f"{dollars}.db"), inputs)
        return [level(ledger, index, END) for index in ("g7-emu", "g7-emu/eur", "g7-emu/eur-hedged")]

    (local, weak, hedged), (_, strong, hedged_again) = month(1.4), month(0.9)
    assert (weak, strong) == pytest.approx((local * 1.1 / 1.4, local * 1.1 / 0.9), rel=1e-14)
    assert [hedged, hedged_again] == pytest.approx([local / 1.002] * 2, rel=1e-13)


def test_tickers_are_aliases(ledger):
    run(ledger, market(PAIR))
    assert {row["index"] for row in cli_rows("levels", "CFIIG7EU", "cfiieec")} == {"g7-emu/usd", "g7-emu/eur-hedged"}
    explanation = ledger.explain("CFIIEEC", END)
    assert explanation.bonds["contribution"].sum() == pytest.approx(
        explanation.level / explanation.previous_level - 1, abs=1e-15
    )
    assert {"opening FX", "closing FX", "forward", "rebalance"} <= set(explanation.inputs["use"])


def test_without_forwards_the_hedged_indices_wait_until_there_are_rates(ledger):
    inputs = market(PAIR)
    ledger.ingest(*(inputs | {"fx": inputs["fx"].drop(columns="forward_1m")}).values())
    ledger.define("g7-emu", BASE)
    assert "no EUR/USD one-month forward on 2023-12-29" in cli("calc", status=3).stderr
    assert ledger.levels("g7-emu/usd-hedged").empty
    assert level(ledger, "g7-emu/usd", END) == 100
    ledger.ingest(pd.DataFrame({"date": BASE, "currency": ["EUR", "USD", "GBP", "CHF"], "deposit_1m": [4, 5, 5, 2]}))
    ledger.calc()
    assert level(ledger, "g7-emu/usd-hedged", END, "flags") == "forward-derived"
    assert ledger.verify().ok


@pytest.mark.parametrize("hash_seed", ["0", "2"])
def test_the_rates_behind_a_derived_forward_are_cited_in_one_order(ledger, hash_seed):
    inputs = market({"US": "USD"})
    inputs["fx"] = inputs["fx"].drop(columns="forward_1m")
    inputs["rates"] = pd.DataFrame({"date": BASE, "currency": ["EUR", "USD"], "deposit_1m": [4, 5]})
    run(ledger, inputs)
    explained = process("explain", "g7-emu/eur-hedged", "--format", "csv", environment={"PYTHONHASHSEED": hash_seed})
    (bond,) = table(explained.stdout.decode())["inputs"]
    rates = [cited for cited in bond.split("; ") if cited.startswith("deposit rate")]
    assert [cited.rpartition(" row ")[2] for cited in rates] == ["2", "1"]  # the bond's currency, then the index's


@needs_real_data
def test_the_ecbs_history_is_read_as_it_is(ledger):
    inputs = market(PAIR) | {"fx": DATA / "fx" / "eurofxref-hist.zip"}
    assert all("hedged" in index for index in run(ledger, inputs, "egbi").held_back)
    # The ECB's dollar rates on 29 December 2023 and 31 January 2024.
    assert level(ledger, "egbi/usd", END) == pytest.approx(100 * 1.0837 / 1.105, rel=1e-14)


def esg_market(social, last=END):
    """Fifteen markets, which rank by their social score alone."""
    euro = dict.fromkeys(("AT", "BE", "DE", "ES", "FI", "FR", "IE", "IT", "NL"), "EUR")
    inputs = market(euro | {"AU": "AUD", "GB": "GBP", "US": "USD", "JP": "JPY", "CA": "CAD", "CH": "CHF"}, last)
    countries = inputs["bonds"]["id"].tolist()
    scores = {country: 50 + place for place, country in enumerate(countries)} | social
    return inputs | {
        "esg": pd.DataFrame(
            {
                "date": "2023-01-01",
                "country": countries,
                "environmental": 1,
                "social": map(scores.get, countries),
                "governance": 1,
            }
        ),
        "countries": pd.DataFrame(
            {"date": "2023-01-01", "country": countries, "attribute": "freedom", "value": "free"}
        ),
    }


def members(ledger, day, **options):
    frame = ledger.rebalance("esg-select-wgbi-dm", day, by="country", **options)
    return set(frame["country"][frame["weight"] > 0])


def test_between_the_percentiles_a_country_stays_as_it_was_and_a_correction_replays_it(ledger):
    """Of 15 scores, the 10th percentile lies between the second and third, and the 15th above the third."""
    inputs = esg_market({"AT": 10, "BE": 20, "DE": 70}, last="2024-02-29")
    inputs["later"] = table("date,country,environmental,social,governance\n2024-01-10,DE,1,30,1")
    run(ledger, inputs, "esg-select-wgbi-dm")
    assert "ES" not in members(ledger, BASE)  # third from the bottom, and never in
    assert {"DE", "ES"} <= members(ledger, END) & members(ledger, "2024-02-29")  # DE is now third, and was in

    ledger.correct(table("date,country,social\n2023-01-01,DE,25"), kind="esg", reason="the old score was wrong")
    assert ["DE" in members(ledger, day) for day in (BASE, END, "2024-02-29")] == [False] * 3
    assert "DE" in members(ledger, "2024-02-29", known_at=3)
    rows = ledger.levels("esg-select-wgbi-dm")
    assert np.isfinite(rows[["esg_score", "green_share"]]).all(axis=None)
    assert ledger.verify().ok


@pytest.mark.parametrize(
    ("kind", "column", "value", "message"),
    [
        ("esg", "country", "FR", "FR has no environmental ESG score on or before 2023-12-29"),
        ("countries", "country", "FR", "FR has no freedom status on or before 2023-12-29"),
        ("ratings", "issuer", "FR", "FR has no rating from sp or moodys on 2023-12-29"),
        ("fx", "quote", "JPY", "no JPY/USD FX rate, direct or crossed, on or before 2023-12-29"),
    ],
)
def test_a_missing_input_is_named_with_its_date(ledger, kind, column, value, message):
    inputs = esg_market({})
    ledger.ingest(*(inputs | {kind: inputs[kind][inputs[kind][column] != value]}).values())
    ledger.define("esg-select-wgbi-dm", BASE)
    with pytest.raises(MissingInput, match=message):
        ledger.calc("esg-select-wgbi-dm")


def test_a_missing_deposit_rate_is_named_with_its_date(ledger):
    inputs = market({"DE": "EUR"}, coupon=3)
    inputs["bonds"]["maturity"] = "2030-10-14"
    with pytest.raises(MissingInput, match="no EUR deposit rate on or before 2022-10-14"):
        run(ledger, inputs | {"prices": flat_prices("2022-09-30", "2022-10-31", {"DE": 100})}, "egbi", "2022-09-30")


def test_an_inaccessible_market_leaves_unless_a_committee_keeps_it(ledger):
    inputs = market(PAIR) | {"access": table("date,country,attribute,value\n2024-01-10,US,accessibility,1")}
    run(ledger, inputs)
    assert ledger.rebalance("g7-emu", END).set_index("id")["rule"].to_dict() == {
        "DE": "eligible",
        "US": "market-accessibility",
    }
    ledger.ingest(table("date,rulebook,decision,reason,country\n2024-01-15,g7-emu,include,under review,US"))
    assert ledger.rebalance("g7-emu", END)["change"].tolist() == ["kept", "kept"]
    assert ledger.rebalance("wgbi", END)["change"].tolist() == ["kept", "removed"]
    assert ledger.constituents("g7-emu")["rating"].tolist() == ["AA", "AA"]
