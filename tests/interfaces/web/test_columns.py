import pytest

from indexledger.reports.columns import shown


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("total_return", 100.00005, "100.0001"),
        ("return", 0.01005, "+1.01"),
        ("return", -0.00125, "\N{MINUS SIGN}0.13"),
        ("return", -0.00001, "0.00"),
        ("notional", 1_234_565_000.0, "1,234.57"),
    ],
)
def test_figures_round_half_up(column, value, text):
    assert shown(column, value) == text
