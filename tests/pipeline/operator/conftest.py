from tests.pipeline.run.conftest import site  # noqa: F401
