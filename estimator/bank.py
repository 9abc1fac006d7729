"""The bank: a plant, its observers, its detectors, and the rule by which it decides."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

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
    """What a window detector learns from clean logs: a dataclass of numbers and arrays."""

    windows: int  # how many clean ones it was learnt from

    @abstractmethod
    def check(self, plant: Plant) -> None:
        """Raise InputError unless it fits the plant. The compiled loops trust it afterwards."""


@dataclass(frozen=True, eq=False)
class Entry:
    """One of a bank's detectors."""

    name: str  # as it is stored
    version: int  # of its logic
    constants: Any  # a NamedTuple of numbers
    learnt: Any = None  # from clean logs: a NamedTuple or dataclass of numbers and arrays


@dataclass(frozen=True, eq=False)
class Bank:
    """Construction checks every shape and certificate, so a Bank that exists is sound."""

    plant: Plant
    observers: tuple[Observer, ...]  # as `subsets.bank_subsets` or `groups` orders them
    detectors: tuple[Entry, ...] = ()  # if none is given, the one that needs only the model
    rule: Rule = field(default_factory=Rule)

    def __post_init__(self) -> None:
        self._check_shapes()
        self._check_certificates()
        self._set_detectors(self.detectors)

    def with_detectors(self, detectors: tuple[Entry, ...]) -> "Bank":
        """The same bank otherwise, without checking its certificates again."""
        bank = copy(self)
        bank._set_detectors(detectors)
        return bank

    @property
    def calibration(self) -> Calibration | None:
        """What its window detector has learnt, which is always listed first."""
        learnt = self.detectors[0].learnt
        return learnt if isinstance(learnt, Calibration) else None

    def calibrated(self, calibration: Calibration | None) -> "Bank":
        first, *others = self.detectors
        return self.with_detectors((replace(first, learnt=calibration), *others))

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

    def _set_detectors(self, detectors: tuple[Entry, ...]) -> None:
        from estimator.detectors import registry  # whose detectors are written in terms of Bank

        object.__setattr__(self, "detectors", detectors or (registry.model_detector(self).entry(),))
        registry.check_detectors(self)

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
