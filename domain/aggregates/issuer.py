"""The aggregate of an issuer or a country."""

from .fact_keeper import FactKeeper


class Issuer(FactKeeper):
    """Ratings, and for a country also ESG scores and classifications."""

    STREAM = "issuer"
