"""Importing this explains the failure that a user's own `pipeline.py` or `flows/` would cause."""

import sys
from importlib.util import find_spec
from pathlib import Path

_OURS = Path(__file__).resolve().parents[1]


def _location(package: str) -> Path | None:
    """The file or folder that `import package` gives."""
    if module := sys.modules.get(package):
        places = [*getattr(module, "__path__", []), getattr(module, "__file__", None)]
    elif spec := find_spec(package):
        places = [*(spec.submodule_search_locations or []), spec.origin]
    else:
        return None
    return next((Path(place).resolve() for place in places if place), None)


def _refuse_shadows() -> None:
    for package in ("estimator", "pipeline", "flows"):
        found = _location(package)
        if found and found != (_OURS / package).resolve():
            raise ImportError(
                f"truetag cannot be imported, because {found} hides its own package "
                f"`{package}`. Rename that file or folder, or run the script from a folder "
                "without it. truetag needs the names estimator, pipeline and flows.",
                name=package,
            )


_refuse_shadows()
