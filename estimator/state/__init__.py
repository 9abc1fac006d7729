"""The one value that is carried from chunk to chunk."""

from estimator.state.state import State

__all__ = ["State"]
