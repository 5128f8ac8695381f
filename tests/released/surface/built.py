"""The ledger from which the surface is read."""

import shutil

from indexledger import Ledger
from tests.support import write

from . import sample
from .sample import DAILY, MONTHLY


class Sample:
    """A ledger on which every writer has run, with one correction restated and another left open."""

    def __init__(self, folder):
        self.file = folder / "sample.db"
        self.ledger = ledger = Ledger(self.file, actor="operations")
        self.results = results = {}
        approved = {"reason": "Agreed", "approved_by": "oversight"}

        results["ingest"] = ledger.ingest(sample.market())
        results["define"] = ledger.define(DAILY, sample.BASE_DATE)
        for name in sample.RULEBOOKS:
            ledger.define(sample.rulebook_file(folder, name), sample.BASE_DATE)
        results["calc"] = ledger.calc(through="2024-02-29")
        results["publish next"] = ledger.publish(MONTHLY, next=True)
        ledger.calc()
        results["publish"] = ledger.publish()

        results["correct"] = ledger.correct(sample.price(sample.RESTATED_DAY, "DE30", 98), reason="Revised")
        ledger.correct(sample.price("2024-02-29", "DE30", 98), reason="Revised")
        results["restate"] = ledger.restate(**approved)
        results["correct retract"] = ledger.correct(
            sample.price(sample.RESTATED_DAY, "GB29", 1), reason="Not a quote", retract=True, dry_run=True
        )
        ledger.correct(sample.price(sample.RESTATED_DAY, "GB29", 98), reason="Revised")
        results["waive"] = ledger.waive(DAILY, **approved)
        ledger.correct(sample.price("2024-02-29", "FR34", 97), reason="Late quote")

        amended = write(folder / "amended.toml", sample.RULEBOOKS[MONTHLY] + "settlement.rule = 'same-day'")
        results["amend"] = ledger.amend(amended, effective=sample.LAST_DAY, dry_run=True, **approved)
        results["retire"] = ledger.retire(DAILY, "2024-12-31", reason="Replaced")

    def commit_of(self, call):
        return self.results[call].commit

    def copy(self):
        """As `ledger.db` in the current folder, where it may be written to."""
        return Ledger(shutil.copy(self.file, "ledger.db"), actor="operations")
