"""How the explicit scheme is compiled.

Numba has no public way to say that arrays never overlap, or to survive a damaged cache. Its own
classes are used for that where they are found to work. Without them the loops are slower, and are
compiled in every run.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from tidewright.standin import cache

inlined = numba.njit(inline="always")
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "nogil": True}


@functools.cache
def cache_folder() -> Path | None:
    """For this source: numba alone misses a change in a function of another file."""
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "metrics.py", here.parent / "grains.py"]
    key = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    key.update((cache.processor() + numba.__version__).encode())
    return cache.writable_folder(f"kernel-{key.hexdigest()[:16]}")


def _tuned(function: Callable[..., Any], distinct: bool) -> Any:
    from numba.core.caching import FunctionCache
    from numba.core.compiler import Compiler

    class Cache(FunctionCache):
        """A damaged file or a full disk costs a compilation, not the run."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                return super().load_overload(signature, context)
            except Exception:  # unpickling can raise anything
                with contextlib.suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, signature: Any, data: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(signature, data)

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            self.state.flags.noalias = distinct
            return super().define_pipelines()

    dispatcher = numba.njit(**_OPTIONS, _nrt=False, pipeline_class=Pipeline)(function)  # type: ignore[call-overload]
    if folder := cache_folder():
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        with contextlib.suppress(RuntimeError):  # numba could not write there after all
            dispatcher._cache = Cache(function)
        config.CACHE_DIR = before
    return dispatcher


def _trial(value: float) -> float:
    return 2 * value


@functools.cache
def _can_tune() -> bool:
    try:
        return bool(_tuned(_trial, True)(1.0) == 2)
    except Exception:  # another release may fail in any way
        return False


def compiled(function: Callable[..., Any], distinct: bool = False) -> Any:
    """The function may not make arrays: counting references to them would slow small grids."""
    return _tuned(function, distinct) if _can_tune() else numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]


def vectorised(function: Callable[..., Any]) -> Any:
    """For a function whose arrays never overlap: testing that costs more than a short loop."""
    return compiled(function, distinct=True)
