from tests.pipeline.alerts.conftest import notify, receiver, site

__all__ = ["notify", "receiver", "site"]  # fixtures
