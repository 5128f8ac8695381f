"""The command that says where a return came from."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .app import (
    READ,
    AsFormat,
    FirstPublished,
    Format,
    FromClose,
    Index,
    KnownAt,
    On,
    Output,
    Published,
    ToClose,
    Where,
    app,
)
from .terminal import chosen_format, emit, opened, say, show

if TYPE_CHECKING:
    import pandas as pd

    from indexledger.usecases.results import Explanation, SpanExplanation


@app.command(rich_help_panel=READ, short_help="A level or a return, derived bond by bond.")
def explain(
    index: Index,
    on: On = None,
    start: FromClose = None,
    end: ToClose = None,
    by: Annotated[
        Literal["id", "country", "issuer", "band"] | None, typer.Option(help="What a span's return is shared among.")
    ] = None,
    published: Published = False,
    first_published: FirstPublished = False,
    known_at: KnownAt = None,
    as_format: AsFormat = None,
    output: Output = None,
    where: Where = None,
) -> None:
    """Derive a level from the one before, or with --from a span's return, bond by bond. As xlsx, with live formulas."""
    with opened(where) as ledger:
        from indexledger.usecases.results import Explanation

        found: Explanation | SpanExplanation = ledger.explain(
            index, on, start=start, end=end, by=by, published=published, first_published=first_published,
            known_at=known_at,
        )  # fmt: skip
        wanted = chosen_format(as_format, output)
        if wanted is Format.XLSX:
            emit(found.to_xlsx(), output)
        elif wanted is Format.TABLE:
            emit(_narrative(found) if isinstance(found, Explanation) else _span_narrative(found), output)
        else:
            show(found.bonds if isinstance(found, Explanation) else found.contributions, wanted, output)
            say(*found.notes)


def _span_narrative(span: "SpanExplanation") -> str:
    from indexledger.adapters.outputs.tables import printable, to_table

    table = span.contributions.drop(columns=["index", "from", "to"])
    unused = [name for name in table.filter(regex="^(of_which|other)") if not table[name].any()]
    lines = [
        printable(f"{span.index} from {span.start:%Y-%m-%d} to {span.end:%Y-%m-%d}, as known at commit {span.commit}"),
        "",
        f"Level at the start  {span.start_level!r}",
        f"Level at the end    {span.end_level!r}",
        f"Return              {span.total_bp:+.4f} bp",
        "",
        to_table(_with_total(table.drop(columns=unused), span.by))[0],
        *map(printable, span.notes),
    ]
    return "\n".join(lines).rstrip("\n") + "\n"


def _narrative(explanation: "Explanation") -> str:
    from indexledger.adapters.outputs.tables import printable, to_table

    contributions, _ = to_table(_contributions_in_bp(explanation.bonds))
    inputs = ""
    if len(explanation.inputs):
        inputs, _ = to_table(explanation.inputs[["id", "use", "date", "commit", "file", "row", "value"]])
    change = explanation.level / explanation.previous_level - 1 if explanation.previous_level else 0.0
    lines = [
        printable(f"{explanation.index} on {explanation.date:%Y-%m-%d}, as known at commit {explanation.commit}"),
        "",
        f"Previous level  {explanation.previous_level!r}",
        f"Level           {explanation.level!r}",
        f"Return          {change * 1e4:+.4f} bp",
        f"Divisor         {_divisor_change(explanation.previous_divisor, explanation.divisor)}",
        *(f"{line.id:<15} {line.inputs}" for line in explanation.other_lines.itertuples()),
        *map(printable, explanation.notes),
        "",
        contributions,
        inputs,
        *(f"{ruling:<4}{text}" for ruling, text in explanation.rulings.items()),
    ]
    return "\n".join(lines) + "\n"


def _contributions_in_bp(bonds: "pd.DataFrame") -> "pd.DataFrame":
    parts = {f"{part}_bp": bonds[f"{part}_contribution"] * 1e4 for part in ("price", "accrued", "coupon", "currency")}
    return _with_total(bonds[["id", "opening_weight"]].assign(**parts, total_bp=bonds["contribution"] * 1e4), "id")


def _with_total(table: "pd.DataFrame", label: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat([table, table.sum(numeric_only=True).to_frame().T.assign(**{label: "Total"})])


def _divisor_change(before: float | None, after: float | None) -> str:
    now = "none" if after is None else repr(after)
    if before == after:
        return f"{now}, unchanged"
    return f"{now}, was {before!r}" if before else now
