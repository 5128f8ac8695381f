"""However careful the forger, `verify` fails and names the index and the day."""

import hashlib
import re
import zipfile
from base64 import b64encode
from decimal import Decimal
from pathlib import Path

import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.evidence.proofs import proof_text
from indexledger.domain.events.merkle import from_leaf_bytes, leaf_bytes
from tests.domain.test_inclusion import audit_path
from tests.domain.test_kernels import tree_head
from tests.support import cli

from .support import extracted, findings, forged, rows, zipped

DAY = "2024-03-14"
# By file, the columns that enter a level.
VALUES = {
    "facts/prices.csv": ["bid", "ask"],
    "facts/fx.csv": ["spot", "forward_1m"],
    "facts/rates.csv": ["deposit_1m"],
    "facts/actions.csv": ["value"],
    "facts/levels.csv": ["level"],
    "facts/inflation.csv": ["value"],
    "facts/bonds.csv": ["coupon", "inflation_base"],
    "holdings.csv": ["notional"],
    "stated.csv": ["value"],
}


@pytest.fixture
def members(restated):
    return extracted(restated, "world/0-5", on=DAY, key="key")


def assert_caught(path, expected="", subject=f"world/0-5 on {DAY}", **options):
    found = findings(path, **options)
    assert found
    assert all(each.startswith(subject) for each in found), found
    assert expected in " ".join(found)


def edited(members, name, old, new):
    assert re.search(old, members[name]), members[name]
    return forged(members, {name: re.sub(old, new, members[name], count=1)})


def one_value_changed(members):
    for name, columns in VALUES.items():
        frame = rows(members, name) if name in members else {}
        for column in (column for column in columns if column in frame):
            for row in frame.index[frame[column] != ""]:
                changed = frame.copy()
                changed.loc[row, column] = f"{Decimal(frame[column][row]) * Decimal('1.001'):.8f}"
                yield (name, column, *frame.loc[row][:3]), {name: changed.to_csv(index=False).encode()}


@pytest.mark.parametrize(
    ("index", "day", "enter_no_level"),
    [
        ("world/usd-hedged", "2024-04-10", set()),
        ("uk-linkers/5+", DAY, set()),
        # The entrant is bought at its ask, and its bid only shows that the quote could be used.
        ("world/5+", "2024-03-01", {("facts/prices.csv", "bid", "2024-02-29", "default", "DE34")}),
    ],
)
def test_a_change_to_any_one_value_fails(restated, index, day, enter_no_level):
    members = extracted(restated, index, on=day, known_at=6)
    assert not findings(forged(members, {}))
    outcomes = {place: findings(forged(members, change)) for place, change in one_value_changed(members)}
    assert {place for place, found in outcomes.items() if not found} == enter_no_level
    assert all(each.startswith(f"{index} on {day}") for found in outcomes.values() for each in found)


def test_the_first_level_and_the_restated_one_each_have_their_own_price(members):
    prices = rows(members, "facts/prices.csv")
    both = prices[(prices["id"] == "GB26") & (prices["date"] == DAY)]["bid"]
    for bid, version in zip(both, ("published in commit 6", "restated in commit 8"), strict=True):
        (finding,) = findings(edited(members, "facts/prices.csv", f"GB26,{bid},".encode(), b"GB26,99,"))
        assert finding.startswith(f"world/0-5 on {DAY}, {version}: total_return is")


def test_a_composite_fails_with_any_price_or_level_beneath_it(restated):
    members = extracted(restated, "mix", on=DAY, known_at=6)
    for name, old, new in (
        ("facts/prices.csv", rb"(03-14,default,GB26,)[\d.]+", rb"\g<1>99"),
        ("facts/levels.csv", rb"Outside,1\.0", b"Outside,1.1"),
        ("stated.csv", rb"(world/0-5,2024-02-29,total_return,)[\d.]+", rb"\g<1>99"),
        ("stated.csv", rb"(mix,2024-02-29,total_return,)[\d.]+", rb"\g<1>99"),
    ):
        assert_caught(edited(members, name, old, new), "but replays as", f"mix on {DAY}")
    assert_caught(forged(members, {"facts/prices.csv": None}), "Nor can world/0-5. Bond", f"mix on {DAY}")


def test_a_change_to_any_proof_or_event_fails(members):
    for name in (name for name in members if name.startswith("events/")):
        for data in (
            None,
            members[name][:-1],
            members[name][:60] + bytes([members[name][60] ^ 1]) + members[name][61:],
        ):
            assert_caught(forged(members, {name: data}), "tlog-proof does not hold")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (rb"index (\d+)", rb"index 1\1", "it is for event"),
        (rb"index ", b"index 0", "not in the c2sp.org/tlog-proof@v1 format"),
        (rb"index ", b"extra AAAA\nindex ", "not in the"),
        (rb"(?s)(index \d+\n).{45}", rb"\1", "do not give the checkpoint's root"),
        (rb"(?s)(index \d+\n)(.{45})", rb"\1\2\2", "do not give the checkpoint's root"),
        (rb"(index \d+\n.{42}).", rb"\1B", "not in the"),
        (rb"\n\nindexledger/", b"\n\nanother/", "not under the extract's checkpoint"),
    ],
)
def test_a_proof_has_one_spelling(members, old, new, expected):
    name = next(name for name in members if name.endswith("published.tlog-proof"))
    assert_caught(edited(members, name, old, new), expected)


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("published.csv", rb",oversight,", b",nobody,", "published.csv is not what the events give"),
        ("holdings.csv", rb"\n.*GB26.*", b"", "holding of GB26 is not the one"),
        ("facts/prices.csv", rb"\n.*03-14,default,GB26.*", b"", "but replays as"),
        (
            "facts/prices.csv",
            rb"(\n.*03-14,default,GB26.*)",
            rb"\1\1",
            "gives a fact that another row gives too",
        ),
        ("facts/prices.csv", rb"GB26,[\d.]+", b"GB26,NaN", "'NaN' cannot be its bid"),
        ("facts/prices.csv", rb"(GB26,[\d.]+),1,", rb"\1,7,", "is from commit 7, after the level"),
        ("facts/prices.csv", rb",1,2\n", b",1,3\n", "a replay that the extract does not have"),
        ("facts/prices.csv", rb"^date", b"day", "wrong headings"),
        ("facts/bonds.csv", rb"2026-02-15", b"soon", "column maturity"),
        ("stated.csv", rb"(\n.*total_return.*)", rb"\1\1", "stated already"),
        ("stated.csv", rb"\n.*total_return.*", b"", "No opening level is stated"),
        ("replays.csv", rb"2024-03-13", b"2024-03-12", "does not open at the close of 2024-03-12"),
        ("replays.csv", rb"\n$", b"\n3,world,2024-03-14,2024-03-14,2024-03-13,,5,9\n", "rests on replay 3"),
        ("replays.csv", rb"(\n1(.*)(?s:.*))\n$", rb"\1\n3\2\n", "Replay 3 has days that another has too"),
        ("manifest.json", rb'"to": "2024-03-14"', b'"to": "2024-03-15"', "gives it no level"),
        ("checkpoint.txt", rb"\n", b" ", "is not a checkpoint"),
    ],
)
def test_rows_that_do_not_belong_fail(members, name, old, new, expected):
    assert_caught(edited(members, name, old, new), expected, "world/0-5 ")


@pytest.mark.parametrize(
    ("topic", "expected"),
    [
        ("levels-published", "No published level rests on replay 1"),
        ("levels-restated", "No published level rests on replay 2"),
        ("levels-", "No event here publishes a level"),
        ("rebalance-decided", "is not decided"),
        ("rulebook-adopted", "cannot be replayed"),
        ("calendar-extended", "Calendar TARGET is not"),
        ("committed", "proves no commit"),
    ],
)
def test_an_event_that_is_left_out_fails(members, topic, expected):
    assert_caught(forged(members, {name: None for name in members if f"-{topic}" in name}), expected)


def test_a_restatement_that_is_shown_without_the_first_level_is_pointed_out(members, restated):
    said = f"world/0-5 on {DAY}, restated in commit 8, has no earlier level here"
    assert said not in " ".join(restated.verify("extract.zip").notes)
    changes = {name: None for name in members if "-levels-published" in name}
    changes["published.csv"] = re.sub(rb".*,published,.*\n", b"", members["published.csv"])
    changes["replays.csv"] = re.sub(rb"\n1,.*\n2,", b"\n1,", members["replays.csv"])
    for name in (name for name in members if name.startswith(("facts/", "holdings", "stated"))):
        changes[name] = re.sub(rb",[12],2\n", b",1,1\n", re.sub(rb".*,1,1\n", b"", members[name]))
    check = restated.verify(forged(members, changes))
    assert said in " ".join(check.notes), check.findings


def test_only_the_signature_covers_where_a_fact_came_from(members):
    assert_caught(zipped(members | {"README.md": b"All is well."}), "README.md has been changed")
    assert_caught(zipped(members | {"facts/levels.csv": b""}), "not in the manifest")
    assert_caught(zipped({name: data for name, data in members.items() if name != "README.md"}), "is missing")
    moved = edited(members, "facts/bonds.csv", rb"(,1,[^,]+,)\d+", rb"\g<1>99")
    assert not findings(moved)
    assert_caught(moved, "The manifest is not signed by key.pub", public_key="key.pub")


def test_another_key_or_none_is_no_signature(members, restated):
    Ledger.keygen("other")
    assert_caught("extract.zip", "The checkpoint is not signed by other.pub", public_key="other.pub")
    assert_caught(
        zipped(members | {"manifest.sig": members["checkpoint.txt"]}), "manifest is not", public_key="key.pub"
    )
    extracted(restated, "world/0-5", on=DAY)
    assert len(findings("extract.zip", public_key="key.pub")) == 2


def test_a_kept_checkpoint_must_be_the_extracts_own(members, restated):
    kept = restated.checkpoint("key")
    origin, size = kept.split("\n")[:2]
    Path("kept.txt").write_text(kept)
    assert not findings("extract.zip", checkpoint="kept.txt", public_key="key.pub")
    for text, expected in (
        (kept.replace(origin, "another"), "of the ledger another"),
        (f"{origin}\n{size}\n{'A' * 43}=\n", "rewritten"),
    ):
        Path("kept.txt").write_text(text)
        assert_caught("extract.zip", expected, checkpoint="kept.txt")
    Ledger.keygen("other")
    Path("kept.txt").write_text(restated.checkpoint("other"))
    assert_caught("extract.zip", "that was kept is not signed", checkpoint="kept.txt", public_key="key.pub")
    Path("kept.txt").write_text(restated.checkpoint("key", known_at=6))
    with pytest.raises(LedgerError, match="Only a pack shows that one grew from the other"):
        findings("extract.zip", checkpoint="kept.txt")


def test_what_the_extract_is_not_of_never_passes_as_checked(members):
    cli("verify", "extract.zip", "--index", "world/0-5", "--on", DAY)
    for option in (("--index", "world"), ("--on", "2024-03-15"), ("--known-at", 6)):
        assert f"is an extract of world/0-5 on {DAY}" in cli("verify", "extract.zip", *option, status=2).stderr
    assert "too little to make a ledger" in cli("restore", "extract.zip", "--ledger", "new.db", status=2).stderr


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_a_bad_zip_file_is_refused_and_nothing_is_unpacked(members, tmp_path):
    proof = next(name for name in members if name.endswith(".tlog-proof"))

    def twice():
        with zipfile.ZipFile(zipped(members), "a") as archive:
            archive.writestr("stated.csv", b"")

    def claiming_gibibytes():
        with zipfile.ZipFile(zipped(members), "a") as archive:
            archive.writestr("facts/levels.csv", b"")
            archive.filelist[-1].file_size = archive.filelist[-1].compress_size = 2**36

    damaged = {
        "'../outside.csv', which is no part": lambda: zipped(members | {"../outside.csv": b"x"}),
        "'/facts/fx.csv', which is no part": lambda: zipped(members | {"/facts/fx.csv": b"x"}),
        "'events/../1-a.leaf', which is no part": lambda: zipped(members | {"events/../1-a.leaf": b"x"}),
        "prices.csv unpacks to over 200 times": lambda: zipped(members | {"facts/prices.csv": bytes(2**21)}),
        "it unpacks to over 200 times": lambda: zipped(
            members | {f"events/{n}-a.leaf": bytes(2**20) for n in range(1, 40)}
        ),
        "more than 1 GiB": claiming_gibibytes,
        "is over 64 KiB": lambda: zipped(members | {proof: members[proof] * 200}),
        "other than deflate": lambda: zipped(members, zipfile.ZIP_BZIP2),
        "holds stated.csv twice": twice,
        "has no manifest.json": lambda: zipped({"README.md": b""}),
        "manifest.json is damaged": lambda: zipped(members | {"manifest.json": b"[" * 100_000}),
        "does not give an index": lambda: edited(members, "manifest.json", DAY.encode(), b"today"),
        "in format 3": lambda: edited(members, "manifest.json", rb'version": 2', b'version": 3'),
    }
    for message, damage in damaged.items():
        damage()
        before = set(tmp_path.parent.iterdir()) | set(tmp_path.iterdir())
        assert message in cli("verify", "changed.zip", status=2).stderr
        assert set(tmp_path.parent.iterdir()) | set(tmp_path.iterdir()) == before


def test_a_level_that_one_replay_states_and_another_gives_must_be_the_same(restated):
    members = extracted(restated, "mix", start="2024-02-29", end="2024-03-01", known_at=6)
    changed = edited(members, "stated.csv", rb"(mix,2024-02-29,total_return),[\d.]+", rb"\1,99")
    assert_caught(changed, "states a level of mix on 2024-02-29 that another does not give", "mix ")


def test_a_components_figure_that_enters_no_level_is_only_no_longer_proved(restated):
    members = extracted(restated, "mix", on=DAY, known_at=6)
    check = restated.verify(edited(members, "stated.csv", rb"index_weight,[\d.]+", b"index_weight,1"))
    assert check.ok
    assert "was published, but with other holdings, analytics or divisors" in " ".join(check.notes)


@pytest.mark.parametrize(
    ("topic", "old", "new", "expected"),
    [
        ("committed", b'"approved_by":"oversight",', b"", "nobody approved that"),
        ("rulebook-adopted", b'"base_date"', b'"base"', "is no event that this release can read"),
    ],
)
def test_a_ledger_that_was_rewritten_whole_still_shows_what_is_wrong(members, topic, old, new, expected):
    """The forger makes up a tree, with the extract's leaves in their places."""
    size = int(members["checkpoint.txt"].split(b"\n")[1])
    leaves = {name.removesuffix(".leaf"): data for name, data in members.items() if name.endswith(".leaf")}
    places = {name: int(re.search(r"\d+", name)[0]) - 1 for name in leaves}
    hashes = [bytes(32)] * size
    for name, leaf in leaves.items():
        if name.endswith(topic):
            stored = from_leaf_bytes(0, leaf)
            leaves[name] = leaf_bytes(stored.topic, stored.stream, stored.version, stored.state.replace(old, new))
        hashes[places[name]] = hashlib.sha256(b"\0" + leaves[name]).digest()
    checkpoint = f"made-up\n{size}\n{b64encode(tree_head(hashes)).decode()}\n"
    changes = {"checkpoint.txt": checkpoint.encode()}
    for name, place in places.items():
        changes[f"{name}.leaf"] = leaves[name]
        changes[f"{name}.tlog-proof"] = proof_text(place + 1, audit_path(place, hashes), checkpoint).encode()
    assert_caught(forged(members, changes), expected)


def test_an_event_under_another_name_fails(members):
    renamed = {name.replace("levels-published", "days-closed"): data for name, data in members.items()}
    assert_caught(forged(renamed, {}), "is not what its name says")


def test_a_long_list_of_findings_advises_no_flag_that_an_extract_does_not_take(members, monkeypatch):
    monkeypatch.setattr("indexledger.usecases.audit.findings._MOST_OF_A_KIND", 0)
    (rest,) = findings(edited(members, "holdings.csv", rb"000\.0,", b"001.0,"))
    assert re.fullmatch(r"There are \d+ more like these\.", rest)
