"""A made-up detector beside the real ones: its entry, its state and its sign are stored whole."""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

from estimator.arrays import Flags, Floats, Ints
from estimator.detectors import registry, testimony
from estimator.detectors.interface import Sign
from estimator.detectors.panel import panel_of
from estimator.errors import InputError
from estimator.samples import Kind
from estimator.state import State
from pipeline.alerts.notice import notices_from
from pipeline.files.bank_file import bank_from_json, bank_to_json, write_bank
from pipeline.store.connection import reading
from tests.estimator.fitted import learnt_from, readings
from tests.pipeline.replay.scene import at, biased
from tests.pipeline.run.site import PERIOD, Site

REASON = "it repeats its own noise"


class Constants(NamedTuple):
    span: int = 8
    level: float = 0.5


@dataclass(frozen=True)
class Inner:
    cube: Floats


class Learnt(NamedTuple):
    count: int
    limit: float
    is_on: bool
    nothing: Ints
    flags: Flags
    short: NDArray[np.uint16]
    inner: Inner


class Tape(NamedTuple):
    signs: NDArray[np.int8]
    heads: NDArray[np.uint16]


class Echo(testimony.SampleDetector):
    name = "echo"
    constants = Constants
    learns = Learnt
    tests = (testimony.Test(Sign(127, REASON), Kind.REPLAY),)

    @classmethod
    def check(cls, bank, entry):
        pass

    @classmethod
    def learn(cls, lesson):
        return LEARNT

    def initial_state(self):
        return Tape(np.zeros((4, 500_000), np.int8), np.zeros((0, 3), np.uint16))


LEARNT = Learnt(
    count=3,
    limit=np.inf,
    is_on=True,
    nothing=np.zeros((2, 0, 3), np.int64),
    flags=np.array([[True], [False]]),
    short=np.array([65535], np.uint16),
    inner=Inner(np.array([[[0.1 + 0.2, np.nan], [-np.inf, 1e-300]]])),
)


@pytest.fixture
def _registered(monkeypatch):
    for name in ("DETECTORS", "SAMPLE_DETECTORS"):
        monkeypatch.setattr(registry, name, (*getattr(registry, name), Echo))


@pytest.fixture(scope="module")
def fitted(example_bank):
    plant = example_bank.plant
    return learnt_from(readings(400, seed=1)[: len(plant.tags)], len(plant.inputs)).entries


@pytest.fixture
def bank(example_bank, fitted, _registered):
    return example_bank.with_detectors((*fitted, Echo.entry(LEARNT)))


def test_no_two_detectors_share_a_name_or_a_sign():
    codes = [sign.code for _, sign in registry.all_signs()]
    assert len(set(codes) & set(range(1, 128))) == len(codes)
    assert len({kind.name for kind in registry.DETECTORS}) == len(registry.DETECTORS)


def test_what_it_learnt_keeps_its_values_types_and_shapes_in_strict_json(bank):
    text = bank_to_json(bank)
    json.loads(text, parse_constant=pytest.fail)
    entry = bank_from_json(text, "bank").detectors[-1]
    assert (entry.name, entry.version, entry.constants) == ("echo", 1, (8, 0.5))
    assert repr(entry.learnt[:3]) == "(3, inf, True)"
    for again, first in zip(entry.learnt[3:6], LEARNT[3:6], strict=True):
        np.testing.assert_array_equal(again, first, strict=True)
    np.testing.assert_array_equal(entry.learnt.inner.cube, LEARNT.inner.cube, strict=True)


def test_its_state_is_stored_under_its_name(bank):
    state = State.initial(bank)
    state.detectors["echo"].signs[3, -1] = -7
    again = State.from_bytes(bank, state.copy(bank).to_bytes()).arrays()
    assert again["detectors.echo.signs"][3, -1] == -7
    assert "detectors.witnesses.tags.level" in again


def test_a_bank_has_each_detector_once_and_one_that_gives_verdicts(bank, example_bank):
    (window,), echo = example_bank.detectors, bank.detectors[-1]
    twice, two_verdicts = (*bank.detectors, echo), (window, registry.Vote.entry())
    for detectors in (twice, two_verdicts, (*bank.detectors, window), (window, echo), (echo,)):
        with pytest.raises(InputError, match="detectors"):
            bank.with_detectors(detectors)


@pytest.mark.usefixtures("_registered")
def test_a_later_sign_and_its_source_reach_the_finding_and_the_alert(
    example_bank, tmp_path, monkeypatch, truetag
):
    def assess(panel, states, standing, observed):
        """From row 800 on, it knows that the lie is the readings of 300 rows before."""
        found, start = usual(panel, states, standing, observed), observed.windows.start
        echoed = found.isolated & (start >= at(800) // PERIOD)[:, None]
        found.sign[echoed] = 127
        return found._replace(source=np.where(echoed, start[:, None] - 300, np.iinfo(np.int64).min))

    kind, site = type(panel_of(example_bank)), Site(tmp_path)
    usual = kind.assess
    monkeypatch.setattr(kind, "assess", assess)
    write_bank(example_bank, tmp_path / "bank.json")
    site.write("first", slice(1000), values=biased(600, 1200))
    site.run(tmp_path / "bank.json")
    query = "SELECT detector, reason, epoch_us(started), epoch_us(source) FROM findings"
    assert site.rows(query) == [("echo", REASON, at(600), at(300))]
    told = f"since 2023-11-14 22:14:20 UTC: {REASON} (recorded from 2023-11-14 22:13:50 UTC on);"
    assert told in truetag("status", site.db).out

    site.write("second", slice(1000, None), values=biased(600, 1200))
    site.run(tmp_path / "bank.json")
    with reading(site.db) as db:
        documents = [notice.document() for notice in notices_from(db, site.db, 1)]
    assert [
        [finding[key] for key in ("detector", "reason", "source")]
        for document in documents
        for finding in document["findings"]
    ] == [["consistency", None, None], ["echo", REASON, "2023-11-14T22:13:50Z"]]
    assert truetag("verify", site.db).code == 0
