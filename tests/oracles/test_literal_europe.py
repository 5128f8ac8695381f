"""The engine against a literal reading of the Eurozone and Global Bond Series rulebooks, over two years."""

import math
from datetime import date

import pytest

import indexledger
from tests.oracles.literal.europe import bonds, eurozone, global_series
from tests.oracles.literal.europe.cases import changes, missing_cases
from tests.oracles.literal.europe.facts import Facts
from tests.oracles.literal.europe.generator import BASE_DATE, LAST_DAY, write_market

SEED = 4
HEADLINES = (
    "eurozone-broad",
    "eurozone-broad-mid",
    "eurozone-broad-ig",
    "eurozone-broad-ig-mid",
    *global_series.FAMILIES,
)
RULEBOOKS = tuple(dict.fromkeys(name.split("/")[0] for name in HEADLINES))

LEVELS = ("total_return", "price_return", "tr_divisor", "price_divisor")
TOTALS = ("count", "notional", "stale_count", "market_value", "cash", "index_weight")
AVERAGES = ("coupon", "life", "yield", "macaulay_duration", "modified_duration", "convexity")
SOLVED = ("yield", "macaulay_duration", "modified_duration", "convexity")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("market"), SEED)


@pytest.fixture(scope="module")
def facts(files):
    return Facts(files[0].parent)


@pytest.fixture(scope="module")
def literal(facts):
    return eurozone.calculate(facts, BASE_DATE, LAST_DAY) | global_series.calculate(facts, BASE_DATE, LAST_DAY)


@pytest.fixture(scope="module")
def wanted(literal):
    """Whole rulebooks, except for the one whose other markets have no bonds here."""
    markets = [name for name in literal if name.startswith("global-government/")]
    return [f"{name}/*" for name in RULEBOOKS if name != "global-government"] + markets


@pytest.fixture(scope="module")
def ledger(files, wanted, tmp_path_factory):
    with indexledger.Ledger(tmp_path_factory.mktemp("ledger") / "ledger.db") as ledger:
        ledger.ingest(*files)
        for rulebook in RULEBOOKS:
            ledger.define(rulebook, base_date=str(BASE_DATE))
        ledger.calc(*wanted)
        yield ledger


@pytest.fixture(scope="module")
def engine(ledger, wanted):
    """The engine's rows, by index and day."""
    frame = ledger.levels(*wanted)
    assert not frame.duplicated(["index", "date"]).any()
    columns = [column for column in (*LEVELS, *TOTALS, *AVERAGES) if column in frame]
    values = frame[columns].astype(float).to_numpy().tolist()
    rows = {}
    for name, day, row in zip(frame["index"], frame["date"].dt.date, values, strict=True):
        rows.setdefault(name, {})[day] = dict(zip(columns, row, strict=True))
    return rows


def agrees(column, ours, theirs):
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


def family(literal, headline):
    return [name for name in literal if name == headline or name.startswith(f"{headline}/")]


def test_the_market_has_every_case(facts, literal):
    assert missing_cases(facts, literal) == []


def test_no_headline_is_ever_half_unpriced(literal):
    for name in HEADLINES:
        for day, lines in literal[name].lines.items():
            unpriced = sum(line.market_value for line in lines if line.stale)
            assert unpriced < 0.45 * literal[name].rows[day]["market_value"], (name, day)


def test_the_literal_arithmetic_gives_known_values():
    gilt = bonds.Bond("gilt", 8, 2, date(1996, 6, 7), date(2021, 6, 7), country="GB", currency="GBP")
    for settles, accrued, rate in ((date(2013, 5, 29), 3.8021978, 7.49518), (date(2013, 5, 30), -0.1758242, 7.49618)):
        assert bonds.accrued(gilt, settles) == pytest.approx(accrued, abs=5e-8)
        assert 100 * bonds.analytics(gilt, settles, 103 + accrued).own_yield == pytest.approx(rate, abs=5e-6)

    bund = bonds.Bond("bund", 1.7, 1, date(2022, 7, 8), date(2032, 8, 15), first_coupon=date(2023, 8, 15))
    dirty = 68.5182 + bonds.accrued(bund, date(2022, 9, 12))
    assert bonds.analytics(bund, date(2022, 9, 12), dirty).own_yield == pytest.approx(0.06, abs=1e-6)

    start, end = date(2020, 1, 15), date(2030, 1, 15)  # the figures of A6
    assert round(bonds.analytics(bonds.Bond("par", 4, 2, start, end), start, 100).macaulay, 2) == 8.34
    assert round(bonds.analytics(bonds.Bond("par", 4, 1, start, end), start, 100).convexity, 2) == 80.75


@pytest.mark.parametrize("headline", HEADLINES)
def test_each_index_runs_on_the_same_days(literal, engine, headline):
    for name in family(literal, headline):
        odd = literal[name].rows.keys() ^ engine.get(name, {}).keys()
        assert not odd, f"{name}: only one side has a row on {min(odd)}"


@pytest.mark.parametrize("headline", HEADLINES)
def test_levels_and_divisors(literal, engine, headline):
    compare(literal, engine, family(literal, headline), LEVELS)


@pytest.mark.parametrize("columns", [TOTALS, AVERAGES], ids=["totals", "averages"])
@pytest.mark.parametrize("headline", HEADLINES)
def test_ordinary_days(literal, engine, headline, columns):
    compare(literal, engine, family(literal, headline), columns, "ordinary")


@pytest.mark.parametrize("columns", [TOTALS, AVERAGES], ids=["totals", "averages"])
@pytest.mark.parametrize("kind", ["final-period", "start", "exit", "empty"])
def test_special_days(literal, engine, kind, columns):
    """A member in its last coupon period, a sub-index starting, a default or redemption, an empty band."""
    compare(literal, engine, literal, columns, kind)


@pytest.mark.parametrize("headline", HEADLINES)
def test_members_at_each_rebalance_that_changes_them(literal, ledger, headline):
    for day, old, new in changes(literal[headline]):
        if old.keys() != new.keys():
            frame = ledger.rebalance(headline, on=str(day))
            held = frame[frame["change"].isin(["added", "resized", "kept"])]
            assert dict(zip(held["id"], held["notional"], strict=True)) == {
                bond.id: notional for bond, notional in new.items()
            }, f"{headline} {day}"
            added = set(frame["id"][frame["change"] == "added"])
            assert added == {bond.id for bond in new if bond not in old}, f"{headline} {day}"


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("eurozone-broad", "2022-03-15"),  # a long gap
        ("eurozone-broad", "2022-11-08"),  # a spike
        ("eurozone-broad-ig-mid", "2022-02-28"),  # leavers at the bid
        ("eurozone-broad-ig/1-3", "2022-12-15"),  # an old portfolio, held on
        ("eurozone-broad/25+", "2022-12-15"),
        ("global-government/gb", "2022-06-01"),  # a shortener keeps its coupon here
        ("global-government/gb/1-3", "2022-06-01"),  # but not in its new band
        ("global-government/gb", "2022-11-01"),  # a new issue bought ex-dividend
        ("global-government/de/5-7", "2022-09-01"),
        ("global-pfandbrief", "2022-11-01"),
        ("euro-corporate/a", "2023-06-01"),  # an issue rating withdrawn
        ("sterling-corporate/financials", "2023-03-01"),
        ("euro-emerging/bbb", "2022-08-01"),
    ],
)
def test_constituents(literal, ledger, name, day):
    theirs = ledger.constituents(name, on=day).set_index("id")
    lines = literal[name].lines[date.fromisoformat(day)]
    assert sorted(theirs.index) == sorted(line.bond.id for line in lines)
    for line in lines:
        row = theirs.loc[line.bond.id]
        for column in ("notional", "price", "accrued", "market_value"):
            ours = getattr(line, column)
            assert row[column] == pytest.approx(ours, rel=1e-12, abs=1e-12), f"{line.bond.id} {column}"
        # The contract gives the receivable no unit, so compare its presence; the levels fix its size.
        assert (row["coupon_receivable"] > 0) == (line.receivable > 0), f"{line.bond.id} coupon_receivable"
