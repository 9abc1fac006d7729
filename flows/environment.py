"""The environment that keeps Prefect quiet and offline. Set it before importing Prefect."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_OFFLINE = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # A profile may name a Prefect Cloud workspace and hold its key.
    "PREFECT_PROFILES_PATH": os.devnull,
    "PREFECT_PROFILE": "ephemeral",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",  # that server outlives a killed run
}


def offline_environment() -> dict[str, str]:
    """The variables to add to this process's own."""
    bypassed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if bypassed != "*":
        bypassed = ",".join(filter(None, (bypassed, "127.0.0.1", "localhost")))
    defaults = {"PREFECT_CLIENT_MAX_RETRIES": "2"}  # or a dead server delays the exit by minutes
    if "PREFECT_LOGGING_LEVEL" not in os.environ:  # Prefect's log still reaches its server
        defaults["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        defaults["PREFECT_INTERNAL_LOGGING_LEVEL"] = "CRITICAL"
    chosen = {name: os.environ.get(name, value) for name, value in defaults.items()}
    return {**chosen, **_OFFLINE, "no_proxy": bypassed, "NO_PROXY": bypassed}


def go_offline() -> None:
    """For a worker process that someone else started."""
    os.environ.update(offline_environment())


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables for this process, and for those that it starts, within a block."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
