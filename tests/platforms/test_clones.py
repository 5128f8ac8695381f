"""Git on Windows makes no symbolic links by default, and turns line ends into CRLF."""

import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The working tree, committed or not, as such a Git checks it out."""
    if not shutil.which("git"):
        pytest.skip("Git is not installed")
    folder = tmp_path_factory.mktemp("windows")
    subprocess.run(["git", "init", "--quiet", "--bare", folder / "git"], check=True)
    git = ["git", "--git-dir", folder / "git", "--work-tree", ROOT]
    subprocess.run([*git, "-c", "core.autocrlf=false", "add", "--all"], cwd=ROOT, check=True)
    as_on_windows = ["-c", "core.autocrlf=true", "-c", "core.symlinks=false"]
    subprocess.run([*git, *as_on_windows, "checkout-index", "--all", f"--prefix={folder}/clone/"], cwd=ROOT, check=True)
    return folder / "clone"


def test_every_file_keeps_its_bytes(clone):
    names = [path.relative_to(clone) for path in clone.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    files = [name for name in names if (ROOT / name).is_file()]
    assert len(files) > 800
    assert [name for name in files if (clone / name).read_bytes() != (ROOT / name).read_bytes()] == []


def test_the_package_runs_where_it_lies(clone):
    """As it does after an editable install, or as `python -m indexledger` in the clone."""
    assert (clone / "indexledger" / "domain").is_file()
    program = """
import sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "Editable" not in repr(finder)]
import indexledger.adapters, indexledger.domain.errors, indexledger.projections
print(indexledger.domain.errors.__file__)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=clone, capture_output=True, text=True)
    assert done.stdout.strip() == str(clone / "domain" / "errors.py"), done.stderr
