"""What a user would otherwise write. Each runs on a sample, and is timed without its start-up."""

import datetime as dt
import time
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql  # noqa: N813
from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event

from .market import Files

BANDS = {"": (1, 99), "/1-3": (1, 3), "/3-5": (3, 5), "/5-7": (5, 7), "/7-10": (7, 10), "/10-15": (10, 15)}
BANDS |= {"/15-25": (15, 25), "/25+": (25, 99), "/15+": (15, 99)}


def _date(date: dt.date) -> ql.Date:
    return ql.Date(date.day, date.month, date.year)


def quantlib_and_pandas(files: Files) -> tuple[float, pd.DataFrame]:
    """Baseline A, over the first holding period: bond-days a second, and the Eurozone Broad levels.

    Reading the files and building each bond are left out of the time, as a long run would spread them.
    """
    terms = pd.read_csv(files.reference[0], parse_dates=["issue_date", "maturity"], index_col="id")
    amounts = pd.read_csv(files.reference[1], parse_dates=["date"]).sort_values("date")
    base, target = pd.Timestamp(files.base_date), ql.TARGET()
    prices = pd.read_csv(files.history[0], parse_dates=["date"])
    prices = prices[prices["date"].between(base, base + pd.offsets.MonthEnd(1))]
    settles = {day: target.advance(_date(day), 2, ql.Days) for day in prices["date"].unique()}
    measured_from = pd.Timestamp(settles[base].to_date())
    terms = terms[(terms["issue_date"] <= base) & (terms["maturity"] > measured_from + pd.DateOffset(years=1))]
    terms = terms.assign(notional=amounts[amounts["date"] <= base].groupby("id")["amount"].last())
    bonds = {row.Index: _bond(row) for row in terms.itertuples()}
    rows = prices[prices["id"].isin(bonds)].join(terms[["notional", "maturity"]], on="id")

    started = time.perf_counter()
    figures = [_figures(*bonds[bond], settles[day], bid) for bond, day, bid in rows[["id", "date", "bid"]].values]
    rows[["accrued", "annual", "macaulay_duration", "convexity", "coupons"]] = figures
    rows = rows.sort_values(["id", "date"])
    by_bond = rows.groupby("id")
    rows["value"] = (rows["bid"] + rows["accrued"]) * rows["notional"] / 100
    rows["cash"] = -by_bond["coupons"].diff().fillna(0) * rows["notional"] / 100
    rows["opening"] = rows.groupby("id")["value"].shift()
    rows["risk"] = rows["value"] * rows["macaulay_duration"] / (1 + rows["annual"])
    rows["yield"] = 100 * rows["annual"] * rows["risk"]
    for name in ("macaulay_duration", "convexity"):
        rows[name] *= rows["value"]
    levels = []
    for band, years in BANDS.items():
        lower, upper = (measured_from + pd.DateOffset(years=each) for each in years)
        chosen = rows[(rows["maturity"] > lower) & (rows["maturity"] <= upper)]
        sums = chosen.groupby("date")[
            ["value", "cash", "opening", "risk", "yield", "macaulay_duration", "convexity"]
        ].sum()
        growth = ((sums["value"] + sums["cash"]) / sums["opening"].replace(0, np.nan)).fillna(1)
        averages = sums[["macaulay_duration", "convexity"]].div(sums["value"], axis=0)
        averages["yield"] = sums["yield"] / sums["risk"]
        levels.append(averages.assign(index=f"eurozone-broad{band}", total_return=100 * growth.cumprod()))
    return len(rows) / (time.perf_counter() - started), pd.concat(levels).reset_index()


def _bond(row) -> tuple:
    frequency = ql.Semiannual if row.country == "IT" else ql.Annual
    rule = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True
    schedule = ql.Schedule(_date(row.issue_date), _date(row.maturity), ql.Period(frequency), *rule)
    day_count = ql.ActualActual(ql.ActualActual.ISMA)
    bond = ql.FixedRateBond(2, 100, schedule, [row.coupon / 100], day_count, ql.Unadjusted)
    flows = list(bond.cashflows())[:-1]
    dates = np.array([flow.date().serialNumber() for flow in flows])
    still_to_come = np.append(np.cumsum([flow.amount() for flow in flows][::-1])[::-1], 0)
    return bond, day_count, frequency, dates, still_to_come


def _figures(bond, day_count, frequency, dates, still_to_come, settles, clean) -> tuple:
    basis = day_count, ql.Compounded, frequency
    rate = ql.BondFunctions.bondYield(bond, ql.BondPrice(clean, ql.BondPrice.Clean), *basis, settles)
    interest = ql.InterestRate(rate, *basis)
    return (
        bond.accruedAmount(settles),
        (1 + rate / frequency) ** frequency - 1,
        ql.BondFunctions.duration(bond, interest, ql.Duration.Macaulay, settles),
        ql.BondFunctions.convexity(bond, interest, settles),
        still_to_come[dates.searchsorted(settles.serialNumber(), "right")],
    )


class PricedBond(Aggregate):
    def __init__(self, isin: str) -> None:
        self.isin = isin

    @event("Priced")
    def price(self, date: str, bid: str, ask: str) -> None:
        self.last = date, bid, ask


def one_event_per_tick(files: Files, database: Path, ticks: int = 45_000) -> float:
    """Baseline B: ticks a second into stock `eventsourcing` on SQLite, with one transaction for each day."""
    application = Application(env={"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": str(database)})
    started, bonds = time.perf_counter(), {}
    prices = pd.read_csv(files.history[0], dtype=str, nrows=ticks)
    for _, day in prices.groupby("date"):
        for date, isin, bid, ask in day.values:
            if isin not in bonds:
                bonds[isin] = PricedBond(isin)
            bonds[isin].price(date, bid, ask)
        application.save(*(bonds[isin] for isin in day["id"]))
    application.close()
    return len(prices) / (time.perf_counter() - started)
