"""`fork`: a sandbox that has a ledger's events, and then one that says that it is not that ledger."""

import uuid
from dataclasses import replace

from indexledger.adapters.store.integrity import sound_chain
from indexledger.domain.aggregates.forks import Forks
from indexledger.domain.errors import LedgerError
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork
from indexledger.usecases.view import LedgerView

_COLUMNS = {"ledger": TEXT, "parent": TEXT, "parent_commit": WHOLE, "parent_events": WHOLE, "parent_root": TEXT}


def fork(parent: LedgerView, resources: Resources, authorship: Authorship) -> Receipt:
    """The copy and the fork's own commit are one transaction, so there is never a copy that does not say what it is."""
    target = resources.database
    taken = LedgerError(f"{target.name} already holds a ledger. Give a new path.")
    if target.exists():
        raise taken
    author = replace(authorship, key_file=None).under(None, dry_run=False)
    resources.report("Checking hashes")
    sound_chain(parent.log, parent.commit)  # first with no copy, so that a refusal leaves no file behind
    with target.write_transaction(create=True) as transaction, resources.workers() as workers:
        if transaction.log.head():
            raise taken
        chain = sound_chain(parent.log, parent.commit, copy_to=transaction)
        unit = UnitOfWork(resources, transaction, workers, author, dry_run=False, keep=transaction.commit)
        forked = unit.load(Forks, "").fork(str(uuid.uuid4()), chain.origin, chain.tree.size, chain.tree.root.hex())
        unit.stage()
        row = forked.name, forked.parent_name, parent.commit, forked.parent_size, forked.parent_root
        receipt = unit.finish(Receipt(None, from_rows([row], _COLUMNS)))
    lapse = ["The controls do not hold there."] if parent.controls else []
    made = f"Made the fork {target.name}. Work in it with --ledger, and then compare with `impact --against`."
    return replace(receipt, notes=[made, *lapse])
