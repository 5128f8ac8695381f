"""The composite's worked examples (Appendix A of its ground rules, with ruling B1), from levels alone."""

import pytest

from indexledger import LedgerError, MissingInput
from tests.support import BASE_DATE, level, table, write

COMPONENTS = {
    "2016-01-31": (2373.90, 3307.38),
    "2016-02-01": (2370.48, 3287.76),
    "2016-02-29": (2373.78, 3326.85),
    "2016-03-01": (2372.62, 3315.33),
    "2016-03-02": (2372.11, 3304.67),
    "2016-03-31": (2377.11, 3335.41),
    "2016-04-01": (2377.34, 3333.07),
}
COMPOSITE = "uk-linkers-composite"


def levels_file(components):
    rows = (
        f"{day},uk-linkers/0-5,{short}\n{day},uk-linkers/5-15,{medium}" for day, (short, medium) in components.items()
    )
    return table("date,series,level\n" + "\n".join(rows))


def run(ledger, components, base_date, **options):
    ledger.ingest(levels_file(components))
    ledger.define(COMPOSITE, base_date, **options)
    ledger.calc()
    frame = ledger.levels(COMPOSITE)
    return dict(zip(frame["date"].dt.strftime("%Y-%m-%d"), frame["total_return"].round(2), strict=True))


def test_established_in_january_it_chains_as_section_6_says(ledger):
    levels = run(ledger, COMPONENTS, "2016-01-31")
    assert [levels[day] for day in ("2016-01-31", "2016-02-01", "2016-02-29")] == [2840.64, 2830.17, 2848.93]


def test_established_in_february_it_gives_the_rest_of_the_appendix(ledger):
    levels = run(ledger, COMPONENTS, "2016-02-29")
    assert level(ledger, COMPOSITE, "2016-02-29") == pytest.approx(2850.315, abs=1e-9)
    assert list(levels.values())[1:] == [2844.68, 2839.81, 2855.98, 2855.12]


def test_the_examples_of_section_6(ledger):
    assert run(ledger, {"2016-01-29": (5000, 7000)}, "2016-01-29") == {"2016-01-29": 6000}
    grown = {"2016-03-31": (1000, 1000), "2016-04-01": (1100, 800)}
    assert run(ledger, grown, "2016-03-31", base_level=10_000, replace=True)["2016-04-01"] == 9500


def test_a_day_without_every_component_has_no_level(ledger):
    ledger.ingest(table("date,series,level\n2016-02-02,uk-linkers/0-5,2371"))
    assert "2016-02-02" not in run(ledger, COMPONENTS, "2016-01-31")


def test_a_missing_month_end_level_stops_the_calculation(ledger):
    with pytest.raises(MissingInput, match=r"uk-linkers/0-5.* has no level for 2016-02-29"):
        run(ledger, {day: levels for day, levels in COMPONENTS.items() if day != "2016-02-29"}, "2016-01-31")


def test_composites_nest_and_take_any_weights(calculated, tmp_path):
    rules = """
        name = "blend"
        calendar = "GB"
        currency = "GBP"
        components = [{ index = "uk-linkers-composite", weight = 0.25 }, { index = "uk-gilts", weight = 0.75 }]
    """
    calculated.define(write(tmp_path / "blend.toml", rules), BASE_DATE)
    calculated.calc("blend")
    day = "2024-02-20"
    expected = 0.25 * level(calculated, COMPOSITE, day) + 0.75 * level(calculated, "uk-gilts", day)
    assert level(calculated, "blend", day) == pytest.approx(expected, rel=1e-15)
    assert calculated.constituents("blend", day)["weight"].sum() == pytest.approx(1)
    assert calculated.verify().ok


def test_defining_a_component_again_starts_its_composite_again(calculated):
    receipt = calculated.define("uk-linkers", BASE_DATE, base_level=200, replace=True)
    assert "uk-linkers-composite rests on uk-linkers" in receipt.notes[0]
    assert calculated.levels(COMPOSITE).empty
    calculated.calc()
    assert level(calculated, COMPOSITE, BASE_DATE) == 200
    assert level(calculated, COMPOSITE, BASE_DATE, known_at=6) == 100
    calculated.publish(COMPOSITE)
    with pytest.raises(LedgerError, match="is published and rests on uk-linkers"):
        calculated.define("uk-linkers", BASE_DATE, replace=True)
    assert calculated.verify().ok
