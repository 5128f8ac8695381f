"""Installs the product outside the checkout, and runs its demo there."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")
# The checkout's editable install is set aside, so that only the installed copy can be found.
LAUNCH = """
import sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "Editable" not in repr(finder)]
from importlib.metadata import entry_points
import indexledger.domain
assert indexledger.domain.__file__.startswith(sys.argv.pop(1))
entry_points(group="console_scripts")["indexledger"].load()()
"""


def from_a_wheel(folder):
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "indexledger-demo*")
    source = shutil.copytree(ROOT, folder / "source", symlinks=True, ignore=unwanted)
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source], check=True)
    return next(folder.glob("*.whl"))


def from_a_git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def run_installed_demo(origin, folder):
    """Gives the demo's folder."""
    site = folder / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--no-compile", "--target", site, origin(folder)], check=True)
    command, environment = [sys.executable, "-c", LAUNCH, site, "demo"], os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "MADE UP" in done.stdout
    assert "Verified." in done.stdout
    return folder / "indexledger-demo"
