"""The example plants and their precomputed banks."""

from pathlib import Path

_INSTALLED = Path(__file__).parents[1] / "example_data"
_CHECKOUT = Path(__file__).parents[2] / "data"


def example_path(name: str) -> Path:
    return (_INSTALLED if _INSTALLED.is_dir() else _CHECKOUT) / name
