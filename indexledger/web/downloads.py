"""Responses that a browser saves as a file."""

import re

import pandas as pd
from fastapi import Response

from indexledger.adapters.outputs.tables import to_csv


def attachment(content: str | bytes, media_type: str, *name_parts: object, ending: str) -> Response:
    words = "-".join(str(part) for part in name_parts if part).replace("+", "-plus")
    name = re.sub(r"[^A-Za-z0-9_]+", "-", words)[-150:].strip("-")
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}.{ending}"'}, media_type)


def csv_file(frame: pd.DataFrame, *name_parts: object) -> Response:
    return attachment(to_csv(frame), "text/csv; charset=utf-8", *name_parts, ending="csv")
