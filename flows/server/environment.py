"""The environment that keeps Prefect quiet and offline. Set it before importing Prefect."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from urllib import request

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


def offline_environment(hosts: Iterable[str] = ()) -> dict[str, str]:
    """The variables to add to this process's own. `hosts` are those that it is to contact."""
    defaults = {"PREFECT_CLIENT_MAX_RETRIES": "2"}  # or a dead server delays the exit by minutes
    if "PREFECT_LOGGING_LEVEL" not in os.environ:  # Prefect's log still reaches its server
        defaults["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        defaults["PREFECT_INTERNAL_LOGGING_LEVEL"] = "CRITICAL"
    chosen = {name: os.environ.get(name, value) for name, value in defaults.items()}
    return {**chosen, **_OFFLINE, **_proxies(hosts)}


def _proxies(hosts: Iterable[str]) -> dict[str, str]:
    """Keep traffic within this machine away from any proxy, and change no other route."""
    direct = [os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""]
    # On Windows and macOS, Python ignores the system's settings once any such variable is set.
    # So they are spelled out, with the exceptions that concern us.
    system = {} if request.getproxies_environment() else request.getproxies()
    if system:
        direct += filter(request.proxy_bypass, hosts)
    bypassed = (
        "*" if direct == ["*"] else ",".join(filter(None, (*direct, "127.0.0.1", "localhost")))
    )
    spelled = {f"{scheme}_proxy": proxy for scheme, proxy in system.items()}
    return {**spelled, "no_proxy": bypassed, "NO_PROXY": bypassed}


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
