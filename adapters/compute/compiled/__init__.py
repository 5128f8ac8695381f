"""The `fast` extra: compiled loops over the domain's own formulas. Importing it needs Numba."""

from indexledger.domain.bonds import analytics, yields
from indexledger.domain.calculation import totals, valuation
from indexledger.domain.numerics import kernels
from indexledger.domain.numerics.compiling import Kernels

from .pointwise import add_lines, at_each_point
from .solver import solve_level

KERNELS: Kernels = {
    kernels.exp: at_each_point(kernels.exp_formula, results=1),
    analytics.compound_figures: at_each_point(analytics.compound_figures, results=4),
    valuation.averaged_yield: at_each_point(valuation.averaged_yield, results=2),
    yields.solve_level: solve_level,
    totals.add_lines: add_lines,
}
