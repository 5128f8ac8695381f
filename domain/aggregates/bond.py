"""The aggregate of a bond."""

from indexledger.domain.facts.facts import Action, Amount, Rating, Statement, Terms

from .fact_keeper import FactKeeper


class Bond(FactKeeper):
    """Its other facts are kept even before it has terms, since files may come in any order."""

    STREAM = "bond"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.terms = self._keep(Terms)
        self.amounts = self._keep(Amount)
        self.actions = self._keep(Action)
        self.ratings = self._keep(Rating)

    @staticmethod
    def subject_of(statement: Statement) -> str | None:
        """An override may name a bond too, but it belongs to its rulebook."""
        return statement.cells.get("id") if statement.kind in (Amount, Terms, Action, Rating) else None

    @property
    def has_terms(self) -> bool:
        """Until it has, no index can hold it."""
        return bool(self.terms.current)
