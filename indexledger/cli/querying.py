"""Commands that answer questions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .app import (
    LOOK_UP,
    READ,
    AsFormat,
    End,
    FirstPublished,
    Format,
    FromClose,
    Index,
    Indices,
    KnownAt,
    Mapping,
    On,
    Output,
    Published,
    Start,
    ToClose,
    Where,
    app,
)
from .terminal import chosen_format, emit, judge, opened, say, show

if TYPE_CHECKING:
    from indexledger.usecases.states import BondState, PortfolioState


@app.command(rich_help_panel=READ, short_help="Levels and analytics, by index and day.")
def levels(
    indices: Indices = None,
    start: Start = None,
    end: End = None,
    intraday: Annotated[str | None, typer.Option(metavar="TIMESTAMP", help="From the ticks up to that moment.")] = None,
    published: Published = False,
    first_published: FirstPublished = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Levels, divisors and analytics: a row for each index and day."""
    with opened(where) as ledger:
        frame = ledger.levels(
            indices or (), start=start, end=end, intraday=intraday, published=published,
            first_published=first_published, known_at=known_at,
        )  # fmt: skip
        show(frame, as_format, output)
        if frame.empty:
            say("There is no such level. `status` shows how far each index is calculated and published.")


@app.command(rich_help_panel=READ, short_help="Returns over a span, or by month, quarter or year.")
def returns(
    indices: Indices = None,
    start: FromClose = None,
    end: ToClose = None,
    by: Annotated[Literal["month", "quarter", "year"] | None, typer.Option(help="Else the whole span.")] = None,
    published: Published = False,
    first_published: FirstPublished = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Total and price returns between two closes, or by month, quarter or year."""
    with opened(where) as ledger:
        frame = ledger.returns(
            indices or (), start=start, end=end, by=by, published=published, first_published=first_published,
            known_at=known_at,
        )  # fmt: skip
        show(frame, as_format, output)


@app.command(rich_help_panel=READ, short_help="The holdings that earned a day's return.")
def constituents(
    index: Index,
    on: On = None,
    coming: Annotated[bool, typer.Option("--next", help="The next portfolio, as decided or projected.")] = False,
    published: Published = False,
    first_published: FirstPublished = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The holdings that earned a day's return."""
    with opened(where) as ledger:
        frame = ledger.constituents(
            index, on, next=coming, published=published, first_published=first_published, known_at=known_at
        )
        show(frame, as_format, output)


@app.command(rich_help_panel=READ, short_help="Each bond's fate at a rebalance, and why.")
def rebalance(
    index: Index,
    on: On = None,
    by: Annotated[Literal["bond", "country"], typer.Option(help="By country, it shows the weighting steps.")] = "bond",
    published: Published = False,
    first_published: FirstPublished = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The rebalance at a close: each bond's fate, the rule behind it, and turnover."""
    with opened(where) as ledger:
        frame = ledger.rebalance(
            index, on, by=by, published=published, first_published=first_published, known_at=known_at
        )
        show(frame, as_format, output)


@app.command(rich_help_panel=READ, short_help="One bond on a day.")
def bond(
    name: Annotated[str, typer.Argument(metavar="ID", help="The bond's id.", show_default=False)],
    on: On = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """A bond on a day: its terms, amount, ratings, price and next coupon, and the indices that hold it."""
    with opened(where) as ledger:
        _show_state(ledger.bond(name, on, known_at=known_at), as_format, output)


@app.command(rich_help_panel=READ, short_help="One index at a close.")
def portfolio(
    index: Index,
    on: On = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """An index at a close: its rules, levels, divisors and constituents, and whether it is published."""
    with opened(where) as ledger:
        _show_state(ledger.portfolio(index, on, known_at=known_at), as_format, output)


def _show_state(state: "BondState | PortfolioState", given: Format | None, output: Path | None) -> None:
    from indexledger.adapters.outputs.tables import one_row

    if chosen_format(given, output) is Format.TABLE:
        emit(f"{state}\n", output)
    else:
        show(one_row(state.to_dict()), given, output)


@app.command(rich_help_panel=READ, short_help="Each bond's accrued interest, yield and duration.")
def analytics(
    ids: Annotated[list[str] | None, typer.Argument(metavar="ID", help="Else every bond.", show_default=False)] = None,
    start: Start = None,
    end: End = None,
    settle_days: Annotated[int | None, typer.Option(metavar="N", help="Else each market's own lag.")] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Accrued interest, yield, duration and convexity for each priced bond and day. Needs no index."""
    with opened(where) as ledger:
        frame = ledger.analytics(ids or (), start=start, end=end, settle_days=settle_days, known_at=known_at)
        show(frame, as_format, output)


@app.command(rich_help_panel=READ, short_help="Where another calculation departs from this one.")
def reconcile(
    index: Index,
    file: Annotated[str, typer.Argument(help="Levels or constituents, as the commands give them.", show_default=False)],
    tolerance_bp: Annotated[float, typer.Option(metavar="BP", help="How far apart two levels may be.")] = 0.1,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="Which of the file's series.")] = None,
    rebase: Annotated[bool, typer.Option("--rebase", help="Scale the file to agree on the first day.")] = False,
    on: Annotated[str | None, typer.Option(metavar="DATE", help="The day of a file that has no dates.")] = None,
    mapping: Mapping = None,
    published: Published = False,
    first_published: FirstPublished = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Compare with another calculation: the first day that departs, or bond by bond the likeliest cause."""
    with opened(where) as ledger:
        check = ledger.reconcile(
            index, file, tolerance_bp=tolerance_bp, series=series, rebase=rebase, on=on, published=published,
            first_published=first_published, known_at=known_at, mapping=mapping,
        )  # fmt: skip
        judge(check, as_format, output)


@app.command(rich_help_panel=LOOK_UP, short_help="How far each index has got, and what holds it back.")
def status(
    indices: Indices = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """How far each index is priced, calculated and published, what holds it back, and what is open."""
    with opened(where) as ledger:
        frame = ledger.status(indices or (), known_at=known_at)
        if chosen_format(as_format, output) is not Format.TABLE or output:
            show(frame, as_format, output)
            return
        from indexledger.adapters.outputs.tables import printable
        from indexledger.usecases.results import describe_held_back

        # One reason often holds for many indices, and is too long for a column.
        show(frame.drop(columns="held_back"))
        reasons = {index: why for index, why in zip(frame["index"], frame["held_back"], strict=True) if why}
        emit("".join(f"{printable(line)}\n" for line in describe_held_back(reasons)), None)


@app.command(rich_help_panel=LOOK_UP, short_help="The indices that are defined.")
def indices(known_at: KnownAt = None, as_format: AsFormat = None, output: Output = None, where: Where = None) -> None:
    """The indices that are defined."""
    with opened(where) as ledger:
        show(ledger.indices(known_at=known_at), as_format, output)


@app.command(rich_help_panel=LOOK_UP, short_help="The built-in rulebooks.")
def rulebooks(
    name: Annotated[str | None, typer.Argument(help="Print this one's TOML.", show_default=False)] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The built-in rulebooks. With --known-at, a defined one as the ledger then held it, as JSON."""
    with opened(where) as ledger:
        if name is None:
            show(ledger.rulebooks(), as_format, output)
        else:
            emit(ledger.rulebooks(name, known_at=known_at), output)


@app.command(rich_help_panel=LOOK_UP, short_help="The publishers' files that are read with no flag.")
def mappings(
    name: Annotated[str | None, typer.Argument(help="Print this one's TOML.", show_default=False)] = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The publishers' layouts that are read with no flag."""
    with opened(where) as ledger:
        if name is None:
            show(ledger.mappings(), as_format, output)
        else:
            emit(ledger.mappings(name), output)


@app.command(rich_help_panel=LOOK_UP, short_help="The commits: who did what, when and why.")
def log(
    judgements: Annotated[bool, typer.Option("--judgements", help="Each judgement, and each input set aside.")] = False,
    commit: Annotated[int | None, typer.Option(metavar="N", help="Everything that one commit recorded.")] = None,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """The commits: who did what, when and why."""
    with opened(where) as ledger:
        show(ledger.log(judgements=judgements, commit=commit, known_at=known_at), as_format, output)


@app.command(rich_help_panel=LOOK_UP, short_help="Every fact about one bond, issuer, country or index.")
def history(
    subject: Annotated[str, typer.Argument(metavar="ID", help="A bond, an issuer, a country or an index.")],
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Every fact about something, with both clocks and its source."""
    with opened(where) as ledger:
        show(ledger.history(subject, known_at=known_at), as_format, output)
