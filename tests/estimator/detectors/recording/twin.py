"""The recording test of one tag in plain NumPy, over a whole log that it has all at hand."""

import numpy as np

FULL, KEY_BITS, HASH, INDEXED = 127, 16, 2654435761, 4
CYCLE = 0.3


def texture_of(readings, usual):
    with np.errstate(invalid="ignore", over="ignore"):
        x = np.diff(readings, 2, prepend=[np.nan, np.nan]) / usual
        squashed = FULL * x / (1 + np.abs(x))
    return np.where(np.isfinite(x), np.trunc(squashed), 0).astype(np.int64)


def proposals(texture):
    """For each sample with a key that is indexed, the last one before it with the same key."""
    keys = np.convolve(texture > FULL // 3, 2 ** np.arange(KEY_BITS))[: len(texture)]
    indexed = np.flatnonzero((keys != 0) & ((keys * HASH >> 13) % INDEXED == 0))
    earlier = {t: indexed[(indexed < t) & (keys[indexed] == keys[t])] for t in indexed}
    return {t: same[-1] for t, same in earlier.items() if len(same)}


def distance(a, b):
    return np.sum((a - b) ** 2) / max(np.sum(a**2 + b**2), 1)


def is_copy(rule, limit, a, b):
    """Flat stretches, events and cycles all recur honestly."""
    is_lively = np.mean((np.abs(a) > FULL // 4) & (np.abs(a) < 5 * FULL // 6)) >= rule.lively
    is_cycle = any(distance(a[lag:], a[:-lag]) < CYCLE for lag in range(2, rule.span // 2))
    return is_lively and not is_cycle and distance(a, b) < limit


def echoes(rule, usual, limit, memory, index, readings):
    """(3, rows): the evidence, since when, and from which source."""
    a, span, said = texture_of(readings, usual), rule.span, np.zeros((3, len(index)))
    proposed, free_from = proposals(a) if limit else {}, 0
    for t, then in proposed.items():
        lag, stretch = t - then, slice(t - span + 1, t + 1)
        if t < free_from or then < span or not span <= lag <= memory - 2 * span:
            continue
        b = np.roll(a, lag)
        if not is_copy(rule, limit, a[stretch], b[stretch]):
            continue
        apart, size = (a - b) ** 2, a**2 + b**2
        gains = (limit * size - apart)[t::-1][: min(memory - lag, then, 8 * span)]
        start = t - np.cumsum(gains).argmax()
        means = np.array([apart[stretch].mean(), size[stretch].mean()])
        for k in range(t, len(a)):
            free_from = k + 1
            means += (k > t) * 4 / span * ([apart[k], size[k]] - means)
            allowed = rule.release * limit * means[1]
            if means[0] >= allowed or means[1] < 1:
                break
            said[:, k] = min(allowed / (means[0] + 1e-9), 10), index[start], index[start - lag]
    return said
