"""Following a trail: from a time to its commit, from a commit to what it touched, and from a level to its evidence."""

import datetime as dt
import re
from pathlib import Path

import pandas as pd
import pytest

from indexledger import Check, Ledger
from indexledger.web.pages.frame import remarks
from tests.controls.office import as_
from tests.scenarios.three_countries import ledger_of, publishing, rows, rulebook
from tests.support import cli

from . import busy, sample
from .markup import download, read, table_rows
from .sample import COMPOSITE, INDEX, RESTATED_DAY

FAILED = Check(pd.DataFrame(), ["A level does not replay."])
TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}"


def test_a_time_redirects_to_its_commit_but_a_download_and_the_api_answer_at_once(client):
    today = dt.datetime.now(dt.UTC).date()
    asked = f"levels?index=uk-gilts/5%2B&known_at={today}"
    moved = client.get(f"/{asked}", follow_redirects=False)
    assert (moved.status_code, moved.headers["location"]) == (
        302,
        f"levels?index=uk-gilts/5%2B&known_at={sample.LATEST}",
    )
    assert client.get(f"/{asked}&download=levels", follow_redirects=False).status_code == 200
    assert client.get(f"/api/v1/{asked}", follow_redirects=False).json()["known_at"] == sample.LATEST


def test_each_commits_time_leads_back_to_it_wherever_it_is_shown(client):
    for commit in range(1, sample.LATEST + 1):
        (shown,) = re.findall(rf"recorded ({TIME} UTC)\. Root", read(client, f"/docs?known_at={commit}").text)
        assert client.get("/docs", params={"known_at": shown}).url.params["known_at"] == str(commit)


@pytest.mark.parametrize("page", ["index", "explain", "rebalance", "period"])
@pytest.mark.parametrize("series", ["official", "first"])
def test_a_composites_links_to_its_components_keep_its_series(client, page, series):
    links = [each for each in read(client, f"/{page}?index={COMPOSITE}&series={series}").links if "=uk-gilts/" in each]
    assert len(links) >= 2
    assert all(f"series={series}" in link for link in links)


def test_a_correction_that_touches_many_rebalances_has_one_banner(connect):
    ledger = publishing(*(rulebook(name) for name in ("one", "two", "three")))
    ledger.correct(rows("date,id,amount", "2000-02-14,D1,12000000000"), reason="resent")
    notes = ledger.impact().attrs["notes"]
    for view in ("day", "fact", "constituent"):
        page = read(connect(ledger), f"/impact?by={view}")
        assert page.source.count('class="note ') == 1
        assert "9 rebalances stand, but would now be decided otherwise." in page.text
    listed = download(connect(ledger), "/impact?download=rebalances")
    assert set(listed["what"]) == {"D1 resized"}
    assert [f"The rebalance of {index} on {date}" for date, index, _ in listed.values] == [
        note.partition(" stands")[0] for note in notes
    ]
    cli(*(each or "someone" for each in page.commands["Decide again"]))
    assert "No published level differs." in read(connect(ledger), "/impact").text


def test_a_commit_leads_to_its_indices_bonds_days_and_notice(client):
    corrected = read(client, f"/commit?commit={sample.REOPENED}").links
    assert {"index?index=uk-gilts", "explain?index=uk-gilts&on=2024-03-06", "bond?id=G20&on=2024-03-06"} < set(
        corrected
    )
    restated = read(client, f"/commit?commit={sample.RESTATED}").links
    assert {"report?notice=7", f"explain?index=uk-gilts&on={RESTATED_DAY}&series=official"} < set(restated)
    assert "index?index=barbell&series=official" in read(client, "/commit?commit=5&indices.search=barbell").links
    bonds = download(client, "/commit?commit=1&download=bonds").query("id == 'G20'").set_index("kind")
    assert bonds.loc["prices", ["facts", "first_day", "last_day"]].tolist() == [61, sample.BASE_DAY, sample.LAST_DAY]


def test_no_link_from_any_commit_is_a_dead_end(morning):
    as_("boss").approve(busy.PROPOSAL)
    as_("ops").clear(all=True, reason="Looked at")
    links = {link for commit in range(1, 20) for link in read(morning, f"/commit?commit={commit}").links}
    assert {"proposal?proposal=17", "notes?note=13", "deliveries?delivery=11", "report?notice=18"} < links
    by_shape = {
        re.sub(r"=[\d-]+", "", link): link for link in sorted(links) if not re.search(r"\.sort|download|#", link)
    }
    for link in by_shape.values():
        read(morning, link)


@pytest.mark.parametrize(
    ("url", "table"),
    [("/judgements", "judgements"), ("/impact", "causes"), ("/impact?by=fact", "facts"), ("/history?id=D3", "facts")],
)
def test_judgements_and_causes_are_in_words_and_each_has_its_time(morning, url, table):
    page = read(morning, url)
    assert not re.search(r"\w=\w|\b1 (levels|indices|bonds)", page.text)
    times = [row["Recorded (UTC)"].replace(" .", ".") for row in table_rows(page.source, table)]
    assert times
    assert all(re.fullmatch(TIME, time) for time in times)


def test_a_period_shares_out_the_return_that_the_levels_give(client, ledger):
    level = ledger.levels(INDEX).set_index("date")["total_return"]
    url = f"/period?index={INDEX}&start=2024-01-31&end=2024-02-29"
    assert url[1:] in read(client, f"/index?index={INDEX}").links
    expected = 1e4 * (level["2024-02-29"] / level["2024-01-31"] - 1)
    assert download(client, f"{url}&by=band&download=contributions")["total_bp"].sum() == pytest.approx(expected)
    page = read(client, url)
    drawn = re.findall(r'<dd class="number">(.+?)</dd>', page.source) + re.findall(r"14 others, at (\S+) bp", page.text)
    assert len(drawn) == 17
    assert sum(float(each.replace("\N{MINUS SIGN}", "-")) for each in drawn) == pytest.approx(expected, abs=17 * 0.005)
    assert "from the close of 2024-03-28 to that of 2024-04-10" in read(client, f"/period?index={INDEX}").text


def test_a_published_level_offers_an_unsigned_extract_and_the_command_for_a_signed_one(morning):
    url = f"/explain?index=mix&on={busy.DELIVERED_DAY}"
    response = morning.get(f"{url}&download=extract")
    assert "mix-2025-03-05-extract-known-at-17-unsigned.zip" in response.headers["content-disposition"]
    Path("unsigned.zip").write_bytes(response.content)
    assert "origin unproved" in cli("verify", "unsigned.zip").output
    Ledger.keygen("KEY")
    for command in read(morning, url).commands.values():
        assert "unproved" not in cli(*command).output
    assert len(Ledger().log()) == busy.PROPOSAL
    unpublished = f"/explain?index=mix&on={busy.WRONG_DAY}"
    assert "is not published, so there is no extract" in read(morning, unpublished).text
    read(morning, f"{unpublished}&download=extract", 404)


def test_an_extract_that_does_not_verify_says_so_in_its_name(morning):
    url = f"/explain?index=mix&on={busy.DELIVERED_DAY}&download=extract"
    with pytest.MonkeyPatch.context() as broken:
        broken.setattr("indexledger.usecases.audit.extract_audit.ExtractAudit.run", lambda _: FAILED)
        assert "does-not-verify" in morning.get(url).headers["content-disposition"]


def test_a_proposal_shows_what_it_would_do_and_its_command_approves_it(morning):
    page = read(morning, f"/proposal?proposal={busy.PROPOSAL}")
    assert [row["Index"] for row in table_rows(page.source, "indices")] == ["de"]
    cli(*page.commands["Approve"], "--key", "boss.key")
    assert table_rows(read(morning, "/proposals").source, "proposals")[0]["Status"] == "approved"
    assert read(morning, f"/proposal?proposal={busy.PROPOSAL}").commands == {}


def test_a_note_is_shown_with_its_answer_and_its_command_closes_it(morning):
    assert [row["Status"] for row in table_rows(read(morning, "/notes").source, "notes")] == ["open", "closed"]
    command = read(morning, f"/notes?note={busy.CHALLENGE}").commands["Close it"]
    cli(*(each or "The vendor confirms it." for each in command), "--key", "ops.key")
    assert "The note that closed it Text The vendor confirms it. By ops" in read(morning, "/notes?note=13").text


def test_a_delivery_is_made_again_by_its_command_and_says_when_it_is_outdated(morning):
    url = f"/deliveries?delivery={busy.DELIVERY}"
    cli(*read(morning, url).commands["Make it again"])
    assert all(each.read_bytes() == Path("DIR", each.name).read_bytes() for each in Path("delivered").iterdir())
    as_("boss").approve(busy.PROPOSAL)
    page = read(morning, url)
    assert "Commit 18 has since restated a level that it rests on, and no delivery has replaced it yet" in page.text
    cli(*("again" if each == "DIR" else each for each in page.commands["Supersede it"]), "--key", "ops.key")
    statuses = [row["Status"] for row in table_rows(read(morning, "/deliveries").source, "deliveries")]
    assert statuses == ["current", "superseded by 19"]


def test_an_announced_rebalance_does_not_lead_to_the_one_before_it(connect):
    ledger = ledger_of(rulebooks=[rulebook("all", rules="rebalance.freeze_days_before = 3")])
    closed = ledger.calc(through="2025-01-29").commit
    announced = ledger.publish(next=True).commit
    links = [link for commit in (closed, announced) for link in read(connect(ledger), f"/commit?commit={commit}").links]
    assert [link for link in links if link.startswith("rebalance")] == ["rebalance?index=all&on=2024-12-31"]


def test_more_than_a_few_remarks_are_one_table_and_not_a_banner_each():
    assert [note.text for note in remarks(["a", "b", "c"])] == ["a", "b", "c"]
    (table,) = remarks(list("abcd"))
    assert (table.title, list(table.frame["remark"])) == ("4 remarks", list("abcd"))


def test_deciding_again_leaves_the_differences_of_other_rulebooks_alone(connect):
    ledger = publishing(rulebook("de", "DE", rules='bands = ["0-3", "3+"]'), rulebook("fr", "FR"))
    ledger.correct(rows("date,id,amount", "2000-02-14,D1,12000000000"), reason="resent")
    ledger.correct(rows("date,id,price", "2025-02-12,F1,105"), reason="resent")
    cli(*(each or "someone" for each in read(connect(ledger), "/impact").commands["Decide again"]))
    left = ledger.impact()
    assert (set(left["index"]), left.attrs["notes"]) == ({"fr"}, [])


def test_a_proposal_is_the_cause_of_its_own_impact_and_not_a_commit_to_come(morning):
    number = as_("ops").retire("fr", "2025-03-12", reason="no users").proposal
    as_("ops").note("fr", kind="review", text="Another commit.")
    causes = download(morning, f"/proposal?proposal={number}&download=days")["causes"]
    assert {each.partition(":")[0] for each in causes} == {"this proposal"}


def test_a_period_with_no_close_in_it_is_refused_by_the_dates_that_were_given(client):
    response = client.get(f"/period?index={INDEX}&start=2024-03-02&end=2024-03-03")
    assert response.status_code == 400
    assert f"{INDEX} has no close after 2024-03-02 and by 2024-03-03." in response.text
