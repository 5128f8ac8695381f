"""A small administrator: a calm market, some people with keys, and ways to write what no release would."""

import datetime as dt
import math
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from indexledger import Ledger, Receipt
from indexledger.adapters.evidence.keys import read_signing_key
from indexledger.usecases.authorship import Author
from indexledger.usecases.unit_of_work import UnitOfWork
from tests.scenarios.three_countries import rows, rulebook
from tests.support import weekdays

BASE, PUBLISHED, CLOSED = "2025-01-31", "2025-03-07", "2025-03-14"
YEARS = {"D1": 2027, "D2": 2029, "D3": 2031, "D4": 2033, "D5": 2035, "F1": 2028, "F2": 2032}
BONDS = pd.DataFrame(
    [(bond, country, country, "EUR", "3", "2015-06-15", f"{year}-06-15") for bond, year in YEARS.items()
     for country in ["DE" if bond[0] == "D" else "FR"]],
    columns=["id", "issuer", "country", "currency", "coupon", "issue_date", "maturity"],
)  # fmt: skip
AMOUNTS = pd.DataFrame({"date": "2015-06-15", "id": list(YEARS), "amount": "10000000000"})
PEOPLE = {"ops": ["operator"], "boss": ["approver"], "both": ["operator", "approver"]}
OVERRIDE = rows("date,rulebook,id,decision,reason", "2025-03-20,de,D1,exclude,Illiquid")


def price(bond, day):
    """Every bond moves with one yield, so that none stands out."""
    yield_move = 0.0005 * math.sin(dt.date.fromisoformat(str(day)).toordinal())
    return round(100 * (1 - 0.9 * (YEARS[bond] - 2025) * yield_move), 4)


def prices(first="2025-01-20", last=CLOSED):
    quotes = [(str(day), bond, price(bond, day)) for day in weekdays(first, last) for bond in YEARS]
    return pd.DataFrame(quotes, columns=["date", "id", "price"])


def off_by(percent, bond, day):
    return pd.DataFrame({"date": [day], "id": [bond], "price": [round(price(bond, day) * (1 + percent / 100), 4)]})


def open_office():
    """`all`, `de`, `fr` and a composite of the last two, closed to `CLOSED` and published to `PUBLISHED`: commit 7."""
    ledger = Ledger(actor="operations")
    ledger.ingest(BONDS, AMOUNTS, prices())
    halves = 'components = [{index="de", weight=0.5}, {index="fr", weight=0.5}]'
    early = "rebalance.freeze_days_before = 3"
    for each in (
        rulebook("all"),
        rulebook("de", "DE", rules=early),
        rulebook("fr", "FR"),
        rulebook("mix", rules=halves),
    ):
        ledger.define(each, BASE)
    ledger.calc()
    ledger.publish(through=PUBLISHED)
    for name in (*PEOPLE, "stranger"):
        Ledger.keygen(f"{name}.key", name=name)
    return ledger


def controls(settings="gate = true", people=PEOPLE, keys=None):
    """Writes a file of controls. `keys` names the key files of any who are not to have their own."""
    tables = [
        f"[people.{name}]\nkey = {(keys or {}).get(name, [f'{name}.key.pub'])}\nroles = {roles}"
        for name, roles in people.items()
    ]
    path = Path("controls.toml")
    path.write_text("\n".join([settings, *tables]))
    return path


def as_(person, location="ledger.db"):
    return Ledger(location, key=f"{person}.key")


def change_controls(*settings, **named):
    return as_("boss").approve(as_("ops").controls(controls(*settings, **named), reason="review").proposal)


def propose_restatement(location="ledger.db"):
    as_("ops", location).correct(off_by(0.3, "D3", "2025-03-05"), reason="resent")
    return as_("ops", location).restate(reason="wrong price").proposal


def found(ledger, *indices, **options):
    """Each open exception as its check, its subject and its date."""
    frame = ledger.check(*indices, **options).details.query("status == 'open'")
    return list(
        zip(
            frame["check"], frame["id"].where(frame["id"] != "", frame["index"]), frame["date"].astype(str), strict=True
        )
    )


@contextmanager
def forging(command, actor, signed_by=None, **particulars):
    """A commit as a program of one's own could write it, with sound hashes and none of the product's refusals."""
    resources = Ledger()._resources
    key = read_signing_key(Path(f"{signed_by}.key")) if signed_by else None
    author = replace(Author(command, actor, key=key), **particulars)
    with resources.database.write_transaction() as transaction, resources.workers() as workers:
        unit = UnitOfWork(resources, transaction, workers, author, dry_run=False, keep=transaction.commit)
        yield unit
        unit.stage()
        assert unit.finish(Receipt(None, pd.DataFrame())).commit
