"""How each market settles and pays (G8, G9)."""

from tests.oracles.literal.europe.calendars import AUSTRALIA, TARGET, TURKEY, UK, US

CALENDARS = {"EUR": TARGET, "GBP": UK, "AUD": AUSTRALIA, "TRY": TURKEY, "USD": US}
BY_CURRENCY = {"EUR": "euro", "GBP": "sterling-corporate", "AUD": "australia", "TRY": "turkey"}
OF_GOVERNMENTS = {("IT", "EUR"): "italy", ("GB", "GBP"): "gilt", ("US", "USD"): "us-treasury"}
LAGS = {"euro": 2, "italy": 2, "gilt": 1, "sterling-corporate": 2, "australia": 2, "turkey": 1, "us-treasury": 1}


def convention_of(country, currency, sector):
    if sector == "government" and (country, currency) in OF_GOVERNMENTS:
        return OF_GOVERNMENTS[country, currency]
    return BY_CURRENCY[currency]


def coupon_days(convention, frequency):
    """G9. Zero means that coupons go by months."""
    return 364 // frequency if convention == "turkey" else 0


def ex_interest_days(convention):
    """G9, in calendar days. A gilt's period is in business days, and is the same under both versions."""
    return 7 if convention == "australia" else 0
