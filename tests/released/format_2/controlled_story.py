"""A ledger that release 2 began, and ran under the gate and four eyes. It ends with no people, so anyone can go on."""

from . import market
from .market import BASE_DATE, FIRST_DAY, RULEBOOKS
from .office import PEOPLE, agree, file, head, operate, oversee, propose, save, unsigned

GATE = """
    gate = true
    drafts = ["trial"]
    limits.price-move = 1.0
    limits.committee = { index-move = 2.5, announcement-due = "off" }
"""
EVERYTHING = 'needs_approval = ["ingest", "correct", "define", "calc", "publish", "clear"]\n'
EXTRACTS = {
    "hedged": "--index world/usd-hedged --from 2025-01-30 --to 2025-02-14",
    "composite": "--index blend --on 2025-02-06",
    "inherited": "--index uk-gilts --from 2025-01-24 --to 2025-01-29",
}


def rulebook(name, more=""):
    return file(f"{name}.toml", more + RULEBOOKS[name])


def feeds(first, last):
    return f"{save(market.prices(first, last), f'prices-{last}.csv')} {save(market.fx(first, last), f'fx-{last}.csv')}"


def portfolio(name, column, *rows):
    return file(name, "\n".join([f"date,index,id,{column},reason", *rows]))


def set_up():
    files = [file(name, text) for name, text in market.OTHER_FACTS.items()]
    bonds, amounts = file("bonds.csv", market.BONDS), save(market.amounts(), "amounts.csv")
    unsigned(f"ingest {bonds} {amounts} {' '.join(files)} {feeds(FIRST_DAY, '2025-01-31')}")
    unsigned(f"ingest {file('ratings.csv', market.WIDE_RATINGS)} --wide agency --kind ratings")
    first = portfolio(
        "first.csv", "weight", f"{BASE_DATE},committee,DE34,60,Meeting", f"{BASE_DATE},committee,FR29,40,Meeting"
    )
    unsigned(f"ingest {first}")
    for name in ("world", "markets", "committee", "blend"):
        unsigned(f"define {rulebook(name)} --base-date {BASE_DATE}")
    unsigned(f"controls {file('strict.toml', EVERYTHING + GATE + PEOPLE)} --reason 'Going live'")


def under_four_eyes():
    """Each command that the controls may send for approval."""
    past = save(market.past_levels("uk-gilts", BASE_DATE), "past.xlsx")
    agree(f"define uk-gilts --base-date {BASE_DATE} --history {past}")
    agree(f"define {rulebook('bunds')} --base-date {BASE_DATE} --base-level 1000 --launch-date 2025-01-29")
    held = portfolio(
        "held.csv",
        "notional",
        "2024-12-31,bunds,DE27,9000000000,Old system",
        "2025-01-15,bunds,DE27,9000000000,Old system",
        "2025-01-15,bunds,DE34,8000000000,Old system",
        "2025-01-31,bunds,DE27,9500000000,Old system",
        "2025-01-31,bunds,DE34,8000000000,Old system",
    )
    agree(f"ingest {held}")
    past = save(market.past_levels("bunds", "2025-01-31")[["date", "series", "level"]], "past.csv")
    agree(f"define bunds.toml --base-date 2025-01-31 --history {past} --replace")
    agree("calc --through 2025-01-31")
    agree("clear --all --reason 'Looked at before the launch'")
    agree("publish --through 2025-01-31")

    wide = save(market.wide_prices("2025-02-03", "2025-02-05"), "closes.xlsx")
    agree(f"ingest {wide} --wide id --kind prices --translate 'id:* Govt=*'")
    outlook = file("outlook.csv", "date,issuer,sp,moodys\n2025-02-04,IT,AA-,soon")
    agree(f"ingest {outlook} --wide agency --kind ratings --skip-bad-rows")
    admitted = file("admitted.csv", "date,rulebook,country,decision,reason\n2025-02-01,world,IT,include,Zulässig")
    agree(f"ingest {save(market.fx('2025-02-03', '2025-02-06'), 'fx.csv')} {admitted}")
    agree("calc --through 2025-02-06 --carry-prices --reason 'Price feed down'")
    agree("publish")
    resent = file("resent.csv", "date,id,bid,ask\n2025-02-04,GB40,99.5,99.55")
    agree(f"correct {resent} --reason 'Close resent'")
    agree("restate --from 2025-02-04 --to 2025-02-06 --reason 'Wrong price'")


def go_on():
    agree(f"ingest {feeds('2025-02-07', '2025-02-26')}")
    agree("calc --through 2025-02-26")
    agree("clear --all --reason 'As the market moved'")
    agree("publish")
    agree("publish world --next")
    agree(f"controls {file('usual.toml', GATE + PEOPLE)} --reason 'Routine work needs one pair of eyes'")


def deliver_and_mend():
    operate("deliver first --on 2025-02-14")
    operate("deliver public 'world/*' --on 2025-01-31 --without-prices")
    extraordinary = portfolio("sold.csv", "weight", "2025-02-12,committee,DE34,100,France is sold")
    agree(f"ingest {extraordinary}")
    agree("restate --reason 'The minutes came late'")
    operate("deliver second --on 2025-02-14")
    agree(f"correct {extraordinary} --retract --reason 'The minutes were a draft'")
    agree("restate --redecide --reason 'No sale was decided'")
    spot = file("spot.csv", "date,base,quote,spot\n2025-02-19,EUR,MXN,21.4")
    operate(f"correct {spot} --reason 'Fixing resent'")
    agree("waive --reason 'One day only'")


def govern():
    at_the_bid = rulebook("bunds", 'prices.side = "bid"')
    agree(f"amend {at_the_bid} --effective 2025-03-03 --reason 'Users asked'")
    agree("retire committee --on 2025-03-31 --reason 'No users'")
    agree("retire committee --withdraw --reason 'A fund tracks it'")
    oversee(f"reject {propose('retire blend --on 2025-03-31 --reason Unused')} --reason 'A fund tracks it'")

    letter = file("letter.txt", "A made-up letter.")
    operate(f"note GB40 --kind challenge --on 2025-02-04 --text 'A client queries the close' --attach {letter}")
    oversee(f"note GB40 --closes {head()} --text 'Upheld, and restated'")
    for kind in ("complaint", "review", "consultation"):
        operate(f"note world --kind {kind} --on 2025-02-26 --text 'A made-up {kind}'")

    # This one is left open.
    propose("retire bunds --on 2025-06-30 --reason 'To be merged'")
    agree(f"controls {file('open.toml', GATE)} --reason 'The keys are not kept'")


def tell(keep_checkpoint):
    set_up()
    under_four_eyes()
    keep_checkpoint()
    go_on()
    deliver_and_mend()
    govern()


def write_later_inputs(folder):
    save(market.prices("2025-02-27", "2025-03-04"), folder / "prices.csv")
    save(market.fx("2025-02-27", "2025-03-04"), folder / "fx.csv")
