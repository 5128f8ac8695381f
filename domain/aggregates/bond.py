"""The aggregate of a bond."""

from .fact_keeper import FactKeeper


class Bond(FactKeeper):
    """Terms, amounts, actions and issue ratings."""

    STREAM = "bond"
