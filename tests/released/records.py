"""What each release offered and could store, as `surface-N.json`, `shapes-N.json` and `limits-N.json`.

Release N wrote format N and calculation version N. Its records are never made again, or they would forget a promise.
"""

import json
from pathlib import Path

from indexledger.domain.events.events import EVENT_TYPES
from indexledger.domain.facts import vocabulary
from tests.released import limits, shapes
from tests.released.surface import reading

HERE = Path(__file__).parent.resolve()


def recorded(kind):
    """By release."""
    return {
        int(file.stem.removeprefix(f"{kind}-")): json.loads(file.read_text(encoding="utf-8"))
        for file in sorted(HERE.glob(f"{kind}-*.json"))
    }


def record(release):
    tables = {
        "bounds": limits.bounds_of(EVENT_TYPES),
        "word lists": limits.word_lists_of(vocabulary),
        "conventions": limits.conventions_of(release),
        "holidays": limits.holidays_of(release),
    }
    texts = {
        "surface": _in_sections(reading.read_all()),
        "shapes": _a_line_each(shapes.shapes_of(EVENT_TYPES)),
        "limits": _in_sections(tables),
    }
    for kind, text in texts.items():
        (HERE / f"{kind}-{release}.json").write_text(text + "\n", encoding="utf-8", newline="\n")


def _in_sections(sections):
    parts = (f'  "{name}": {_a_line_each(things, "  ")}' for name, things in sections.items())
    return "{\n" + ",\n".join(parts) + "\n}"


def _a_line_each(things, indent=""):
    lines = (f"{indent}  {json.dumps(name)}: {json.dumps(traits)}" for name, traits in things.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
