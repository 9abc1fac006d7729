"""The calibrated test: what a window's sums say about each sensor."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Structs
from estimator.detectors.crosscheck.regression import Fit, find_evidence, keep_all, reweigh
from estimator.detectors.crosscheck.tables import WindowTables
from estimator.kernel.compiler import compiled, inlined

_NOBODY = -1


class Hearing(NamedTuple):
    """Each is (p,), for the window that is being judged."""

    calibrated: Floats  # the evidence
    barred: Flags  # it may not come back into the fit
    rivalled: Flags  # it is accused, but another sensor would explain the window as well
    rival: Flags  # it is such another


def blank_hearing(p: int) -> Hearing:
    return Hearing._make((np.zeros(p), *np.zeros((3, p), bool)))


@compiled
def weigh_sensors(
    tables: WindowTables, sums: Structs, scatter: Floats, named: Flags, fit: Fit, hearing: Hearing
) -> None:
    """max(the evidence of its mean, given the others; (scatter − centre) / width)

    `named` are the sensors that the last verdict isolated.
    """
    levels, N = tables.levels, tables.window
    keep_all(levels.V, fit)
    for i in range(len(sums)):
        counted, width = sums[i].counted, levels.mean_width[i]
        fit.z[i] = fit.worth[i] = 0.0
        if counted:
            fit.z[i] = (sums[i].total / counted - levels.mean_centre[i]) / width
            # Errors cancel along a whole window, so each sample left out can add that of two.
            lost = 2 * (tables.rule.sigmas * levels.scatter_centre[i]) ** 2 * (1 / counted - 1 / N)
            fit.worth[i] = 1 / (1 + lost / width**2)
        louder = scatter[i] * (counted / N) ** 0.5 - levels.scatter_centre[i]
        hearing.calibrated[i] = louder / levels.scatter_width[i]
        hearing.barred[i] = hearing.calibrated[i] > 1 or sums[i].certified > 1
        # Liars in the fit could cover for each other, so whoever looks odd starts outside it.
        odd = hearing.barred[i] or named[i] or fit.z[i] ** 2 * fit.worth[i] > 1
        reweigh(levels.U, fit, i, 0.0 if odd else fit.worth[i])

    _sift(levels.U, fit, hearing.barred)
    for i in range(len(sums)):
        by_mean_alone = fit.evidence[i] > 1 >= max(hearing.calibrated[i], sums[i].certified)
        hearing.calibrated[i] = max(hearing.calibrated[i], fit.evidence[i])
        hearing.rivalled[i], hearing.rival[i] = by_mean_alone and not named[i], False
    for k in range(len(sums)):
        if hearing.rivalled[k]:
            hearing.rivalled[k] = _find_rivals(tables, fit, k, hearing.rival)


@inlined
def _sift(U: Floats, fit: Fit, barred: Flags) -> None:
    """Put the worst sensor out of the fit for good, while one is beyond the alarm level.

    When none is, let in all those outside that agree with it.
    """
    changed = True
    while changed:
        find_evidence(U, fit)
        worst, most = _NOBODY, 1.0
        for i in range(len(U)):
            if fit.weight[i] and fit.evidence[i] > most:
                worst, most = i, fit.evidence[i]
        changed = worst != _NOBODY
        if changed:
            barred[worst] = True
            reweigh(U, fit, worst, 0.0)
            continue
        for i in range(len(U)):
            if fit.weight[i] < fit.worth[i] and fit.evidence[i] <= 1 and not barred[i]:
                changed = True
                reweigh(U, fit, i, fit.worth[i])


@inlined
def _find_rivals(tables: WindowTables, fit: Fit, k: int, rival: Flags) -> bool:
    """Mark the sensors that look about as bad as sensor k does, once that is believed."""
    U, found = tables.levels.U, False
    reweigh(U, fit, k, fit.worth[k])
    find_evidence(U, fit)
    tied = max(fit.evidence[k] ** 2 - tables.rule.clearly_better, 1.0)
    for i in range(len(U)):
        if i != k and fit.weight[i] and fit.evidence[i] ** 2 > tied:
            rival[i] = found = True
    reweigh(U, fit, k, 0.0)
    return found
