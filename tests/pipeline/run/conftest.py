import pytest

from tests.pipeline.run.site import Site


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The results of one run over the whole log."""
    site = Site(tmp_path_factory.mktemp("unbroken"))
    site.write("all")
    site.run()
    return site.results()
