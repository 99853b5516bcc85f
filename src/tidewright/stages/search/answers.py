"""The tables of the optima, their limits and the fronts."""

from collections.abc import Mapping
from pathlib import Path

from tidewright.inputs.csvfile import read_lines, write_csv
from tidewright.stages.result_tables import design_columns, load_predictor, value_columns
from tidewright.stages.search import next_round
from tidewright.stages.search.optima import Optimum, front_lines
from tidewright.study.study import Study

#: The fewest designs in next.csv, if so many promise a gain.
SUGGESTED = 3


def solve_problems(
    study: Study, responses: Path, surrogates: Path, paths: Mapping[str, Path]
) -> None:
    predictor, questions = load_predictor(study, responses, surrogates), study.questions
    errors = {line["response"]: float(line["loo_rmse"] or "nan") for line in read_lines(surrogates)}
    optima = [Optimum(name, problem, predictor) for name, problem in questions.problems.items()]
    fronts = {name: next_round.front_scores(predictor, f) for name, f in questions.fronts.items()}
    chances, upcoming = {}, []
    if study.space.size > 1 and (optima or fronts):
        ahead = next_round.outlook(predictor, fronts)
        for proposal in ahead.batch(max(study.config.sampling.per_round, SUGGESTED)):
            line = next_round.described(predictor, proposal)
            upcoming.append(
                line["design"] | {"problem": line["problem"], "chance_of_better": line["chance"]}
            )
        chances = {name: round(own.chance, 3) for name, own in ahead.prospects.items()}
    write_csv(paths["next"], ["problem", *study.space.names, "chance_of_better"], upcoming)

    values = [*design_columns(study), *value_columns(study)]
    verdict = ["feasible", "confirmed", "active_limits", "blocking_limits", "feasible_designs"]
    lines = [optimum.line() for optimum in optima]
    for line in lines:
        line["chance_of_better"] = chances.get(line["problem"]) if line["confirmed"] else None
    write_csv(
        paths["optima"],
        ["problem", *values, *verdict, "chance_feasible", "chance_of_better"],
        lines,
    )
    write_csv(
        paths["limits"],
        [
            "problem",
            *study.space.names,
            "limit",
            "met",
            "margin",
            "active",
            "within_error",
            "chance_met",
        ],
        (line for optimum in optima for line in optimum.limit_lines(errors)),
    )
    write_csv(
        paths["intervals"],
        ["problem", "response", "value", "low", "high"],
        (line for optimum in optima for line in optimum.interval_lines(value_columns(study))),
    )
    write_csv(
        paths["relaxation"],
        ["problem", "limit", "limit_value", "moved_to", "confirmed", *values],
        (line for optimum in optima for line in optimum.relaxation_lines()),
    )
    write_csv(
        paths["fronts"],
        ["problem", "chosen_point", "confirmed", *values],
        (
            line
            for k, s in fronts.items()
            for line in front_lines(k, questions.fronts[k], s, predictor)
        ),
    )
