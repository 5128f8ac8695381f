import hashlib
import io
import json
import zipfile

import pandas as pd

from indexledger import Ledger


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def extracted(ledger, index, **options):
    found = ledger.export("extract.zip", index=index, **options).findings
    assert not found, found
    return members_of("extract.zip")


def rows(members, name):
    return pd.read_csv(io.BytesIO(members[name]), dtype=str, keep_default_na=False)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile("changed.zip", "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return "changed.zip"


def forged(members, changes):
    """With the manifest redone, as a careful forger would. None takes a member out."""
    members = {name: data for name, data in (members | changes).items() if data is not None}
    hashes = {name: hashlib.sha256(data).hexdigest() for name, data in members.items() if "manifest" not in name}
    manifest = json.loads(members["manifest.json"]) | {"files": hashes}
    return zipped(members | {"manifest.json": json.dumps(manifest).encode()})


def findings(path, **options):
    return Ledger("none.db").verify(path, **options).findings
