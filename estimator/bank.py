"""The bank: a plant, its observers, any calibration, and the rule by which it decides."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.observers.bounds import Bounds, BoundsRule, bounds_of
from estimator.observers.certificate import ErrorDynamics
from estimator.observers.group_bounds import GroupBounds, group_bounds_of
from estimator.observers.groups import is_grouping
from estimator.observers.observer import Observer
from estimator.observers.subsets import bank_subsets, count_observers
from estimator.rule import Rule

_GAIN_ROUNDING = 1e-4  # another machine's linear algebra may give other last digits


class Calibration(ABC):
    """What a detector learns from clean logs: a dataclass of numbers and arrays."""

    windows: int  # how many clean ones it was learnt from

    @abstractmethod
    def check(self, plant: Plant) -> None:
        """Raise InputError unless it fits the plant. The compiled loops trust it afterwards."""


@dataclass(frozen=True, eq=False)
class Bank:
    """Construction checks every shape and certificate, so a Bank that exists is sound."""

    plant: Plant
    observers: tuple[Observer, ...]  # as `subsets.bank_subsets` or `groups` orders them
    calibration: Calibration | None = None
    rule: Rule = field(default_factory=Rule)

    def __post_init__(self) -> None:
        self._check_shapes()
        self._check_certificates()
        if self.calibration is not None:
            self.calibration.check(self.plant)

    def calibrated(self, calibration: Calibration | None) -> "Bank":
        """The same bank with another calibration, without checking its certificates again."""
        if calibration is not None:
            calibration.check(self.plant)
        bank = copy(self)
        object.__setattr__(bank, "calibration", calibration)
        return bank

    @cached_property
    def is_grouped(self) -> bool:
        """Or else it is the paper's exact bank."""
        return len(self.observers) < count_observers(self.plant)

    @cached_property
    def dynamics(self) -> ErrorDynamics:
        return ErrorDynamics.of(self.plant, self.observers)

    @cached_property
    def bounds(self) -> Bounds:
        return bounds_of(self.dynamics, self.rule.of(BoundsRule), grouped=self.is_grouped)

    @cached_property
    def group_bounds(self) -> GroupBounds:
        return group_bounds_of(self.dynamics, self.bounds)

    def _check_shapes(self) -> None:
        plant, subsets = self.plant, [observer.sensors for observer in self.observers]
        if not (is_grouping(plant, subsets) if self.is_grouped else subsets == bank_subsets(plant)):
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
