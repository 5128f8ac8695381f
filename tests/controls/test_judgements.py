"""The record of judgements says what was decided, no more and no less."""

import pandas as pd

from tests.scenarios.three_countries import ledger_of, prices, publishing, rows, rulebook
from tests.support import APPROVED
from tests.versions.test_packs import rows_of

GAPS = ["2025-02-12", "2025-02-28"]
REJECTION = rows("date,id,action,reason", "2025-02-10,D1,reject-price,Off-market quote")


def judged(ledger, *columns):
    return ledger.log(judgements=True)[list(columns)].astype(str).values.tolist()


def with_gaps():
    ledger = ledger_of(prices().query("date not in @GAPS"), rulebooks=[rulebook("de", "DE")])
    ledger.calc(carry_prices=True, reason="feed down")
    return ledger


def test_each_carried_day_is_a_judgement_on_its_own_date():
    assert judged(with_gaps(), "date", "kind", "reason") == [[day, "carry-prices", "feed down"] for day in GAPS]


def test_carrying_covers_only_the_days_that_it_saw():
    ledger = with_gaps()
    ledger.correct(prices("2025-02-20", "2025-02-20"), retract=True, reason="wrong file")
    ledger.ingest(prices(GAPS[0], GAPS[0]), prices("2025-03-17", "2025-03-17"))
    ledger.calc(carry_prices=True, reason="just in case")
    assert ledger.log(judgements=True).query("kind == 'carry-prices'")["date"].tolist() == list(pd.to_datetime(GAPS))


def test_a_withdrawn_judgement_shows_once_and_so_does_its_withdrawal_each_with_its_time():
    ledger = ledger_of()
    ledger.ingest(REJECTION)
    ledger.correct(REJECTION, retract=True, reason="Good after all", actor="oversight")
    assert judged(ledger, "change", "reason", "actor") == [
        ["new", "Off-market quote", "operations"],
        ["retracted", "Good after all", "oversight"],
    ]
    assert ledger.log(judgements=True)["recorded_at"].tolist() == ledger.log()["recorded_at"].tolist()[1:]


def test_a_price_with_no_source_is_a_judgement_only_where_it_outranks_a_vendors():
    vendor_first = rulebook("fr", "FR", rules='prices.sources = ["vendor", "default"]')
    ledger = ledger_of(prices().assign(source="vendor"), rulebooks=[rulebook("de", "DE"), vendor_first])
    manual = rows("date,id,price", "2025-02-10,D1,99", "2025-02-10,F1,99", "2025-03-17,D1,99")
    ledger.ingest(manual)
    ledger.correct(manual[:1], retract=True, reason="The vendor was right")
    assert judged(ledger, "kind", "subject", "date", "change") == [
        ["manual-price", "D1", "2025-02-10", "new"],
        ["manual-price", "D1", "2025-02-10", "retracted"],
    ]


def test_a_waiver_names_its_indices_and_says_when_the_policy_would_restate():
    ledger = publishing(rulebook("all", rules='bands = ["1-3", "3+"]'))
    for price, index in (
        (90, "all/1-3"),
        (prices("2025-03-10", "2025-03-10")["price"].astype(float)[1] + 0.001, "all/3+"),
    ):
        ledger.correct(
            rows("date,id,price", f"2025-03-10,{'D1' if price == 90 else 'D2'},{price:.3f}"), reason="resent"
        )
        ledger.waive(index, **APPROVED)
    large, small = ledger.log(judgements=True)["value"]
    assert large.endswith(", of all/1-3; the rulebook's policy would restate all/1-3")
    assert small.endswith(", of all/3+")


def test_a_bonds_history_has_its_overrides_and_its_issuers_ratings():
    ratings = rows("date,issuer,agency,rating", "2020-01-01,DE,sp,AAA", "2020-01-01,FR,sp,AA")
    overrides = rows(
        "date,rulebook,id,decision,reason", "2025-02-01,de,D1,exclude,Illiquid", "2025-02-01,de,D2,exclude,Old"
    )
    history = ledger_of(prices(last="2024-12-16"), ratings, overrides).history("D1")
    assert history.query("kind in ('ratings', 'overrides')")[["kind", "subject"]].values.tolist() in (
        [["overrides", "D1"], ["ratings", "DE"]],
        [["ratings", "DE"], ["overrides", "D1"]],
    )


def test_a_format_2_pack_lists_the_judgements_as_the_log_does():
    ledger = with_gaps()
    ledger.publish()
    ledger.ingest(REJECTION, rows("date,id,source,price", "2025-03-10,D1,vendor,99"))
    ledger.correct(REJECTION, retract=True, reason="Good after all")
    ledger.correct(rows("date,id,price", "2025-03-11,D2,90"), reason="resent")
    ledger.waive(**APPROVED)
    ledger.note("de", kind="review", text="Yearly")
    ledger.export("pack.zip")
    columns = ("date", "kind", "subject", "value", "change", "commit", "reason")
    assert [[row[name] for name in columns] for row in rows_of("pack.zip", "judgements.csv")] == judged(
        ledger, *columns
    )
    assert ledger.verify("pack.zip").findings == []
