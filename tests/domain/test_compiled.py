"""The `fast` extra gives NumPy's bits, on any CPU, and nothing needs it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from indexledger import LedgerError, domain
from indexledger.adapters.compute import acceleration, workers
from indexledger.adapters.compute.compiled import KERNELS, compiler
from indexledger.domain.bonds import yields
from tests.domain.both_paths import CASES, all_bits, bits
from tests.support import EFFORT, ROOT, assert_same_bits, without_simd


@pytest.fixture
def solved(monkeypatch):
    """The sizes of the compiled solver's calls."""
    sizes, solve = [], KERNELS[yields.solve_level]

    def counted(flows, price, chosen):
        sizes.append(len(price))
        return solve(flows, price, chosen)

    monkeypatch.setitem(KERNELS, yields.solve_level, counted)
    monkeypatch.delenv(acceleration.SETTING, raising=False)
    return sizes


@pytest.fixture
def without_numba(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delenv(acceleration.SETTING, raising=False)
    acceleration._kernels.cache_clear()
    yield
    acceleration._kernels.cache_clear()


def test_each_compilable_function_has_a_loop_and_a_case():
    marked = sum(path.read_text().count("\n@compilable\n") for path in Path(domain.__file__).parent.rglob("*.py"))
    assert len(KERNELS) == marked
    assert CASES.keys() == KERNELS.keys()


@pytest.mark.parametrize("function", CASES, ids=lambda function: function.__name__)
@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_a_compiled_loop_gives_numpys_bits(function, seed):
    assert np.array_equal(bits(function, seed, compiled=True), bits(function, seed, compiled=False))


def test_both_paths_give_those_bits_with_the_vector_features_off(tmp_path):
    program = (
        "import sys, numpy; from tests.domain.both_paths import all_bits; "
        "numpy.save(sys.argv[1], [all_bits(compiled=True), all_bits(compiled=False)])"
    )
    plain = without_simd() | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program, tmp_path / "bits.npy"], env=os.environ | plain, cwd=ROOT, check=True)
    assert (np.load(tmp_path / "bits.npy") == all_bits(compiled=False)).all()


def test_a_compiled_replay_proves_what_numpy_published(published, solved, monkeypatch):
    before = published.levels()
    monkeypatch.setattr(workers, "_WORTH_COMPILING", 0)
    published.rebuild()
    assert solved
    assert_same_bits(published.levels(), before)
    assert published.verify().ok


@pytest.mark.parametrize(
    ("setting", "worth_compiling", "is_used"), [("", 10**6, False), ("never", 0, False), ("always", 10**6, True)]
)
def test_only_a_long_valuation_is_compiled_unless_the_setting_says_otherwise(
    published, solved, monkeypatch, setting, worth_compiling, is_used
):
    monkeypatch.setenv(acceleration.SETTING, setting)
    monkeypatch.setattr(workers, "_WORTH_COMPILING", worth_compiling)
    published.rebuild()
    assert bool(solved) == is_used


def test_a_mistyped_setting_is_refused(published, monkeypatch):
    monkeypatch.setenv(acceleration.SETTING, "off")
    with pytest.raises(LedgerError, match=r"INDEXLEDGER_FAST is 'off'\. Set it to auto, always or never"):
        published.rebuild()


def test_without_the_extra_a_long_replay_still_works(published, without_numba, monkeypatch):
    before = published.levels()
    monkeypatch.setattr(workers, "_WORTH_COMPILING", 0)
    published.rebuild()
    assert_same_bits(published.levels(), before)
    monkeypatch.setenv(acceleration.SETTING, "always")
    with pytest.raises(LedgerError, match="INDEXLEDGER_FAST=always needs the `fast` extra"):
        published.rebuild()


def test_a_changed_formula_is_not_served_from_the_cache(tmp_path, monkeypatch):
    def cached_as():
        def loop():
            pass

        compiler.fingerprint.cache_clear()
        return compiler.compiled(loop)._cache._cache_file._index_name

    copy = shutil.copytree(Path(domain.__file__).parent, tmp_path / "domain")
    monkeypatch.setattr(domain, "__file__", str(copy / "__init__.py"))
    before = cached_as()
    assert cached_as() == before
    source = copy / "bonds" / "yields.py"
    source.write_text(source.read_text().replace("0.6 * price", "0.7 * price"))
    assert cached_as() != before
    compiler.fingerprint.cache_clear()
