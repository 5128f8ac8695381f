"""`rebuild`."""

from indexledger.adapters.store.replay import catch_up
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt


def rebuild(resources: Resources, scheduler: str | None) -> Receipt:
    with resources.database.write_transaction() as transaction, resources.workers(scheduler) as workers:
        catch_up(transaction, workers, afresh=True)
        counts = transaction.tables.row_counts()
        transaction.commit()
    return Receipt(None, from_rows(counts.items(), {"table": TEXT, "rows": WHOLE}))
