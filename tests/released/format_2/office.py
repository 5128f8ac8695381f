"""Types the commands of the two ledgers' makers. The private keys stay in the scratch folder, and go with it."""

from pathlib import Path
from shlex import split

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from indexledger import Ledger
from tests.support import cli, write

PEOPLE = """
    [people.operations]
    key = "operations.key.pub"
    roles = ["operator"]

    [people.oversight]
    key = ["oversight.key.pub", "spare.key.pub"]
    roles = ["approver"]
"""


def file(name, text):
    lines = (line.strip() for line in text.strip().splitlines())
    return write(Path(name), "\n".join(lines)).name


def save(frame, path):
    if str(path).endswith(".xlsx"):
        frame.to_excel(path, index=False, engine="xlsxwriter")
    else:
        frame.to_csv(path, index=False, lineterminator="\n")
    return str(path)


def make_keys():
    """The approver's is OpenSSH's kind, so that both kinds sign."""
    for name in ("operations", "spare", "signing"):
        cli("keygen", f"{name}.key", "--name", name)
    key = Ed25519PrivateKey.generate()
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.OpenSSH, serialization.NoEncryption()
    )
    Path("oversight.key").write_bytes(private)
    public = key.public_key().public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH)
    Path("oversight.key.pub").write_bytes(public)


def head():
    return int(Ledger().log()["commit"].max())


def unsigned(command):
    cli(*split(command), "--actor", "operations")


def operate(command, status=0):
    cli(*split(command), "--key", "operations.key", status=status)


def oversee(command):
    cli(*split(command), "--key", "oversight.key")


def propose(command):
    operate(command, status=4)
    return head()


def agree(command):
    oversee(f"approve {propose(command)}")
