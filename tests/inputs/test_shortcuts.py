"""What the reader does to be quick, against the slow way."""

import random

import numpy as np
import pyarrow as pa
import pytest

from indexledger import BadInput
from indexledger.adapters.inputs.gathering import Gathering
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing import cells
from indexledger.adapters.inputs.reader import read_inputs
from tests.support import EFFORT, write

ODD = [
    None,
    "",
    ".",
    ",",
    "1.2.3",
    "1,2.3",
    " 1",
    "-1",
    "+1",
    "1e3",
    "0x1F",
    "\u0663",
    "1" * 19,
    "1" * 18,
    "0.0",
    "5.",
    ".5",
]


@pytest.mark.parametrize("mark", ".,")
def test_cells_taken_as_one_text_are_read_as_they_are_one_by_one(mark):
    dice = random.Random(1)
    taken = 0
    for _ in range(500 * EFFORT):
        plain = (
            f"{dice.random() * 10 ** dice.randrange(9):.{dice.randrange(9)}f}".replace(".", mark) for _ in range(8)
        )
        text = pa.array([dice.choice(ODD) if dice.random() < 0.15 else each for each in plain], pa.string())
        text = text[dice.randrange(3) : dice.randrange(3, 9)]
        if quick := cells._all_plain(text, mark):
            taken += 1
            np.testing.assert_equal(quick, cells._some_plain(pa.chunked_array([text]), mark))
    assert 100 < taken < 500 * EFFORT


def test_files_that_are_read_early_give_the_same_rows_and_faults(monkeypatch, tmp_path):
    for day in range(1, 5):
        write(tmp_path / f"{day}.csv", f"date,id,price\n2024-03-0{day},A,99.{day}")
    write(tmp_path / "bad.csv", "date,id,price\n2024-03-05,A,dear")
    write(tmp_path / "page.csv", "<html><body>Not found</body></html>")

    def outcome():
        named = []
        reading = read_inputs(["2.csv", "1.csv", "4.csv", "3.csv"], ReadOptions(), named.append)
        with pytest.raises(BadInput) as refusal:
            read_inputs(["page.csv", "1.csv", "missing.csv", "bad.csv"], ReadOptions(), named.append)
        return named, reading.files, reading.tables["prices"].to_pylist(), str(refusal.value)

    early = outcome()
    monkeypatch.setattr(Gathering, "_read_early", lambda *_: None)
    assert early == outcome()
