"""The overview's list of what needs doing: a line for each cause, with its evidence and its command."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

from indexledger.adapters.outputs.tables import records
from indexledger.domain.words import counted, listing
from indexledger.explorer_queries import Agenda, Days, Trouble
from indexledger.reports.blocks import Item, Link, Row
from indexledger.reports.columns import shown
from indexledger.reports.pinned import Pinned

from ..blocks import Task, TaskGroup, Tasks
from ..shell import Shell
from .exceptions import about, settling, subject_of, to_exception
from .links import Subjects, index_items

_MOST_IN_A_GROUP = 8
_CAUTIONS = {
    "empty": "They hold no bond.",
    "held-over": "No bond qualifies, so they keep their last portfolio.",
    "fx-carried": "An FX rate is carried from an earlier day.",
    "forward-derived": "A hedge's forward rate is worked out from deposit rates, since none is quoted.",
    "unsolved-yield": "A bond's yield could not be solved.",
    "mixed-currency": "A composite's components are not all in its currency.",
}
_NOTHING = (
    "Nothing. No exception holds up a day, no proposal, difference or note is open, no index is held back, "
    "and every day that is priced is closed and published."
)


def what_needs_doing(at: Pinned, agenda: Agenda) -> list[Tasks]:
    lines = _Lines(at, agenda)
    groups = [
        _group("exceptions", "Open exceptions", lines.exceptions(), Link("exceptions")),
        _group("proposals", "Proposals that wait", lines.proposals(), Link("proposals")),
        _group("differences", "Open differences", lines.differences(), Link("impact")),
        _group("held-back", "Held back", lines.held_back()),
        _group("unpublished", "Closed but not published", lines.unpublished()),
        _group("notes", "Open challenges and other notes", lines.notes(), Link("notes")),
        _group("deliveries", "Deliveries to replace", lines.deliveries()),
        _group("unclosed", "Priced but not closed", lines.unclosed()),
    ]
    commands = [command for group in groups for task in group.tasks for command in task.commands]
    caption = lines.shell.advice(commands)
    if agenda.checked_from:
        caption += f" With no controls, only the days from {agenda.checked_from} on are checked here for exceptions."
    stale = lines.doubts("stale-price", "The last good price is from {priced_on}, and is carried to {close}.")
    cautions = [
        _group("stale", "Stale prices", stale),
        _group("moves", "Large moves", lines.doubts("large-move", "The price made a large move on {close}.")),
        _group("flags", "Flags", lines.flags()),
    ]
    blocks = [Tasks("to-do", "What needs doing", [each for each in groups if each.tasks], caption.strip(), _NOTHING)]
    if worth_a_look := [each for each in cautions if each.tasks]:
        blocks.append(Tasks("cautions", "Worth a look, at the latest close", worth_a_look))
    return blocks


def _group(name: str, title: str, tasks: Iterable[Task], the_rest: Link | None = None) -> TaskGroup:
    listed = list(tasks)
    if the_rest and len(listed) > _MOST_IN_A_GROUP + 1:
        listed[_MOST_IN_A_GROUP:] = [Task(f"And {len(listed) - _MOST_IN_A_GROUP:,} more", the_rest)]
    return TaskGroup(name, title, listed)


def _span(first: dt.date | str, last: dt.date | str) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _whole_span(spans: Iterable[Days]) -> str:
    firsts, lasts = zip(*spans, strict=True)
    return _span(min(firsts), max(lasts))


def _indices(names: Sequence[str]) -> str:
    return counted(len(names), "index", "indices")


class _Lines:
    def __init__(self, at: Pinned, agenda: Agenda) -> None:
        self._at = at
        self._agenda = agenda
        self._subjects = Subjects(at)
        self.shell = Shell(at)

    def exceptions(self) -> Iterator[Task]:
        if self._agenda.unchecked:
            yield Task("The checks cannot be run.", None, self._agenda.unchecked)
        yield from map(self._trouble, self._agenda.troubles)

    def _trouble(self, trouble: Trouble) -> Task:
        first, *others = trouble.exceptions
        subject, day = subject_of(first), str(trouble.date)
        page = None if subject in self._at.indices() else self._subjects.page_of(subject, day)
        related = [Item(subject, link=page)] if page else []
        related += [Item(f"also {about(each)}", link=to_exception(each.id, day)) for each in others]
        title = f"{first.sighting.check} on {day}."
        indices = index_items(trouble.indices, "explain", day)
        commands = settling(self.shell, trouble.exceptions)
        text = first.saw
        if trouble.is_standstill and others:
            text += f" The same goes for {len(others):,} more."
        return Task(title, to_exception(first.id, day), text, related, indices, commands)

    def proposals(self) -> Iterator[Task]:
        for number in self._agenda.proposals:
            entry = self._at.entry(number)
            title = f"Proposal {number}: {entry['command'].removeprefix('propose ')}."
            commands = self.shell.reading("Read it first", "proposals", number)
            yield Task(title, Link("proposal", proposal=number), _made(entry), commands=commands)

    def differences(self) -> Iterator[Task]:
        rows = records(self._agenda.differences)
        for row in rows:
            size = f", by up to {shown('largest_bp', row['largest_bp'])} bp" if row["largest_bp"] is not None else ""
            if size and row["shared"]:
                size += " together with other causes"
            title = f"{counted(row['levels'], 'published level differs', 'published levels differ')}{size}."
            text = f"{_span(row['first_day'], row['last_day'])}. {row['what']}."
            related = []
            if row["commit"]:
                text += f" {_made(row)}"
                related.append(Item(f"commit {row['commit']}", link=Link("commit", commit=row["commit"])))
            indices = index_items(row["indices"].split(), "impact")
            # One command settles every difference, so with several causes the choice is made on their own page.
            commands = self.shell.settling_differences() if len(rows) == 1 else []
            yield Task(title, Link("impact"), text, related, indices, commands)

    def held_back(self) -> Iterator[Task]:
        agenda = self._agenda
        if gated := agenda.gated:
            text = f"The gate keeps closed days from being published: {_whole_span(gated.values())}."
            yield Task(
                f"{_indices(list(gated))}, by open exceptions.", Link("exceptions"), text, (), index_items(gated)
            )
        if disputed := agenda.disputed:
            text = "Nothing more can be published for them until those are restated or waived."
            if waiting := [days for days in disputed.values() if days]:
                text += f" Closed days wait: {_whole_span(waiting)}."
            title = f"{_indices(list(disputed))}, by open differences."
            yield Task(title, Link("impact"), text, (), index_items(disputed))
        for why, indices in agenda.obstacles.items():
            items = index_items(indices)
            yield Task(f"{_indices(indices)} cannot be closed further.", items[0].link, why, (), items)

    def unpublished(self) -> Iterator[Task]:
        if ready := self._agenda.publishable:
            items = index_items(ready, "levels")
            title = f"{_whole_span(ready.values())}, for {_indices(list(ready))}."
            yield Task(title, items[0].link, "", (), items, self.shell.writing("Publish", "publish"))

    def notes(self) -> Iterator[Task]:
        for row in records(self._agenda.notes):
            title = f"{row['kind'].capitalize()} {row['note']}, about {row['subject']} on {row['date']}."
            related = [Item(row["subject"], link=self._subjects.page_of(row["subject"], row["date"]))]
            commands = self.shell.closing(row["note"], row["subject"])
            yield Task(title, Link("notes", note=row["note"]), row["text"], related, commands=commands)

    def unclosed(self) -> Iterator[Task]:
        if closable := self._agenda.closable:
            items = index_items(closable)
            title = f"Up to {max(closable.values())}, for {_indices(list(closable))}."
            yield Task(
                title,
                items[0].link,
                "Any composites follow their components.",
                (),
                items,
                self.shell.writing("Close", "calc"),
            )

    def deliveries(self) -> Iterator[Task]:
        for commit, outdated in self._agenda.outdated_deliveries.groupby("restated_in"):
            items = [
                Item(f"delivery {row['delivery']}, of {row['date']}", link=Link("deliveries", delivery=row["delivery"]))
                for row in records(outdated)
            ]
            title = f"{counted(len(items), 'delivery has', 'deliveries have')} levels that commit {commit} restated."
            indices = index_items(sorted({index for each in outdated["to_replace"] for index in each.split(";")}))
            yield Task(title, items[0].link, "Nothing has been delivered in their place.", items, indices)

    def doubts(self, flag: str, text: str) -> Iterator[Task]:
        """Prices of one day are taken to have one cause, such as a file that came short. An exception says more."""
        raised = {each.sighting.subject for trouble in self._agenda.troubles for each in trouble.exceptions}
        by_day: dict[tuple[dt.date, dt.date], dict[str, list[str]]] = {}
        for doubt, indices in self._agenda.doubts.items():
            if doubt.flag == flag and doubt.bond not in raised:
                by_day.setdefault((doubt.priced_on, doubt.close), {})[doubt.bond] = indices
        for (priced_on, close), bonds in sorted(by_day.items()):
            items = [Item(bond, link=Link("bond", id=bond, on=str(close))) for bond in sorted(bonds)]
            touched = index_items(dict.fromkeys(index for indices in bonds.values() for index in indices))
            said = text.format(priced_on=priced_on, close=close)
            title = f"{listing(sorted(bonds), at_most=2)}."
            yield Task(title, items[0].link, said, items if len(items) > 1 else (), touched)

    def flags(self) -> Iterator[Task]:
        for caution, indices in self._agenda.cautions.items():
            flag, _, detail = caution.partition(": ")
            items = index_items(indices, "rebalance" if detail else "index")
            yield Task(f"{flag}.", items[0].link, detail or _CAUTIONS.get(flag, ""), (), items)


def _made(entry: Row) -> str:
    who = f"By {entry['actor']} at {shown('recorded_at', entry['recorded_at'])} UTC"
    return f"{who}: {entry['reason']}" if entry["reason"] else f"{who}."
