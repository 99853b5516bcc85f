"""How many solver runs the search needs for the true optimum, beside the Faro paper's method.

Tables play the solver: the Faro paper's fitted surfaces and, if the reference data is there, every
layout of the Frisian Inlet as run in Delft3D. For two fidelities the stand-in sweeps that deck.

    python benchmarks/search.py [SEEDS]
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
import pytest
from sites import frisian
from support import read_config, result, run_stages, shared, write_config

from tidewright.cli.bundle import start_study
from tidewright.search.validation import assess
from tidewright.stages.result_tables import load_predictor
from tidewright.stages.search.optima import Optimum
from tidewright.study.study import read_study

VARIABLES = ["rows", "per_row"]
FARO = {"most_rows": (5, 6), "most_per_row": (1, 11), "most_turbines": (3, 11)}
FARO["most_efficient_turbines"] = (3, 10)
FRISIAN = {"power": (8, 8), "turbines": (10, 10), "rows": (11, 7)}


def faro_truth(folder):
    start_study(folder, "faro_paper")
    run_stages(folder, solve=True)
    surfaces = result(folder, "predictions").filter(regex="^(?!.*_(low|high)$|confirmed)")
    surfaces.to_csv(folder / "truth.csv", index=False)
    config = read_config(folder)
    del config["surrogate"]
    return config | {
        "model": {"solver": "table", "file": str(folder / "truth.csv"), "replay": True}
    }


def frisian_truth():
    config = {key: frisian("")[key] for key in ("variables", "problems")}
    model = {"solver": "table", "file": str(shared("frisian/sweep.csv")), "replay": True}
    return config | {"model": model, "derived": {"turbines": "rows * per_row"}}


def standin_sweep(folder):
    config = frisian(None) | {"sampling": {"runs": 78}}
    config["model"]["solver"] = "standin"
    run_stages(write_config(folder, config))
    return {"model": {"solver": "table", "file": str(folder / "results/responses.csv")}}


def study(config, optima):
    """One study, through the workflow's own stages. A line for each of its problems."""
    truth = pd.read_csv(config["model"]["file"]).set_index(VARIABLES, drop=False)
    truth["turbines"] = truth["rows"] * truth["per_row"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_config(Path(scratch), config)
        runs = list(map(tuple, run_stages(folder)[VARIABLES].values))
        predictor = load_predictor(read_study(folder), folder / "results/responses.csv")
    questions, space = predictor.study.questions, predictor.study.space
    used = {k: s for k, s in predictor.surrogates.items() if k in questions.asked}
    for name, found in assess(used, predictor.observed.validation).items():
        used[name].method, used[name].widening = found.method, found.widening
    unseen = truth.drop(runs)
    ends = predictor.intervals(space.array(unseen[VARIABLES]), list(used))
    inside = [
        ((ends[k][0] <= unseen[k]) & (unseen[k] <= ends[k][1]))[unseen[k].notna()] for k in used
    ]
    lines = []
    for name, problem in questions.problems.items():
        line = Optimum(name, problem, predictor).line()
        design = tuple(line.get(variable) for variable in VARIABLES)
        sound = line["feasible"] and all(x.test(truth.loc[design])[0] for x in problem.limits)
        lines.append(
            {"problem": name, "runs": len(runs), "found": design == optima[name]}
            | {"confirmed": design == optima[name] and line["confirmed"]}
            | {"false": line["confirmed"] and not sound, "coverage": np.concatenate(inside).mean()}
        )
    return lines


def compare(pool, title, config, optima, seeds, together=False, **sampling):
    problems = config["problems"]
    groups = [problems] if together else [{name: problem} for name, problem in problems.items()]
    configs = [
        config | {"problems": group, "sampling": sampling | {"seed": seed}}
        for group in groups
        for seed in range(1, seeds + 1)
    ]
    lines = pd.DataFrame(x for xs in pool.map(study, configs, [optima] * len(configs)) for x in xs)
    print(f"\n{title}\n  {'':<25}found  and confirmed  median runs  false confirmations  coverage")
    for name, own in lines.groupby("problem", sort=False):
        print(
            f"  {name:<25}{own.found.mean():5.0%}{own.confirmed.mean():15.0%}"
            f"{own.runs.median():13g}{own['false'].sum():21}{own.coverage.mean():10.0%}",
            flush=True,
        )


def site(pool, name, config, optima, seeds, budget, *more):
    paper = config | {"surrogate": {"method": "rbf", "kernel": "linear"}}
    shared = (config, optima, seeds)
    compare(pool, f"{name}: rounds, up to {budget} runs", *shared, rounds=budget - 4)
    for runs in (budget, *more):
        title = f"{name}: rounds for all problems at once, up to {runs} runs"
        compare(pool, title, *shared, together=True, rounds=runs - 4)
    for runs in (budget, 33):
        title = f"{name}: the paper's method, {runs} runs"
        compare(pool, title, paper, optima, seeds, together=True, runs=runs)


def main(seeds=20):
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        site(pool, "Faro", faro_truth(Path(scratch, "faro")), FARO, seeds, 14)
        try:
            config = frisian_truth()
        except pytest.skip.Exception as missing:
            sys.exit(f"No Frisian figures: {missing}.")
        site(pool, "Frisian", config, FRISIAN, seeds, 12, 13)
        config["screening"] = standin_sweep(Path(scratch, "cheap"))
        for together in (False, True):
            title = "Frisian: two fidelities" + ", for all problems at once" * together
            compare(pool, title, config, FRISIAN, seeds, together, rounds=12)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
