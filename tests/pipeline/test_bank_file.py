import json

import numpy as np
import pytest

from estimator.errors import InputError
from pipeline.files.bank_file import bank_from_json, bank_to_json, read_bank
from pipeline.files.examples import example_path
from pipeline.files.plant_file import plant_to_document, read_plant


def test_a_bank_survives_writing_to_the_last_bit(calibrated_bank):
    text = bank_to_json(calibrated_bank)
    again = bank_from_json(text, "bank")
    assert bank_to_json(again) == text
    np.testing.assert_equal(vars(again.calibration), vars(calibrated_bank.calibration))
    np.testing.assert_equal(vars(again.observers[3]), vars(calibrated_bank.observers[3]))


@pytest.mark.parametrize("name", ["example", "tanks", "pv-array"])
def test_the_shipped_banks_are_those_of_the_shipped_plants(name):
    bank, plant = (
        read_bank(example_path(f"{name}.bank.json")),
        read_plant(example_path(f"{name}.toml")),
    )
    assert plant_to_document(bank.plant) == plant_to_document(plant)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("format",), 4, "format 4.*newer truetag$"),
        (("rule", "version"), 4, "rule 4.*newer truetag$"),
        (("rule", "version"), 1, "rule.version is 1"),
        (("rule", "hysteresis"), {"release": 0.5}, "rule.hysteresis must have the keys"),
        (("rule", "hysteresis", "least_lull"), 2.5, "least_lull is 2.5"),
        (("rule", "kinds"), 0, "rule.kinds is missing"),
        (("detectors", 0, "name"), "oracle", "detector 'oracle'.*newer truetag$"),
        (("detectors", 0, "version"), 2, "version 2 of the detector 'consistency'.*newer truetag$"),
        (("detectors", 0, "version"), 0, "version is 0"),
        (("detectors", 0, "name"), "vote", "'vote' is not for this plant"),
        (("detectors", 0, "constants"), {}, "consistency.constants must have the keys"),
        (("detectors", 0, "learnt", "windows"), "many", "learnt.windows is not a number"),
        (("detectors",), [], "detectors is empty"),
        (("format",), "1", "no valid `format`"),
        (("observers", 1, "L", 0, 0), 5.0, "certificate of the observer on y1, y2, y3"),
        (("observers", 1, "L", 0), [1.0], "L is not an array"),
        (("observers", 1, "sensors", 0), "y9", "'y9', which is not a sensor"),
        (("observers", 1, "gamma"), 0.01, "smaller gamma"),
        (("observers",), [], "not those that this plant needs"),
        (("plant", "model", "A", 0, 0), 3.0, "certificate"),
        (("detectors", 0, "learnt", "mean_width", 0, 0), 0, "mean_width is not above 0"),
        (("detectors", 0, "learnt", "conditioning"), [[1.0]], "conditioning does not fit"),
        (("detectors", 0, "learnt", "rms_centre", 0, 0), "x", "not an array"),
    ],
)
def test_an_edited_bank_is_refused(calibrated_bank, path, value, message):
    place = document = json.loads(bank_to_json(calibrated_bank))
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    with pytest.raises(InputError, match=f"bank.json: .*{message}"):
        bank_from_json(json.dumps(document), "bank.json")


@pytest.mark.parametrize("content", [b"", b"name = 1", b"\xff\x00\x01", b"[" * 100_000, b"[]"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "bank.json").write_bytes(content)
    with pytest.raises(InputError, match=r"bank\.json: "):
        read_bank(tmp_path / "bank.json")
