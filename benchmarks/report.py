"""Prints the rows of the benchmark's table, each figure beside its target."""


def row(measure: str, figure: str, target: str = "", met: bool | None = None) -> None:
    print(f"| {measure} | {figure} | {target} | {'' if met is None else 'met' if met else '**missed**'} |", flush=True)


def at_most(measure: str, seconds: float, unit: float, units: str, limit: float) -> None:
    row(measure, f"{seconds:.2f} s, {seconds / unit:.2f} x {units}", f"at most {limit:.3g} x", seconds / unit <= limit)


def at_least(measure: str, seconds: float, work: int, things: str, baseline: tuple[str, float], times: int) -> None:
    rate, (name, theirs) = work / seconds, baseline
    figure = f"{seconds:.1f} s, {rate:,.0f} {things} a second; {rate / theirs:.1f} x {name}'s {theirs:,.0f}"
    row(measure, figure, f"at least {times} x", rate >= times * theirs)
