"""Terms and amounts with every field drawn, whether or not a market would have them together."""

import datetime as dt
from decimal import Decimal
from typing import get_args

from indexledger.domain.facts import vocabulary as words
from indexledger.domain.facts.facts import Amount, Rating, Terms


def drawn_terms(random, bond):
    issue = dt.date(2005, 1, 1) + dt.timedelta(random.randrange(6000))
    maturity = issue + dt.timedelta(random.choice([364, 1820, 3652, 3653, 10957]))
    country, currency = random.choice([("DE", "EUR"), ("GB", "GBP"), ("CN", "CNY"), ("MX", "MXN"), ("JP", "JPY")])
    optional = {
        "date": [issue + dt.timedelta(100), issue + dt.timedelta(200)],
        "name": ['Ünï "7½"\n}\n{', "Treasury"],
        "convention": get_args(words.ConventionName),
        "frequency": [0, 1, 2, 3, 4, 12],
        "day_count": get_args(words.DayCount),
        "accrual_start": [issue - dt.timedelta(3)],
        "first_coupon": [maturity - dt.timedelta(182), issue + dt.timedelta(50)],
        "last_coupon": [maturity - dt.timedelta(182), maturity - dt.timedelta(20)],
        "month_end": [True, False],
        "sector": get_args(words.Sector),
        "coupon_type": get_args(words.CouponType),
        "features": [(), ("strip",), ("sinking-fund", "perpetual")],
        "security_type": get_args(words.SecurityType),
        "industry": get_args(words.Industry),
        "green": get_args(words.GreenLabel),
        "inflation_series": ["RPI", "HICP"],
        "inflation_base": [Decimal("101.25")],
        "inflation_lag": [3, 8],
        "coupon_rounding": ["down-2", "nearest-4"],
        "announced": [issue],
        "coupon_days": [0, 182],
        "ex_dividend_days": [0, 3],
        "deflation_floor": [True, False],
    }
    return Terms(
        id=bond,
        issuer=country,
        country=country,
        currency=currency,
        coupon=random.choice([None, 0, Decimal("0.125"), 4]),
        issue_date=issue,
        maturity=maturity if random.random() < 0.95 else None,
        **{name: random.choice(values) for name, values in optional.items() if random.random() < 0.2},
    )


def drawn_amount(random, bond):
    date = dt.date(2020, 1, 1) + dt.timedelta(random.randrange(4))
    return Amount(
        id=bond,
        date=date,
        amount=random.choice([None, 0, Decimal("1234567890123456789.01"), random.randrange(10**10)]),
        held=random.choice([None, None, 0, 5]),
        announced=random.choice([None, date - dt.timedelta(7)]),
    )


def drawn_rating(random, name):
    return Rating(
        date=dt.date(2020, 1, 1) + dt.timedelta(random.randrange(2)),
        agency=random.choice(["sp", "fitch"]),
        rating=random.choice(["AAA", "BB+", "NR"]),
        **{random.choice(["id", "issuer"]): name},
    )
