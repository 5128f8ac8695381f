"""What the demo shows of each command. `test_docs` runs it whole."""

from indexledger.demo.walkthrough import fitted


def test_a_column_that_does_not_fit_goes_with_its_heading():
    lines = ["index  causes", f"gilts  {'a long cause ' * 20}", "", "id  value", "G1  100"]
    assert fitted(lines) == ["index", "gilts", "", "id  value", "G1  100"]
