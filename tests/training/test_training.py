"""The gradients against finite differences, and a short training from nothing."""

import shutil
from pathlib import Path
from runpy import run_path

import numpy as np

from estimator.detectors.learned import weights
from estimator.detectors.learned.record import clean_steps
from estimator.detectors.release_0_2.settings import CELLS, CUES, JUMP, TESTS
from tests.estimator.detectors.learned.plant import HOUR_US, TAGS, named, rough, run, usual
from training.__main__ import write
from training.backpropagation import Network, backward, forward
from training.descent import descend, loss, untrained
from training.examples import examples
from training.plants import Plant


def test_the_gradient_is_the_slope_of_the_loss():
    random = np.random.default_rng(0)
    network, cues = untrained(random), random.normal(size=(20, CUES + 1, 6)).astype(np.float32)
    lying, weight = random.random((20, 6)) < 0.3, random.random((20, 6), np.float32)

    def passed(network):
        done = forward(network, cues, np.zeros((2, CELLS, 6), np.float32))
        return done, *loss(done.scores, lying, weight)

    done, _, slopes = passed(network)
    for name, part in backward(network, cues, done, slopes)._asdict().items():
        step, now = 0.003 * part / np.linalg.norm(part), getattr(network, name)
        above, below = (passed(network._replace(**{name: now + s}))[1] for s in (step, -step))
        np.testing.assert_allclose((above - below) / 0.006, np.linalg.norm(part), rtol=0.02)


def test_a_network_trained_from_nothing_names_a_lie_that_it_missed_before(tmp_path):
    settings, random = usual(rough).settings, np.random.default_rng(0)
    steps = clean_steps(np.arange(6000), rough(6000, seed=5), settings.role, 1, HOUR_US).steps
    values = rough(600, seed=2)
    values[1, 400:] += 0.8

    def liars(network):
        stored = Path(shutil.copy(weights.__file__, tmp_path))
        write(network, stored)
        read = Network(*run_path(stored)["trained_weights"]())
        alone = np.where(np.arange(TESTS) == JUMP, 1e3, settings.limits)
        return named(run(settings._replace(slack=30.0, limits=alone, **read._asdict()), values))

    network = untrained(random)
    assert liars(network) == []
    plant = Plant(settings, steps, np.full(TAGS, 1 / TAGS))
    descend(network, examples(plant, network, 4, random), 500, random)
    assert liars(network) == [1]
