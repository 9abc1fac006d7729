import shutil

import numpy as np

from estimator.state import State
from estimator.step import step
from pipeline.files.bank_file import read_bank
from pipeline.run import analysis
from pipeline.run.history import read_history
from pipeline.store.checkpoints import checkpoint_before
from pipeline.store.connection import reading
from tests.pipeline.run.site import BANK, PERIOD, ROWS, TIME, csv_text, readings


def test_history_gives_what_the_runs_took_and_not_what_they_set_aside(site, monkeypatch):
    monkeypatch.setattr(analysis, "CHECKPOINT_SAMPLES", 300)
    holed = readings().copy()
    holed[2, [100, 399]] = np.nan
    site.write("holed", np.r_[0:200, 250:400], values=holed)
    site.run(chunk_rows=70)
    site.write("late and rewritten", slice(150, 600), values=readings() + 1)
    site.run(chunk_rows=70, hold_us=2 * PERIOD)
    live = site.logs / "live.csv"
    for end in (900, ROWS):
        live.write_text(csv_text(slice(600, end)))
        site.run(chunk_rows=70)
    with live.open("a") as file:
        file.write(csv_text(slice(200, 250)).partition("\n")[2])
    moved = shutil.move(site.logs, site.folder / "moved")

    bank = read_bank(BANK)
    stored = np.array(site.rows("SELECT epoch_us(time), x1, x2 FROM estimates")).T
    for time in (None, TIME[450], TIME[800], TIME[-1]):
        with reading(site.db) as db:
            history, point = read_history(db), checkpoint_before(db, time and int(time))
        assert time is None or 0 <= time - point.next_us <= 350 * PERIOD
        state, parts = State.from_bytes(bank, point.state), []
        for chunk in history.chunks(point, lambda source: moved / source.path.name):
            state, estimates, _ = step(bank, state, chunk)
            parts.append([estimates.index * PERIOD, *estimates.x])
        assert np.array_equal(np.hstack(parts), stored[:, point.samples :])
    assert site.rows("SELECT count(*) FROM _store.checkpoints")[0][0] <= 7
    needed = history.sources_between(TIME[0], TIME[300])
    assert [stored.source.path.name for stored in needed] == ["holed.parquet"]
