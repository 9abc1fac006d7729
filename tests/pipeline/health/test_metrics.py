import json
import shutil
import subprocess

import pytest

from pipeline.times import now_us
from tests.pipeline.run.site import BANK, TIME

AWKWARD = 'a"b\\c\n\t°'


@pytest.fixture
def metrics(site, notify, receiver, truetag):
    """Of a plant whose y3 lies and whose receiver is down; then of a fleet with it."""
    receiver.stop()
    site.write("a", slice(0, 600))
    notify(receiver.url)
    fleet = site.folder / "fleet.toml"
    fleet.write_text(
        "".join(
            f"[plants.{json.dumps(name)}]\nbank = '{BANK}'\nlogs = ['logs']\ndb = '{db}'\n"
            for name, db in ((AWKWARD, site.db), ("lost", "lost.duckdb"))
        )
    )
    results = [truetag("status", path, "--format", "prometheus") for path in (site.db, fleet)]
    assert [result.code for result in results] == [0, 0]
    return [result.out for result in results]


def test_the_metrics_say_how_things_stand_as_promtool_wants(metrics):
    plant, fleet = metrics
    values = dict(line.rsplit(" ", 1) for line in plant.splitlines() if line[0] != "#")
    states = [name for name, value in values.items() if "_state" in name and value == "1"]
    assert states[2:] == [
        'truetag_sensor_state{plant="example",tag="y3",state="accused"}',
        'truetag_sensor_state{plant="example",tag="y4",state="ok"}',
    ]
    assert values['truetag_findings_open{plant="example"}'] == "1"
    age = float(values['truetag_data_age_seconds{plant="example"}'])
    assert age == pytest.approx((now_us() - TIME[599]) / 1e6, abs=60)
    assert [value for name, value in values.items() if "undelivered" in name] == ["1"]
    assert 'truetag_up{plant="lost"} 0' in fleet
    if not shutil.which("promtool"):
        pytest.skip("install prometheus, for promtool")
    for text in metrics:
        subprocess.run(["promtool", "check", "metrics"], input=text.encode(), check=True)
