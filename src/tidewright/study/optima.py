"""The answer to each of a study's problems, as lines of optima.csv and limits.csv."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from tidewright.search.expressions import Expression
from tidewright.search.problems import Problem, solve
from tidewright.study.predictor import Predictor

Line = dict[str, Any]


def answer(
    name: str, problem: Problem, predictor: Predictor, errors: Mapping[str, float]
) -> tuple[Line, list[Line]]:
    """`errors` are the surrogates' leave-one-out errors, in the responses' units."""
    study = predictor.study
    found = solve(
        problem,
        study.space,
        partial(predictor.evaluate, names=problem.names),
        predictor.observed.designs,
        study.config.sampling.seed,
        predictor.most_enumerated,
    )
    optimum: Line = {"problem": name, "feasible": found.feasible, "confirmed": False}
    optimum["feasible_designs"] = found.feasible_count
    if found.design is None:
        return optimum | {"blocking_limits": "no design has a layout and a first objective"}, []
    values = {k: float(v[0]) for k, v in predictor.evaluate(found.design[None])[0].items()}
    estimated = predictor.estimated(found.design, problem.names)
    active = "; ".join(state.limit.text for state in found.limits if state.active)
    if found.feasible:
        optimum |= values
        optimum["confirmed"] = predictor.was_run(found.design) and not estimated
        optimum["active_limits"] = active
    else:
        optimum["blocking_limits"] = active
    doubts = {response: errors.get(response, np.nan) for response in estimated}
    limits = [
        {
            "problem": name,
            **study.space.named(found.design),
            "limit": state.limit.text,
            "met": state.met,
            "margin": state.margin if np.isfinite(state.margin) else None,
            "active": state.active,
            "within_error": _within_error(state.limit, values, doubts, predictor),
        }
        for state in found.limits
    ]
    return optimum, limits


def _within_error(
    limit: Expression, values: dict[str, float], doubts: Mapping[str, float], predictor: Predictor
) -> bool:
    """Whether a surrogate that is off by its usual error would change the verdict."""
    questions = predictor.study.questions
    later = [name for name in questions.derived if name not in questions.of_design]
    met = limit.test(values)[0]
    for name in doubts.keys() & questions.sources(limit.names):
        shifted = values | {name: values[name] + np.array([-1, 1]) * doubts[name]}
        if (limit.test(questions.derive(shifted, later))[0] != met).any():
            return True
    return False
