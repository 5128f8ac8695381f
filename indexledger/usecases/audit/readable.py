"""The CSV files of a pack. `verify` makes them again and compares, so format 1 fixes their bytes."""

import sqlalchemy as sa

from indexledger.adapters.evidence.pack import READABLE
from indexledger.adapters.outputs.tables import to_csv
from indexledger.adapters.store.schema import commits, publications
from indexledger.domain.aggregates.publication import PUBLISHED_FIGURES
from indexledger.usecases.frames import DATE, MOMENT, NUMBER, TEXT, WHOLE, from_rows
from indexledger.usecases.queries.journal import changes_in, log
from indexledger.usecases.queries.judgements import judgements
from indexledger.usecases.view import LedgerView

_PUBLICATIONS = {
    "commit": WHOLE,
    "index": TEXT,
    "date": DATE,
    "source_commit": WHOLE,
    **dict.fromkeys(PUBLISHED_FIGURES, NUMBER),
    "digest": TEXT,
    "rulebook_version": WHOLE,
    "calculation_version": WHOLE,
    "published_at": MOMENT,
    **dict.fromkeys(("command", "actor", "approved_by", "reason"), TEXT),
}


def readable_files(view: LedgerView) -> dict[str, str]:
    record, commit = publications.c, commits.c
    query = (
        sa.select(record.from_commit, record.index_id, record.date, *list(record)[4:])
        .add_columns(commit.recorded_at, commit.command, commit.actor, commit.approved_by, commit.reason)
        .join_from(publications, commits, commit.number == record.from_commit)
        .where(record.from_commit <= view.commit)
    )
    published = from_rows(
        sorted(view.transaction.connection.execute(query), key=lambda row: tuple(row[:3])), _PUBLICATIONS
    )
    corrections = [each.number for each in view.log.commits(view.commit) if each.command.startswith("correct")]
    frames = log(view), published, changes_in(view, corrections), judgements(view)
    return dict(zip(READABLE, map(to_csv, frames), strict=True))
