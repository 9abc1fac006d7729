"""What a sensor should have read, whichever kind of bank says so."""

from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.forensics.reconstruction import reconstruct, reconstruct_by_groups
from estimator.samples import Chunk, Estimates
from pipeline.replay.accusations import Trust

_TRACED_NUMBERS = 2_000_000
_TRACED_ROWS = 50_000


def expectation(
    bank: Bank, chunk: Chunk, traced: Estimates, tag: str, trust: Trust
) -> tuple[Floats, Floats]:
    """For each row the reading to expect, and the spread of an honest one about that."""
    plant, sensor = bank.plant, bank.plant.sensors.index(tag)
    if traced.readings is not None:
        return traced.readings.expected[sensor], traced.readings.spread[sensor]
    if bank.is_grouped:
        return reconstruct_by_groups(bank, chunk.values, traced, sensor)
    observers = trust.observers(bank, tag, chunk.index * plant.period_us)
    return reconstruct(bank, chunk.values, traced, sensor, observers)


def rows_to_trace(bank: Bank) -> int:
    """How many at a time, so that every observer's state in each of them takes little memory."""
    plant = bank.plant
    numbers = len(bank.observers) * (len(plant.states) + len(plant.sensors) // 4 + 1)
    return min(_TRACED_NUMBERS // numbers + 1, _TRACED_ROWS)
