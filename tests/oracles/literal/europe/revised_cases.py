"""The cases that version 2 revises, each looked for in the literal results of both versions: `old` and `new`."""

from datetime import date

from tests.oracles.literal.europe import aggregate, eurozone, global_series
from tests.oracles.literal.europe.bonds import next_coupon
from tests.oracles.literal.europe.calendars import TARGET, shift
from tests.oracles.literal.europe.cases import (
    EURO_GOVERNMENT,
    EUROZONE,
    GILTS,
    changes,
    is_ex_dividend,
    lines,
    removed_for,
)
from tests.oracles.literal.europe.generator import BASE_DATE
from tests.oracles.literal.europe.prices import Prices
from tests.oracles.literal.europe.yields import is_announced

WORLD, PFANDBRIEF = aggregate.NAME, "global-pfandbrief"
AUSTRALIA, TURKEY, US = (f"{WORLD}/{market}" for market in ("au", "tr", "us"))


def held(history):
    return {bond for members in history.portfolios.values() for bond in members}


def ids(history):
    return {bond.id for bond in held(history)}


def types_refused(facts, history):
    reasons = history.left_out[BASE_DATE]
    return {facts.bonds[name].security_type for name, reason in reasons.items() if reason == "security type"}


def eligibility_cases(facts, old, new):
    yield "A13 every type", types_refused(facts, new[EUROZONE]) == eurozone.FLOATING_OR_DISCOUNT
    yield "A13 not in version 1", {b.security_type for b in held(old[EUROZONE])} >= eurozone.FLOATING_OR_DISCOUNT
    for name in (EURO_GOVERNMENT, GILTS, PFANDBRIEF, "euro-emerging"):
        zeros = [any(bond.coupon_type == "zero" for bond in held(indices[name])) for indices in (old, new)]
        yield f"E9 {name} gains a zero", zeros == [False, True]
    yield "E9 bills", types_refused(facts, new[EURO_GOVERNMENT]) == global_series.BILLS | {"cct"}
    yield "E9 strip", new[EURO_GOVERNMENT].left_out[BASE_DATE]["DE-strip"] == "structure"
    yield "E9 Turkish bill, in no band", "TR-bill" in ids(new[TURKEY]) - ids(new[f"{TURKEY}/1-3"])
    yield "E9 Turkish bond under six months", "term" in removed_for(new[TURKEY])

    yield "E10 three quotes, but not at first", "NL-hyp-29" in ids(old[PFANDBRIEF]) - ids(new[PFANDBRIEF])
    yield "E10 three quotes only at first", "AT-hyp-28" in ids(new[PFANDBRIEF]) - ids(old[PFANDBRIEF])
    reasons = [left_out.get("FI-hyp-32") for left_out in new[PFANDBRIEF].left_out.values()]
    yield "E10 three at first, then one, then two", "quotes" in reasons and reasons[-1] is None
    reasons = [left_out.get("IE-hyp-27") for left_out in new[PFANDBRIEF].left_out.values()]
    yield "E10 three only on a refused price", reasons[-1] == "three quotes"
    yield "E10 no market maker", "no market maker" in removed_for(new[GILTS])


def verification_cases(facts, new):
    prices = Prices(facts, max(new[WORLD].rows), verify=True)
    for name, reasons in {
        EURO_GOVERNMENT: {"spread", "crossed", "move"},
        GILTS: {"spread"},
        "euro-corporate": {"move"},
        "euro-emerging": {"crossed"},
    }.items():
        refusals = {prices.refused.get((line.bond.id, day)) for day, line in lines(new[name]) if line.stale}
        yield f"E12 {name} refuses prices", refusals >= reasons


def slice_cases(new):
    for name in (
        "euro-corporate/a/5-7",
        "euro-corporate/non-financials/1-3",
        "sterling-corporate/utilities/10+",
        "euro-emerging/bbb/3-5",
        *(f"{PFANDBRIEF}/{country}" for country in ("at", "de/1-3", "es", "fi", "fr", "gb", "lu")),
        *(f"{WORLD}/{region}/10+" for region in aggregate.REGIONS),
    ):
        yield f"{name} runs", bool(new[name].rows)
    for case, band, with_parent in (
        ("with its slice", "euro-corporate/aaa/10+", True),
        ("after its slice", "euro-corporate/bbb/1-3", False),
    ):
        starts, parent = min(new[band].rows), new[band.rsplit("/", 1)[0]]
        yield f"E12 a band starts late, {case}", starts > BASE_DATE and (starts == min(parent.rows)) == with_parent


def aggregate_cases(facts, new):
    world, in_world = new[WORLD], lines(new[WORLD])
    yield "E6 Turkey left out", {bond.currency for bond in held(world)} == {"EUR", "GBP", "AUD", "USD"}
    yield "E6 a market's month ends early", new[AUSTRALIA].portfolios.keys() != world.portfolios.keys()
    yield "E6 a market is open without the aggregate", bool(new[US].rows.keys() - world.rows.keys())
    when_closed = {line.stale for day, line in in_world if not line.bond.calendar.is_open(day)}
    yield "E6 a market is closed, after a price and after none", when_closed == {False, True}
    yield (
        "E6 a foreign coupon and receivable",
        all(any(getattr(line, claim) and line.spot != 1 for _, line in in_world) for claim in ("cash", "receivable")),
    )
    yield "E6 a carried rate", bool(world.rows.keys() - facts.spots["EUR", "USD"].keys())
    day, euro_family = date(2022, 5, 31), global_series.FAMILIES[EURO_GOVERNMENT]
    by_target = global_series.review(euro_family, day, False)
    yield (
        "E6 a band that TARGET's days would not give",
        any(not global_series.in_band(bond, by_target, 1, 3) for bond in new[f"{WORLD}/1-3"].portfolios[day]),
    )


def convention_cases(old, new):
    def lags(history):
        return {(x.bond.convention, x.bond.calendar.age(day, x.settles)) for day, x in lines(history)}

    yield "G8 a lag shortens", lags(new[EURO_GOVERNMENT]) == {("euro", 2), ("euro", 1), ("italy", 2)}
    yield "G8 a lag lengthens", lags(new[AUSTRALIA]) == {("australia", 2), ("australia", 3)}
    yield "G8 not in version 1", lags(old[EURO_GOVERNMENT]) == {("euro", 2), ("italy", 2)}
    paid = [{(day, x.bond) for day, x in lines(new[name]) if x.cash} for name in (EUROZONE, EURO_GOVERNMENT)]
    yield "G8 a coupon comes a day later", any((shift(TARGET, day, 1), bond) in paid[1] for day, bond in paid[0])

    yield "G9 coupons by days and months", {x.bond.coupon_days for _, x in lines(new[TURKEY]) if x.cash} == {0, 91, 182}
    days_left = {
        ((next_coupon(line.bond, line.settles) - line.settles).days, line.accrued < 0)
        for _, line in lines(new[AUSTRALIA])
    }
    yield "G9 either side of ex-interest", days_left >= {(7, True), (8, False)}
    yield "G9 terms remove ex-interest", any(days < 7 and not is_ex for days, is_ex in days_left)
    at_rebalances = {
        bond in before for day, before, after in changes(new[AUSTRALIA]) for bond in after if is_ex_dividend(bond, day)
    }
    yield "G9 kept, and bought, while ex-interest", at_rebalances == {True, False}


def announcement_cases(new):
    def stages(name, events_of):
        """Whether it is announced and whether it has happened, on the days that have averages."""
        return {
            (is_announced(event, day), event.date <= line.settles)
            for day, line in lines(new[name])
            for event in events_of(line.bond)
            if "yield" in new[name].rows[day]
        }

    every_stage = {(False, False), (True, False), (True, True)}
    for name in (EUROZONE, EURO_GOVERNMENT):
        yield f"G10 {name} steps", stages(name, lambda bond: bond.steps) == every_stage | {(False, True)}
    yield "G10 a call", stages("euro-corporate", lambda bond: filter(None, [bond.call])) == every_stage
    rows = new[EUROZONE].rows.values()
    yield "G11 the bases differ", any(row["yield"] != row["yield_own_basis"] for row in rows if "yield" in row)


def missing_revised_cases(facts, old, new):
    """`facts` are as version 2 reads them."""
    cases = (
        *eligibility_cases(facts, old, new),
        *verification_cases(facts, new),
        *slice_cases(new),
        *aggregate_cases(facts, new),
        *convention_cases(old, new),
        *announcement_cases(new),
    )
    return [name for name, arises in cases if not arises]
