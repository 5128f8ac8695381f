"""An explanation as a workbook whose live formulas recompute the level."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from .tables import add_sheet

_SIDE_INPUTS = ("notional", "clean", "accrued", "receivable", "income", "principal", "fx", "hedge")
_INPUTS = ["id", *(f"opening_{name}" for name in _SIDE_INPUTS), *(f"closing_{name}" for name in _SIDE_INPUTS)]
# In a formula, S_ stands for either side.
_LOCAL = "({S_notional}*({S_clean}+{S_accrued})/100+{S_receivable}+{S_income}+{S_principal})"
_VALUE = _LOCAL + "*{S_fx}+{S_hedge}"
# An index that opens with no value gains none, so any divisor but 0 serves.
_AS_A_SHARE = "/IF(Level!$B$6=0,1,Level!$B$6)"
_OVER_OPENING = "*{opening_fx}" + _AS_A_SHARE
_FORMULAS = {
    "opening_value": _VALUE.replace("S_", "opening_"),
    "closing_value": _VALUE.replace("S_", "closing_"),
    "price_contribution": "({closing_notional}*{closing_clean}/100+{closing_principal}"
    "-{opening_notional}*{opening_clean}/100-{opening_principal})" + _OVER_OPENING,
    "accrued_contribution": "({closing_notional}*{closing_accrued}-{opening_notional}*{opening_accrued})/100"
    + _OVER_OPENING,
    "coupon_contribution": "({closing_receivable}+{closing_income}-{opening_receivable}-{opening_income})"
    + _OVER_OPENING,
    "currency_contribution": f"({_LOCAL.replace('S_', 'closing_')}*({{closing_fx}}-{{opening_fx}})"
    "+{closing_hedge}-{opening_hedge})" + _AS_A_SHARE,
    "contribution": "{price_contribution}+{accrued_contribution}+{coupon_contribution}+{currency_contribution}",
}
_LETTERS = {name: xl_col_to_name(place) for place, name in enumerate([*_INPUTS, *_FORMULAS])}
_FIRST_STEP_ROW = 4  # from 0, so that the formulas find the previous level in B5


class Step(NamedTuple):
    label: str
    formula: str | None
    value: float
    remark: str = ""


def explanation_workbook(
    heading: Mapping[str, object],
    previous_level: float,
    level: float,
    bonds: pd.DataFrame,
    others: pd.DataFrame,
    inputs: pd.DataFrame,
    rulings: Mapping[str, str],
    notes: Sequence[str],
) -> bytes:
    """Each formula also stores the engine's own result, for viewers that do not calculate.

    `others` are the parts of a published return that no bond earned.
    """
    steps = _steps(previous_level, level, bonds, others)
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as workbook:
        add_steps_sheet(workbook, "Level", heading, steps, notes)
        add_live_sheet(workbook, "Bonds", bonds[list(_LETTERS)], _FORMULAS)
        add_sheet(workbook, "Inputs", inputs)
        add_sheet(workbook, "Rulings", pd.DataFrame({"ruling": list(rulings), "text": list(rulings.values())}))
    return data.getvalue()


def _steps(previous_level: float, level: float, bonds: pd.DataFrame, others: pd.DataFrame) -> list[Step]:
    last_row = max(len(bonds), 1) + 1

    def total(label: str, column: str) -> Step:
        letter = _LETTERS[column]
        return Step(label, f"=SUM(Bonds!{letter}2:{letter}{last_row})", float(bonds[column].sum()))

    opening = total("Opening value", "opening_value")
    closing = total("Closing value", "closing_value")
    start, opening_level, recomputed = "B5", previous_level, level
    catching_up = []
    if len(others):
        # The day opens at a level that was never published for the day before, which gets a cell of its own.
        start, opening_level = "B18", float(others["opening_level"].iloc[0])
        recomputed = opening_level * closing.value / opening.value if opening.value else opening_level
        catch_up = _growth(previous_level, recomputed) - _growth(opening_level, recomputed)
        catching_up = [
            Step("  from catch-up", "=IF(B5=0,1,B9/B5)-IF(B18=0,1,B9/B18)", catch_up, " ".join(others["inputs"])),
            Step("Opening level", None, opening_level),
        ]
    return [
        Step("Previous level", None, previous_level),
        opening,
        closing,
        Step("Divisor", f"=IF({start}=0,0,B6/{start})", opening.value / opening_level if opening_level else 0.0),
        Step("Level", f"=IF(B8=0,{start},B7/B8)", recomputed),
        Step("Level in the ledger", None, level),
        Step("Difference", "=B9-B10", recomputed - level),
        Step("Return", "=IF(B5=0,0,B9/B5-1)", _growth(previous_level, recomputed) - 1),
        *(total(f"  from {part}", f"{part}_contribution") for part in ("price", "accrued", "coupon", "currency")),
        *catching_up,
    ]


def _growth(start: float, end: float) -> float:
    """An index that is worthless earns nothing."""
    return end / start if start else 1.0


def add_steps_sheet(
    workbook: Any, title: str, heading: Mapping[str, object], steps: list[Step], notes: Sequence[str]
) -> None:
    """The first step is in B5, beneath a heading of up to four lines. The notes stand beside that."""
    sheet = workbook.add_worksheet(title)
    precise = workbook.add_format({"num_format": "#,##0.0000000000"})
    sheet.set_column(0, 0, 22, workbook.add_format({"bold": True}))
    sheet.set_column(1, 1, 34)
    for row, (label, text) in enumerate(heading.items()):
        sheet.write_string(row, 0, label)
        sheet.write_string(row, 1, str(text))
    for row, note in enumerate(notes):
        sheet.write_string(row, 2, note)
    for row, step in enumerate(steps, _FIRST_STEP_ROW):
        sheet.write_string(row, 0, step.label)
        if step.formula:
            sheet.write_formula(row, 1, step.formula, precise, step.value)
        else:
            sheet.write_number(row, 1, step.value, precise)
        if step.remark:
            sheet.write_string(row, 2, step.remark)


def add_live_sheet(workbook: Any, title: str, frame: pd.DataFrame, formulas: Mapping[str, str]) -> None:
    """Some columns are formulas, in which a column's name in braces stands for its cell in that row."""
    sheet = add_sheet(workbook, title, frame)
    addresses = {str(name): xl_col_to_name(place) + "{row}" for place, name in enumerate(frame.columns)}
    for name, formula in formulas.items():
        place = list(addresses).index(name)
        in_any_row = "=" + formula.format(**addresses)
        for row, value in enumerate(frame[name].tolist(), 2):
            sheet.write_formula(row - 1, place, in_any_row.replace("{row}", str(row)), None, value)
