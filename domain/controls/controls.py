"""The controls, as they are stored. `documents` has the rules that new ones must keep."""

from typing import Literal, get_args

from pydantic import Field

from indexledger.domain.facts.schema import Frozen, Text

from .keys import public_bytes

# What each check measures is fixed by this number, so that `verify` can test a gate as it stood.
CHECKS_VERSION = 1

CheckName = Literal[
    "index-move", "price-move", "price-unchanged", "price-age", "price-refused", "sources-disagree", "manual-price",
    "fx-move", "amount-jump", "unmatched-fact", "announcement-due",
]  # fmt: skip
CHECK_NAMES: tuple[CheckName, ...] = get_args(CheckName)
LimitName = CheckName | Literal["price-unchanged-days", "amount-jump-peers"]
Limit = float | Literal["off"]
DEFAULT_LIMITS: dict[LimitName, Limit] = {
    "index-move": 3.0,
    "price-move": 0.75,
    "price-unchanged": 75.0,
    "price-unchanged-days": 4.0,
    "price-age": 2.0,
    "price-refused": 0.0,
    "sources-disagree": 0.5,
    "manual-price": 0.0,
    "fx-move": 3.0,
    "amount-jump": 5.0,
    "amount-jump-peers": 100.0,
    "unmatched-fact": 0.0,
    "announcement-due": 1.0,
}

Role = Literal["operator", "approver"]
ALWAYS_APPROVED = ("restate", "waive", "amend", "upgrade", "retire", "controls", "define --history")
# The kinds of fact that are somebody's decision, and so always need approval too.
DECISION_KINDS = ("overrides", "portfolios")
MAY_BE_APPROVED = ("ingest", "correct", "define", "calc", "publish", "clear")


class Person(Frozen):
    keys: tuple[Text, ...]
    roles: tuple[Role, ...]

    def holds(self, key: bytes) -> bool:
        return key in map(public_bytes, self.keys)


class Controls(Frozen):
    checks_version: int = CHECKS_VERSION
    gate: bool = False
    drafts: tuple[Text, ...] = ()
    needs_approval: tuple[Text, ...] = ()
    limits: dict[LimitName, Limit] = Field(default_factory=lambda: dict(DEFAULT_LIMITS))
    limits_by_rulebook: dict[Text, dict[LimitName, Limit]] = Field(default_factory=dict)
    people: dict[Text, Person] = Field(default_factory=dict)

    def limit(self, name: LimitName, rulebook: str) -> float | None:
        """None if the check is off."""
        limit = (self.limits | self.limits_by_rulebook.get(rulebook, {})).get(name, "off")
        return None if limit == "off" else limit

    def owner_of(self, key: bytes) -> str | None:
        return next((name for name, person in self.people.items() if person.holds(key)), None)

    def with_role(self, role: Role) -> list[str]:
        return [name for name, person in self.people.items() if role in person.roles]

    def wants_approval_of(self, command: str) -> bool:
        """`correct` can also add facts, so it needs whatever `ingest` does."""
        verb, *_ = command.split()
        verbs = {verb, "ingest"} if verb == "correct" else {verb, command}
        return bool(self.people) and not verbs.isdisjoint((*ALWAYS_APPROVED, *self.needs_approval))


def roles_for(command: str) -> tuple[Role, ...]:
    """Any one of them will do."""
    if command == "note":
        return ("operator", "approver")
    return ("approver",) if command in ("approve", "reject") else ("operator",)
