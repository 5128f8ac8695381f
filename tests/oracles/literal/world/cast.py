"""The made-up bonds. An id starts with its country, and says what the bond is there for."""

from collections import namedtuple

from .wgbi import CURRENCY

# id, coupon, issue date, maturity, billions at first, then any other columns of the bonds file.
TABLE = """
US-ONE-YEAR     1.5   2019-09-30 2024-09-30    90 security_type=note
US-24           2.125 2017-11-30 2024-11-30    70
US-26           2.25  2019-02-28 2026-02-28   110 security_type=note
US-28           2.875 2018-05-15 2028-05-15   120 features=strippable
US-31           1.25  2021-08-15 2031-08-15   130
US-47           3     2017-02-15 2047-02-15   100 security_type=bond
US-CALLED       6     2010-08-15 2035-08-15    30 features=callable
US-HELD         2     2020-11-15 2030-11-15    12
US-NEW          4.25  2023-06-30 2030-06-30    80
US-BILL         1     2022-05-15 2026-05-15    60 security_type=bill
US-FLOATER      1     2022-04-30 2027-04-30    60 coupon_type=floating
US-CONVERTIBLE  3     2020-05-15 2032-05-15    10 features=convertible
US-STRIP        0     2015-05-15 2035-05-15    20 coupon_type=zero features=strip
JP-25           0.1   2020-09-20 2025-09-20 14000 security_type=jgb
JP-28           0.1   2018-06-20 2028-06-20 16000 security_type=jgb
JP-32           1.7   2012-09-20 2032-09-20 15000
JP-50           0.6   2020-12-20 2050-12-20 12000
JP-TWENTY       0.5   2018-03-20 2038-03-20   470
JP-WEEKS-LATE   0.5   2018-04-12 2038-03-20   470 accrual_start=2018-03-20
JP-ROUNDS-UP    0.5   2018-09-20 2038-03-20   470
JP-ROUNDS-DOWN  0.5   2018-09-21 2038-03-20   470
JP-HELD         0.2   2021-03-20 2031-03-20   900
JP-INDIVIDUAL   0.05  2021-06-15 2031-06-15  2000 security_type=jgb-individual
GB-26           1.5   2016-07-22 2026-07-22    45 security_type=gilt
GB-28           6     1998-12-07 2028-12-07    40 features=convertible
GB-34           4.5   2009-09-07 2034-09-07    50
GB-46           0.875 2020-01-31 2046-01-31    35
GB-GREEN        0.875 2021-07-31 2033-07-31    16 green=cbi-aligned
GB-RUMP         8     2002-06-07 2027-06-07     4
GB-LONG-FIRST   4.125 2023-11-14 2030-06-07    20 first_coupon=2024-06-07
GB-LINKER       0.125 2019-03-22 2039-03-22    15 coupon_type=index-linked
CA-25           2.25  2014-06-01 2025-06-01    25
CA-27           1.25  2021-03-01 2027-03-01    45
CA-33           5.75  2001-06-01 2033-06-01    35
CA-SAVINGS      1     2020-11-01 2030-11-01     5 features=savings
CA-41           4     2008-02-01 2041-02-01    30
DE-27           0     2021-04-16 2027-04-16    70 security_type=bundesobligation
DE-29           0.25  2019-02-15 2029-02-15    70 security_type=bundesanleihe
DE-34           4.75  2003-07-04 2034-07-04    60
DE-46           2.5   2014-08-15 2046-08-15    50
DE-GREEN        0.5   2021-08-15 2036-08-15    22 green=cbi-certified
DE-LONG-FIRST   1.7   2022-07-08 2032-08-15    30 first_coupon=2023-08-15
DE-GREEN-NEW    2.3   2024-11-12 2035-02-15    12 green=cbi-aligned
DE-SCHULDSCHEIN 2     2015-03-10 2035-03-10     5 security_type=schuldschein
DE-AGENCY       1     2020-03-10 2030-03-10    10 sector=agency issuer=DE-Development-Bank
FR-27           1     2016-05-25 2027-05-25    90 security_type=oat
FR-SLIDES       0.5   2019-11-25 2029-11-25    80 security_type=oat
FR-38           4     2005-10-25 2038-10-25    80
FR-GREEN        1.75  2017-06-25 2039-06-25    32 green=cbi-aligned
FR-WHEN-ISSUED  3     2023-01-30 2033-05-25    30
FR-CALLED       3.5   2016-04-25 2036-04-25    15 features=callable
FR-UNPRICED     2.75  2023-09-28 2029-02-25    30
IT-24           1.45  2017-11-15 2024-11-15    30 security_type=btp
IT-27           2.05  2017-08-01 2027-08-01    70 security_type=btp
IT-31           0.9   2020-10-01 2031-04-01    70 security_type=btp
IT-44           4.75  2013-09-01 2044-09-01    55
IT-SHORT-FIRST  4.4   2022-09-20 2033-05-01    15
IT-SELF-GREEN   1.5   2021-04-30 2045-04-30    14 green=self-labelled
IT-RETAIL       1.15  2020-07-14 2030-07-14     8 security_type=btp features=retail
IT-DOLLAR       2.875 2019-10-17 2029-10-17     7 currency=USD
ES-UNDER-A-YEAR 2.75  2014-04-29 2024-04-29    30 security_type=bono
ES-28           1.4   2018-07-30 2028-07-30    50 security_type=obligacion
ES-37           4.2   2005-01-31 2037-01-31    50
ES-FIVE-DAYS    3.15  2023-08-03 2033-04-30    10
ES-SIX-DAYS     3.5   2023-08-03 2029-05-31    10
NL-27           0.75  2017-07-15 2027-07-15    22
NL-33           2.5   2012-01-15 2033-01-15    18
NL-GREEN        0.5   2019-01-15 2040-01-15    30 green=cbi-certified
BE-27           0.8   2017-06-22 2027-06-22    30
BE-41           4.25  2010-03-28 2041-03-28    30
BE-SINKER       3     2015-09-15 2035-09-15    20 features=sinking-fund
BE-GREEN        1.25  2018-04-22 2033-04-22     6 green=cbi-aligned
BE-STEPS        1     2017-10-14 2037-10-14     8
BE-PRIVATE      2     2016-03-28 2036-03-28     4 features=private-placement
AT-28           0.75  2018-02-20 2028-02-20    28 security_type=bundesanleihe
AT-37           4.15  2007-03-15 2037-03-15    24
AT-MINIMUM      1     2020-10-20 2032-10-20   2.5
AT-OBLIGATION   1     2020-10-20 2030-10-20     6 security_type=bundesobligation
FI-34           1.125 2018-04-15 2034-04-15    22
FI-42           2.625 2012-07-04 2042-07-04    20
FI-PUTTABLE     2     2015-09-15 2035-09-15     4 features=puttable
FI-HOUSING      2     2015-09-15 2032-09-15     4 security_type=housing-fund
IE-28           0.9   2018-05-15 2028-05-15    28
IE-37           1.7   2017-05-15 2037-05-15    26
PT-28           2.125 2018-10-17 2028-10-17    30
PT-37           4.1   2006-04-15 2037-04-15    28
PL-27           2.5   2016-07-25 2027-07-25   130
PL-32           1.75  2021-04-25 2032-04-25   110
PL-SMALL        4     2017-04-25 2047-04-25   4.9
AU-30           2.5   2018-04-21 2030-04-21    60
AU-SEVENTH      3.25  2016-10-07 2036-10-07    50
CN-SEVEN        3     2021-05-13 2028-05-13   900
CN-TEN          3.02  2021-05-27 2031-05-27  1000
CN-NEARLY-TEN   2.9   2020-11-20 2030-11-19    40
MX-29           8.5   2009-01-15 2029-05-31   700
MX-42           7.75  2011-12-22 2042-11-13   600
KR-30           2.5   2025-09-10 2030-09-10 60000
KR-45           2.75  2025-09-10 2045-03-10 50000
KR-SMALL        2.5   2025-09-10 2035-09-10   990
SK-32           1     2020-10-09 2032-10-09     6
SK-SMALL        2     2017-10-17 2047-10-17   2.4
"""

Issue = namedtuple("Issue", "row billions")


def issues():
    """Each bond's row of the bonds file, and its first amount."""
    result = {}
    for line in TABLE.strip().splitlines():
        key, coupon, issued, maturity, billions, *extras = line.split()
        country = key[:2]
        row = {"id": key, "issuer": f"{country}-Treasury", "country": country, "currency": CURRENCY[country]}
        row |= {"coupon": coupon, "issue_date": issued, "maturity": maturity}
        row |= dict(extra.split("=") for extra in extras)
        if row.get("coupon_type") == "index-linked":
            row |= {"inflation_series": "RPI", "inflation_base": "285.0", "inflation_lag": "3"}
        result[key] = Issue(row, float(billions))
    return result
