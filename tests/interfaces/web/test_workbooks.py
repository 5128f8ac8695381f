"""The explorer's workbooks, as LibreOffice calculates them from their inputs alone."""

import csv
import io
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from tests.support import level

from .sample import COMPOSITE, INDEX, RESTATED_DAY

OFFICE = shutil.which("soffice") or shutil.which("libreoffice")
pytestmark = pytest.mark.skipif(OFFICE is None, reason="no LibreOffice was found on PATH")

DAYS = {
    "plain": (INDEX, RESTATED_DAY, {}),
    "rebalanced": (INDEX, "2024-03-01", {}),
    "composite": (COMPOSITE, RESTATED_DAY, {}),
    "first": (INDEX, RESTATED_DAY, {"first_published": True}),
}


def without_results(workbook):
    """Each formula stores the engine's own result, which LibreOffice would show without calculating."""
    bare, removed = io.BytesIO(), 0
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(bare, "w") as target:
        for name in source.namelist():
            content, count = re.subn(rb"</f><v>[^<]*</v>", b"</f>", source.read(name))
            target.writestr(name, content)
            removed += count
    assert removed > 10
    return bare.getvalue()


@pytest.fixture(scope="module")
def calculated_sheets(client, tmp_path_factory):
    """The figures of each one's first sheet, by label. LibreOffice is slow to start, so it gets them all at once."""
    folder = tmp_path_factory.mktemp("workbooks")
    urls = {
        name: f"/explain?index={index}&on={day}&series={'first' if series else 'best'}"
        for name, (index, day, series) in DAYS.items()
    }
    urls["period"] = f"/period?index={INDEX}&start=2024-01-31&end=2024-03-28"
    for name, url in urls.items():
        (folder / f"{name}.xlsx").write_bytes(without_results(client.get(f"{url}&download=workbook").content))
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    # The ninth option asks for each number in full, and not as its cell shows it.
    as_csv = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,false,false"
    files = [f"{name}.xlsx" for name in urls]
    subprocess.run([OFFICE, profile, "--headless", "--convert-to", as_csv, *files], cwd=folder, check=True, timeout=200)
    sheets = {name: list(csv.reader(Path(folder, f"{name}.csv").read_text("utf-8").splitlines())) for name in urls}
    return {name: {row[0].strip(): float(row[1]) for row in rows[4:]} for name, rows in sheets.items()}


@pytest.mark.parametrize("name", DAYS)
def test_a_days_workbook_gives_the_level(calculated_sheets, ledger, name):
    index, day, series = DAYS[name]
    sheet = calculated_sheets[name]
    assert sheet["Level"] == pytest.approx(level(ledger, index, day, **series), rel=1e-13)
    parts = [sheet[f"from {part}"] for part in ("price", "accrued", "coupon", "currency")]
    assert sum(parts) == pytest.approx(sheet["Return"], abs=1e-13)


def test_a_periods_workbook_gives_the_level_at_its_end(calculated_sheets, ledger):
    start, end = (level(ledger, INDEX, day) for day in ("2024-01-31", "2024-03-28"))
    for label in ("Contributions, bp", "Linked days, bp"):
        assert start * (1 + calculated_sheets["period"][label] / 1e4) == pytest.approx(end, rel=1e-13)
