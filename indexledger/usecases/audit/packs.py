"""`checkpoint`, `export` and `restore`."""

from dataclasses import replace
from pathlib import Path

from indexledger.adapters.evidence import pack as packs
from indexledger.adapters.evidence.archive import CHECKPOINT
from indexledger.adapters.evidence.extract import is_extract
from indexledger.adapters.evidence.keys import read_signing_key
from indexledger.adapters.store.integrity import HashChain, sound_chain
from indexledger.adapters.store.transaction import Transaction
from indexledger.domain.aggregates.forks import fork_notice
from indexledger.domain.errors import LedgerError
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.view import LedgerView, require_own_commit

from .readable import readable_files
from .verify import Audit, head_of


def checkpoint(view: LedgerView, key: Path | None) -> str:
    return _note(_sound_chain(view), key)


def export(view: LedgerView, path: Path, key: Path | None) -> Receipt:
    chain = _sound_chain(view)
    texts = {CHECKPOINT: _note(chain, key), **readable_files(view, chain)}
    view.resources.report(f"Writing {path.name}")
    packs.write_pack(path, view.log.stored_events(view.last_event), texts, chain.format, chain.fork)
    return _receipt(chain)


def restore(resources: Resources, path: Path) -> Receipt:
    """The pack's events are stored as they are, so there is no new commit. Only their hashes can refuse it."""
    taken = LedgerError(f"{resources.database.name} already holds a ledger. Restore to a new one with --ledger.")
    if resources.database.exists():
        raise taken
    if is_extract(path):
        raise LedgerError(f"{path.name} is an extract, which holds too little to make a ledger. `verify` checks it.")
    with packs.open_pack(path) as pack, resources.workers() as workers:
        # First with no ledger, so that a refusal leaves no file behind.
        _require_hashes(Audit(resources, workers), pack, None)
        with resources.database.write_transaction(create=True) as transaction:
            if transaction.log.head():
                raise taken
            audit = Audit(resources, workers)
            chain = _require_hashes(audit, pack, transaction)
            audit.check_contents_of(pack, transaction, chain)
            transaction.commit()
    check = audit.tally.result()
    return replace(_receipt(chain), notes=check.notes, findings=check.findings)


def _require_hashes(audit: Audit, pack: packs.Pack, copy: Transaction | None) -> HashChain:
    chain = audit.check_hashes_of(pack, copy)
    if chain is None:
        refusal = f"{pack.name} does not verify, so nothing was restored."
        raise LedgerError("\n".join([refusal, *audit.tally.findings]))
    return chain


def _sound_chain(view: LedgerView) -> HashChain:
    """Nothing is signed or handed over without checking that the events give the stored root."""
    require_own_commit(view.log, view.commit)
    view.resources.report("Checking hashes")
    return sound_chain(view.log, view.commit)


def _note(chain: HashChain, key: Path | None) -> str:
    return head_of(chain).note.text(read_signing_key(key) if key else None)


def _receipt(chain: HashChain) -> Receipt:
    row = chain.origin, len(chain.commits), chain.tree.size, chain.tree.root.hex()
    summary = from_rows([row], {"ledger": TEXT, "commits": WHOLE, "events": WHOLE, "root": TEXT})
    return Receipt(None, summary, notes=[fork_notice(chain.fork)] if chain.fork else [])
