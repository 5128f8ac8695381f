"""Writes a format-2 pack's CSV files. It builds on format 1's private parts, which never change."""

from collections.abc import Iterator

from indexledger.adapters.evidence.format_1 import files as format_1
from indexledger.adapters.evidence.format_1.lines import Line, fields_of
from indexledger.adapters.evidence.record import Record


def readable_files(record: Record) -> dict[str, str]:
    files = _Files(record)
    return {
        "commits.csv": format_1._csv(format_1._COMMITS, files.commits()),
        "publications.csv": format_1._csv(format_1._PUBLICATIONS, files.publications()),
        "corrections.csv": format_1._csv(format_1._CORRECTIONS, files.corrections()),
        "judgements.csv": format_1._csv(format_1._JUDGEMENTS, files.judgements()),
    }


class _Files(format_1._Files):
    def _recorded_judgements(self) -> Iterator[Line]:
        yield from super()._recorded_judgements()
        for event in self._of_topics("retirement-withdrawn"):
            yield Line(event.number, "rulebook", fields_of(event)["rulebook"], None, "retirement withdrawn")
        for event in self._of_topics("rebalance-waived"):
            fields = fields_of(event)
            portfolio = f"{fields['rulebook']}/{fields['part']}".rstrip("/")
            yield Line(event.number, "waiver", portfolio, fields["due"], "the rebalance of this month stands")
