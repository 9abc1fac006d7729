"""After a cold start nothing is known of a judge's error, until its first residuals have shown it.

`observers.start` has the mathematics. No sample is tested while the judges are acquiring.
"""

from estimator.arrays import Floats
from estimator.detectors.consistency.state import JudgesState
from estimator.detectors.consistency.tables import Judges
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.lanes import (
    Lanes,
    absolute,
    at_least,
    at_most,
    broadcast,
    if_less,
    load,
    multiply_add,
    square_root,
    store,
)
from estimator.kernel.observers import Sample

_ANYTHING = 1e100  # what a missing residual could have been, in units of its bound


@compiled
def start_cold(judges: Judges, state: JudgesState, estimates: Floats, row: int) -> None:
    """After an outage, the last secure estimate is only a place to begin."""
    now = state.now[0]
    now.acquiring, now.awaiting = judges.start_samples, 1
    for i in range(len(state.awaited)):
        state.awaited[i], state.lacked[i] = judges.tries, False
    for judge in range(len(state.slack)):
        state.slack[judge] = state.hidden[judge] = judges.most_slack[judge] * judges.sparse
        state.inherited[judge] = 0.0
        for j in range(len(estimates)):
            state.x[j, judge] = estimates[j, row]


@compiled
def await_sensors(judges: Judges, state: JudgesState, sample: Sample) -> None:
    """A sensor that comes late may show an error that the others could not see: acquire again."""
    now, again = state.now[0], False
    for i in range(len(state.awaited)):
        is_first = state.awaited[i] == judges.tries
        if state.awaited[i] and not sample.missing[i] and (is_first or not now.acquiring):
            state.awaited[i], again = state.awaited[i] - 1, True
    now.acquiring = judges.start_samples if again else now.acquiring
    now.awaiting = 0
    for i in range(len(state.awaited)):
        state.lacked[i] = judges.sparse and (sample.missing[i] or (state.lacked[i] and not again))
        if now.acquiring == 1 and judges.sparse and not state.lacked[i]:
            state.awaited[i] = 0
        now.awaiting |= state.awaited[i] > 0


@inlined
def acquire(judges: Judges, state: JudgesState, sample: Sample, lane: int, known: Lanes) -> Lanes:
    """The next slack: gain · √Σ (|rᵢ| / boundᵢ + 1)².

    `known` is the slack that the judge would have had. On a sparse plant it is a true bound.
    """
    energy = hidden_energy = broadcast(0.0)
    if state.now[0].acquiring < judges.start_samples:
        energy, hidden_energy = load(state.energy, (lane,)), load(state.hidden_energy, (lane,))
    for i in range(len(sample.r)):
        free = absolute(load(sample.r, (i, 0))) / load(judges.residual, (i, lane)) + 1.0
        free = broadcast(_ANYTHING) if judges.sparse and sample.missing[i] else free
        energy = multiply_add(free * free, load(judges.reading, (i, lane)), energy)
        shown = if_less(0.0, load(judges.hidden_reach, (i, lane)), free * free, 0.0)
        hidden_energy = hidden_energy + shown if judges.sparse else hidden_energy
    store(state.energy, (lane,), energy)
    store(state.hidden_energy, (lane,), hidden_energy)

    slack = square_root(energy) * load(judges.start_gain, (lane,))
    if not judges.sparse:
        return at_most(slack, load(judges.most_slack, (lane,)))
    if state.now[0].acquiring > 1:
        return known
    gain = load(judges.hidden_gain, (lane,))
    hidden = at_most(square_root(energy + hidden_energy) * gain, load(state.hidden, (lane,)))
    store(state.hidden, (lane,), hidden)
    return at_most(at_least(slack, hidden * load(judges.exposure, (lane,))), known)
