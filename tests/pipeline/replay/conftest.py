import shutil

import pytest

from tests.pipeline.replay.scene import biased, stored
from tests.pipeline.run.conftest import site
from tests.pipeline.run.site import Site

__all__ = ["site"]  # a fixture


@pytest.fixture(autouse=True)
def few_checks(monkeypatch):
    """The decoder takes most of a small replay's time."""
    monkeypatch.setattr("pipeline.replay.opinion._CHECKS", (2, 1))


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """One incident: a bias of 4 on y3."""
    site = Site(tmp_path_factory.mktemp("original"))
    stored(site, biased())
    return site


@pytest.fixture
def copy(original, site):
    """A database that may be tampered with. Its log is the original's."""
    shutil.copy(original.db, site.db)
    return site
