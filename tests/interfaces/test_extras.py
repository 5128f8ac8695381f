"""A missing extra is refused with a command that works however the product was installed."""

import shlex
import sys
import tomllib
from importlib.metadata import PackageNotFoundError

import pytest

from tests.support import ROOT, cli

EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
NEEDING = {
    "web": ("uvicorn", ["serve"]),
    "postgres": ("psycopg", ["status", "--ledger", "postgresql:///never-opened"]),
    "cluster": ("distributed", ["rebuild", "--scheduler", "never-opened"]),
}


def refusal_without(extra, monkeypatch):
    module, command = NEEDING[extra]
    monkeypatch.setitem(sys.modules, module, None)
    return cli(*command, status=2).stderr


@pytest.mark.parametrize("extra", NEEDING)
def test_the_refusal_installs_the_extras_own_packages(calculated, extra, monkeypatch):
    refusal = refusal_without(extra, monkeypatch)
    assert f"needs the `{extra}` extra" in refusal
    assert shlex.split(refusal.partition("pip install ")[2]) == EXTRAS[extra]


def test_a_clone_that_is_not_installed_is_told_to_install_itself(calculated, monkeypatch):
    def not_installed(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr("importlib.metadata.requires", not_installed)
    assert 'pip install ".[web]" in the clone' in refusal_without("web", monkeypatch)
