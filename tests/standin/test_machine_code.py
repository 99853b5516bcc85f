"""Compiled code is kept between runs, and works without numba's private names."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np

from tidewright.standin.explicit import compiler
from tidewright.standin.implicit import machine_code

PROGRAM = """
import sys, types, numpy
from tidewright.standin.implicit.machine_code import Loop
FACTOR = {}
def scale(a):
    for k in range(len(a.values)):
        a.values[k] *= FACTOR
a = types.SimpleNamespace(values=numpy.ones(3))
Loop(scale, a)()
print(a.values.sum(), "numba" in sys.modules)
"""


def test_cached_code_needs_no_numba_and_is_renewed_if_damaged_or_changed(tmp_path):
    def run(factor):
        command = [sys.executable, "-c", PROGRAM.format(factor)]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(command, env=env, text=True).split()

    assert [run(2), run(2)] == [["6.0", "True"], ["6.0", "False"]]
    assert run(3) == ["9.0", "True"]
    for path in tmp_path.rglob("*.o"):
        path.write_bytes(path.read_bytes()[:-9])
    assert run(2) == ["6.0", "True"]


def test_a_loop_runs_though_its_object_code_cannot_be_made(monkeypatch):
    def add(a):
        a.values[0] += a.amount

    monkeypatch.setattr(machine_code, "_object_code", None)
    state = SimpleNamespace(values=np.ones(1), amount=2.5)
    machine_code.Loop(add, state)()
    assert state.values[0] == 3.5


def test_the_explicit_scheme_compiles_without_numbas_private_classes(monkeypatch):
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    compiler._can_tune.cache_clear()
    try:
        assert compiler.vectorised(lambda values: values[0] + 1)(np.ones(1)) == 2
        assert not compiler._can_tune()
    finally:
        compiler._can_tune.cache_clear()
