"""How the kernel is compiled, and where the machine code is kept between runs."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

inlined = numba.njit(inline="always")


class _Cache(FunctionCache):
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


class _DistinctArrays(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


@functools.cache
def cache_folder() -> Path | None:
    """The first place that can be written to, in a folder for this source and this processor.

    Numba alone misses a change in a function of another file. And where unlike nodes of a cluster
    share a folder, it can give one of them the other's machine code.
    """
    here = Path(__file__).parent
    key = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py"))))
    processor = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features()
    settings = [os.environ.get(f"NUMBA_CPU_{name}") for name in ("NAME", "FEATURES")]
    key.update(repr((sys.version, numba.__version__, processor, settings)).encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in (os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", Path(home, "tidewright")):
        if root:
            folder = Path(root, f"kernel-{key.hexdigest()[:16]}")
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def compiled(function: Callable[..., Any], pipeline: type[Compiler] = Compiler) -> Any:
    """The function may not make arrays: counting references to them would slow small grids."""
    dispatcher = numba.njit(  # type: ignore[call-overload]
        error_model="numpy",
        fastmath={"contract", "arcp", "nsz"},
        nogil=True,
        _nrt=False,
        pipeline_class=pipeline,
    )(function)
    if folder := cache_folder():
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        with contextlib.suppress(RuntimeError):  # numba could not write there after all
            dispatcher._cache = _Cache(function)
        config.CACHE_DIR = before
    return dispatcher


def vectorised(function: Callable[..., Any]) -> Any:
    """For a function whose arrays never overlap: testing that costs more than a short loop."""
    return compiled(function, _DistinctArrays)
