"""How the kernel's parts are compiled, put together and cached."""

import hashlib
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

ANY_SHAPE = "null"

# Nothing in the kernel allocates, so it needs no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """A part that runs once in a window, or less often."""
    return _part(function)


def inlined(function: F) -> F:
    """A part that runs for every sample, or is too small to be worth a call."""
    return _part(function, forceinline=True)


def merged(function: F) -> F:
    """A part that only calls others, which Numba would otherwise optimise all over again."""
    return _part(function, inline="always")


def entry_point(function: F, shapes: str = ANY_SHAPE) -> F:
    """A function for Python to call, compiled on first use and cached on disk.

    Numba's cache notices changes to one source file only, and is not safe when two processes add
    to one function's entry. So each version of the sources and each shape gets its own name.
    """
    function.__qualname__ = f"{function.__name__}_{_digest(_sources() + shapes.encode())}"
    compiler = {"pipeline_class": _CompactCompiler} if shapes == ANY_SHAPE else {}
    dispatcher = njit(nogil=True, **_OPTIONS, **compiler)(function)
    with suppress(RuntimeError):  # no folder is writable, so every process must compile it
        dispatcher._cache = _QuickCache(function)
    return cast(F, dispatcher)


def shapes_of(arrays: Any) -> str:
    """The shapes of all arrays in nested tuples, for `with_shapes`."""

    def outline(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.shape
        return [outline(item) for item in value] if isinstance(value, tuple) else None

    return json.dumps(outline(arrays))


@intrinsic(prefer_literal=True)
def with_shapes(typing: Any, arrays: Any, shapes: Any) -> Any:
    """The same nested tuples, with their shapes as constants: loops over them can be unrolled."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fix(kind: Any, value: Any, outline: Any) -> Any:
            if outline is None:
                return value
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                sizes = [context.get_constant(types.intp, size) for size in outline]
                array.shape = cgutils.pack_array(builder, sizes)
                return array._getvalue()
            items = zip(kind, cgutils.unpack_tuple(builder, value), outline, strict=True)
            return context.make_tuple(builder, kind, [fix(*item) for item in items])

        return fix(arrays, arguments[0], json.loads(shapes.literal_value))

    return arrays(arrays, shapes), generate


def _part(function: F, forceinline: bool = False, inline: str = "never") -> F:
    options = {"forceinline": forceinline, "inline": inline, "no_cpython_wrapper": True}
    return cast(F, njit(pipeline_class=_CompactCompiler, **options, **_OPTIONS)(function))


@cache
def _sources() -> bytes:
    package = files("estimator")
    constants = [
        package / name
        for name in ("limits.py", "samples.py", "detectors/consistency/thresholds.py")
    ]
    sources = sorted([*(package / "kernel").iterdir(), *constants], key=str)
    return b"".join(source.read_bytes() for source in sources if source.name.endswith(".py"))


@cache
def _announce() -> None:
    logging.getLogger("truetag").info("Compiling the observers' loop. It is kept for next time.")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class _QuickCache(FunctionCache):
    """Loads without first importing all that Numba could compile, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        try:
            loaded = self._load_overload(signature, context)
        except Exception:  # a crash or a full disk left it damaged: compile it again
            with suppress(OSError):
                self.flush()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


class _CompactLower(Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "truetag_compact_lowering"
    lowering_class = _CompactLower


class _CompactCompiler(CompilerBase):
    """Keeps LLVM from unrolling loops of unknown length, which triples the time to compile."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if stage is NativeLowering else stage, about)
            for stage, about in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
