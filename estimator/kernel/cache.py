"""Keeping Numba's cache honest.

It notices changes only to the file that holds an entry point, but the values in a closure are
part of its key. So each entry point closes over this number.
"""

import hashlib
from importlib.resources import files


def source_version() -> int:
    package = files("estimator")
    constants = [package / name for name in ("limits.py", "samples.py", "thresholds.py")]
    sources = sorted([*(package / "kernel").iterdir(), *constants], key=str)
    text = b"".join(source.read_bytes() for source in sources if source.name.endswith(".py"))
    return int.from_bytes(hashlib.sha256(text).digest()[:7])
