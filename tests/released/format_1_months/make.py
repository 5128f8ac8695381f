"""How the three-month ledger, its pack, its checkpoint and their answers were made. All the data is made up.

This runs only at release 1 (commit 8c1e216), with these tests copied in, since the files must be that release's own
work. They are never made again.

    python -m tests.released.format_1_months.make
"""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path
from shlex import quote, split

from tests.released.format_1_months.market import DAILY_KINDS, made_up_market
from tests.released.transcripts import commands_in, freeze, freeze_continuation, freeze_json, transcript
from tests.support import cli, write

HERE = Path(__file__).parent
LAST_DAY, LAST_DAY_OF_CONTINUATION = "2025-02-21", "2025-03-04"
# The gilt indices read an amount on the day before it settles, so amounts arrive ahead of prices.
LAST_AMOUNT_DAY = "2025-02-25"

DEPOSIT_RULEBOOK = """
    name = "core-deposit"
    title = "Bunds et OAT, liquidités rémunérées"
    calendar = "TARGET"
    currency = "EUR"
    settlement.rule = "same-day"
    eligibility = { countries = ["DE", "FR"], sectors = ["government"] }
    returns.cash = "deposit"
"""
BLEND_RULEBOOK = """
    name = "gilts-and-cash"
    calendar = "GB"
    currency = "GBP"
    components = [{ index = "uk-gilts", weight = 0.8 }, { index = "sterling-cash", weight = 0.2 }]
"""
GILTS_AT_THE_BID = """
    name = "uk-gilts"
    extends = "uk-gilts"
    prices.side = "bid"
"""


def operate(command):
    cli(*split(command), "--actor", "operations")


def approve(command, reason):
    operate(f"{command} --reason {quote(reason)} --approved-by 'comité de contrôle'")


def file(name, text):
    return write(Path(name), text).name


def correct(reason, *files, retract=False):
    command = "correct --retract" if retract else "correct"
    operate(f"{command} {' '.join(files)} --reason {quote(reason)}")


def save(frame, path):
    frame.to_csv(path, index=False, lineterminator="\n")
    return str(path)


def deliver(market, first, last, *other_files):
    """Ingests the daily feeds of these days."""
    feeds = {kind: market[kind][market[kind]["date"].between(first, last)] for kind in DAILY_KINDS}
    files = [save(frame, f"{kind}-{last}.csv") for kind, frame in feeds.items()]
    operate("ingest " + " ".join([*files, *other_files]))


def close_and_publish(through):
    operate(f"calc --through {through}")
    operate("publish")


def set_up(market):
    bonds = market["bonds"][market["bonds"]["issue_date"] <= LAST_DAY]
    amounts = market["amounts"][market["amounts"]["id"].isin(bonds["id"])]
    deliver(
        market,
        "2024-11-18",
        "2024-12-02",
        save(bonds, "bonds.csv"),
        save(amounts[amounts["date"] <= LAST_AMOUNT_DAY], "amounts.csv"),
        save(market["inflation"].query("month <= '2024-12'"), "inflation.csv"),
        *(save(market[kind], f"{kind}.csv") for kind in ("ratings", "esg", "countries")),
        file("holidays.csv", "date,calendar\n2025-01-09,US\n2025-01-10,US\n2025-02-03,GB"),
        file("fixings.csv", "rulebook,fixing_date\nwgbi,2025-01-23"),
        file(
            "overrides.csv",
            """
            date,rulebook,decision,id,country,until,reason
            2024-12-01,eurozone-broad,exclude,DEMO-ES-E2,,2024-12-15,"Illiquid, say ""most"" dealers"
            2024-12-01,euro-corporate,include,DEMO-DE-M1,,2024-12-31,Kept until the year ends
            2025-01-01,g7-emu,exclude,,JP,2025-01-31,決済障害 (settlement failures)
            """,
        ),
    )
    operate("define uk-gilts --base-date 2024-11-27 --launch-date 2024-12-02")
    operate("define uk-linkers --base-date 2024-11-27 --base-level uk-linkers/0-5=2373.90")
    operate("define uk-linkers-composite --base-date 2024-11-27")
    operate(f"define {file('blend.toml', BLEND_RULEBOOK)} --base-date 2024-11-27 --base-level 1000")
    operate(f"define {file('deposit.toml', DEPOSIT_RULEBOOK)} --base-date 2024-11-27")
    operate("define eurozone-broad --base-date 2024-11-28")
    operate("calc")
    operate("define eurozone-broad --base-date 2024-11-27 --replace")
    operate("calc")


def check_the_inputs_before_launch():
    """A correction of every kind of input. Nothing is published yet, so rebalances are simply decided again."""
    correct(
        '=Checked against "golden" copies, line by line\nSecond pass: Zürich',
        file("checked-bonds.csv", "id,name\nDEMO-FR-E4,OAT verte 2⅞% échéance 2029"),
        file(
            "checked-new-bonds.csv",
            """
            id,issuer,country,currency,coupon,issue_date,maturity,sector,features
            DEMO-CH-Z1,Sample Zürich Rail,CH,CHF,1.25,2021-06-15,2031-06-15,agency,callable;retail
            """,
        ),
        file("checked-amounts.csv", "date,id,amount\n2024-08-23,DEMO-NL-E1,14250000000"),
        file("checked-holdings.csv", "date,id,held\n2021-10-06,DEMO-US-U1,9000000000"),
        file("checked-prices.csv", "date,id,bid,ask\n2024-11-28,DEMO-DE-E1,96.8,96.85"),
        file("checked-quotes.csv", "date,id,quotes\n2024-11-29,DEMO-DE-E2,5"),
        file("checked-actions.csv", "date,id,action,value\n2025-01-15,DEMO-FR-P2,call,101"),
        file("checked-ratings.csv", "date,agency,issuer,rating\n2020-01-01,fitch,ES,A-"),
        file("checked-esg.csv", "date,country,social\n2024-06-03,NL,83.5"),
        file(
            "checked-countries.csv",
            "date,country,attribute,value,reason\n2020-01-01,HU,freedom,partly-free,Left out of the first file",
        ),
        file("checked-fx.csv", "date,base,quote,spot\n2024-11-28,EUR,USD,1.0655"),
        file("checked-rates.csv", "date,currency,deposit_1m\n2024-11-28,EUR,2.75"),
        file("checked-inflation.csv", "series,month,value\nRPI,2024-09,380.2"),
        file("checked-levels.csv", "date,series,level\n2024-11-28,sterling-cash,250.33"),
        file("checked-holidays.csv", "date,calendar,open\n2025-02-03,GB,yes"),
        file("checked-fixings.csv", "rulebook,fixing_date\nwgbi,2025-01-24"),
        file(
            "checked-overrides.csv",
            """
            date,rulebook,id,decision,until,reason
            2024-12-01,eurozone-broad,DEMO-ES-E2,exclude,2024-12-31,Illiquid until the year ends
            """,
        ),
    )
    correct(
        "-Entered twice, or by mistake",
        file("mistaken-holidays.csv", "date,calendar\n2025-01-10,US"),
        file("mistaken-ratings.csv", "date,agency,issuer,rating\n2020-01-01,fitch,HU,BBB-"),
        file("mistaken-fx.csv", "date,base,quote,spot\n2024-11-28,EUR,JPY,168"),
        retract=True,
    )
    correct("+Fitch does rate it", file("rated.csv", "date,agency,issuer,rating\n2020-01-01,fitch,HU,BBB"))
    operate("publish")


def december(market):
    deliver(
        market,
        "2024-12-03",
        "2024-12-27",
        file("rejected.csv", "date,id,action,reason\n2024-12-10,DEMO-DE-E2,reject-price,@desk: off-market by €0.40"),
    )
    holdings = file(
        "réserves.csv",
        """
        date,id,held
        2021-12-09,DEMO-JP-J1,900000000000
        2022-04-11,DEMO-JP-J2,"beaucoup, à vérifier"
        =TODAY(),DEMO-JP-J3,700000000000
        """,
    )
    operate(f"ingest {holdings} --kind amounts --skip-bad-rows")
    correct("Prospectus says 1¾%", file("coupon.csv", "id,coupon\nDEMO-NL-E6,1.75"))
    approve("restate", "Wrong terms")
    for rulebook in ("g7-emu", "esg-select-egbi", "euro-corporate", "sterling-corporate", "euro-emerging"):
        operate(f"define {rulebook} --base-date 2024-12-27")
    operate("define global-pfandbrief --base-date 2024-12-27")
    close_and_publish("2024-12-27")


def january(market):
    actions = file(
        "actions.csv",
        """
        date,id,action,value,reason
        2025-01-10,DEMO-FR-E5,green,,Certified
        2025-01-14,DEMO-IT-E5,accept-price,,"Confirmed by three dealers, in writing"
        2025-01-15,DEMO-GB-W1,coupon,3,Stepped up
        2025-01-20,DEMO-GB-G5,rump,,
        2025-01-22,DEMO-GB-W2,principal,25,
        """,
    )
    deliver(market, "2024-12-28", "2025-01-20", actions)
    close_and_publish("2025-01-20")
    operate("publish eurozone-broad --next")
    deliver(market, "2025-01-21", "2025-01-21")
    operate("calc --through 2025-01-21 --carry-prices --reason 'Price feed down, all day'")
    deliver(market, "2025-01-22", "2025-02-04")
    operate("define global-government --base-date 2025-01-29")
    close_and_publish("2025-02-04")


def mend_published_days():
    correct("Vendor resent the close", file("resent.csv", "date,id,bid,ask\n2025-01-31,DEMO-GB-IL8,325.1,325.3"))
    approve("restate", "Wrong price")

    correct("Never traded", file("untraded.csv", "date,id,price\n2025-02-03,DEMO-HU-E2,96"), retract=True)
    approve("restate", "Price withdrawn")

    correct(
        "A buyback and a downgrade were missed",
        file("buyback.csv", "date,id,amount\n2025-01-10,DEMO-DE-E5,1000000000"),
        file("downgrade.csv", "date,agency,id,rating\n2025-01-13,sp,DEMO-NL-B3,BB+"),
    )
    approve("restate --redecide", "Two bonds should have left in January")


def february(market):
    approve(f"amend {file('gilts.toml', GILTS_AT_THE_BID)} --effective 2025-02-10", "Users asked for bid prices")
    deliver(
        market,
        "2025-02-05",
        "2025-02-14",
        file("default.csv", "date,id,action,value,reason\n2025-02-12,DEMO-DE-M3,default,40,Insolvenz eröffnet"),
    )
    operate("retire euro-emerging --on 2025-02-14 --reason 'No users'")
    close_and_publish("2025-02-14")
    correct("Fixing resent", file("fixing.csv", "date,base,quote,spot\n2025-02-13,EUR,CHF,0.9812"))
    approve("waive", "One day only, and no fund dealt")

    ticks = file(
        "ticks.csv",
        """
        date,id,time,source,bid,ask
        2025-02-20,DEMO-GB-G3,09:30+00:00,dealer-a,96.1,96.2
        2025-02-20,DEMO-GB-G3,11:45+00:00,dealer-b,96.3,96.4
        2025-02-20,DEMO-GB-G3,16:10+00:00,dealer-a,96.5,96.6
        2025-02-20,DEMO-GB-G3,16:12+00:00,dealer-b,96.7,96.8
        2025-02-20,DEMO-GB-G3,16:40+00:00,dealer-a,96.9,97
        2025-02-20,DEMO-GB-G6,10:00+00:00,dealer-b,101.2,101.4
        2025-02-20,DEMO-DE-E1,12:30+01:00,börse,97.1,97.15
        """,
    )
    rpi = file("rpi.csv", "series,month,value,released\nRPI,2025-01,384.2,2025-02-19")
    deliver(market, "2025-02-15", LAST_DAY, ticks, rpi)
    # The ledger is frozen with work in hand: a day to publish, and a difference to settle.
    operate("calc")
    operate("publish --through 2025-02-20")
    correct("Vendor resent the close", file("water.csv", "date,id,bid,ask\n2025-02-19,DEMO-GB-W3,101.5,101.7"))


def write_later_inputs(market, folder):
    """The continuation's feeds and new bonds. Its other inputs are written by hand."""
    bonds = market["bonds"]
    new_bonds = bonds[(bonds["issue_date"] > LAST_DAY) & (bonds["issue_date"] <= LAST_DAY_OF_CONTINUATION)]
    amounts = market["amounts"][market["amounts"]["date"] <= LAST_DAY_OF_CONTINUATION]
    (folder / "february").mkdir(exist_ok=True)
    (folder / "march").mkdir(exist_ok=True)
    save(new_bonds, folder / "february/bonds.csv")
    is_new = amounts["id"].isin(new_bonds["id"]) | (amounts["date"] > LAST_AMOUNT_DAY)
    save(amounts[is_new], folder / "february/amounts.csv")
    for kind in DAILY_KINDS:
        feed = market[kind]
        save(feed[feed["date"].between("2025-02-22", "2025-02-26")], folder / f"february/{kind}.csv")
        save(feed[feed["date"].between("2025-02-27", LAST_DAY_OF_CONTINUATION)], folder / f"march/{kind}.csv")


def make():
    market = made_up_market(Path("demo"))
    set_up(market)
    check_the_inputs_before_launch()
    december(market)
    january(market)
    # The checkpoint is kept from before the restatements, so the ledger has grown since.
    cli("keygen", "signing.key")
    cli("checkpoint", "--key", "signing.key", "--output", HERE / "checkpoint.txt")
    shutil.copyfile("signing.key.pub", HERE / "signing.key.pub")
    mend_published_days()
    february(market)

    cli("export", "pack.zip", "--key", "signing.key")
    freeze(Path("ledger.db").read_bytes(), HERE / "ledger.db.xz")
    freeze(Path("pack.zip").read_bytes(), HERE / "pack.zip.xz")
    freeze_json(transcript(commands_in(HERE / "questions.txt")), HERE / "answers.json.xz")
    write_later_inputs(market, HERE / "continuation/inputs")
    freeze_continuation(HERE / "continuation")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        make()
