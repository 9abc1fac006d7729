import time

import httpx

from flows.server.contact import Contact


def test_the_last_request_is_made_however_long_ago_the_server_last_answered(monkeypatch):
    contact, asked, later = Contact(is_private=False), [], time.monotonic() + 30
    with contact.asking():
        raise httpx.ReadTimeout("serve itself was held up")
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert contact.insist(lambda: asked.append("pause"))
    assert asked == ["pause"]
