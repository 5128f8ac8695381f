"""The refusal for something that needs an optional extra."""

from indexledger.domain.errors import LedgerError


def missing_extra(needed_by: str, extra: str) -> LedgerError:
    """It names the extra's own packages, so it holds for an install from a clone, a wheel or a git URL alike."""
    packages = " ".join(f'"{package}"' for package in _packages_of(extra))
    mend = f"pip install {packages}" if packages else f'pip install ".[{extra}]" in the clone.'
    return LedgerError(f"{needed_by} needs the `{extra}` extra. Run: {mend}")


def _packages_of(extra: str) -> list[str]:
    from importlib.metadata import PackageNotFoundError, requires

    try:
        requirements = [line.partition("; ") for line in requires("indexledger") or ()]
    except PackageNotFoundError:
        return []
    return [package for package, _, marker in requirements if f'extra == "{extra}"' in marker]
