"""Discounting. Flows are (years from now, amount), and a rate is a fraction that compounds `frequency` times a year."""

from collections import namedtuple
from math import exp, fsum, log1p

# `own` figures compound at the bond's coupon frequency (G11), and the others once a year (G7).
Figures = namedtuple("Figures", "macaulay annual_yield annual_duration own_yield own_duration")


def present_value(flows, rate, frequency):
    yearly = frequency * log1p(rate / frequency)  # raising 1 + rate to a power would multiply its rounding error
    return fsum(amount * exp(-yearly * years) for years, amount in flows)


def macaulay_duration(flows, rate, frequency):
    timed = [(years, years * amount) for years, amount in flows]
    return present_value(timed, rate, frequency) / present_value(flows, rate, frequency)


def solve(flows, dirty, frequency):
    """Newton's method, whose error after a step this small is below a float's precision."""
    rate = 0.0
    for _ in range(100):
        price = present_value(flows, rate, frequency)
        slope = price * macaulay_duration(flows, rate, frequency) / (1 + rate / frequency)
        step = (price - dirty) / slope
        rate += step
        if abs(step) < 1e-11:
            return rate
    raise ArithmeticError(f"no yield at a price of {dirty}")


def expected_flows(bond, settles, traded):
    """For a bond's yield and duration: by its own day count, with what is known on the trade day (G10)."""
    payments = bond.payments(settles, bond.known(settles, traded))
    return [(bond.years(settles, day), amount) for day, amount, _ in payments]


def hedged_flows(bond, settles):
    """For the hedge: by actual/actual periods, with no announcement counted (D8)."""
    now, payments = bond.position(settles), bond.payments(settles, bond.known(settles))
    return [((bond.position(day) - now) / bond.frequency, amount) for day, amount, _ in payments]


def figures(bond, clean, settles, traded):
    flows, frequency = expected_flows(bond, settles, traded), bond.frequency
    own = solve(flows, clean + bond.accrued(settles), frequency)
    macaulay, annual = macaulay_duration(flows, own, frequency), (1 + own / frequency) ** frequency - 1
    return Figures(macaulay, annual, macaulay / (1 + annual), own, macaulay / (1 + own / frequency))
