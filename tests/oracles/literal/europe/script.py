"""The made-up market's bonds and what happens to them. Chance, in `generator`, supplies the rest."""

FIRST_PRICE, BASE_DATE, LAST_DAY = "2021-12-06", "2021-12-31", "2023-12-29"

# Under each (currency, sector): id, maturity, coupons a year, millions in issue, and any other terms.
# An id is country-issuer-label; a government's is country-label.
BONDS = {
    # No investment-grade bond of 2 billion matures from May 2023 to July 2026, so that family's 1-3 band
    # holds its last two bonds to redemption. The 25+ bands run dry too, from August 2022.
    ("EUR", "government"): """
        DE-23        2023-04-14 1  9000
        DE-25        2025-11-21 1  1500
        DE-26        2026-10-10 1  9000 coupon=0
        DE-29        2029-08-15 1  9000 features=strippable
        DE-31        2031-02-15 1  9000
        DE-32        2032-08-15 1  6000 issue_date=2022-07-08 first_coupon=2023-08-15
        DE-40        2040-07-04 1  8000
        DE-47        2047-08-15 1  7000
        DE-zero      2030-06-15 1  5000 coupon_type=zero coupon=0
        FR-26        2026-08-02 1 12000
        FR-28        2028-05-25 1 14000
        FR-34        2034-10-25 1 11000
        FR-53        2053-05-25 1  5000 issue_date=2023-02-16
        IT-23        2023-04-22 2 10000
        IT-27        2027-12-01 2 13000
        IT-28        2028-02-01 2  7000 issue_date=2023-01-10 first_coupon=2023-08-01
        IT-33        2033-11-01 2  6000 issue_date=2022-05-17
        IT-36        2036-09-01 2  9000
        IT-floating  2029-04-15 2  8000 coupon_type=floating
        ES-27        2027-01-31 1 10000
        ES-30        2030-07-15 1  4000 issue_date=2022-09-01
        ES-32        2032-04-15 1  2600
        ES-callable  2035-03-15 1  4000 features=callable
        AT-38        2038-02-20 1  3000 issue_date=2023-05-02
        BE-28        2028-06-22 1  1900
        FI-31        2031-09-15 1  4000
        IE-29        2029-05-15 1  5000
        NL-33        2033-01-15 1  2000
        PT-24        2024-02-15 1  5000
        PT-25        2025-10-15 1  6000
        PT-30        2030-10-18 1  4000
        SI-24        2024-03-06 1   500
        SI-27        2027-03-22 1  2500
        CO-26        2026-03-22 1   900
        CO-31        2031-06-12 1   500
        HU-25        2025-10-22 1  1000
        HU-35        2035-06-05 1   200
        MX-29        2029-01-17 1  1200
        MX-30        2030-05-09 1   800 issue_date=2022-11-08
        PL-27        2027-05-10 1  1000
        HU-zero      2028-11-20 1   400 coupon_type=zero coupon=0
        DE-strip     2031-02-15 1  3000 coupon_type=zero coupon=0 features=strip
        IT-cct       2029-10-15 2  6000 security_type=cct
        IT-ctz       2029-11-28 2  3000 security_type=ctz coupon=0
        IT-bot       2030-01-14 2  3000 security_type=bot coupon=0
        FR-btf       2030-02-20 1  3000 security_type=btf coupon=0
        ES-letra     2030-03-08 1  3000 security_type=letra coupon=0
        ES-pagare    2030-04-12 1  3000 security_type=pagare coupon=0
        DE-bubill    2031-05-21 1  3000 security_type=unverzinsliche coupon=0
        BE-bill      2030-07-11 1  3000 security_type=bill coupon=0
        NL-discount  2030-08-29 1  3000 security_type=discount coupon=0
    """,
    ("EUR", "central-bank"): "CL-bank-28 2028-09-14 1 400",
    ("EUR", "sub-sovereign"): "MX-city-24 2024-11-12 1 300",
    ("EUR", "agency"): "DE-agency-28 2028-03-15 1 5000",
    # A coupon in a month's first week is ex-dividend at the month-end before it.
    ("GBP", "government"): """
        GB-23        2023-09-04 2 20000
        GB-24        2024-04-22 2 22000
        GB-25        2025-06-07 2 25000
        GB-26        2026-03-04 2 18000
        GB-27        2027-12-07 2 24000
        GB-28        2028-10-22 2  4000 issue_date=2023-02-08 first_coupon=2023-10-22
        GB-30        2030-01-07 2 21000
        GB-31        2031-07-31 2  1000
        GB-33        2033-11-07 2  3500 issue_date=2022-10-12 first_coupon=2022-11-07
        GB-38        2038-12-07 2 19000
        GB-49        2049-01-22 2 15000
        GB-zero      2029-06-07 2  2000 coupon_type=zero coupon=0
        GB-bill      2024-09-02 2  3000 coupon_type=zero coupon=0 security_type=bill
    """,
    ("AUD", "government"): """
        AU-25        2025-04-21 2 30000
        AU-27        2027-11-05 2 28000
        AU-29        2029-08-09 2 25000 issue_date=2022-07-12 first_coupon=2022-08-09
        AU-31        2031-06-21 2 26000 ex_dividend_days=0
        AU-37        2037-04-05 2 30000
    """,
    ("USD", "government"): """
        US-25        2025-06-07 2 40000
        US-26        2026-04-19 2 42000
        US-28        2028-08-31 2 38000
        US-41        2041-02-15 2 45000
    """,
    ("TRY", "government"): """
        TR-bill      2022-12-14 2  5000 coupon_type=zero coupon=0 security_type=bill issue_date=2021-12-15
        TR-23        2023-02-02 2  8000
        TR-zero      2024-05-15 2  6000 coupon_type=zero coupon=0
        TR-26        2026-02-11 2  9000
        TR-27        2027-09-08 4  7000
        TR-28        2028-03-08 2  8000 coupon_days=0
        TR-32        2032-01-21 2  7000 issue_date=2022-02-16
    """,
    ("EUR", "covered"): """
        DE-hyp-24    2024-06-18 1  1000
        DE-hyp-27    2027-09-11 1  1250
        DE-hyp-33    2033-02-14 1   750 issue_date=2023-02-14
        ES-caja-25   2025-07-09 1  1500
        FR-fonc-30   2030-11-19 1   500
        GB-soc-26    2026-08-13 1  1000
        NL-hyp-29    2029-03-16 1   750 issue_date=2022-03-09
        AT-hyp-28    2028-02-17 1   500 issue_date=2022-02-17
        FI-hyp-32    2032-04-12 1   750 issue_date=2022-04-12
        IE-hyp-27    2027-05-11 1   600 issue_date=2022-05-11
        LU-hyp-26    2026-01-20 1   500 coupon_type=zero coupon=0
        CA-bank-27   2027-04-20 1  1000
    """,
    ("EUR", "corporate"): """
        DE-auto-24     2024-09-18 1 1000 industry=consumer-goods
        DE-auto-call   2031-09-18 1 1000 industry=consumer-goods features=callable
        DE-chem-28     2028-04-06 1  750 industry=basic-materials
        DE-insure-37   2037-06-11 1  900 industry=insurance
        FR-bank-25     2025-05-21 1 1250 industry=banks
        FR-bank-29     2029-10-08 1  750 industry=banks
        FR-oil-33      2033-03-13 1  800 industry=oil-gas
        FR-shop-27     2027-11-16 1  700 industry=consumer-services
        IT-power-30    2030-01-24 2  500 industry=utilities
        ES-phone-26    2026-07-12 1  900 industry=telecommunications
        NL-chips-27    2027-06-16 1  600 industry=technology
        FI-soft-31     2031-05-20 1  650 industry=technology issue_date=2023-03-07 first_coupon=2024-05-20
        US-drugs-32    2032-12-10 1 1000 industry=health-care issue_date=2022-06-28
        MX-cement-29   2029-02-19 1  750 industry=industrials
        DE-chem-30     2030-11-12 1  600 industry=basic-materials coupon=1.75
        DE-unrated-28  2028-08-08 1  800 industry=industrials
    """,
    ("GBP", "corporate"): """
        GB-bank-24     2024-12-05 1  500 industry=banks
        GB-bank-frn    2027-02-10 4  400 industry=banks coupon_type=floating
        GB-fund-29     2029-06-07 2  250 industry=financials
        GB-life-34     2034-10-03 2  350 industry=insurance
        GB-water-42    2042-03-27 2  400 industry=utilities
        GB-water-26    2026-09-17 1  100 industry=utilities
        GB-store-28    2028-01-14 1  300 industry=consumer-services
        GB-trust-36    2036-07-25 2  450 industry=health-care
        FR-oil-27      2027-08-20 1  300 industry=oil-gas
        GB-trust-30    2030-03-15 2  200 industry=health-care coupon=1.5
        GB-rail-31     2031-04-18 2  250 industry=industrials issue_date=2022-08-09
    """,
}

# These bonds get no random taps.
AMOUNTS = {
    "NL-33": {},  # this and the next five stay exactly at a minimum
    "SI-24": {},
    "HU-35": {},
    "GB-31": {},
    "FR-fonc-30": {},
    "IT-power-30": {},
    "DE-25": {"2022-06-09": 1_500_400_000, "2022-07-11": 1_500_800_000, "2022-08-09": 1_501_200_000},
    "DE-chem-28": {"2022-03-08": 750_700_000, "2022-09-08": 752_500_000, "2023-02-08": 754_000_000},
    "BE-28": {"2022-02-08": 1_999_999_999, "2022-08-16": 2_000_000_000},  # on Selection Day
    "ES-32": {"2022-11-17": 1_800_000_000, "2023-06-06": 2_400_000_000},  # a day after Selection Day
    "FR-oil-33": {"2023-03-28": 450_000_000},  # on the day of the freeze
    "GB-water-26": {"2023-06-28": 80_000_000},  # a day after the freeze
    "GB-27": {"2022-11-10": 27_250_000_000},  # takes effect while ex-dividend
    "DE-23": {"2022-09-06": 7_000_000_000},  # a band that is holding on must not follow it
}

# An issuer or a bond; then from each date S&P, Moody's and Fitch, with a dash for no news.
RATINGS = """
    DE  2021-01-04 AAA Aaa AAA
    FR  2021-01-04 AA Aa2 AA
    ES  2021-01-04 A Baa1 A-
    AT  2021-01-04 AA+ Aa1 AA+
    BE  2021-01-04 AA Aa3 AA-
    IE  2021-01-04 AA- A2 A+
    NL  2021-01-04 AAA Aaa AAA
    SI  2021-01-04 AA- A3 A
    GB  2021-01-04 AA Aa3 AA-
    IT  2021-01-04 BBB Baa3 BBB      2022-10-07 - Ba1 -
    PT  2021-01-04 BBB- Baa3 BB+     2022-02-16 - Ba1 -      2023-09-19 - - BBB-
    FI  2021-01-04 AA+ - AA+         2023-03-03 - - NR
    CO  2021-01-04 BB+ Baa3 BB+      2022-07-08 - Ba1 -
    HU  2021-01-04 BBB Baa2 BBB      2023-04-12 - A3 -
    MX  2021-01-04 BBB Baa1 BBB-
    PL  2021-01-04 A- A2 A-
    CL-bank     2021-01-04 A+ Aa3 A
    DE-auto     2021-01-04 A- A3 A-      2022-06-27 - Baa1 -
    DE-chem     2021-01-04 A A2 -
    DE-insure   2021-01-04 AA Aa3 AA-
    FR-bank     2021-01-04 A+ Aa3 AA-
    FR-bank-29  2021-01-04 BBB+ Baa1 A-  2023-05-10 NR NR NR
    FR-oil      2021-01-04 AA- Aa3 -
    FR-shop     2021-01-04 BBB- Baa3 BBB 2022-09-28 BB+ - -      2023-07-11 BBB- - -
    IT-power    2021-01-04 BBB+ Baa1 A-
    ES-phone    2021-01-04 BB+ Ba1 BB+
    ES-phone-26 2021-01-04 BBB Baa2 BBB
    NL-chips    2021-01-04 BBB- - -
    FI-soft     2021-01-04 - A1 -
    US-drugs    2021-01-04 AAA Aaa -
    MX-cement   2021-01-04 BBB Baa2 BBB
    GB-bank     2021-01-04 A A1 A+
    GB-fund     2021-01-04 BBB+ - A-
    GB-life     2021-01-04 AA- Aa3 AA    2023-01-11 A+ - -
    GB-water    2021-01-04 BBB+ Baa1 -
    GB-store    2021-01-04 BBB- Baa3 -   2022-11-09 - Ba1 -
    GB-trust    2021-01-04 AAA Aaa -
    GB-rail     2021-01-04 A- A3 A
"""

EURO = ("AT", "BE", "DE", "ES", "FI", "FR", "IE", "IT", "NL", "PT", "SI")
EMERGING = ("CL", "CO", "HU", "MX", "PL")
PROMOTED = {"PL": "2022-09-19"}

# An id, the step's date, the new coupon, and when it was announced.
STEPS = [
    ("FR-28", "2022-05-25", 6.25, "2022-03-09"),  # on a coupon date
    ("FR-oil-27", "2022-07-06", 5.75, "2022-04-20"),  # within a period
    ("GB-38", "2030-12-07", 7.0, "2022-02-01"),
    ("IT-36", "2022-03-01", 6.0, ""),
]
# An id, the call's date, its price, and when it was announced.
CALLS = [
    ("DE-chem-30", "2022-08-24", 101.0, "2022-06-09"),  # within a period
    ("GB-trust-30", "2025-03-15", 100.0, "2022-05-10"),  # on a coupon date
]

# Made up. Italy's convention is another, so one index holds bonds that settle on different days.
NEW_LAGS = [("2022-08-11", "euro", 1), ("2022-06-15", "australia", 3)]
MADE_UP_HOLIDAYS = [("2022-03-31", "AU")]

SPOTS = {"GBP": 0.85, "AUD": 1.58, "USD": 1.13}  # for a euro, at first. No index needs the lira
MISSING_SPOTS = {("USD", "2022-05-09"), ("GBP", "2022-06-30")}

ACTIONS = [
    ("2022-06-14", "NL-chips-27", "default", 41.5, "missed the coupon that settles today"),
    ("2023-08-30", "CO-31", "default", 55.25, "moratorium, after the freeze"),
    ("2023-03-14", "ES-27", "accept-price", "", "checked with dealers"),
    ("2023-06-13", "FR-28", "reject-price", "", "challenged by a user"),
]

# First and last day without a price. These bonds get no random gaps, which could blur the count of days.
GAPS = {
    "IE-29": ("2022-03-07", "2022-04-08"),  # a member, through a Selection Day and a freeze
    "ES-30": ("2022-09-12", "2022-09-19"),  # five days old on its first Selection Day
    "AT-38": ("2023-05-09", "2023-05-17"),  # six days old
    "GB-soc-26": ("2022-10-21", "2022-11-02"),  # four days old at the freeze
    "GB-fund-29": ("2023-02-16", "2023-03-03"),  # six days old
    "MX-30": ("2022-11-15", "2022-12-05"),  # a new issue that dries up
    "DE-32": ("2022-07-29", "2022-07-29"),  # enters at a carried offer
}

# What is added to the bid and the ask, in points, on one day.
BAD_QUOTES = {
    ("FR-34", "2022-04-12"): (-2.0, 5.0),
    ("IT-27", "2022-06-21"): (0.9, -0.6),
    ("DE-31", "2022-11-08"): (17.0, 17.0),
    ("IT-36", "2023-01-31"): (-6.0, 1.0),  # on a rebalance day
    ("FR-28", "2023-06-13"): (3.0, 3.0),
    ("FR-bank-25", "2022-03-09"): (15.0, 15.0),
    ("GB-30", "2022-05-31"): (-4.0, 3.0),  # on a rebalance day
    ("HU-35", "2022-07-20"): (0.8, -0.8),
    ("IE-hyp-27", "2022-05-06"): (0.5, -0.5),  # its first price
}
JUMPS = {"PT-30": ("2022-02-10", 0.85), "ES-27": ("2023-03-14", 0.86)}  # prices stay at this multiple

LONE_PRICES = ("IE-29", "HU-25")
CONTRIBUTORS = {  # otherwise three or more
    "NL-hyp-29": {"2021-01-04": 2, "2022-06-01": 3},
    "AT-hyp-28": {"2021-01-04": 3, "2022-02-15": 2},
    "FI-hyp-32": {"2021-01-04": 3, "2022-04-08": 1, "2022-06-01": 2},
    "IE-hyp-27": {"2021-01-04": 3, "2022-05-09": 2},
    "ES-caja-25": {"2022-05-02": 1},
    "GB-24": {"2022-03-21": 0, "2022-04-11": 1, "2022-05-09": 2},
    "IT-power-30": {"2022-07-27": 0, "2022-08-08": 4},  # from a day after the freeze
    "GB-rail-31": {"2021-01-04": 1, "2022-10-03": 2},
}
