"""A proposal holds how its files were read."""

import pytest

from tests.support import table

from .office import as_, change_controls


@pytest.mark.parametrize(("kind", "factor"), [("prices", "price=1"), ("amounts", "amount=1e8")])
def test_an_approved_correction_keeps_its_flags_and_columns(staffed, kind, factor):
    change_controls('needs_approval = ["correct"]')
    proposal = staffed.correct(table("date,D1\n2025-03-12,100.5"), wide="id", scale=factor, reason="resent").proposal
    commit = as_("boss").approve(proposal).commit
    assert staffed.facts(kind).query(f"commit == {commit}")["column"].tolist() == ["D1"]
    assert staffed.log()["flags"].iloc[-1].startswith("--wide id --scale")
    assert staffed.verify().ok
