"""A ledger that release 1 began, with one of its faults. Release 2 waives that, upgrades it and forks it."""

from pathlib import Path

from tests.released.transcripts import thaw
from tests.scenarios.three_countries import prices

from .office import PEOPLE, agree, file, operate, save, unsigned

OF_RELEASE_1 = Path(__file__).parent.parent / "format_1_faults" / "shared_price.db.xz"
EXTRACTS = {"across-the-upgrade": "--index eurozone-broad --from 2025-02-06 --to 2025-02-12"}
# Version 2 corrects its market's calendar.
MEXICAN_BOND = "id,issuer,country,currency,coupon,issue_date,maturity\nM1,MX,MX,MXN,8,2021-02-11,2031-01-30"
MEXICAN_PRICES = "date,id,price\n2025-02-07,M1,95\n2025-02-10,M1,95.1"


def tell(keep_checkpoint):
    thaw(OF_RELEASE_1, "ledger.db")
    later = save(prices("2025-02-06", "2025-02-14"), "prices.csv")
    unsigned(f"ingest {later} {file('bond.csv', MEXICAN_BOND)} {file('mexico.csv', MEXICAN_PRICES)}")
    unsigned("define eurozone-broad --base-date 2025-01-31")
    unsigned("waive --reason 'Funds have traded on it' --approved-by oversight")
    unsigned(f"controls {file('controls.toml', PEOPLE)} --reason 'Four eyes'")
    operate("calc --through 2025-02-07")
    operate("publish")
    agree("upgrade --effective 2025-02-10 --reason 'Calculation version 2'")
    operate("calc")
    operate("publish")

    unsigned("fork fork.db --reason 'A sandbox'")
    Path("fork.db").replace("ledger.db")
    keep_checkpoint()


def write_later_inputs(folder):
    save(prices("2025-02-17", "2025-03-04"), folder / "prices.csv")
