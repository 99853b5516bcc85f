"""Sharing one run between threads, which meet several times in each step."""

import os
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from tidewright.standin.explicit.compiler import compiled

#: With fewer cells to a thread, the meetings cost more than the thread gives.
LEAST_CELLS = 10_000
_give_way = numba.types.ExternalFunction("sched_yield", numba.int32())


def thread_count(cells: int) -> int:
    """OMP_NUM_THREADS, which a study sets, or else all cores, as far as the grid can use them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    most = min(cores or 1, cells // LEAST_CELLS)
    return max(1, min(int(asked), most) if asked.isdecimal() else most)


@intrinsic
def _add(typing: Any, counter: Any, amount: Any) -> Any:
    """Add to counter[0] atomically, and give what it held."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, arguments[1], "seq_cst")

    return numba.int64(counter, numba.int64), build


@compiled
def meet(counter: np.ndarray, threads: int) -> None:
    """Wait until all threads have come here."""
    if threads > 1:
        goal = (_add(counter, 1) // threads + 1) * threads  # type: ignore[call-arg]
        while _add(counter, 0) < goal:
            _give_way()
