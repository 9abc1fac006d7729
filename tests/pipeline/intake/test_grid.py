import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.intake.counts import Counts
from pipeline.intake.feed import feed, sealed
from pipeline.intake.grid import Grid
from pipeline.intake.rows import cut
from pipeline.logs.log_file import Rows

PERIOD = 1000
NAN = np.nan


def on_grid(batches, tags=1, hold=0, size=None, restart=False):
    """(index, values, counts). With `restart`, each batch is a run of its own."""
    grid, portions = Grid.initial(PERIOD, [f"t{i}" for i in range(tags)]), []
    for run in [[batch] for batch in batches] if restart else [batches]:
        grid = Grid.from_json(grid.to_json()) if restart else grid
        portions += feed(run, grid, hold_us=hold * PERIOD, chunk_rows=size)
        grid = portions[-1].grid if portions else grid
    portions.append(sealed(grid, hold * PERIOD))
    return (
        np.concatenate([portion.chunk.index for portion in portions]),
        np.concatenate([portion.chunk.values for portion in portions], axis=1),
        sum((portion.counts for portion in portions), Counts()),
    )


def series(periods, values=None):
    values = np.arange(len(periods)) if values is None else values
    return Rows(np.round(np.array(periods) * PERIOD).astype(np.int64), np.array([values], float))


def long_rows(readings, tags):
    """From (time in periods, tag, value)."""
    readings = sorted(readings, key=lambda reading: reading[0])
    values = np.full((tags, len(readings)), NAN)
    silent = np.ones(values.shape, bool)
    for row, (_, tag, value) in enumerate(readings):
        values[tag, row], silent[tag, row] = value, False
    return Rows(series([time for time, _, _ in readings]).time, values, silent)


@pytest.mark.parametrize(
    ("phase", "jitter"),
    [(0, 0.4), (0.3, 0.19), (0.49, 0.05), (0.5, 0), (0.5, 0.15), (0.52, 0.1), (-0.5, 0.15)],
)
@pytest.mark.parametrize("seed", range(5))
def test_jitter_at_any_phase_loses_no_row_and_opens_no_gap(phase, jitter, seed):
    offsets = phase + np.random.default_rng(seed).uniform(-jitter, jitter, 2000)
    index, values, _ = on_grid([series(np.arange(2000) + offsets)])
    assert np.array_equal(index - index[0], np.arange(2000))
    assert np.array_equal(values[0], np.arange(2000))
    assert abs(index[0] - phase) <= 0.55


@pytest.mark.parametrize("phases", [[0, 0.5, 0], [0, -0.4, -0.52], np.linspace(0, 0.6, 300)])
def test_a_shifting_phase_loses_no_row(phases):
    offsets = np.repeat(phases, 900 // len(phases))
    offsets = offsets + np.random.default_rng(1).uniform(-0.05, 0.05, 900)
    index, values, _ = on_grid([series(np.arange(900) + offsets)])
    assert np.array_equal(index, np.arange(900))
    assert np.array_equal(values[0], np.arange(900))


def test_a_drifting_clock_slips_once_for_each_period_that_it_loses():
    jitter = np.random.default_rng(2).uniform(-0.02, 0.02, 3000)
    index, _, counts = on_grid([series(np.arange(3000) * 1.001 + jitter)])
    assert (counts.samples_absent, counts.values_surplus, len(index)) == (3, 0, 3000)


def test_a_missing_row_stays_a_gap_at_half_phase():
    slots = np.delete(np.arange(200), 120)
    index, _, counts = on_grid([series(slots + np.resize([0.48, 0.52, 0.53], 199))])
    assert np.array_equal(index, slots)
    assert counts.samples_absent == 1


def test_a_fast_tag_gives_its_reading_at_the_instant_and_the_rest_are_counted():
    fast = [(k / 10, 0, k / 10) for k in range(491)]
    index, values, counts = on_grid([long_rows(fast + [(k, 1, k) for k in range(50)], 2)], tags=2)
    assert np.array_equal(values, [index, index])
    assert (len(index), counts.values_surplus) == (50, 491 - 50)


def test_tags_with_their_own_jitter_share_a_sample():
    random = np.random.default_rng(3)
    readings = [(k + random.uniform(-0.35, 0.35), tag, k) for k in range(500) for tag in range(3)]
    index, values, _ = on_grid([long_rows(readings, 3)], tags=3)
    assert np.array_equal(values, np.tile(np.arange(500), (3, 1)))
    assert np.array_equal(index, np.arange(500))


def test_a_value_is_held_for_the_stated_time_at_most_and_not_past_a_bad_reading():
    readings = [(0, 0, 1.0), (0, 1, 5.0), (1, 1, NAN), (6, 0, 2.0), (7, 1, 6.0)]
    index, values, counts = on_grid([long_rows(readings, 2)], tags=2, hold=3)
    assert index.tolist() == [0, 1, 2, 3, 6, 7]
    np.testing.assert_array_equal(values, [[1, 1, 1, 1, 2, 2], [5, NAN, NAN, NAN, NAN, 6]])
    assert (counts.values_held, counts.values_missing, counts.samples_absent) == (4, 4, 2)


def test_nothing_is_held_unless_asked():
    _, values, counts = on_grid([long_rows([(0, 0, 1), (0, 1, 5), (1, 0, 2)], 2)], tags=2)
    np.testing.assert_array_equal(values, [[1, 2], [5, NAN]])
    assert counts.values_held == 0


def test_duplicates_are_counted_and_the_first_number_wins():
    _, values, counts = on_grid([series([0, 0, 1, 1, 2, 2], [1, 1, 2, 9, NAN, np.inf])])
    assert values[0].tolist() == [1, 2, np.inf]
    assert (counts.rows_read, counts.rows_duplicate, counts.rows_conflicting) == (6, 1, 1)


def test_the_short_cut_for_regular_rows_leaves_what_the_kernel_would():
    offsets = np.r_[-0.3, 0.2, np.zeros(398)]
    plain = series(np.arange(400) + offsets, np.where(np.arange(400) % 7, np.arange(400), NAN))
    roundabout = Rows(plain.time, plain.values, np.zeros((1, 400), bool))
    short, long = (
        list(feed([rows], Grid.initial(PERIOD, ["a"]), hold_us=0, chunk_rows=20))
        for rows in (plain, roundabout)
    )
    assert np.shares_memory(short[-1].chunk.values, plain.values)
    for ours, theirs in zip(short, long, strict=True):
        assert (ours.grid.to_json(), ours.counts) == (theirs.grid.to_json(), theirs.counts)
        np.testing.assert_array_equal(ours.chunk.index, theirs.chunk.index)
        np.testing.assert_array_equal(ours.chunk.values, theirs.chunk.values)


def test_a_gap_costs_nothing_for_its_length():
    index, _, counts = on_grid([series([0, 10**14])], hold=2)
    assert index.tolist() == [0, 1, 2, 10**14]
    assert counts.samples_absent == 10**14 - 3


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    steps=st.lists(st.sampled_from([1, 150, 480, 520, 900, 1000, 1500, 5200]), min_size=2),
    seed=st.integers(0, 1000),
    hold=st.sampled_from([0, 3]),
    size=st.integers(1, 7),
)
def test_samples_do_not_depend_on_chunks_batches_or_runs(steps, seed, hold, size):
    random = np.random.default_rng(seed)
    silent = random.random((3, len(steps))) < 0.3
    values = np.where(
        silent | (random.random(silent.shape) < 0.1), NAN, random.random(silent.shape)
    )
    rows = Rows(np.cumsum(steps) - 3000, values, silent)
    middle = int(random.integers(1, len(steps)))
    overlapping = [cut(rows, 0, middle), cut(rows, int(random.integers(0, middle + 1)), None)]

    index, samples, _ = on_grid([rows], 3, hold)
    assert (np.diff(index) > 0).all()
    for other in (
        on_grid([cut(rows, 0, middle), cut(rows, middle, None)], 3, hold, size),
        on_grid(overlapping, 3, hold, restart=True),
    ):
        np.testing.assert_array_equal(other[0], index)
        np.testing.assert_array_equal(other[1], samples)
