import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.pipeline.alerts.certificates import make_certificate
from tests.pipeline.alerts.receiver import free_port
from tests.waiting import eventually, is_listening

PROGRAM = shutil.which("rsyslogd") or shutil.which("rsyslogd", path="/usr/sbin")
pytestmark = [pytest.mark.server, pytest.mark.skipif(not PROGRAM, reason="install rsyslog")]

CONFIGURATION = """
global(workDirectory="{folder}" defaultNetstreamDriverCAFile="{folder}/ca.pem"
    defaultNetstreamDriverCertFile="{folder}/siem.pem"
    defaultNetstreamDriverKeyFile="{folder}/siem.key")
module(load="imtcp" {security})
input(type="imtcp" address="127.0.0.1" port="{port}")
local0.* action(type="omfile" file="{folder}/received.log")
"""
ONLY_THE_PLANT = """StreamDriver.Name="{driver}" StreamDriver.Mode="1"
    StreamDriver.AuthMode="x509/name" PermittedPeer="plant" """


@pytest.fixture
def rsyslog(tmp_path, monkeypatch):
    """Starts one with a TLS driver, or none. Gives its place, and what lists its alerts."""
    authority = make_certificate(tmp_path / "ca.pem", tmp_path / "ca.key", "authority")
    for name in ("siem", "plant", "stranger"):
        make_certificate(tmp_path / f"{name}.pem", tmp_path / f"{name}.key", name, authority)
    make_certificate(tmp_path / "homemade.pem", tmp_path / "homemade.key", "plant")
    monkeypatch.chdir(tmp_path)
    port, log, started = free_port(), tmp_path / "received.log", []
    log.touch()

    def start(driver):
        if driver and not list(Path("/usr/lib").glob(f"*/rsyslog/lmnsd_{driver}.so")):
            pytest.skip("install rsyslog-gnutls and rsyslog-openssl")
        security = ONLY_THE_PLANT.format(driver=driver) if driver else ""
        file = tmp_path / "rsyslog.conf"
        file.write_text(CONFIGURATION.format(folder=tmp_path, port=port, security=security))
        started.append(subprocess.Popen([PROGRAM, "-n", "-iNONE", "-f", file]))
        eventually(lambda: is_listening(port), 20)
        return f"127.0.0.1:{port}", lambda: re.findall(r"externalId=(\d+)", log.read_text())

    yield start
    for process in started:
        process.kill()
        process.wait()


# GnuTLS completes the handshake with a stranger, and only then hangs up.
@pytest.mark.parametrize(("driver", "unwelcome"), [("gtls", "stranger"), ("ossl", "homemade")])
def test_alerts_wait_until_rsyslog_accepts_the_certificate(
    site, notify, truetag, rsyslog, monkeypatch, driver, unwelcome
):
    place, received = rsyslog(driver)
    site.write("a", slice(0, 900))
    with monkeypatch.context() as patch:
        patch.setenv("SSL_CERT_FILE", "ca.pem")
        for url in (
            f"syslog+tls://{place}",
            f"syslog+tcp://{place}",
            f"syslog+tls://{place}?cert={unwelcome}.pem&key={unwelcome}.key",
        ):
            assert "Undelivered alerts: 2." in notify(url).err
            assert truetag("status", site.db).code == 4
    assert received() == []

    assert (
        "warning" not in notify(f"syslog+tls://{place}?ca=ca.pem&cert=plant.pem&key=plant.key").err
    )
    assert eventually(lambda: received() == ["1", "2"], 20)
    assert truetag("status", site.db).code == 0


def test_plain_tcp(site, notify, rsyslog):
    place, received = rsyslog(None)
    site.write("all")
    assert "warning" not in notify(f"syslog+tcp://{place}").err
    assert eventually(lambda: received() == ["1", "2", "3", "4"], 20)
