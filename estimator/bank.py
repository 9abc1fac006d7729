"""The bank: a plant, one observer for each subset of its sensors, and any calibration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimator.detectors.consistency.thresholds import Calibration
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.observers.bounds import Bounds, bounds_of
from estimator.observers.certificate import ErrorDynamics
from estimator.observers.observer import Observer
from estimator.observers.subsets import bank_subsets, count_hypotheses

_GAIN_ROUNDING = 1e-4  # another machine's linear algebra may give other last digits


@dataclass(frozen=True, eq=False)
class Bank:
    """Construction checks every shape and certificate, so a Bank that exists is sound."""

    plant: Plant
    observers: tuple[Observer, ...]  # in the order of subsets.bank_subsets
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        self._check_shapes()
        self._check_certificates()
        if self.calibration is not None:
            self.calibration.check(count_hypotheses(self.plant), len(self.plant.sensors))

    @cached_property
    def dynamics(self) -> ErrorDynamics:
        return ErrorDynamics.of(self.plant, self.observers)

    @cached_property
    def bounds(self) -> Bounds:
        return bounds_of(self.dynamics)

    def _check_shapes(self) -> None:
        if [observer.sensors for observer in self.observers] != bank_subsets(self.plant):
            raise InputError("the observers are not those that this plant needs")
        n, r = self.plant.G.shape
        for observer in self.observers:
            p = len(observer.sensors)
            shapes = (observer.L.shape, observer.K.shape, observer.P.shape, observer.kappa.shape)
            if shapes != ((n, p), (r, p), (n, n), (r,)):
                raise InputError(f"{self._name(observer)} has a matrix of the wrong shape")

    def _check_certificates(self) -> None:
        valid = self.dynamics.holds()
        if not valid.all():
            name = self._name(self.observers[valid.argmin()])
            raise InputError(f"the certificate of {name} does not hold for its gains")
        stated = np.array([(observer.gamma, observer.gamma_w) for observer in self.observers]).T
        proven = (stated >= np.array(self.dynamics.gains()) * (1 - _GAIN_ROUNDING)).all(axis=0)
        if not proven.all():
            name = self._name(self.observers[proven.argmin()])
            raise InputError(f"{name} states a smaller gamma than its certificate proves")

    def _name(self, observer: Observer) -> str:
        return "the observer on " + ", ".join(self.plant.sensors[i] for i in observer.sensors)
