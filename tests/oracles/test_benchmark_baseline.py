"""The benchmark compares like with like. Nothing here is timed."""

from numpy.testing import assert_allclose

from benchmarks.baselines import quantlib_and_pandas
from benchmarks.bench import RULEBOOKS
from benchmarks.market import write_market


def test_the_quantlib_baseline_gives_the_engines_levels(ledger, tmp_path):
    files = write_market(tmp_path / "market", live_bonds=40, years=3)  # the baseline needs a base date with prices
    _, theirs = quantlib_and_pandas(files)
    ledger.ingest([*files.reference, *files.history])
    ledger.define(RULEBOOKS[0], files.base_date)
    ledger.calc(through=theirs["date"].max())

    both = ledger.levels("eurozone-broad/*").merge(theirs, on=["index", "date"], suffixes=("", "_theirs"))

    assert len(both) == len(theirs) > 100
    for name in ("total_return", "yield", "macaulay_duration", "convexity"):
        assert_allclose(both[name], both[f"{name}_theirs"], rtol=1e-9)
