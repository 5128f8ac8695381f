"""The aggregate of an issuer."""

from indexledger.domain.facts.facts import Classification, EsgScore, Rating, Statement

from .fact_keeper import FactKeeper


class Issuer(FactKeeper):
    """A country is the issuer that has its code for a name. Only a country has ESG scores and classifications."""

    STREAM = "issuer"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.ratings = self._keep(Rating)
        self.esg_scores = self._keep(EsgScore)
        self.classifications = self._keep(Classification)

    @staticmethod
    def subject_of(statement: Statement) -> str | None:
        """A rating of one issue belongs to that bond."""
        if statement.kind is Rating:
            return statement.cells.get("issuer")
        return statement.cells["country"] if statement.kind in (EsgScore, Classification) else None
