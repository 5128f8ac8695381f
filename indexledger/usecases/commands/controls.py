"""`controls FILE`: replace the controls."""

from collections.abc import Iterator
from pathlib import Path

from indexledger.adapters.inputs.controls_files import load_controls
from indexledger.domain.aggregates.ledger_controls import LedgerControls
from indexledger.domain.controls.controls import Controls
from indexledger.domain.controls.documents import lone_keys
from indexledger.domain.events import requests
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import TEXT, from_rows
from indexledger.usecases.queries.controls import changed_controls
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work

from .propose import apply_or_propose


def set_controls(resources: Resources, path: Path, authorship: Authorship, *, dry_run: bool) -> Receipt:
    request = requests.SetControls(controls=load_controls(path))
    with unit_of_work(resources, authorship, create=True, dry_run=dry_run) as unit:
        return apply_or_propose(unit, request, apply_controls)


def apply_controls(unit: UnitOfWork, request: requests.SetControls) -> Receipt:
    controls = unit.load(LedgerControls, "")
    if unit.controls is None:
        controls.lapse()
    controls.replace(request.controls)
    unit.stage()
    summary = from_rows(changed_controls(unit.controls, request.controls), {"setting": TEXT, "was": TEXT, "now": TEXT})
    notes = list(_cautions(unit, request.controls)) if unit.has_news else ["These controls are already in force."]
    return Receipt(None, summary, notes=notes)


def _cautions(unit: UnitOfWork, controls: Controls) -> Iterator[str]:
    defined = unit.context.index_portfolios
    for name in dict.fromkeys([*controls.drafts, *controls.limits_by_rulebook]):
        if name not in defined:
            yield f"No rulebook {name} is defined yet, so what the controls say of it has no effect until one is."
        elif name in controls.drafts and defined[name].publication.through:
            yield f"{name} has been published. As a draft, no more of it will be."
    if not controls.gate:
        yield "The gate is off, so `publish` counts open exceptions and goes ahead. `gate = true` makes it wait."
    had_people = bool(unit.controls and unit.controls.people)
    if controls.people and not had_people:
        yield "From the next commit on, every writer needs --key, or $INDEXLEDGER_KEY."
    if had_people and not controls.people:
        yield "This lifts signing and approvals: anyone who can write to the ledger can then do anything, alone."
    if lone := lone_keys(controls):
        yield (
            f"If the one key of {' or of '.join(lone)} is lost, these controls can never be changed. "
            "Give each a spare key, or name more people."
        )
