"""Logs that the system will not let a run open, for a while."""

import ctypes
import sys
from contextlib import contextmanager

import pytest

from estimator.errors import InputError, TruetagError
from pipeline.logs.find import find_logs
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages
from tests.pipeline.run.site import BANK

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's permissions")
DAY = 86_400


@pytest.fixture(autouse=True)
def _permissions_apply():
    """Root may read anything, so it does without its capabilities meanwhile."""
    libc, header = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(0x20080522, 0)
    sets = (ctypes.c_uint32 * 6)()  # effective, permitted and inheritable, in two halves
    assert libc.capget(header, sets) == 0
    effective, sets[0] = sets[0], sets[0] & ~0b110  # DAC_OVERRIDE and DAC_READ_SEARCH
    assert libc.capset(header, sets) == 0
    yield
    sets[0] = effective
    libc.capset(header, sets)


@contextmanager
def shut(path, mode=0):
    path.chmod(mode)
    yield
    path.chmod(0o700)


def three_logs(site):
    """They look a day old, as copies do that keep their originals' times."""
    return [site.write(str(n), slice(500 * n, 500 * n + 500), age=DAY) for n in range(3)]


@pytest.mark.parametrize("which", [0, 1])
def test_later_rows_wait_for_it(site, unbroken, truetag, which):
    with shut(three_logs(site)[which]):
        assert site.run().counts.samples == 500 * which
        assert f"{which}.parquet: cannot be read (Permission denied)" in site.warnings[0]
        assert site.run().counts.samples == 0
        assert "files that cannot be read: 1" in truetag("status", site.db).out
    assert site.run().files_unreadable == 0
    assert site.results() == unbroken


def test_so_they_do_if_it_cannot_even_be_looked_at(site, unbroken):
    middle, folder = three_logs(site)[1], site.logs / "more"
    folder.mkdir()
    middle.rename(folder / middle.name)
    with shut(folder, 0o400):  # it may be listed, but not entered
        assert site.run().files_unreadable == 1
    site.run()
    assert site.results() == unbroken


def test_it_is_not_given_up_if_it_shuts_in_the_middle_of_a_run(site, unbroken):
    middle = three_logs(site)[1]
    watcher = Watcher(progress=lambda label, done, total: done == total and middle.chmod(0))
    with pytest.raises(TruetagError, match=r"1\.parquet"):
        run_stages(RunRequest(BANK, (str(site.logs),), site.db), watcher)
    with shut(middle):
        site.run()
    site.run()
    assert site.results() == unbroken


def test_the_wait_has_an_end(site):
    with shut(three_logs(site)[1]):
        site.run()
        summary = site.run(wait_us=1)
        assert (summary.counts.samples, summary.files_unreadable) == (500, 1)
        assert "go on without it" in site.warnings[0]
    assert site.run().rows_late == 500


@pytest.mark.parametrize(
    "pattern", ["", "*", "**", "**/*.csv", "*/*/*.csv", "*/b/log.csv", "a/b/*.csv", "a/b/log.csv"]
)
def test_a_closed_subfolder_is_not_taken_for_an_empty_one(tmp_path, pattern):
    (folder := tmp_path / "a" / "b").mkdir(parents=True)
    (folder / "log.csv").touch()
    (tmp_path / "a" / "_temporary").mkdir(mode=0)
    assert find_logs([tmp_path / pattern]) == [folder / "log.csv"]
    with shut(folder), pytest.raises(InputError, match=r"a/b.*Permission denied"):
        find_logs([tmp_path / pattern])
