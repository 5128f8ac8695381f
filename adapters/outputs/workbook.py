"""An explanation as a workbook whose live formulas recompute the level."""

import io
from collections.abc import Mapping

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from .tables import add_sheet

_SIDE_INPUTS = ("notional", "clean", "accrued", "receivable", "income", "principal", "fx", "hedge")
_INPUTS = ["id", *(f"{side}_{name}" for side in ("opening", "closing") for name in _SIDE_INPUTS)]
_LOCAL = "({S_notional}*({S_clean}+{S_accrued})/100+{S_receivable}+{S_income}+{S_principal})"
_OVER_OPENING = "*{opening_fx}/Level!$B$6"
_FORMULAS = {
    **{f"{side}_value": f"{_LOCAL}*{{S_fx}}+{{S_hedge}}".replace("S_", f"{side}_") for side in ("opening", "closing")},
    "price_contribution": "({closing_notional}*{closing_clean}/100+{closing_principal}"
    "-{opening_notional}*{opening_clean}/100-{opening_principal})" + _OVER_OPENING,
    "accrued_contribution": "({closing_notional}*{closing_accrued}-{opening_notional}*{opening_accrued})/100"
    + _OVER_OPENING,
    "coupon_contribution": "({closing_receivable}+{closing_income}-{opening_receivable}-{opening_income})"
    + _OVER_OPENING,
    "currency_contribution": f"({_LOCAL.replace('S_', 'closing_')}*({{closing_fx}}-{{opening_fx}})"
    "+{closing_hedge}-{opening_hedge})/Level!$B$6",
    "contribution": "{price_contribution}+{accrued_contribution}+{coupon_contribution}+{currency_contribution}",
}


def explanation_workbook(
    heading: Mapping[str, object],
    previous_level: float,
    level: float,
    bonds: pd.DataFrame,
    inputs: pd.DataFrame,
    rulings: Mapping[str, str],
) -> bytes:
    """Each formula also stores the engine's own result, for viewers that do not calculate."""
    letters = {name: xl_col_to_name(place) for place, name in enumerate([*_INPUTS, *_FORMULAS])}

    def column_total(name: str) -> tuple[str, float]:
        return f"=SUM(Bonds!{letters[name]}2:{letters[name]}{max(len(bonds), 1) + 1})", float(bonds[name].sum())

    opening, closing = column_total("opening_value"), column_total("closing_value")
    steps = [
        ("Previous level", None, previous_level),
        ("Opening value", *opening),
        ("Closing value", *closing),
        ("Divisor", "=B6/B5", opening[1] / previous_level),
        ("Level", "=IF(B6=0,B5,B7/B8)", level),
        ("Level in the ledger", None, level),
        ("Difference", "=B9-B10", 0.0),
        ("Return", "=B9/B5-1", level / previous_level - 1),
        *(
            (f"  from {part}", *column_total(f"{part}_contribution"))
            for part in ("price", "accrued", "coupon", "currency")
        ),
    ]
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as workbook:
        summary, precise = (workbook.add_worksheet("Level"), workbook.add_format({"num_format": "#,##0.0000000000"}))
        summary.set_column(0, 0, 22, workbook.add_format({"bold": True}))
        summary.set_column(1, 1, 34)
        for row, (label, text) in enumerate(heading.items()):
            summary.write_string(row, 0, label)
            summary.write_string(row, 1, str(text))
        for row, (label, formula, value) in enumerate(steps, 4):
            summary.write_string(row, 0, label)
            if formula:
                summary.write_formula(row, 1, formula, precise, value)
            else:
                summary.write_number(row, 1, value, precise)
        sheet = add_sheet(workbook, "Bonds", bonds[list(letters)])
        for place, (name, formula) in enumerate(_FORMULAS.items(), len(_INPUTS)):
            for row, value in enumerate(bonds[name].tolist(), 2):
                addresses = {column: f"{letter}{row}" for column, letter in letters.items()}
                sheet.write_formula(row - 1, place, "=" + formula.format(**addresses), None, value)
        add_sheet(workbook, "Inputs", inputs)
        add_sheet(workbook, "Rulings", pd.DataFrame({"ruling": list(rulings), "text": list(rulings.values())}))
    return data.getvalue()
