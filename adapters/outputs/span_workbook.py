"""A span's explanation as a workbook whose live formulas link the days and add the contributions up."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from indexledger.domain.numerics.kernels import ratio

from .workbook import Step, add_live_sheet, add_steps_sheet

_PARTS = ("price", "accrued", "coupon", "currency")
_WITHIN = {"price": ("entry", "exit"), "currency": ("hedge",)}


def span_workbook(
    heading: Mapping[str, object],
    start_level: float,
    end_level: float,
    contributions: pd.DataFrame,
    days: pd.DataFrame,
    notes: Sequence[str],
) -> bytes:
    """Each formula also stores the engine's own result, for viewers that do not calculate."""
    contributions = contributions.drop(columns=["index", "from", "to"])
    days = _unlinked(days)
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as workbook:
        add_steps_sheet(workbook, "Return", heading, _steps(start_level, end_level, contributions, days), notes)
        whole = "+".join(f"{{{part}_bp}}" for part in (*_PARTS, "other"))
        add_live_sheet(workbook, "Contributions", contributions, {"total_bp": whole})
        on_the_day = "+".join(f"{{day_{part}_bp}}" for part in (*_PARTS, "other"))
        formulas = {"link": "{previous_level}/$B$2", "day_bp": on_the_day, "total_bp": "{day_bp}*{link}"}
        add_live_sheet(workbook, "Days", days, formulas)
    return data.getvalue()


def _unlinked(days: pd.DataFrame) -> pd.DataFrame:
    """Each day's own parts, as `explain` gives them for that day, and the factor that links them."""
    previous = days["previous_level"].to_numpy()
    link = ratio(previous, previous[:1])
    own = {f"day_{part}_bp": ratio(days[f"{part}_bp"], link, 0.0) for part in (*_PARTS, "other")}
    linked: dict[str, Any] = {"day_bp": ratio(days["total_bp"], link, 0.0), "link": link, "total_bp": days["total_bp"]}
    return days[["date", "previous_level", "level"]].assign(**own, **linked)


def _steps(start_level: float, end_level: float, contributions: pd.DataFrame, days: pd.DataFrame) -> list[Step]:
    def total(label: str, column: str, sheet: str = "Contributions", frame: pd.DataFrame = contributions) -> Step:
        letter = xl_col_to_name(list(frame.columns).index(column))
        return Step(label, f"=SUM({sheet}!{letter}2:{letter}{max(len(frame), 1) + 1})", float(frame[column].sum()))

    whole = total("Contributions, bp", "total_bp")
    return_bp = 1e4 * (end_level / start_level - 1)
    steps = [
        Step("Level at the start", None, start_level),
        Step("Level at the end", None, end_level),
        Step("Return, bp", "=(B6/B5-1)*10000", return_bp),
        whole,
        Step("Difference, bp", "=B7-B8", return_bp - whole.value),
    ]
    for part in _PARTS:
        steps.append(total(f"  from {part}", f"{part}_bp"))
        steps += [total(f"    of which {each}", f"of_which_{each}_bp") for each in _WITHIN.get(part, ())]
    return [*steps, total("  from no bond", "other_bp"), total("Linked days, bp", "total_bp", "Days", days)]
