"""Known facts written in random layouts are read back, and damaged files are read or refused."""

import contextlib
import csv
import datetime as dt
import io
import json
import random
from decimal import Decimal
from pathlib import Path

import pytest

from indexledger.adapters.inputs.mapping_files import save_mapping
from indexledger.domain.errors import LedgerError
from indexledger.domain.facts.feeds import to_rows
from indexledger.usecases.reading_flags import read_options
from tests.support import EFFORT

from .support import as_options, read, workbook
from .test_cases import CASES
from .test_forms import FORMS
from .test_mappings import FILES

# By kind: the column that names a fact's subject, its value, and some subjects.
KINDS = {
    "prices": ("id", "price", ["MADEUP01", "0042", "X 3.5 2030", "Ünï"]),
    "amounts": ("id", "amount", ["MADEUP01", "0042", "X 3.5 2030", "Ünï"]),
    "levels": ("series", "level", ["alpha", "beta/1-3", "gamma 2"]),
}


class Layout:
    """Draws facts, and a table and the flags that should read them back. `places` has each fact's row and column."""

    def __init__(self, chance):
        self.chance = chance
        self.kind = chance.choice(list(KINDS))
        self.subject, self.value, subjects = KINDS[self.kind]
        self.subjects = chance.sample(subjects, chance.randint(1, len(subjects)))
        self.days = sorted(
            dt.date(2024, 1, 1) + dt.timedelta(n) for n in chance.sample(range(400), chance.randint(1, 4))
        )
        keys = [(day, subject) for day in self.days for subject in self.subjects]
        kept = chance.sample(keys, chance.randint(1, len(keys)))
        self.facts = {key: Decimal(chance.randint(5_000, 15_000)) / 100 for key in sorted(kept)}
        self.flags = {"kind": self.kind, "map": {}, "set": {}, "ignore": [], "translate": {}}
        self.cells = self._written()
        self.date_form = chance.choice(["%Y-%m-%d", "%d %b %Y", "%Y%m%d", "%B %d, %Y", "%d/%m/%Y"])
        self.flags["date_order"] = "dmy"
        self.names = {subject: subject for subject in self.subjects}
        if self.maybe():
            self.names = {subject: f"Their word {n}" for n, subject in enumerate(self.subjects)}
            self.flags["translate"][self.subject] = {word: subject for subject, word in self.names.items()}
        self.shape = chance.choice(["long", "long", "by subject", "by day"])
        self.rows = self._long() if self.shape == "long" else self._wide()

    def maybe(self):
        return self.chance.random() < 0.4

    def _written(self):
        values = dict(self.facts)
        if self.kind == "amounts" and self.maybe():
            self.flags["cumulate"] = "amount"
            so_far = dict.fromkeys(self.subjects, 0)
            for (day, subject), total in self.facts.items():
                values[day, subject], so_far[subject] = total - so_far[subject], total
        factor = Decimal(self.chance.choice(["1", "1", "1000", "0.01", "0.25", "-1"]))
        if factor != 1:
            self.flags["scale"] = {self.value: factor}
        return {key: f"{value / factor:f}" for key, value in values.items()}

    def _long(self):
        chance = self.chance
        keys = chance.sample(list(self.facts), len(self.facts))
        columns = {
            "date": [day.strftime(self.date_form) for day, _ in keys],
            self.subject: [self.names[subject] for _, subject in keys],
            self.value: [self.cells[key] for key in keys],
        }
        if len(self.days) == 1 and self.maybe():
            self.flags["set"]["date"] = self.days[0]
            del columns["date"]
        strays = {
            f"Stray {n}": [chance.choice(["7", "x", "", "2020-01-01"]) for _ in keys]
            for n in range(chance.randint(0, 2))
        }
        columns |= strays | {"Sort": ["keep"] * len(keys)}
        order = chance.sample(list(columns), len(columns))
        rows = [[columns[name][place] for name in order] for place in range(len(keys))]
        has_header = not self.maybe()
        headings = [
            chance.choice([name, f"Spalte {name[::-1]}"]) if name not in (*strays, "Sort") else name for name in order
        ]
        for place, name in enumerate(order):
            theirs = headings[place] if has_header and self.maybe() else f"#{place + 1}"
            if name == "Sort" and self.maybe():
                self.flags["where"] = {theirs: "keep"}
                rows.append(["drop" if each == "Sort" else "junk" for each in order])
            elif name not in (*strays, "Sort") and (headings[place] != name or not has_header):
                self.flags["map"][name] = theirs
        self.flags["no_header"] = not has_header
        self.places = {key: (place + 1 + has_header, None) for place, key in enumerate(keys)}
        return [headings, *rows] if has_header else rows

    def _wide(self):
        by_day = self.shape == "by day"
        dates = {day: day.strftime(self.date_form) for day in self.days}
        down, across = (self.names, dates) if by_day else (dates, self.names)
        self.flags["wide"] = "date" if by_day else self.subject
        corner = self.subject if by_day else self.chance.choice(["", "Date", "Tag"])
        gap = self.chance.choice(["", "#N/A", "-"])
        rows = [[corner, *across.values()]]
        self.places = {}
        for one in down:
            keys = [(other, one) if by_day else (one, other) for other in across]
            rows.append([down[one], *(self.cells.get(key, gap) for key in keys)])
            self.places |= {key: (len(rows), heading) for key, heading in zip(keys, across.values(), strict=True)}
        if self.maybe():
            self.flags["ignore"] = ["Remark"]
            rows = [[*rows[0], "Remark"], *([*row, "fine"] for row in rows[1:])]
        return rows

    def as_file(self):
        """With how many rows come before the table's own first."""
        chance = self.chance
        titles = [["Made-up figures"], []] if self.maybe() and not self.flags.get("no_header") else []
        rows = titles + self.rows
        if chance.random() < 0.15:
            self.flags["sheet"] = "Data"
            return workbook({"Notes": [["date", "id", "price"], ["junk"]], "Data": rows}), len(titles)
        text = io.StringIO()
        quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(text, delimiter=chance.choice(",;\t|"), quoting=quoting).writerows(rows)
        self.flags |= {"encoding": chance.choice([None, "mac_roman", "gb18030"]), "decimal": "point"}
        return text.getvalue().encode(self.flags["encoding"] or "utf-8"), len(titles)


@pytest.mark.parametrize("seed", range(6 * EFFORT))
def test_facts_in_a_random_layout_are_read_back_with_their_places(seed):
    chance = random.Random(seed)
    for _ in range(40):
        layout = Layout(chance)
        content, titles = layout.as_file()
        flags = layout.flags
        if layout.maybe():
            save_mapping(read_options(**flags), "saved.toml")
            flags = {"mapping": "saved.toml"}
        reading = read(content, **as_options(flags))
        found = [each.cells | {"row": each.row, "column": each.column} for each in reading.statements]
        found += [row for table in reading.tables.values() for row in to_rows(table)]
        read_back = {
            (row["date"], row[layout.subject]): (row[layout.value], row["row"] - titles, row.get("column"))
            for row in found
        }
        assert read_back == {key: (value, *layout.places[key]) for key, value in layout.facts.items()}, (
            content,
            layout.flags,
        )


def damaged(chance, content):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 1, 1, 5, len(data)])
        noise = chance.choice([b"", b"\x00", b"\xff", b'"', b",", b"\n", b"{", b"[", b"<", b"-", b"*", b"9" * 30])
        data[start:end] = chance.choice([noise, chance.randbytes(3), data[start:end] * 2])
    return bytes(data)


@pytest.mark.parametrize("seed", range(4 * EFFORT))
def test_damaged_bytes_give_facts_or_a_refusal_and_nothing_else(seed):
    chance = random.Random(seed)
    samples = [(path.read_bytes(), {}) for path in sorted(CASES.iterdir())]
    samples += [(content, {}) for content in FORMS.values() if isinstance(content, str | bytes)]
    samples += [(text, flags) for text, flags, _ in FILES.values()]
    samples += [(json.dumps({"a": [{"id": "A", "b": [{"date": "2024-01-02", "price": 1}]}]}), {})]
    samples += [(layout.as_file()[0], layout.flags) for layout in (Layout(chance) for _ in range(60))]
    for content, flags in samples:
        others = chance.choice(samples)[1]
        Path("damaged").write_bytes(damaged(chance, content))
        with contextlib.suppress(LedgerError):
            read(Path("damaged"), **as_options(chance.choice([flags, flags, others])))
