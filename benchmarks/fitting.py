"""The cost of fitting 30 responses to 500 runs of 10 variables, and of proposing a batch.

The unit is the time that this machine takes to invert a matrix of 500 by 500.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
from support import result, run_stages, write_config

from tidewright.stages.result_tables import RESULTS, load_predictor
from tidewright.stages.search import next_round, surrogates
from tidewright.study.study import read_study

RUNS, VARIABLES, RESPONSES = 500, 10, 30


def timed(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def made_up_study(folder):
    rng = np.random.default_rng(0)
    designs = rng.random((RUNS, VARIABLES))
    table = pd.DataFrame(designs).add_prefix("x")
    for n in range(RESPONSES):
        slope, wave = rng.standard_normal((2, VARIABLES))
        table[f"y{n}"] = designs @ slope + np.sin(designs @ wave) + 0.02 * rng.standard_normal(RUNS)
    limits = [f"y{n} <= {table[f'y{n}'].quantile(0.95):.3f}" for n in range(1, RESPONSES)]
    config = {
        "model": {"solver": "table", "file": "runs.csv"},
        "variables": {f"x{n}": {"min": 0, "max": 1} for n in range(VARIABLES)},
        "problems": {"most": {"maximise": "y0", "subject_to": limits}},
    }
    table.to_csv(write_config(folder, config) / "runs.csv", index=False)
    run_stages(folder)
    return read_study(folder)


def main():
    matrix = np.random.default_rng(0).random((RUNS, RUNS))
    unit = min(timed(lambda: np.linalg.inv(matrix)) for _ in range(20))
    with tempfile.TemporaryDirectory() as scratch:
        study = made_up_study(folder := Path(scratch))
        paths = {Path(name).stem: folder / "results" / name for name in RESULTS}

        def propose():
            batch = next_round.outlook(load_predictor(study, paths["responses"]), {}).batch(10)
            assert len(batch) == 10

        for name, work in {
            "a round: fit all 30 and propose 10 designs": propose,
            "`auto` with its errors, flags and importance": lambda: surrogates.fit_surrogates(
                study, paths["responses"], paths
            ),
        }.items():
            print(f"{name}: {(seconds := timed(work)) / unit:.0f} inversions ({seconds:.1f} s)")
        errors = result(folder, "surrogates")
        print(
            f"median NRMSE {errors.loo_nrmse.median():.3f}, coverage {errors.coverage.mean():.0f} %"
        )


if __name__ == "__main__":
    main()
