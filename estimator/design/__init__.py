"""Observer design: the gains and the certificate for each subset of the sensors."""

from estimator.design.bank import design_bank
from estimator.design.observers import design_observers

__all__ = ["design_bank", "design_observers"]
