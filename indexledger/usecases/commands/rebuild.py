"""`rebuild`."""

import sqlalchemy as sa

from indexledger.adapters.store import schema
from indexledger.adapters.store.application import EventStore
from indexledger.adapters.store.projection_tables import ProjectionTables
from indexledger.adapters.store.replay import catch_up
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt


def rebuild(resources: Resources, scheduler: str | None) -> Receipt:
    with resources.database.writing() as connection, resources.workers(scheduler) as workers:
        catch_up(EventStore(connection), ProjectionTables(connection), workers, afresh=True)
        tables = [table for table in schema.projections.sorted_tables if table is not schema.projection_state]
        counts = [(table.name, connection.scalar(sa.select(sa.func.count()).select_from(table))) for table in tables]
        connection.commit()
    return Receipt(None, from_rows(counts, {"table": TEXT, "rows": WHOLE}))
