import pytest

from estimator.errors import InputError
from pipeline.files.bank_file import write_bank
from tests.pipeline.replay.scene import altered, at, biased, found, honest, replayed, stored_with
from tests.pipeline.run.site import BANK


def stretches(findings):
    return [
        (s.start_us, s.end_us, s.stored_status, s.status) for s in findings.differences.stretches
    ]


def test_the_same_bank_changes_no_verdict(copy):
    findings = replayed(copy, incident=1, bank=BANK)
    assert (findings.differences.windows, findings.reproduction) == (0, None)
    assert findings.statuses == {"isolated": 3}


def test_without_the_liar_there_is_no_incident(copy):
    before = copy.db.read_bytes()
    findings = replayed(copy, incident=1, without=("Y3",))
    assert stretches(findings) == [(at(600), at(900), "isolated", "clear")]
    assert found(copy, "differences", "SELECT count(*) FROM t") == [(3,)]
    assert copy.db.read_bytes() == before


def test_shorter_windows_close_in_on_the_attack(copy):
    assert stretches(replayed(copy, incident=1, window=25)) == [
        (at(600), at(625), "isolated", "clear"),
        (at(875), at(900), "isolated", "clear"),
    ]


def test_the_vote_accuses_on_clean_data(copy):
    findings = replayed(copy, from_us=at(1200), to_us=at(1400), method="vote")
    assert findings.differences.windows == 2
    assert findings.bases == {"vote": 2}


def test_a_calibrated_bank_finds_what_was_missed(site, example_bank, calibrated_bank):
    values, other = honest(), site.folder / "calibrated.json"
    values[4, 600:800] += 0.6
    stored_with(site, example_bank, values)
    write_bank(calibrated_bank, other)
    findings = replayed(site, from_us=at(500), to_us=at(900), bank=other)
    assert stretches(findings)[0][::2] == (at(600), "clear")
    assert findings.suspects[0].tag == "y4"


def test_another_window_gives_up_the_calibration_and_says_so(site, calibrated_bank):
    stored_with(site, calibrated_bank, biased())
    findings = replayed(site, from_us=at(700), to_us=at(800), window=50)
    assert "calibration holds only for windows of 100" in findings.warnings[0]
    assert not findings.provenance.banks[0].calibrated


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"period_us": 200_000}, "its period"), ({"inputs": ("valve",)}, "no reading of 'valve'")],
)
def test_a_bank_that_does_not_suit_the_logs_is_refused(copy, example_bank, changes, message):
    write_bank(altered(example_bank, **changes), copy.folder / "other.json")
    with pytest.raises(InputError, match=message):
        replayed(copy, incident=1, bank=copy.folder / "other.json")
    assert not list(copy.folder.glob("out/*"))
