import json
import re
from dataclasses import replace

import numpy as np
import pytest

from estimator.design import design_bank
from estimator.trials.simulation import simulate
from pipeline.files.bank_file import write_bank
from pipeline.replay import traces
from pipeline.report.wording import summary_lines
from pipeline.text import spell_number
from tests.estimator.plants import random_plant
from tests.pipeline.replay.scene import (
    END,
    ONSET,
    altered,
    at,
    biased,
    found,
    honest,
    replayed,
    stored,
    stored_with,
    tamper,
)
from tests.pipeline.run.site import PERIOD, ROWS, TIME


def assert_exact(findings):
    assert findings.reproduction.samples > 0
    assert findings.reproduction.first_mismatch is None
    assert findings.differences.windows == 0


def spans(findings):
    return [(suspect.tag, suspect.onset_us, suspect.end_us) for suspect in findings.suspects]


def test_a_bias_is_dated_and_recovered_and_nothing_is_altered(copy):
    before = copy.db.read_bytes()
    findings = replayed(copy, incident=1)
    assert copy.db.read_bytes() == before
    assert_exact(findings)
    assert spans(findings) == [("y3", at(ONSET), at(END))]
    assert findings.suspects[0].mean_error == pytest.approx(4, abs=0.1)
    assert {check.outcome for check in findings.second_opinion.checks} == {"agrees"}

    query = "SELECT epoch_us(time), reported, injected FROM t ORDER BY time"
    time, reported, injected = map(np.array, zip(*found(copy, "signals", query), strict=True))
    rows = np.searchsorted(TIME, time)
    assert (reported == biased()[3, rows]).all()
    assert np.sqrt(np.mean((injected - (biased() - honest())[3, rows]) ** 2)) < 0.5  # the noise

    query = "SELECT epoch_us(time), secure FROM t WHERE state = 'x1' ORDER BY time"
    estimates = copy.rows("SELECT epoch_us(time), x1 FROM estimates")
    assert found(copy, "states", query) == estimates[rows[0] : rows[-1] + 1]
    during = f"FROM t WHERE epoch_us(time) BETWEEN {at(ONSET + 50)} AND {at(END - 1)}"
    [(misled,)] = found(copy, "states", f"SELECT avg(trusting - secure) {during} AND state = 'x1'")
    assert misled > 0.3
    query = f"SELECT left_out, avg(residuals['y3']) {during} GROUP BY 1 ORDER BY avg(disagreement)"
    subsets = found(copy, "subsets", query)
    assert (len(subsets), subsets[0]) == (11, (["y3"], pytest.approx(-4, abs=0.1)))
    assert found(copy, "suspects", "SELECT tag, epoch_us(onset) FROM t") == [("y3", at(ONSET))]
    document = json.loads((copy.folder / "out" / "findings.json").read_text())
    assert document["suspects"][0]["onset"].startswith("2023-11-14T22:14:23.7")


def test_an_incident_from_the_first_sample_to_the_last(site):
    stored(site, biased(0, ROWS), slice(0, 450))
    findings = replayed(site, incident=1)
    assert_exact(findings)
    [suspect] = findings.suspects
    assert (findings.open, suspect.tag, suspect.end_us) == (True, "y3", None)
    assert not suspect.onset_is_exact
    assert "y3 is inconsistent" in summary_lines(findings)[0]


@pytest.mark.parametrize(
    ("rows", "verb", "sentence"),
    [
        (ROWS, "was", r"y1 was stuck at {} from .*:32 to .*:43 UTC \(11 s\); y\d and y\d implied "),
        (800, "is", r"y1 has been stuck at {} since .*:32 UTC; y\d and y\d imply "),
    ],
)
def test_a_flat_line_is_called_stuck(site, rows, verb, sentence):
    values = honest()
    values[1, 720:830] = values[1, 719]
    stored(site, values, slice(0, rows))
    headline, story, *_ = summary_lines(replayed(site, incident=1))
    assert headline.endswith(f"y1 {verb} stuck")
    assert re.match(sentence.format(spell_number(values[1, 719], 2)[:-1] + r"\d+"), story)


def test_an_incident_across_files_runs_a_gap_and_a_bank_change(site, example_bank):
    values, other = biased(337, 1251), site.folder / "other.json"
    write_bank(altered(example_bank, window=50, states=("level", "x2")), other)
    for name, rows in (("a", slice(0, 420)), ("b", slice(400, 560)), ("c", slice(760, 1030))):
        site.write(name, rows, values=values)
        site.run(chunk_rows=97)
    site.write("d", slice(1030, None), values=values)
    site.run(other, new_bank=True)
    findings = replayed(site, incident=1)
    assert_exact(findings)
    assert spans(findings) == [("y3", at(337), at(1251))]
    assert [bank.window for bank in findings.provenance.banks] == [100, 50]
    assert len(findings.provenance.logs) == 4
    assert findings.statuses["no_data"] > 0


def test_it_starts_from_a_checkpoint_and_needs_no_other_log(site, monkeypatch):
    monkeypatch.setattr("pipeline.run.analysis.CHECKPOINT_SAMPLES", 100)
    parts = {"early": slice(0, 150), "middle": slice(150, 1400), "late": slice(1400, None)}
    logs = {name: site.write(name, rows, values=biased()) for name, rows in parts.items()}
    site.run(chunk_rows=90)
    logs["early"].unlink()
    logs["late"].unlink()
    findings = replayed(site, incident=1)
    assert_exact(findings)
    assert at(150) < findings.provenance.checkpoint_us <= at(300)


def test_held_values_before_a_gap_are_reproduced(site):
    site.write("all", [*range(660), *range(1300, ROWS)], values=biased())
    site.run(hold_us=20 * PERIOD)
    for end in (600, 700):
        findings = replayed(site, from_us=at(500), to_us=at(end))
        assert_exact(findings)
        assert sum(findings.statuses.values()) == (end - 500) // 100


def test_hostile_values_and_an_attacker_who_hops(site):
    values = honest()
    values[2, 420:470], values[2, 470:520], values[2, 520:530] = 1e308, -np.inf, np.nan
    values[2, 530:600], values[1, 600:790] = np.inf, values[1, 600:790] - 6
    stored(site, values)
    findings = replayed(site, incident=1)
    assert_exact(findings)
    y1, y2 = sorted((s for s in findings.suspects if s.windows_isolated), key=lambda s: s.tag)
    assert (y2.onset_us, y2.end_us, y2.absurd_samples) == (at(420), at(600), 170)
    assert (y1.onset_us, y1.end_us) == (at(600), at(790))
    assert y1.mean_error == pytest.approx(-6, abs=0.3)
    assert found(site, "signals", "SELECT max(abs(reconstructed)) < 30 FROM t") == [(True,)]


@pytest.mark.parametrize(("tags", "lie"), [([1, 4], 9.0), ([1, 2, 3, 4], np.inf), ([0], 1e20)])
def test_an_unexplained_incident_claims_no_bound(site, tags, lie):
    values = honest()
    values[tags, 500:700] += lie
    stored(site, values)
    findings = replayed(site, incident=1)
    assert_exact(findings)
    assert findings.statuses["unexplained"] >= 2
    assert "leads, not conclusions" in " ".join(summary_lines(findings))
    during = f"epoch_us(time) BETWEEN {at(500)} AND {at(699)}"
    assert found(site, "states", f"SELECT count(bound) FROM t WHERE {during}") == [(0,)]


@pytest.mark.parametrize(
    ("first", "end", "statuses"),
    [(210, 390, {"clear": 2}), (None, 50, {"warmup": 1}), (1410, None, {})],
)
def test_a_range_without_an_alarm(site, first, end, statuses):
    stored(site, honest(), slice(0, 1450))
    findings = replayed(site, from_us=first and at(first), to_us=end and at(end))
    assert_exact(findings)
    assert (findings.suspects, findings.statuses) == ([], statuses)


def test_a_range_with_two_incidents(site):
    values = biased(310, 420)
    values[3, 905:1011] -= 5
    stored(site, values)
    findings = replayed(site, from_us=at(0))
    assert spans(findings) == [("y3", at(310), at(420)), ("y3", at(905), at(1011))]
    assert [suspect.incident_id for suspect in findings.suspects] == [1, 2]


def test_a_large_bank_keeps_every_subset_at_fewer_samples(site, monkeypatch):
    monkeypatch.setattr(traces, "MAX_RESIDUALS", 200_000)
    bank = design_bank(replace(random_plant(3, p=9, q=2), window=20))
    plant = bank.plant
    values = simulate(plant, 600, seed=0).values
    for sensor in (1, 6):
        values[len(plant.inputs) + sensor, 305:397] += 500 * plant.noise[sensor]
    stored_with(site, bank, values)
    findings = replayed(site, incident=1)
    assert_exact(findings)
    assert {(s.tag, s.samples) for s in findings.suspects} == {("y1", 92), ("y6", 92)}
    [(rows, subsets)] = found(site, "subsets", "SELECT count(*), count(DISTINCT left_out) FROM t")
    assert subsets == len(bank.observers)
    assert findings.subsets_every > 1
    assert rows * 9 <= 200_000 + subsets * 9


def test_other_last_digits_are_measured(copy):
    tamper(copy, """UPDATE _store.estimates SET "x:x1" = "x:x1" * (1 + 1e-13)""")
    findings = replayed(copy, from_us=at(600), to_us=at(700))
    result = findings.reproduction
    assert result.largest_difference == pytest.approx(1e-13, rel=0.01)
    assert (result.verdicts_changed, result.first_beyond_rounding) == (0, None)
    assert "No verdict changed" in summary_lines(findings)[-1]


def test_a_changed_verdict_is_reported(copy):
    tamper(copy, f"UPDATE _store.windows SET isolated = 1 WHERE epoch_us(window_start) = {at(700)}")
    findings = replayed(copy, from_us=at(700), to_us=at(800))
    [stretch] = findings.differences.stretches
    assert (stretch.stored_isolated, stretch.isolated) == (["y1"], ["y3"])
    assert findings.reproduction.verdicts_changed == 1
    assert "could NOT be reproduced" in " ".join(summary_lines(findings))
