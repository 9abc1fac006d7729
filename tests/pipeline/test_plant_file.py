from dataclasses import fields, replace

import numpy as np
import pytest

from estimator.errors import InputError
from estimator.model.plant import Plant
from pipeline.files.examples import example_path
from pipeline.files.plant_file import read_plant, write_plant
from pipeline.times import parse_period
from tests.estimator.plants import FUNCTIONS, random_plant

EXAMPLE = example_path("example.toml").read_text(encoding="utf-8")


def assert_same(one, other):
    for field in fields(Plant):
        np.testing.assert_equal(getattr(one, field.name), getattr(other, field.name))


def test_the_example_is_read_as_written():
    plant = read_plant(example_path("example.toml"))
    assert (plant.period_us, plant.tags) == (100_000, ("u", "y1", "y2", "y3", "y4"))
    x = np.array([0.3, -1.2])
    expected = [0.3 - 0.12 + 0.05 * np.sin(-0.9) + 0.2, -1.2 + 0.1 * np.sin(-0.9) + 0.2]
    assert plant.advance(x, np.array([2.0])) == pytest.approx(expected)


def test_every_key_and_any_name_survives_writing(tmp_path):
    sensors = ('a "b".c', "Kühler\\1\n", "<script>", "\x7f'🙂", "e")
    plant = replace(
        random_plant(0, FUNCTIONS, p=5, q=2),
        sensors=sensors,
        attacked=1,
        method="vote",
        false_alarm_rate=1e-3,
        tolerance=np.array([0, 1e16, 1e-20, 3, 0.1]),
    )
    plant = replace(plant, input_ranges=((0.0, 5.5),) * len(plant.inputs))
    write_plant(plant, tmp_path / "plant.toml", comment="made by\n\x1b[a test]")
    assert_same(read_plant(tmp_path / "plant.toml"), plant)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_from_other_editors(tmp_path, encoding, line_end):
    (tmp_path / "plant.toml").write_bytes(EXAMPLE.replace("\n", line_end).encode(encoding))
    assert_same(read_plant(tmp_path / "plant.toml"), read_plant(example_path("example.toml")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_attacked = 1", "max_attacked = 2", "max_attacked is 2.*lower it to 1"),
        ("max_attacked = 1", "max_attacked = 1.5", "max_attacked is 1.5.*integer"),
        ("max_attacked = 1", "", "max_attacked is missing"),
        ("window =", "windw =", "isolation.windw is an unknown key: did you mean window"),
        ("window = 100", "window = 0", "isolation.window is 0"),
        ("window = 100", "window = 10_000_000_000", "isolation.window.*1,000,000"),
        ("window = 100", "attacked = 2", "isolation.attacked is 2"),
        ("window = 100", 'method = "magic"', "isolation.method.*'consistency', 'vote' or"),
        ("[[1, 0.1], [0, 1]]", "[[1, 0.1]]", r"model.A has shape 1 × 2: make it 2 × 2"),
        ("[[1, 0.1], [0, 1]]", "[[1, 0.1], [0]]", "model.A has rows of different lengths"),
        ("[[1, 0.1], [0, 1]]", "[[1, nan], [0, 1]]", r"model.A\[1\]\[2\] is nan"),
        ("[[0.1], [0.1]]", "[0.1, 0.1]", r"model.B\[1\] is 0.1: it should be a valid list"),
        ("H = [[1, 1]]", "", "model.f needs both"),
        ('["sin"]', "[]", "model.G has shape 2 × 1"),
        ('"sin"', "\"__import__('os')\"", "entry 1.*is unknown: choose from sin, tanh"),
        ('"sin"', '"saturation"', r'write it as \{ name = "saturation", range = \[...\] \}'),
        ('"sin"', '{ name = "signed_sqrt", range = [0, 1] }', "start above 0"),
        ('"sin"', '{ name = "table", x = [1, 1], y = [0, 1] }', "strictly increase"),
        ("[3, 0.6]", "[3]", "sensors.y2.C has 1 entries: give 2"),
        ("12], noise = 0.5", "12], noise = 0", "noise of 'y4' must be above 0"),
        ("12], noise = 0.5", "12], noise = true", "sensors.y4.noise is True"),
        ('["u"]', '["Y1"]', "'y1' is named 2 times"),
        ('"x2"', '"Time"', "'Time' is the name of a column"),
        ('"100ms"', '"100"', "period is '100': give a number and one of"),
        ('"example"', '""', "name is empty"),
        ("period =", "period\u00a0=", r"line 3.*period\\xa0="),
        ("# Examples", "{ Examples", "is JSON"),
        ("# Examples", "\0 Examples", "not a text file"),
        ("[model]", "[model", "not valid TOML.*line 8"),
        ("name =", "format = 4\nfuture = 1\nname =", "format 4.*newer truetag"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(tmp_path, old, new, message):
    assert old in EXAMPLE
    (tmp_path / "plant.toml").write_text(EXAMPLE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"plant.toml: .*{message}"):
        read_plant(tmp_path / "plant.toml")


def test_periods():
    assert [parse_period(text) for text in ("1.5 h", "0.1s", "250us")] == [5.4e9, 100_000, 250]
    with pytest.raises(InputError, match="whole microseconds"):
        parse_period("0.5us")
