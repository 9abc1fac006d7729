"""What goes wrong only on Windows, with its part played by a stand-in."""

import io
import json
import ntpath
import os
import sys
from base64 import b64decode
from types import SimpleNamespace
from urllib import request

import pytest

from tests.pipeline.alerts.receiver import Receiver
from tests.pipeline.run.site import BANK


def test_globs_and_passwords_arrive_as_they_were_typed(site, truetag, receiver, monkeypatch):
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr("os.path.expandvars", ntpath.expandvars)
    site.write("all")
    (site.logs / "next.parquet.part").write_text("our own globs leave this out")
    url = f"http://me:pa$$word@{receiver.place}/"
    truetag("run", BANK, site.logs / "*", "--db", site.db, "--no-prefect", "--notify", url)
    assert site.rows("SELECT parse_filename(path) FROM sources") == [("all.parquet",)]
    assert b64decode(receiver.requests[0].headers["Authorization"].split()[1]) == b"me:pa$$word"


def test_redirected_output_is_utf_8(site, truetag, monkeypatch):
    site.run()
    redirected = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", redirected)
        truetag("sql", site.db, "SELECT 'Kühler ΔT' AS tag", "--format", "json")
    assert json.loads(redirected.buffer.getvalue().decode()) == [{"tag": "Kühler ΔT"}]


@pytest.mark.server
@pytest.mark.parametrize("excepted", [False, True])
def test_the_system_s_proxy_is_obeyed_in_a_flow(
    site, truetag, prefect_api, receiver, monkeypatch, excepted
):
    proxy = Receiver().start()
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    variables = request.getproxies_environment

    def is_bypassed(host):
        return request.proxy_bypass_environment(host) if variables() else excepted

    monkeypatch.setattr(request, "getproxies", lambda: variables() or {"http": proxy.url})
    monkeypatch.setattr(request, "proxy_bypass", is_bypassed)
    site.write("a", slice(0, 600))
    # 127.1 is this machine, but not by a name that is kept from proxies.
    truetag("run", BANK, site.logs, "--db", site.db, "--notify", f"http://127.1:{receiver.port}")
    proxy.stop()
    assert (proxy.ids, receiver.ids) == (([], [1]) if excepted else ([1], []))
