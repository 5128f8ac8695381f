"""The explorer, with what Windows gives it."""

import mimetypes
import socket

import pytest
from fastapi.testclient import TestClient

from indexledger import LedgerError
from indexledger.web.app import create_app


def test_a_script_has_its_type_whatever_the_registry_says(ledger, monkeypatch):
    """Python reads the types from there, and a browser will not run a script that comes as plain text."""
    mimetypes.init()
    for ending in (".js", ".css", ".svg"):
        monkeypatch.setitem(mimetypes.types_map, ending, "text/plain")
    client = TestClient(create_app(ledger), base_url="http://127.0.0.1:8000")
    types = [
        client.get(f"/static/{name}").headers["content-type"] for name in ("explorer.js", "blocks.css", "icon.svg")
    ]
    assert types == ["text/javascript; charset=utf-8", "text/css; charset=utf-8", "image/svg+xml"]


def test_a_port_in_use_is_said_in_the_systems_words(published, monkeypatch):
    def taken(address):
        raise OSError(10048, f"Only one usage is permitted (while attempting to bind on address {address})")

    monkeypatch.setattr(socket, "create_server", taken)
    with pytest.raises(LedgerError, match=r"cannot be used: Only one usage is permitted\. Choose"):
        published.serve()
