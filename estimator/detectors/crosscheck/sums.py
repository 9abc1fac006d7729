"""The certified test for each row, and each window's sums of the residuals r = expected − y."""

import math

import numpy as np

from estimator.arrays import Codes, Floats, Ints, Structs
from estimator.detectors.crosscheck.tables import RowTables
from estimator.detectors.interface import Observed
from estimator.kernel.compiler import entry_point, inlined
from estimator.kernel.layout import aligned_zeros
from estimator.kernel.observers import expect_readings
from estimator.limits import HUGE
from estimator.secure.result import SecureEstimate
from estimator.windows import INCOMPLETE, SUFFICIENT

# For one sensor in one window.
SUMS = np.dtype(
    [
        ("present", "<f8"),  # samples with a reading and an estimate
        ("reported", "<f8"),  # Σ y
        ("expected", "<f8"),
        ("certified", "<f8"),  # the largest (|r| − reach · margin) / bound
        ("proved", "<f8"),  # samples in which that test was sharp enough to count
        ("counted", "<f8"),  # samples in the calibrated test
        ("total", "<f8"),  # Σ r over those
        ("squares", "<f8"),
    ]
)

# For the whole plant in one window: how many samples were so.
TROUBLES = np.dtype([("warming", "<i8"), ("split", "<i8")])


def sum_windows(
    tables: RowTables, sums: Structs, troubles: Structs, observed: Observed
) -> tuple[Structs, Structs]:
    """Those of each window that closes. `sums` and `troubles` are the open window's."""
    close = observed.windows.close
    closed = np.zeros((len(close) + 1, len(sums)), SUMS), np.zeros(len(close) + 1, TROUBLES)
    closed[0][0], closed[1][:1] = sums, troubles
    given, expected = np.ones((len(tables.outputs), 1)), aligned_zeros(tables.outputs.shape[1])
    rows = observed.chunk.values, observed.roles, close, observed.estimate
    _sum(tables, *rows, given, expected, *closed)
    sums[:], troubles[:] = closed[0][-1], closed[1][-1:]
    return closed[0][:-1], closed[1][:-1]


@entry_point
def _sum(
    tables: RowTables,
    values: Floats,
    roles: Codes,
    close: Ints,
    secure: SecureEstimate,
    given: Floats,
    expected: Floats,
    sums: Structs,
    troubles: Structs,
) -> None:
    n, m, w = len(secure.x), len(values) - len(tables.residual), 0
    for row in range(len(roles)):
        while w < len(close) and row >= close[w]:
            w += 1
        if not roles[row] & SUFFICIENT:
            continue
        for j in range(n + m):
            given[j, 0] = secure.x[j, row] if j < n else values[j - n, row]
        expect_readings(tables.outputs, given, 0, expected)

        margin, warming = secure.margin[row], secure.transient[row] > tables.steady_transient
        proved = margin <= tables.proved_margin
        # With more than q missing, only the margin can vouch for the estimate.
        few_missing = not roles[row] & INCOMPLETE or _count_missing(values, row) <= tables.q
        counts = not warming and (proved or few_missing)
        troubles[w].warming += warming
        troubles[w].split += secure.split[row]
        for i in range(len(tables.residual)):
            if math.isnan(values[m + i, row]):
                continue
            y, sensor = min(max(values[m + i, row], -HUGE), HUGE), sums[w, i]
            r = expected[i] - y
            sensor.present += 1
            sensor.reported += y
            sensor.expected += expected[i]
            excess = abs(r) - tables.reach[i] * margin
            sensor.certified = max(sensor.certified, excess / tables.residual[i])
            sensor.proved += proved
            if counts:
                sensor.counted += 1
                sensor.total += r
                sensor.squares += r * r


@inlined
def _count_missing(values: Floats, row: int) -> int:
    count = 0
    for tag in range(len(values)):
        count += math.isnan(values[tag, row])
    return count


def scatter_of(sums: Structs) -> Floats:
    """√(mean r² − (mean r)²), or 0 where no sample counted."""
    counted = np.maximum(sums["counted"], 1)
    return np.sqrt(np.maximum(sums["squares"] / counted - (sums["total"] / counted) ** 2, 0))
