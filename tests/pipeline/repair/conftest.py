from tests.pipeline.run.conftest import site

__all__ = ["site"]  # a fixture
