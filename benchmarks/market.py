"""A seeded euro government market of any size, written as the contract's CSV files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from indexledger.adapters.inputs.standard_holidays import HOLIDAY_EDITIONS

COUNTRIES = ("AT", "BE", "DE", "ES", "FI", "FR", "IE", "IT", "NL", "PT")
TENORS, TENOR_ODDS = (3, 5, 7, 10, 15, 20, 30), (0.05, 0.12, 0.1, 0.33, 0.12, 0.1, 0.18)
LAST_YEAR = 2024
_WHEN_ISSUED_DAYS = 4
_TAPS = 3


@dataclass(frozen=True)
class Files:
    """`history` ends on `last_day`, and `next_day` is one more day's prices."""

    base_date: str
    last_day: str
    reference: list[Path]
    history: list[Path]
    next_day: Path
    prices: int


def write_market(folder: Path, live_bonds: int, years: int, seed: int = 7) -> Files:
    """Each of `live_bonds` slots holds a bond until it matures, and then a new one of the same tenor."""
    random = np.random.default_rng(seed)
    first_year = LAST_YEAR - years
    days = pd.bdate_range(f"{first_year}-12-15", f"{LAST_YEAR}-12-11").to_numpy().astype("M8[D]")
    days = days[~np.isin(days, np.array(HOLIDAY_EDITIONS[1].closed_weekdays("TARGET", first_year, LAST_YEAR), "M8[D]"))]
    bonds = _bonds(random, live_bonds, first_year)
    folder.mkdir(parents=True, exist_ok=True)
    reference = {"bonds": bonds, "amounts": _amounts(random, bonds), "ratings": _ratings(first_year)}
    for name, frame in reference.items():
        frame.to_csv(folder / f"{name}.csv", index=False)

    walks = np.cumsum(random.normal(0, [0.0003, 0.0002], (len(days), 2)), axis=0)
    curve = np.array([0.015, 0.012]) + walks - walks.mean(axis=0)
    year_of = np.maximum(days.astype("M8[Y]").astype(int) + 1970, first_year + 1)
    groups = {str(year): np.flatnonzero(year_of[:-1] == year) for year in np.unique(year_of)}
    paths = []
    count = 0
    for name, rows in (groups | {"next": np.array([len(days) - 1])}).items():
        table = _prices(random, bonds, days[rows], curve[rows])
        paths.append(folder / f"prices-{name}.csv")
        pyarrow.csv.write_csv(table, paths[-1], pyarrow.csv.WriteOptions(quoting_style="none"))
        count += len(table) * (name != "next")
    files = [folder / f"{name}.csv" for name in reference]
    return Files(f"{first_year}-12-31", str(days[-2]), files, paths[:-1], paths[-1], count)


def _bonds(random: np.random.Generator, slots: int, first_year: int) -> pd.DataFrame:
    rows = []
    for _ in range(slots):
        country, tenor = random.choice(COUNTRIES), int(random.choice(TENORS, p=TENOR_ODDS))
        month, day = int(random.integers(1, 13)), int(random.integers(1, 29))
        for year in range(first_year - int(random.integers(0, tenor)), LAST_YEAR + 1, tenor):
            issued = np.datetime64(f"{year}-{month:02}-{day:02}") + int(random.integers(0, 60))
            coupon = int(random.integers(0, 37)) / 8
            bond = f"{country}{int(random.integers(10**9, 10**10))}"
            rows.append((f"X{bond}", country, country, "EUR", coupon, issued, f"{year + tenor}-{month:02}-{day:02}"))
    columns = ["id", "issuer", "country", "currency", "coupon", "issue_date", "maturity"]
    return pd.DataFrame(rows, columns=columns).astype({"issue_date": "M8[s]", "maturity": "M8[s]"})


def _amounts(random: np.random.Generator, bonds: pd.DataFrame) -> pd.DataFrame:
    amount, date, frames = random.integers(2_000, 8_000, len(bonds)), bonds["issue_date"], []
    for _ in range(_TAPS + 1):
        frames.append(pd.DataFrame({"date": date, "id": bonds["id"], "amount": amount * 10**6}))
        amount = amount + random.integers(500, 3_000, len(bonds))
        date = date + pd.to_timedelta(random.integers(30, 200, len(bonds)), "D")
    return pd.concat(frames)


def _ratings(first_year: int) -> pd.DataFrame:
    scales = {"sp": ("A", "BB+"), "moodys": ("A2", "Ba1"), "fitch": ("A", "BB+")}
    rows = [
        (f"{first_year}-01-01", agency, scale[0], issuer) for agency, scale in scales.items() for issuer in COUNTRIES
    ]
    rows += [(f"{first_year + 1}-03-01", agency, scale[1], "PT") for agency, scale in scales.items()]
    return pd.DataFrame(rows, columns=["date", "agency", "rating", "issuer"])


def _prices(random: np.random.Generator, bonds: pd.DataFrame, days: np.ndarray, curve: np.ndarray) -> pa.Table:
    issue, maturity = (bonds[name].to_numpy().astype("M8[D]") for name in ("issue_date", "maturity"))
    day, bond = np.nonzero(
        (days[:, None] >= issue - _WHEN_ISSUED_DAYS) & (days[:, None] < maturity - _WHEN_ISSUED_DAYS)
    )
    years = (maturity[bond] - days[day]).astype(int) / 365.25
    spread = bonds["country"].map({name: place * 0.001 for place, name in enumerate(COUNTRIES)}).to_numpy()
    rate = curve[day, 0] + curve[day, 1] * (1 - np.exp(-years / 8)) + spread[bond] + random.normal(0, 5e-5, len(day))
    discount = np.exp(-rate * years)
    bid = np.rint(1000 * (bonds["coupon"].to_numpy()[bond] * (1 - discount) / np.expm1(rate) + 100 * discount))
    ask = bid + np.rint(10 + years * 8) + random.integers(0, 10, len(day))
    ids = pa.array(bonds["id"].tolist()).take(bond)
    return pa.table({"date": days[day], "id": ids, "bid": bid / 1000, "ask": ask / 1000})
