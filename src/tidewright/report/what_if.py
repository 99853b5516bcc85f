"""What the page needs to solve a problem again, as its reader moves the limits."""

import math
from typing import Any

import numpy as np

from tidewright.report.findings import Findings
from tidewright.report.slices import varied
from tidewright.report.words.limits import describe
from tidewright.report.words.numbers import capitalised, coordinate
from tidewright.search.expressions import TOLERANCE, Threshold
from tidewright.search.problems import TIE, Problem, Scores

#: Every design is in the page, which would grow too large with more.
MOST_DESIGNS = 20_000
#: Stands for infinity, which JSON lacks.
_FAR = 1e300
_HEADLINE = ("turbines", "mean_power_kw", "aep_gwh", "cf_array", "lcoe")


def what_if(findings: Findings) -> dict[str, Any] | None:
    """The data of what_if.js. None if the space is not discrete, or no limit has a number."""
    space, problems = findings.study.space, findings.study.questions.problems
    movable = {k: p for k, p in problems.items() if any(x.thresholds for x in p.limits)}
    if not (movable and varied(findings) and space.size <= MOST_DESIGNS):
        return None
    designs = space.all_designs()
    values, allowed = findings.predictor.evaluate(designs)
    numbers: dict[str, dict[str, Any]] = {}
    described = []
    for name, problem in movable.items():
        own = {}
        for limit in problem.limits:
            for n, threshold in enumerate(thresholds := limit.thresholds):
                need = np.broadcast_to(threshold.need(values, thresholds), len(designs))
                own[f"{n} {limit.text}"] = _number(findings, limit.text, threshold, need, allowed)
        scores = Scores.of(problem, designs, values, allowed)
        described.append(_problem(findings, name, problem, scores, values) | {"numbers": list(own)})
        numbers |= own
    names = [*space.names, *(name for problem in described for name in problem["shown"])]
    return {
        "tie": TIE,
        "tolerance": TOLERANCE,
        "variables": space.names,
        "axes": [_axis(findings, n, designs) for n in varied(findings)[:2]],
        "words": {name: _words(findings, name, values[name]) for name in dict.fromkeys(names)},
        "labels": {name: findings.words(name) for name in names},
        "numbers": numbers,
        "problems": described,
    }


def _problem(
    findings: Findings, name: str, problem: Problem, scores: Scores, values: dict[str, np.ndarray]
) -> dict[str, Any]:
    fixed = np.array([not limit.thresholds for limit in problem.limits])
    shown = [*_HEADLINE, *(n for objective in problem.objectives for n in objective.names)]
    return {
        "name": capitalised(findings.labels.name(name)),
        "shown": [
            n for n in dict.fromkeys(shown) if n in values and n not in findings.study.space.names
        ],
        "fixed": [
            str(describe(findings.labels, limit.text))
            for limit in problem.limits
            if not limit.thresholds
        ],
        "open": (scores.allowed & scores.met[fixed].all(axis=0)).astype(int).tolist(),
        "run": findings.predictor.confirmed(scores.designs, problem.names).astype(int).tolist(),
        "gains": np.clip(scores.gains, -_FAR, _FAR).tolist(),
    }


def _number(
    findings: Findings, limit: str, threshold: Threshold, need: np.ndarray, allowed: np.ndarray
) -> dict[str, Any]:
    """Its slider reaches from where no design meets the limit to where all do that can."""
    turns = np.append(threshold.loosens * need[allowed & np.isfinite(need)], threshold.value)
    step = 10.0 ** math.floor(math.log10((np.ptp(turns) or abs(threshold.value) or 1) / 50))
    ends = math.floor(turns.min() / step) - 1, math.ceil(turns.max() / step) + 1
    return {
        "limit": describe(findings.labels, limit).allowed,
        "subject": capitalised(findings.words(threshold.subject)),
        "sign": {1: "<≤", -1: ">≥"}[threshold.loosens][not threshold.strict],
        "unit": findings.unit(threshold.subject),
        "value": threshold.value,
        "loosens": threshold.loosens,
        "strict": threshold.strict,
        "slider": [f"{number:.12g}" for number in (ends[0] * step, ends[1] * step, step)],
        "need": np.clip(need, -_FAR, _FAR).tolist(),
    }


def _shown(findings: Findings, name: str, values: np.ndarray) -> list[float | str]:
    choices = findings.study.space.choices.get(name)
    return [choices[int(value)] for value in values] if choices else values.tolist()


def _words(findings: Findings, name: str, values: np.ndarray) -> list[str]:
    labels, (distinct, places) = findings.labels, np.unique(values, return_inverse=True)
    if name in findings.study.space.names:
        words = [labels.setting(name, value) for value in _shown(findings, name, distinct)]
    else:
        words = [labels.amount(name, v) if math.isfinite(v) else "" for v in distinct.tolist()]
    return [words[n] for n in places]


def _axis(findings: Findings, n: int, designs: np.ndarray) -> dict[str, Any]:
    name = findings.study.space.names[n]
    levels, places = np.unique(designs[:, n], return_inverse=True)
    ticks = [v if isinstance(v, str) else coordinate(v) for v in _shown(findings, name, levels)]
    return {"label": findings.label(name), "ticks": ticks, "places": places.tolist()}
