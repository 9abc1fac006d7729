"""How the kernel's parts are compiled, put together and cached."""

import hashlib
import logging
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import default_manager
from numba.core.datamodel.models import TupleModel
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

F = TypeVar("F", bound=Callable[..., Any])

ANY_SHAPE = "null"

_OUR_IMPORT = re.compile(rb"^from ((?:estimator|pipeline)[.\w]*) import", re.MULTILINE)
_PASSED_BY_ADDRESS: set[Any] = set()
_LONGEST_WAIT = 300  # seconds, for a process that may have been stopped while it was compiling
_log = logging.getLogger("truetag")

# Nothing in the kernel allocates, so it needs no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


# Plain Numba, for the parts of a loop that allocates nothing.
plain: Any = partial(njit, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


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
    function.__qualname__ = f"{function.__name__}_{version_of(function.__module__, shapes)}"
    compiler = {"pipeline_class": _CompactCompiler} if shapes == ANY_SHAPE else {}
    dispatcher = njit(nogil=True, **_OPTIONS, **compiler)(function)
    try:
        dispatcher._cache = _QuickCache(function)
    except RuntimeError:  # no folder is writable
        dispatcher._cache = _NoCache()
    else:
        lock = Path(dispatcher._cache.cache_path, f"{function.__qualname__}.lock")
        dispatcher.compile = partial(_in_turn, lock, dispatcher.compile)
    return cast(F, dispatcher)


def version_of(module: str, more: str = "") -> str:
    """It changes with any source that the module's compiled parts are made of."""
    return _digest(b"".join(_sources(module)) + more.encode())


def passed_by_address(kind: F) -> F:
    """For a large named tuple, which every call would copy otherwise.

    Not for one that goes through `on_stack`: the compiler would lose sight of its shapes.
    """
    _PASSED_BY_ADDRESS.add(kind)
    return kind


def _part(function: F, forceinline: bool = False, inline: str = "never") -> F:
    options = {"forceinline": forceinline, "inline": inline, "no_cpython_wrapper": True}
    return cast(F, njit(pipeline_class=_CompactCompiler, **options, **_OPTIONS)(function))


def _in_turn(lock_file: Path, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """Of several processes that need a loop at once, one compiles it and the others load it."""
    from filelock import FileLock

    with global_compiler_lock, ExitStack() as held:  # in this order, or two threads could deadlock
        with suppress(OSError, NotImplementedError):  # a timeout, or a file system with no locks
            held.enter_context(FileLock(lock_file, timeout=_LONGEST_WAIT))
        return load_or_compile(signature)


def _sources(module: str) -> list[bytes]:
    """Of a module with compiled parts, of all that it imports, and so on through compiled ones."""
    found: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = source = _source(name)
            if __name__.encode() in source:
                waiting += [imported.decode() for imported in _OUR_IMPORT.findall(source)]
    return list(found.values())


@cache
def _source(module: str) -> bytes:
    spec: Any = sys.modules[module].__spec__
    return spec.loader.get_data(spec.origin)


@cache
def _announce(kept: bool) -> None:
    """Once in a process, however many loops it compiles."""
    if kept:
        _log.info("Compiling some code for this machine, which is done only once.")
    else:
        _log.warning(
            "warning: every run must compile its code again, because there is no folder to "
            "keep it in. Set NUMBA_CACHE_DIR to a folder that this account can write to."
        )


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
            _announce(kept=True)
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError:
            _announce(kept=False)


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce(kept=False)


class _WholeTuples(TupleModel):
    """Passes our named tuples as one value, or by address. Numba would pass each field of each
    array by itself: hundreds of arguments to every part, and a sixth of the time to compile."""

    def get_argument_type(self) -> Any:
        if self._is_passed_by_address:
            return self.get_value_type().as_pointer()
        return self.get_value_type() if self._is_ours else super().get_argument_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        if self._is_passed_by_address:
            return getattr(value, "address", None) or cgutils.alloca_once_value(builder, value)
        return value if self._is_ours else super().as_argument(builder, value)

    def from_argument(self, builder: Any, value: Any) -> Any:
        if self._is_passed_by_address:
            loaded = builder.load(value)
            loaded.address = value
            return loaded
        return value if self._is_ours else super().from_argument(builder, value)

    @property
    def _is_ours(self) -> bool:
        return self.fe_type.instance_class.__module__.startswith("estimator.")

    @property
    def _is_passed_by_address(self) -> bool:
        return self.fe_type.instance_class in _PASSED_BY_ADDRESS


default_manager.register(types.NamedTuple, _WholeTuples)


class _CompactLower(Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")

    def loadvar(self, name: str) -> Any:
        """A tuple that came as an argument is handed on without a copy."""
        value, names = super().loadvar(name), self.fndesc.args
        if name in names and len(self.func_ir._definitions[name]) == 1:
            value.address = getattr(self.fnargs[names.index(name)], "address", None)
        return value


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
