"""The result tables of an optimised layout. Every line of them rests on a run of the solver."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from tidewright.inputs.csvfile import read_lines, write_csv
from tidewright.inputs.errors import InputError
from tidewright.placement.aim import Merit
from tidewright.placement.linear import Linear
from tidewright.placement.step import best_counts, within_reach
from tidewright.search.fronts import Front, undominated
from tidewright.search.problems import Problem, choose, spans
from tidewright.stages.placement.evidence import Evidence
from tidewright.stages.result_tables import design_columns, value_columns
from tidewright.study.optimised.defaults import NUMBER
from tidewright.study.study import Study

Line = dict[str, Any]
#: A limit holds a layout back if it costs so much, in turbines' worth.
LEAST_COST = 0.05
#: A limit is touched if this share of the turbines would use up its margin.
NEAR = 0.015


def choose_layouts(study: Study, responses: Path, paths: Mapping[str, Path]) -> None:
    lines = read_lines(responses)
    evidence = Evidence(study, lines, responses.parent)
    if not lines:
        raise InputError(
            "The solver can take none of the layouts that were placed. Lower layout.max_per_km2.\n"
            + "\n".join(study.notes[-1:])
        )
    if not evidence.runs:
        raise InputError(
            f"Every design failed. The first: {lines[0]['cause']}.\n"
            "`tidewright status` lists the causes."
        )
    by_number = {int(float(line[NUMBER])): line for line in lines}
    values = [*design_columns(study), *value_columns(study)]
    optima = [
        _Optimum(name, problem, evidence) for name, problem in study.questions.problems.items()
    ]
    verdict = ["feasible", "confirmed", "active_limits", "blocking_limits", "feasible_designs"]
    write_csv(
        paths["optima"],
        ["problem", *values, *verdict, "chance_feasible", "chance_of_better"],
        (optimum.line(by_number) for optimum in optima),
    )
    write_csv(
        paths["limits"],
        ["problem", NUMBER, "limit", "met", "margin", "active", "within_error", "chance_met"],
        (line for optimum in optima for line in optimum.limit_lines()),
    )
    write_csv(
        paths["worth"],
        ["problem", "kind", "of", "x", "y", "turbines", "change", "outline"],
        (line for optimum in optima for line in optimum.worth_lines()),
    )
    write_csv(
        paths["fronts"],
        ["problem", "chosen_point", "confirmed", *values],
        (
            _numbers(by_number[number], values) | {"problem": name, "confirmed": True} | chosen
            for name, front in study.questions.fronts.items()
            for number, chosen in _front_points(
                front, study.config.fronts[name].tidy_rows, evidence
            )
        ),
    )
    write_csv(
        paths["estimates"],
        [NUMBER, "problem", "response", "expected", "found"],
        _estimates(evidence),
    )


def _numbers(line: Mapping[str, str], names: list[str]) -> Line:
    return {name: float(line[name] or "nan") for name in names}


class _Optimum:
    """The best run that meets the limits or, if none does, the one that comes nearest."""

    def __init__(self, name: str, problem: Problem, evidence: Evidence) -> None:
        self._name, self._problem, self._evidence = name, problem, evidence
        tidy = evidence.study.config.problems[name].tidy_rows
        self._found = found = choose(problem, evidence.scores(problem, tidy))
        self._number = None if found.design is None else int(found.design[0])
        if self._number and found.feasible:
            self._best = evidence.candidate(self._number)
            self._linear: Linear = evidence.optimiser.linear_at(self._best)
            for state, active in zip(found.limits, self._active(), strict=True):
                state.active = active

    def _active(self) -> list[bool]:
        """The limits that the run all but touches or, if none, that the stand-in finds costly."""
        plots, problem, linear = self._evidence.study.placer.plots, self._problem, self._linear
        counts = plots.count(self._best.turbines)
        low, high = within_reach(counts, np.maximum(plots.room / 4, 1), plots.room)
        merit = Merit(self._evidence.aim(problem), linear)
        # In turbines' worth, so one more turbine would break a limit that has less than 1.
        margins = merit.terms(linear.totals[:, None])[1:, 0]
        if (near := margins < max(1, NEAR * counts.sum())).any():
            return list(map(bool, near))

        def terms(without: set[int]) -> np.ndarray:
            limits = [limit for n, limit in enumerate(problem.limits) if n not in without]
            looser = Merit(self._evidence.aim(replace(problem, limits=limits)), linear)
            ahead = best_counts(looser, plots, counts, low, high, whole=False)
            return np.asarray(merit.terms(linear.totals_at(plots.spread(ahead))[:, None])[:, 0])

        each = range(len(problem.limits))
        least = terms(set())[0] + LEAST_COST
        if any(active := [bool(terms({n})[0] > least) for n in each]):
            return active
        # No limit acts alone, so name those that together bar a better layout.
        gain, *left = terms(set(each))
        return [bool(gain > least and margin < 0) for margin in left]

    def line(self, lines: Mapping[int, Mapping[str, str]]) -> Line:
        found, study = self._found, self._evidence.study
        line: Line = {
            "problem": self._name,
            "feasible": found.feasible,
            "confirmed": found.feasible,
        }
        if self._number is None:
            return line | {"blocking_limits": "no layout was run that has a first objective"}
        active = "; ".join(state.limit.text for state in found.limits if state.active)
        if not found.feasible:
            return line | {"blocking_limits": active}
        values = _numbers(lines[self._number], [*design_columns(study), *value_columns(study)])
        return values | line | {"active_limits": active, "chance_feasible": 1}

    def limit_lines(self) -> Iterator[Line]:
        for state in self._found.limits:
            yield {
                "problem": self._name,
                NUMBER: self._number,
                "limit": state.limit.text,
                "met": state.met,
                "margin": state.margin if np.isfinite(state.margin) else None,
                "active": state.active,
                "within_error": False,
                "chance_met": int(state.met),
            }

    def worth_lines(self) -> Iterator[Line]:
        """What one more turbine in each cell does to the objectives, and to each limit's margin."""
        if not self._found.feasible:
            return
        study, problem, linear = self._evidence.study, self._problem, self._linear
        plots, aim = study.placer.plots, self._evidence.aim(problem)
        now = aim.terms(linear.values(linear.totals[:, None]))
        with np.errstate(invalid="ignore"):
            changes = aim.terms(linear.values(linear.totals[:, None] + linear.slopes)) - now
        changes[: len(problem.objectives)] *= 1 if problem.maximise else -1
        counts = plots.count_by_cell(self._best.turbines).tolist()
        digits = 7 if study.solver.adapter.geographic else 2
        cells = [
            {"x": round(x, digits), "y": round(y, digits), "turbines": count, "outline": outline}
            for (x, y), count, outline in zip(
                plots.centres.tolist(), counts, shapely.to_wkt(plots.pieces, digits), strict=True
            )
        ]
        terms = [("objective", each.text) for each in problem.objectives]
        terms += [("limit", each.text) for each in problem.limits]
        for (kind, text), by_cell in zip(terms, changes, strict=True):
            for cell, change in zip(cells, by_cell, strict=True):
                value = float(f"{change:.4g}") if np.isfinite(change) else None
                yield cell | {"problem": self._name, "kind": kind, "of": text, "change": value}


def _front_points(front: Front, tidy: bool | None, evidence: Evidence) -> list[tuple[int, Line]]:
    """The runs that no other beats. The chosen ones start with the most balanced."""
    scores = evidence.scores(front.problem, tidy)
    if not len(best := undominated(scores.gains, scores.feasible)):
        return []
    gains = scores.gains[:, best]
    scaled = (gains.T - gains.min(axis=1)) / spans(gains)
    chosen = [int(np.argmin(np.sum((1 - scaled) ** 2, axis=1)))]
    while len(chosen) < min(front.confirm, len(best)):
        chosen.append(np.linalg.norm(scaled[:, None] - scaled[chosen], axis=-1).min(1).argmax())
    return [
        (int(scores.designs[run, 0]), {"chosen_point": chosen.index(n) + 1} if n in chosen else {})
        for n, run in enumerate(best)
    ]


def _estimates(evidence: Evidence) -> Iterator[Line]:
    """What the stand-in expected of each layout before its run, and what the run gave."""
    rounds = evidence.rounds
    for number, run in evidence.runs.items():
        proposal = (rounds.own | rounds.earlier)[number]
        for name, value in proposal["expected"].items():
            if name in run.responses:
                line = {NUMBER: number, "problem": proposal["problem"], "response": name}
                yield line | {"expected": value, "found": run.responses[name]}
