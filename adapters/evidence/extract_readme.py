"""What an extract tells its auditor."""

from collections.abc import Iterable

_TEXT = """\
# Evidence for {subject}

{notices}This extract shows that each level in `published.csv`, as first published and as restated, is in the ledger
`{origin}`, and follows from the facts here.

## How to check it

Install indexledger, get the administrator's public key by some other route than this file, and run:

    indexledger verify THIS_FILE.zip --public-key KEY.pub

That needs no ledger and no network. {signed}

## What is in it

- `published.csv`: the levels, with who published or restated each, when and why.
- `events/`: the ledger's own records of rules, calendars, rebalances, publications and commits. Each `.leaf` has a
  proof under `checkpoint.txt`, which any verifier of C2SP `tlog-proof@v1` can check.
- `replays.csv`: the calculations to repeat, each for some days of one index as known at one commit. A row of the next
  three names the first and last replay that reads it.
- `facts/`: the terms, prices and rates that were read to value it, each with its commit, file and row.
- `holdings.csv`: the bonds and their notionals.
- `stated.csv`: the figures that are given and not worked out. They are the opening levels and divisors, and a slice's
  weight in its parent.
- `manifest.json`: every file's SHA-256. Its signature is in `manifest.sig`.

## What it proves

The facts give each published level, divisor and digest, bit for bit. The digest covers every bond's id, closing
notional and closing value, so none of those can be changed. A composite's components are valued from their own bonds.

Decisions are taken as recorded. The extract does not show why a bond was chosen, or why one price was used and another
refused. An inherited level and a withdrawn one are shown as the ledger has them, and are not replayed.

These rest only on the exporter's signature. A whole pack proves them.

- Where each fact came from, and any value that enters no level.
- The figures in `stated.csv`. `verify` says if an opening level is not one that was published.
- How the opening value was shared among the bonds, or a composite's level among components that were not published.
  Only the sum is proved.
- That no restatement was left out, and that a day which is shown only as restated had no level before.

Nothing here proves that a fact was true, or says whether one was corrected with no restatement.

## What it discloses

An event is shown whole. So a rebalance has every candidate's amount and rating, and a publication has the levels and
divisors of its rulebook's other indices and days. Only `facts/` lists prices. But where an index holds one bond, or two
differ by one, that bond's price can be worked out from the events.
"""
_SIGNED = 'Without the key, it can say only "consistent, origin unproved".'
_UNSIGNED = 'But **this extract is not signed**, so leave the key out. It can say only "consistent, origin unproved".'


def readme(subject: str, origin: str, fork_notices: Iterable[str], *, is_signed: bool) -> bytes:
    notices = "".join(f"**{notice}**\n\n" for notice in fork_notices)
    signed = _SIGNED if is_signed else _UNSIGNED
    return _TEXT.format(subject=subject, origin=origin, notices=notices, signed=signed).encode()
