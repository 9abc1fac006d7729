"""Files that appear whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from estimator.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, which becomes `path` if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from error
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def hidden_beside(path: Path, purpose: str) -> Path:
    """The name of a file's lock or the like, the same by whichever link the file is reached."""
    real = path.resolve()
    return real.with_name(f".{real.name}.{purpose}")


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    if output.resolve() in {path.resolve() for path in inputs}:
        raise InputError(
            f"{output}: would overwrite a file that this command uses; give another name"
        )
