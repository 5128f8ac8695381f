"""The engine against a literal reading of the Eurozone and Global Bond Series rulebooks, under both versions."""

import math
from contextlib import nullcontext
from datetime import date

import pytest

import indexledger
from tests.oracles.literal.europe import aggregate, bonds, eurozone, global_series, yields
from tests.oracles.literal.europe.cases import changes, missing_cases
from tests.oracles.literal.europe.facts import Facts
from tests.oracles.literal.europe.generator import BASE_DATE, LAST_DAY, write_market
from tests.oracles.literal.europe.revised_cases import missing_revised_cases
from tests.support import release_1

SEED = 4
# To save time, version 2 stops once all that it revises has happened, and each version leaves out a few headlines.
LAST_DAYS = {1: LAST_DAY, 2: date(2022, 8, 31)}
OUTSIDE_EUROPE = ("global-government/au", "global-government/us", "global-government/tr")
HEADLINES = {
    1: (*eurozone.FAMILIES, *(name for name in global_series.FAMILIES if name not in OUTSIDE_EUROPE)),
    2: ("eurozone-broad", "eurozone-broad-ig-mid", *global_series.FAMILIES, aggregate.NAME),
}
every_headline = pytest.mark.parametrize(
    ("version", "headline"), [(version, name) for version, names in HEADLINES.items() for name in names]
)

LEVELS = ("total_return", "price_return", "tr_divisor", "price_divisor")
TOTALS = ("count", "notional", "stale_count", "market_value", "cash", "index_weight")
SOLVED = (
    "yield", "macaulay_duration", "modified_duration", "convexity", "yield_own_basis", "modified_duration_own_basis",
)  # fmt: skip
AVERAGES = ("coupon", "life", *SOLVED)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("market"), SEED)


@pytest.fixture(scope="module")
def facts(files):
    return {version: Facts(files[0].parent, version) for version in LAST_DAYS}


@pytest.fixture(scope="module")
def literal(facts):
    """Each index's history, by version."""
    return {
        version: eurozone.calculate(HEADLINES[version], facts[version], BASE_DATE, last_day)
        | global_series.calculate(HEADLINES[version], facts[version], BASE_DATE, last_day)
        for version, last_day in LAST_DAYS.items()
    }


def rulebooks(indices):
    return list(dict.fromkeys(name.split("/")[0] for name in indices))


def wanted(indices):
    """Whole rulebooks, except for the one whose other markets have no bonds here."""
    governments = [name for name in indices if name.startswith(aggregate.NAME)]
    return [f"{name}/*" for name in rulebooks(indices) if name != aggregate.NAME] + governments


@pytest.fixture(scope="module")
def ledgers(files, literal, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ledgers")
    with indexledger.Ledger(folder / "1.db") as old, indexledger.Ledger(folder / "2.db") as new:
        ledgers = {1: old, 2: new}
        for version, ledger in ledgers.items():
            with release_1() if version == 1 else nullcontext():
                ledger.ingest(*files)
            for rulebook in rulebooks(literal[version]):
                ledger.define(rulebook, base_date=str(BASE_DATE))
            ledger.calc(*wanted(literal[version]), through=str(LAST_DAYS[version]))
        yield ledgers


@pytest.fixture(scope="module")
def engine(ledgers, literal):
    """The engine's rows, by version, index and day."""
    return {version: rows_of(ledger.levels(*wanted(literal[version]))) for version, ledger in ledgers.items()}


def rows_of(frame):
    assert not frame.duplicated(["index", "date"]).any()
    columns = [*LEVELS, *TOTALS, *AVERAGES]
    values = frame[columns].astype(float).to_numpy().tolist()
    rows = {}
    for name, day, row in zip(frame["index"], frame["date"].dt.date, values, strict=True):
        rows.setdefault(name, {})[day] = dict(zip(columns, row, strict=True))
    return rows


def agrees(column, ours, theirs):
    if ours is None:
        return math.isnan(theirs)
    if column in SOLVED:  # absolute too, because yields pass through zero
        return math.isclose(ours, theirs, rel_tol=1e-12, abs_tol=1e-12)
    return math.isclose(ours, theirs, rel_tol=1e-12)


def compare(literal, engine, names, columns, kind=None):
    """Fails with each index's first difference, the earliest first."""

    def differences(name):
        for day, row in literal[name].rows.items():
            if kind in (None, row["kind"]):
                for column in filter(row.__contains__, columns):
                    theirs = engine.get(name, {}).get(day, {}).get(column, math.nan)
                    if not agrees(column, row[column], theirs):
                        yield f"{day} {name} {column}: literal {row[column]!r}, engine {theirs!r}"

    firsts = sorted(filter(None, (next(differences(name), None) for name in names)))
    if firsts:
        pytest.fail("\n".join(firsts), pytrace=False)


def family(indices, headline):
    """A headline and its sub-indices. The aggregate's markets are headlines of their own."""
    markets = tuple(global_series.FAMILIES) if headline == aggregate.NAME else ()
    return [
        name
        for name in indices
        if f"{name}/".startswith(f"{headline}/") and "/".join(name.split("/")[:2]) not in markets
    ]


def test_the_market_has_every_case(facts, literal):
    assert missing_cases(facts[1], literal[1]) == []
    assert missing_revised_cases(facts[2], literal[1], literal[2]) == []


@every_headline
def test_no_headline_is_ever_half_unpriced(literal, version, headline):
    history = literal[version][headline]
    for day, lines in history.lines.items():
        assert sum(line.market_value for line in lines if line.stale) < 0.45 * history.rows[day]["market_value"], day


def figures(bond, settles, dirty):
    return yields.analytics(bond, settles, settles, dirty)


def test_the_literal_arithmetic_gives_known_values():
    gilt = bonds.Bond("gilt", 8, 2, date(1996, 6, 7), date(2021, 6, 7), country="GB", currency="GBP")
    for settles, accrued, rate in ((date(2013, 5, 29), 3.8021978, 7.49518), (date(2013, 5, 30), -0.1758242, 7.49618)):
        assert bonds.accrued(gilt, settles) == pytest.approx(accrued, abs=5e-8)
        assert 100 * figures(gilt, settles, 103 + accrued).own_yield == pytest.approx(rate, abs=5e-6)

    bund = bonds.Bond("bund", 1.7, 1, date(2022, 7, 8), date(2032, 8, 15), first_coupon=date(2023, 8, 15))
    dirty = 68.5182 + bonds.accrued(bund, date(2022, 9, 12))
    assert figures(bund, date(2022, 9, 12), dirty).own_yield == pytest.approx(0.06, abs=1e-6)

    start, end = date(2020, 1, 15), date(2030, 1, 15)  # the figures of A6
    assert round(figures(bonds.Bond("par", 4, 2, start, end), start, 100).macaulay, 2) == 8.34
    assert round(figures(bonds.Bond("par", 4, 1, start, end), start, 100).convexity, 2) == 80.75


def test_the_literal_arithmetic_gives_the_worked_values_of_version_2():
    settles = date(2014, 8, 8)
    australian = bonds.Bond("au", 6, 2, date(2004, 2, 15), date(2017, 2, 15), currency="AUD", ex_interest_days=7)
    assert bonds.accrued(australian, settles) == pytest.approx(-0.116022, abs=5e-7)
    assert figures(australian, settles, 103 - 0.116022).own_modified == pytest.approx(2.3254, abs=5e-5)

    settles = date(2025, 7, 15)
    call = bonds.Event(date(2025, 8, 15), 100, announced=settles)
    called = bonds.Bond("called", 6, 2, date(2020, 7, 15), date(2035, 7, 15), call=call)
    assert round(figures(called, settles, 100).own_modified, 2) == 0.08


@pytest.mark.parametrize("version", LAST_DAYS)
def test_the_same_indices_run(literal, engine, version):
    assert set(engine[version]) == {name for name, history in literal[version].items() if history.rows}


@every_headline
def test_each_index_runs_on_the_same_days(literal, engine, version, headline):
    for name in family(literal[version], headline):
        odd = literal[version][name].rows.keys() ^ engine[version].get(name, {}).keys()
        assert not odd, f"{name}: only one side has a row on {min(odd)}"


@every_headline
def test_levels_and_divisors(literal, engine, version, headline):
    compare(literal[version], engine[version], family(literal[version], headline), LEVELS)


@pytest.mark.parametrize("columns", [TOTALS, AVERAGES], ids=["totals", "averages"])
@every_headline
def test_ordinary_days(literal, engine, version, headline, columns):
    compare(literal[version], engine[version], family(literal[version], headline), columns, "ordinary")


@pytest.mark.parametrize("columns", [TOTALS, AVERAGES], ids=["totals", "averages"])
@pytest.mark.parametrize("kind", ["final-period", "start", "exit", "empty"])
@pytest.mark.parametrize("version", LAST_DAYS)
def test_special_days(literal, engine, version, kind, columns):
    """A member in its last coupon period, a sub-index starting, a default, call or redemption, an empty band."""
    compare(literal[version], engine[version], literal[version], columns, kind)


@every_headline
def test_members_at_each_rebalance_that_changes_them(literal, ledgers, version, headline):
    for day, old, new in changes(literal[version][headline]):
        if old.keys() != new.keys():
            frame = ledgers[version].rebalance(headline, on=str(day))
            held = frame[frame["change"].isin(["added", "resized", "kept"])]
            assert dict(zip(held["id"], held["notional"], strict=True)) == {
                bond.id: notional for bond, notional in new.items()
            }, f"{headline} {day}"
            added = set(frame["id"][frame["change"] == "added"])
            assert added == {bond.id for bond in new if bond not in old}, f"{headline} {day}"


@pytest.mark.parametrize(
    ("version", "name", "day"),
    [
        (1, "eurozone-broad", "2022-03-15"),  # a long gap
        (1, "eurozone-broad", "2022-11-08"),  # a spike
        (1, "eurozone-broad-ig-mid", "2022-02-28"),  # leavers at the bid
        (1, "eurozone-broad-ig/1-3", "2022-12-15"),  # an old portfolio, held on
        (1, "eurozone-broad/25+", "2022-12-15"),
        (1, "global-government/gb", "2022-06-01"),  # a shortener keeps its coupon here
        (1, "global-government/gb/1-3", "2022-06-01"),  # but not in its new band
        (1, "global-government/gb", "2022-11-01"),  # a new issue bought ex-dividend
        (1, "global-government/de/5-7", "2022-09-01"),
        (1, "global-pfandbrief", "2022-11-01"),
        (1, "euro-corporate/a", "2023-06-01"),  # an issue rating withdrawn
        (1, "sterling-corporate/financials", "2023-03-01"),
        (1, "euro-emerging/bbb", "2022-08-01"),
        (2, "global-government/au", "2022-04-01"),  # ex-interest through a rebalance
        (2, "global-government/tr", "2022-03-01"),
        (2, "global-government/eurozone", "2022-08-11"),  # two lags at once
        (2, "global-government/1-3", "2022-06-02"),  # London is closed
        (2, "euro-corporate/a/1-3", "2022-03-09"),  # a spike
    ],
)
def test_constituents(literal, ledgers, version, name, day):
    theirs = ledgers[version].constituents(name, on=day).set_index("id")
    lines = literal[version][name].lines[date.fromisoformat(day)]
    assert sorted(theirs.index) == sorted(line.bond.id for line in lines)
    for line in lines:
        row = theirs.loc[line.bond.id]
        for column in ("notional", "price", "accrued", "market_value"):
            ours = getattr(line, column)
            assert row[column] == pytest.approx(ours, rel=1e-12, abs=1e-12), f"{line.bond.id} {column}"
        # The contract gives the receivable no unit, so compare its presence; the levels fix its size.
        assert (row["coupon_receivable"] > 0) == (line.receivable > 0), f"{line.bond.id} coupon_receivable"
