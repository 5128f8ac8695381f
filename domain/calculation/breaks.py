"""The breaks between two calculations of one index on one day, bond by bond."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from indexledger.domain.numerics.columns import lines_in, texts
from indexledger.domain.numerics.kernels import Bools, Floats, Texts, ratio, total
from indexledger.domain.numerics.timeline import pick

from .index_day import IndexDay

Kind = Literal["missing", "extra", "notional", "price", "accrued", "weight"]
Figure = Literal["notional", "price", "accrued", "weight"]

# The most that is put down to a file's rounding, however few places it shows. A weight's is a share of the whole.
_MOST_ROUNDING = {"notional": 0.5, "price": 0.005, "accrued": 0.005, "weight": 0.0005}
# Relative to a figure: what binary fractions and a workbook's 15 digits leave over.
_RESIDUE = 1e-11
# Weights that add up to more than this are in percent.
_MOST_AS_FRACTIONS = 2


class Break(NamedTuple):
    """A bond is `missing` if only they hold it, and `extra` if only we do. Its `share` of the index is a guess."""

    id: str
    kind: Kind
    ours: float
    theirs: float
    share: float


@dataclass(frozen=True)
class BondFigures:
    """One calculation's bonds. A figure that it does not give is NaN, and `places` says how the others are rounded."""

    id: Texts
    notional: Floats
    price: Floats
    accrued: Floats
    weight: Floats
    places: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, index_day: IndexDay) -> "BondFigures":
        closing, marks = index_day.positions.closing, index_day.valuation.marks
        market_value = index_day.cut(closing.converted(closing.local_market_value))
        notional, price, accrued = map(index_day.cut, (closing.notional, marks.price, marks.accrued))
        return cls(index_day.bonds.id, notional, price, accrued, ratio(market_value, total(market_value), 0.0))

    @property
    def whole(self) -> int:
        """What its weights are shares of."""
        return 100 if np.nansum(self.weight) > _MOST_AS_FRACTIONS else 1

    @property
    def held(self) -> list[str]:
        is_out = (self.notional == 0) | (np.isnan(self.notional) & (self.weight == 0))
        ids: list[str] = self.id[~is_out].tolist()
        return ids

    def figure(self, name: Figure, ids: Texts) -> Floats:
        """NaN for a bond that it does not list. Weights are fractions."""
        values = {
            "notional": self.notional,
            "price": self.price,
            "accrued": self.accrued,
            "weight": self.weight / self.whole,
        }
        return pick(values[name], lines_in(self.id, ids), np.nan)

    def rounding(self, name: Figure) -> float:
        scale = self.whole if name == "weight" else 1
        return float(min(0.5 / 10 ** self.places.get(name, 0) / scale, _MOST_ROUNDING[name]))

    def departs(self, name: Figure, ids: Texts, values: Floats) -> Bools:
        """Whether its figure for each bond is another than this one, rounded. A blank never is."""
        stated = self.figure(name, ids)
        return np.asarray(np.abs(stated - values) > self.rounding(name) + _RESIDUE * np.maximum(np.abs(values), 1))


def breaks_between(ours: BondFigures, theirs: BondFigures) -> list[Break]:
    """By kind, and then by id."""
    our_ids, their_ids = set(ours.held), set(theirs.held)
    size: Figure = "weight" if np.isnan(theirs.notional).all() else "notional"
    missing, extra = texts(sorted(their_ids - our_ids)), texts(sorted(our_ids - their_ids))
    shares_missing = np.nan_to_num(theirs.figure("weight", missing), nan=1 / max(len(our_ids), 1))
    found = [
        *_listed("missing", missing, np.zeros(len(missing)), theirs.figure(size, missing), shares_missing),
        *_listed("extra", extra, ours.figure(size, extra), np.zeros(len(extra)), ours.figure("weight", extra)),
    ]

    both = texts(sorted(our_ids & their_ids))
    weight = ours.figure("weight", both)
    dirty = ours.figure("price", both) + ours.figure("accrued", both)
    # Their value of each bond over ours, as far as the breaks so far account for it.
    growth = np.ones(len(both))
    wholes: dict[Figure, Floats] = {"notional": ours.figure("notional", both), "price": dirty, "accrued": dirty}
    for name, whole in wholes.items():
        our_figure, their_figure = ours.figure(name, both), theirs.figure(name, both)
        departs = theirs.departs(name, both, our_figure)
        change = np.where(departs, ratio(their_figure - our_figure, whole, 0.0), 0.0)
        growth *= 1 + change
        found += _listed(name, both, our_figure, their_figure, weight * np.abs(change), only=departs)

    their_weight = theirs.figure("weight", both)
    departs = theirs.departs("weight", both, weight)
    if found and departs.any():
        departs &= _is_unaccounted_for(their_weight, weight, growth, theirs.rounding("weight"))
    return found + _listed("weight", both, weight, their_weight, np.abs(their_weight - weight), only=departs)


def _is_unaccounted_for(their_weight: Floats, weight: Floats, growth: Floats, rounding: float) -> Bools:
    """Any other break moves every weight, and listing those would bury it."""
    expected = weight * growth
    expected = expected * np.nanmedian(ratio(their_weight, expected))
    # The growth is itself worked out from rounded figures, and takes no account of inflation.
    slack = 2 * rounding + expected * (1e-4 + np.abs(growth / np.median(growth) - 1) / 2)
    return np.asarray(np.abs(their_weight - expected) > slack)


def _listed(
    kind: Kind, ids: Texts, ours: Floats, theirs: Floats, shares: Floats, only: Bools | None = None
) -> list[Break]:
    lines = range(len(ids)) if only is None else np.flatnonzero(only)
    return [Break(ids[line], kind, ours[line], theirs[line], shares[line]) for line in lines]
