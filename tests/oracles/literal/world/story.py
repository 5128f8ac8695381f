"""What happens to the made-up market on purpose. Chance, in `generate`, fills in the rest."""

from .dates import iso, listed

BASE_DATE, LAST_DATE = iso("2022-06-30"), iso("2025-03-31")  # of the long run

# Short, and not the real lists: an engine that ignores the holidays file gets these days wrong.
HOLIDAYS = {
    "US": listed("""2022-07-04 2022-11-24 2022-12-26 2023-01-02 2023-07-04 2023-11-23 2023-12-25 2024-01-01
        2024-03-29 2024-07-04 2024-11-28 2024-12-25 2025-01-01"""),
    "JP": listed("""2022-08-11 2023-01-02 2023-01-03 2023-05-03 2023-05-04 2023-05-05 2024-01-01 2024-01-02
        2024-01-03 2024-03-20 2024-12-31 2025-01-01 2025-01-02 2025-01-03"""),
    "CA": listed("""2022-07-01 2022-09-30 2022-12-26 2023-01-02 2023-12-25 2024-01-01 2024-03-29 2024-07-01
        2024-09-30 2024-12-25 2025-01-01"""),
    "PL": listed("""2022-08-15 2022-12-26 2023-05-03 2023-11-01 2023-12-25 2024-01-01 2024-05-03 2024-12-25
        2025-01-01 2025-01-06"""),
    "AU": listed("2022-09-22 2023-01-26 2024-04-25 2026-04-03"),
    "CN": listed("2021-10-01 2021-10-04 2022-10-03 2022-10-04 2024-02-12 2026-04-06"),
    "KR": listed("2026-03-02"),
    "MX": listed("2021-11-02 2022-09-16 2023-11-20 2026-04-02"),
}

FIXINGS = ("2023-03-22", "2024-05-21", "2024-11-27")  # by default the 27th, 27th and 25th

# date, id, billions outstanding, billions held, announced. Chance leaves these bonds' amounts alone.
AMOUNTS = (
    ("2022-06-28", "AT-37", 26, None, None),  # G1: after what would have been June's fixing
    ("2022-10-28", "AT-37", 28, None, "2022-10-25"),  # announced on the day of the fixing
    ("2023-02-24", "AT-37", 30, None, None),  # unannounced, so a month late
    ("2023-03-24", "AT-37", 32, None, None),  # late only because the fixing was brought forward
    ("2023-06-02", "AT-37", 34, None, "2023-05-19"),  # announced in time, but settles next month
    ("2024-02-12", "AT-37", 27, None, None),  # a buyback
    ("2024-11-26", "AT-37", 29, None, None),  # in time only because the fixing was put back
    ("2023-08-10", "AT-MINIMUM", 2.499, None, None),
    ("2023-02-08", "US-HELD", 12, 7.5, None),
    ("2024-01-10", "US-HELD", 12, 6, None),
    ("2023-05-10", "JP-HELD", 900, 420, None),
    ("2022-09-15", "BE-SINKER", 18, None, None),
    ("2023-11-06", "BE-SINKER", 13.5, None, None),
    ("2023-11-15", "BE-SINKER", 10.8, None, None),
    ("2023-08-15", "US-CALLED", 0, 0, None),
    ("2025-02-12", "FR-CALLED", 0, None, None),
    ("2022-09-12", "IE-28", 10, None, None),
    ("2022-09-12", "IE-37", 12, None, None),  # under half of one of the three sizes
    ("2022-10-11", "IE-37", 8.7, None, None),  # of two
    ("2022-11-10", "IE-28", 4, None, None),  # and now of all three
    ("2024-09-10", "IE-28", 34, None, None),  # above two of the entry sizes
    ("2025-02-11", "IE-37", 24, None, None),  # and now all three
)
ANNOUNCED_ISSUES = {"FR-WHEN-ISSUED": "2023-01-20", "FR-UNPRICED": "2023-09-20", "US-NEW": "2023-06-22"}

# date, id, action, value, announced
ACTIONS = (
    ("2022-09-15", "BE-SINKER", "principal", 10, None),  # with a coupon, while cash still earns interest
    ("2023-11-06", "BE-SINKER", "principal", 25, None),
    ("2023-11-15", "BE-SINKER", "principal", 20, None),  # of what the one before left
    ("2023-08-15", "US-CALLED", "call", 101, None),  # on a coupon date, and with no warning
    ("2025-02-12", "FR-CALLED", "call", 100.5, "2024-10-15"),  # between coupons, and known at two green resets
    ("2024-02-06", "GB-RUMP", "rump", None, None),
)

# date, id, coupon from then on, announced
STEPS = (
    ("2022-10-14", "BE-STEPS", 2, "2022-09-07"),
    ("2027-10-14", "BE-STEPS", 3, "2024-10-29"),  # between the fixing and the close of a green reset
    ("2030-10-14", "BE-STEPS", 4, "2024-11-30"),  # a Saturday, on which Friday's close settles
    ("2033-10-14", "BE-STEPS", 5, None),
)

# Countries that a committee puts in the WGBI: from, until.
INCLUSIONS = (
    ("SK", "2022-10-10", "2023-03-10"),  # unlisted, and too small to enter
    ("PT", "2023-07-10", "2023-09-11"),  # in its spell out
)

# D9: each lies between a euro coupon's date and the day on which that is credited.
EURO_DEPOSIT_RATES = {iso("2022-07-30"): 3.5, iso("2022-10-03"): 3.0}

# Prices begin on the issue date, unless here.
PRICED_FROM = {"FR-WHEN-ISSUED": iso("2023-01-20"), "US-NEW": iso("2023-06-22")}
PRICE_GAPS = {
    "ES-FIVE-DAYS": (iso("2023-08-21"), iso("2023-08-28")),  # G3: the fixing is on the 25th
    "ES-SIX-DAYS": (iso("2023-08-18"), iso("2023-08-28")),
    "US-31": (iso("2024-07-15"), iso("2024-08-02")),  # a member, so it stays, and is bought at an old price
    "US-CALLED": (iso("2023-08-15"), LAST_DATE),
}
PRICED_ON_A_HOLIDAY = ("US-28", iso("2023-07-04"))
WITH_EFFECTIVE_DURATION = ("US-47", "US-CALLED", "GB-28", "FR-38", "DE-GREEN", "JP-32")

# Averages are compared on a sample of days, and on these: each side of an announcement, a payment or an ex-date.
DAYS_TO_WATCH = listed("""2022-09-06 2022-09-07 2022-09-14 2022-09-15 2022-10-13 2022-10-14 2023-08-14 2023-08-15
    2023-11-06 2024-10-14 2024-10-15 2024-10-28 2024-10-29 2024-12-02 2025-02-11 2025-02-12""")

# A chain, so some crosses need two currencies in between.
SPOTS = {
    ("EUR", "USD"): 1.06,
    ("GBP", "USD"): 1.24,
    ("USD", "JPY"): 142.0,
    ("USD", "CAD"): 1.33,
    ("EUR", "CHF"): 0.98,
    ("EUR", "PLN"): 4.5,
    ("AUD", "USD"): 0.67,
    ("USD", "CNY"): 7.0,
    ("USD", "KRW"): 1350.0,
    ("USD", "MXN"): 19.0,
}
NO_FX_AT_ALL = iso("2023-10-11")
NO_FORWARDS = {(2023, 1): tuple(SPOTS), (2024, 8): (("USD", "JPY"),)}

# S&P and Moody's at the start. Italy and Mexico could not enter on these, but begin as members (D2).
RATINGS = {
    "US": "AA+ Aaa", "JP": "A+ A1", "GB": "AA Aa3", "CA": "AAA Aaa", "DE": "AAA Aaa", "FR": "AA Aa2",
    "IT": "BBB Baa3", "ES": "A Baa1", "NL": "AAA Aaa", "BE": "AA Aa3", "AT": "AA+ Aa1", "FI": "AA+ Aa1",
    "IE": "AA- A1", "PT": "BBB Baa2", "PL": "A- A2", "SK": "A+ A2", "AU": "AAA Aaa", "CN": "A+ A1",
    "KR": "AA Aa2", "MX": "BBB Baa2",
}  # fmt: skip
RATING_CHANGES = (
    ("2023-03-10", "IT", "moodys", "Ba1"),
    ("2023-03-10", "IT", "fitch", "BB"),  # Fitch has no say
    ("2023-04-14", "FI", "moodys", "NR"),
    ("2023-11-10", "MX", "sp", "BB+"),
    ("2024-02-27", "MX", "moodys", "Ba1"),  # D1: after the fixing, and it still counts
    ("2024-06-07", "MX", "sp", "BBB"),
    ("2024-08-09", "MX", "sp", "A-"),
    ("2024-08-09", "MX", "moodys", "Baa1"),
    ("2024-12-06", "MX", "moodys", "A3"),
    ("2024-03-01", "PT", "sp", "A-"),
    ("2024-03-01", "PT", "moodys", "A3"),  # from here only its spell keeps it out
)

# The four lowest, worst first. Among fifteen to twenty, two fall below the 10th percentile and the third lies
# between it and the 15th.
LOWEST_SCORES = {
    "2021-06-01": "PL IT ES PT",
    "2022-11-15": "PL IT JP PT",  # not read until January
    "2023-06-12": "PL JP IT PT",
    "2023-06-28": "MX PL ES JP",  # just after June's fixing
    "2024-03-05": "JP ES IT BE",
    "2025-01-10": "ES IT BE JP",
}
BEST_SCORES = ("DE", "FR")  # large as well, so that the cap binds

EMERGING = ("PL", "CN", "MX")
COUNTRY_CHANGES = (
    ("2022-09-12", "BE", "freedom", "partly-free"),
    ("2023-06-05", "BE", "freedom", "free"),
    ("2023-02-14", "NL", "tax-listed", "yes"),
    ("2023-10-17", "NL", "tax-listed", "no"),
    ("2024-09-09", "CA", "social-violations", "yes"),
    ("2024-11-11", "CA", "social-violations", "no"),
    ("2025-03-10", "PL", "accessibility", "1"),
)
