import pytest

from estimator.errors import InputError
from pipeline.fleet.fleet_file import read_fleet
from pipeline.logs.find import find_logs
from pipeline.logs.options import ReadOptions

PLANT = '[plants.a]\nbank = "a.json"\nlogs = ["*.csv"]\ndb = "a.duckdb"\n'


def test_paths_are_relative_to_the_file_and_secrets_come_from_outside(tmp_path, monkeypatch):
    folder = tmp_path / "site [1]"
    folder.mkdir()
    (folder / "x.csv").touch()
    (folder / "fleet.toml").write_text(
        f'{PLANT}hold = "10min"\nwait = "0"\nnotify = ["file:${{NAME}}.jsonl"]\n'
        'read = { timezone = "Europe/Berlin", missing_values = [-9999] }'
    )
    [member] = read_fleet(folder / "fleet.toml")
    request = member.request
    assert (request.db, request.hold_us, request.wait_us) == (folder / "a.duckdb", 600 * 10**6, 0)
    assert find_logs(request.logs) == [folder / "x.csv"]
    assert request.options == ReadOptions("Europe/Berlin", missing_values=(-9999,))
    with pytest.raises(InputError, match="needs NAME"):
        member.urls()
    monkeypatch.setenv("NAME", "out")
    assert member.urls() == ["file:out.jsonl"]


def test_every_read_option_has_a_key(tmp_path):
    for key in vars(ReadOptions()):
        (tmp_path / "fleet.toml").write_text(f"{PLANT}read.{key} = {{}}")
        with pytest.raises(InputError, match=f"{key} is {{}}: it should be"):
            read_fleet(tmp_path / "fleet.toml")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "lists no plants"),
        (f"format = 2\n{PLANT}", "newer truetag"),
        (PLANT.replace("bank", "bnak"), "plants.a.bnak is an unknown key: did you mean bank"),
        (PLANT + PLANT.replace("plants.a", "plants.b"), "also the database of a"),
        (f'{PLANT}hold = "soon"', "plants.a.hold"),
        (f'{PLANT}notify = "SECRET"', "should be a list"),
        ('[plants]\na = [{ notify = ["SECRET"] }]', "plants.a"),
        (f'{PLANT}read.timezone = "Mars"', "plants.a.read"),
    ],
)
def test_a_bad_file_is_refused_by_place(tmp_path, text, complaint):
    (tmp_path / "fleet.toml").write_text(text)
    with pytest.raises(InputError, match=f"fleet.toml: .*{complaint}") as refusal:
        read_fleet(tmp_path / "fleet.toml")
    assert "SECRET" not in str(refusal.value)
