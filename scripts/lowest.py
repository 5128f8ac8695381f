"""Prints what `scripts/test-lowest` installs: each dependency at its lower bound, and the tools that the tests use."""

import re
import sys
import tomllib
from pathlib import Path

# It asks for a later `rich` than the product does, and no test uses it.
LEFT_OUT = "import-linter"


def at_lower_bound(requirement: str) -> str:
    bounded = re.fullmatch(r"(?P<name>[\w\[\],.-]+)>=(?P<version>[\w.]+)(,<[\w.]+)?", requirement)
    if not bounded:
        sys.exit(f"Write {requirement} as NAME>=VERSION in pyproject.toml.")
    return f"{bounded['name']}=={bounded['version']}"


def main() -> None:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    tools = [each for each in extras.pop("dev") if each != LEFT_OUT]
    needed = [*project["dependencies"], *(each for extra in extras.values() for each in extra)]
    print(*map(at_lower_bound, needed), *tools, sep="\n")


if __name__ == "__main__":
    main()
