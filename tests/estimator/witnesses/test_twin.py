"""The compiled stage against its twin, through accusations, releases and gaps."""

from collections import defaultdict

import numpy as np

from estimator.detectors.registry import hearing_of
from estimator.running.units import Mode
from estimator.samples import Chunk
from estimator.witnesses.relations import ALONE, LEVEL, SLOW, STEP
from estimator.witnesses.scene import Trust
from tests.estimator.witnesses.episodes import INPUTS, LATENESS, entry, heard, learnt
from tests.estimator.witnesses.twin import Stage

OF_EVERY_TAG = ("present", "tested", "testifies", "away", "level", "change", "means", "moves")
OF_EVERY_TAG += ("stopped", "stranger", "clipped")
OF_SENSORS = ("lead", "activity", "doubt", "baseline", "unrest", "lately", "absorbed", "calm_index")
OF_GROUPS = ("heard", "errors", "widening")


def by_the_twin():
    log, trusts, _, _ = heard()
    stage, noted = Stage(entry("witnesses").constants, entry("witnesses").learnt), defaultdict(list)
    stops = heard().tags["mode"][:, :-1] & Mode.STOPPED > 0  # which have a twin of their own
    for index, readings, stopped, trust in zip(log.index, log.values.T, stops, trusts, strict=True):
        stage.see(index, readings, stopped)
        for name in (*OF_EVERY_TAG, *OF_SENSORS, *OF_GROUPS, "is_tick", "moving", "bustle"):
            noted[name].append(np.copy(getattr(stage, name)))
        was_accused, is_accused = stage.trust == Trust.DISTRUSTED, trust == Trust.DISTRUSTED
        for i in np.flatnonzero(is_accused & ~was_accused):
            stage.distrust(i, LATENESS)
        for i in np.flatnonzero(was_accused & ~is_accused):
            stage.start_afresh(i)
        stage.trust = trust
        stage.remember()
    return {name: np.array(values) for name, values in noted.items()}


def test_the_stage_equals_its_twin_at_every_sample():
    def same(name, compiled, mine):
        np.testing.assert_allclose(compiled, mine, rtol=1e-9, atol=1e-7, err_msg=name)

    twin, now, tags = by_the_twin(), heard().now, heard().tags[:, :-1]
    released = np.diff((heard().trust == Trust.DISTRUSTED).astype(int), axis=0) < 0
    assert released.any(axis=0).sum() >= 8
    assert (heard().trust == Trust.WATCHED).any()
    assert all(tags[name].any() for name in ("stopped", "stranger", "clipped"))
    for name in OF_EVERY_TAG:
        same(name, tags[name], twin[name])
    for name in OF_SENSORS:
        same(name, tags[name][:, INPUTS:], twin[name][:, INPUTS:])
    for name in ("is_tick", "moving", "bustle"):
        same(name, now[name], twin[name])
    asked = now["is_tick"][:, None, None] | (np.arange(ALONE + 1) <= twin["lead"][:, :, None])
    asked[:, :INPUTS] = False
    same("heard", tags["heard"][asked], twin["heard"][asked])
    asked &= twin["heard"]
    same("errors", tags["errors"][asked], twin["errors"][asked])
    bands = [STEP, SLOW, LEVEL]
    same("widening", tags["widening"][asked][:, bands], twin["widening"][asked][:, bands])


def test_the_loop_that_the_twins_are_held_against_is_the_product_s_until_it_accuses():
    log, trust, _, tags = heard()
    rows, hearing = trust.any(axis=1).argmax() + 1, hearing_of(learnt().entries)
    peaks = np.zeros((tags.shape[1], len(hearing.tests), ALONE + 1))
    chunk = Chunk(log.index[:rows], log.values[:, :rows].copy())
    hearing.hear(hearing.initial_state(), chunk, np.empty(0, np.int64), peaks=peaks)
    assert rows > 50
    surprise = tags["testimony"]["surprise"][:rows, :, : len(hearing.tests)]
    np.testing.assert_allclose(peaks.max(axis=2), surprise.max(axis=0), rtol=1e-9)
