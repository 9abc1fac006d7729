import pytest

from tests.pipeline.alerts.receiver import receiver
from tests.pipeline.run.conftest import site
from tests.pipeline.run.site import BANK

__all__ = ["receiver", "site"]  # fixtures


@pytest.fixture
def notify(truetag, site):
    """Run over the site's logs, and deliver to some URLs."""

    def run(*urls, flags=()):
        named = [word for url in urls for word in ("--notify", url)]
        return truetag("run", BANK, site.logs, "--db", site.db, "--no-prefect", *named, *flags)

    return run
