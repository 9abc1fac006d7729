from dataclasses import replace

import numpy as np
import pytest

from estimator.bank import Bank
from estimator.design import design_bank, design_observers
from estimator.errors import InputError
from estimator.model.nonlinearities import Sine
from estimator.trials.simulation import simulate
from tests.estimator.plants import FUNCTIONS, extreme_log, random_plant
from tests.estimator.reference import observer_states

# From an independent prototype, with c3 on a grid of 0.05. Sensors 1234, 123, …, 234, 12, …, 34.
GAMMAS = {
    1: [0.1432, 0.4328, 0.2479, 0.1567, 0.1570, 0.7481, 0.4798, 0.3488, 0.4691, 0.3524, 0.1754],
    0: [0.1343, 0.1941, 0.2271, 0.1468, 0.1468, 0.3361, 0.2132, 0.3124, 0.2121, 0.3117, 0.1635],
}


def linear(plant):
    return replace(plant, G=plant.G[:, :0], H=plant.H[:0], f=())


def gammas(bank):
    return [observer.gamma for observer in bank.observers]


def test_gains_match_the_reference(example_bank):
    assert gammas(example_bank) == pytest.approx(GAMMAS[1], rel=0.02)


def test_riccati_and_the_semidefinite_program_agree_on_a_linear_plant(example_bank):
    plant = example_bank.plant
    by_riccati, by_lmi = design_bank(linear(plant)), design_bank(replace(plant, G=0 * plant.G))
    assert gammas(by_riccati) == pytest.approx(GAMMAS[0], rel=0.02)
    assert gammas(by_riccati) == pytest.approx(gammas(by_lmi), rel=0.005)


def test_the_iss_bound_holds_for_every_observer(example_bank):
    log = simulate(example_bank.plant, 600, seed=1, start=np.array([30.0, -20.0]))
    u, y = log.values[:1].T, log.values[1:].T
    noise = y - example_bank.plant.measure(log.x.T, u)
    states = observer_states(example_bank, log.values)
    for observer in example_bank.observers:
        error = np.linalg.norm(states[observer.sensors] - log.x.T, axis=1)
        decay = np.sqrt(np.linalg.cond(observer.P) * (1 - observer.c3) ** np.arange(600))
        loudest = np.linalg.norm(noise[:, observer.sensors], axis=1).max()
        assert (error <= decay * error[0] + observer.gamma * loudest).all()


@pytest.mark.parametrize("seed", range(3))
def test_certificates_contract_on_the_real_nonlinearities(seed):
    plant = random_plant(seed, FUNCTIONS[2 * seed : 2 * seed + 3], p=3)
    random = np.random.default_rng(seed)
    x, e = random.normal(size=(2, 2000, len(plant.states))) * random.lognormal(size=(2, 2000, 1))

    def f(v):
        return np.array([f_i(v_i) for f_i, v_i in zip(plant.f, v.T, strict=True)]).T

    for o in design_bank(plant).observers:
        r = e @ plant.C[list(o.sensors)].T
        delta = f((x + e) @ plant.H.T + r @ o.K.T) - f(x @ plant.H.T)
        following = e @ plant.A.T + delta @ plant.G.T + r @ o.L.T
        assert ((following @ o.P * following).sum(1) <= (1 - o.c3) * (e @ o.P * e).sum(1)).all()


@pytest.mark.parametrize("functions", [(), (Sine(),)])
def test_gamma_and_gamma_w_bound_the_error_under_the_worst_noise(functions):
    plant = random_plant(5, functions, p=3)
    bank, (x, values) = design_bank(plant), extreme_log(plant, 500, seed=0)
    states = observer_states(bank, values)
    for o, bound in zip(bank.observers, bank.bounds.error, strict=True):
        error = np.linalg.norm((states[o.sensors] - x.T) / plant.scale, axis=1).max()
        noise, disturbance = plant.noise[list(o.sensors)], plant.disturbance
        assert error <= o.gamma * np.linalg.norm(noise) + o.gamma_w * np.linalg.norm(disturbance)
        assert bound / 5 < error <= bound


@pytest.mark.parametrize("curved", [False, True])
def test_units_do_not_change_the_design(example_bank, curved):
    plant = example_bank.plant if curved else linear(example_bank.plant)
    state, sensor = np.array([1e4, 1e-3]), np.array([1e-4, 1, 1e5, 30])
    rescaled = replace(
        plant,
        A=plant.A * state[:, None] / state,
        G=plant.G * state[:, None],
        H=plant.H / state,
        C=plant.C * sensor[:, None] / state,
        noise=plant.noise * sensor,
        scale=state,
    )
    assert design_bank(rescaled).bounds.error == pytest.approx(
        design_bank(plant).bounds.error, 0.02
    )


@pytest.mark.parametrize("curved", [False, True])
def test_a_subset_without_an_observer_is_named(example_bank, curved):
    plant = example_bank.plant if curved else linear(example_bank.plant)
    velocity_only = replace(plant, G=0 * plant.G, C=np.array([[1, 0], [1, 1], [0, 1], [0, 2.0]]))
    with pytest.raises(InputError, match=r"sensors \{y3, y4\};.*lower max_attacked"):
        design_bank(velocity_only)
    assert [o is None for o in design_observers(velocity_only, [(2, 3), (0,)])] == [True, False]


def test_a_stable_exact_model_does_not_get_blind_observers_silently():
    plant = random_plant(1)
    plant = replace(plant, A=0.9 * np.eye(len(plant.A)), disturbance=0 * plant.disturbance)
    notes = []
    bank = design_bank(plant, note=notes.append)
    assert "model.disturbance" in notes[0]
    assert np.abs(np.linalg.eigvals(bank.observers[0].L @ plant.C)).max() > 0.05


def test_a_bank_past_the_limit_is_refused_before_any_work():
    with pytest.raises(InputError, match="max_attacked is 101 and the limit is 100: lower it"):
        design_bank(random_plant(0, p=300, q=101))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda o: {"L": -o.L}, "certificate of the observer on y1, y2, y4"),
        (lambda o: {"K": 50 * o.K + 1}, "certificate"),
        (lambda o: {"P": -o.P}, "certificate"),
        (lambda o: {"P": o.P * np.nan}, "certificate"),
        (lambda o: {"kappa": -o.kappa}, "certificate"),
        (lambda o: {"c3": 0.9999}, "certificate"),
        (lambda o: {"gamma": 0.9 * o.gamma}, "smaller gamma"),
        (lambda o: {"L": o.L[:, :2]}, "wrong shape"),
        (lambda o: {"sensors": (0, 1, 2)}, "not those that this plant needs"),
    ],
)
def test_an_altered_observer_is_refused(example_bank, change, message):
    observers = list(example_bank.observers)
    observers[2] = replace(observers[2], **change(observers[2]))
    with pytest.raises(InputError, match=message):
        Bank(example_bank.plant, tuple(observers))
