"""The surrogates of a study, with their errors, predictions, flags and importance as tables."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from tidewright.inputs.csvfile import write_csv
from tidewright.search.flags import find_flags
from tidewright.search.importance import sobol_shares
from tidewright.search.sampling import Point
from tidewright.search.validation import Validation, cross_validate
from tidewright.stages.result_tables import design_columns, load_predictor, value_columns
from tidewright.stages.search.optima import Line
from tidewright.stages.search.predictor import Predictor
from tidewright.study.design import Design
from tidewright.study.study import Study

#: A space of up to so many designs is in predictions.csv whole.
MOST_PREDICTED = 1000
_TESTS = {"loo": "leave_one_out", "lpo": "leave_p_out", "holdout": "hold_out"}
_ERRORS = [(test, measure) for test in _TESTS for measure in ("nrmse", "nmaxe")]


def fit_surrogates(study: Study, responses: Path, paths: Mapping[str, Path]) -> None:
    predictor, names = load_predictor(study, responses), study.space.names
    found = cross_validate(predictor.surrogates, predictor.observed.validation)
    for name, surrogate in predictor.surrogates.items():
        surrogate.method, surrogate.widening = found[name].method, found[name].widening
    columns = ["response", "method", "kernel", "designs", "loo_rmse"]
    columns += [
        *(f"{test}_{measure}" for test, measure in _ERRORS),
        "coverage",
        "degree",
        "widening",
    ]
    write_csv(paths["surrogates"], columns, map(_surrogate_line, found, found.values()))
    columns = [f"{name}{end}" for name in value_columns(study) for end in ("", "_low", "_high")]
    write_csv(
        paths["predictions"],
        [*design_columns(study), "confirmed", *columns],
        _predictions(predictor),
    )
    write_csv(
        paths["flags"], [*names, "case", "flag", "same_as", "flagged_responses"], _flags(predictor)
    )
    write_csv(
        paths["importance"], ["response", "variable", "alone", "total"], _importance(predictor)
    )


def _surrogate_line(name: str, found: Validation) -> Line:
    method = found.method
    return (
        {"response": name, "method": method.name, "kernel": method.kernel, "degree": method.degree}
        | {"designs": found.designs, "loo_rmse": found.rmse, "widening": found.widening}
        | {f"{test}_{m}": getattr(getattr(found, _TESTS[test]), m) for test, m in _ERRORS}
        | {"coverage": 100 * found.coverage}
    )


def _predictions(predictor: Predictor) -> Iterator[Line]:
    space = predictor.study.space
    designs = space.all_designs() if space.size <= MOST_PREDICTED else space.spread
    designs = designs[predictor.evaluate(designs, space.names)[1]]
    values, _ = predictor.evaluate(designs)
    for name, ends in predictor.intervals(designs).items():
        values |= {f"{name}_low": ends[0], f"{name}_high": ends[1]} | {name: values[name]}
    for n, run in enumerate(predictor.confirmed(designs, predictor.study.responses).tolist()):
        yield space.shown({name: float(v[n]) for name, v in values.items()}) | {"confirmed": run}


def _flags(predictor: Predictor) -> Iterator[Line]:
    study, space = predictor.study, predictor.study.space
    designs = {design.point: design for design in study.designs}
    runs = {point: " ".join(design.runs.values()) for point, design in designs.items()}

    def case(point: Point) -> str:
        return study.model.origin(designs[point])

    for flag in find_flags(predictor.surrogates, runs):
        line = {"flag": flag.kind, "case": case(flag.design)}
        if flag.same_as:
            line["same_as"] = f"{Design.at(space, flag.same_as).name} ({case(flag.same_as)})"
        line["flagged_responses"] = " ".join(flag.responses)
        yield space.shown(space.named(flag.design)) | line


def _importance(predictor: Predictor) -> Iterator[Line]:
    space = predictor.study.space
    for name, surrogate in predictor.surrogates.items():
        # A row that only some layouts have has no variance over the whole space.
        everywhere = not name.startswith("cf_row") or len(surrogate.designs) == len(
            predictor.observed.designs
        )
        if space.size > 1 and everywhere and (surrogate.guide or np.ptp(surrogate.values)):
            shares = sobol_shares(space, partial(predictor.surface, name))
            for variable, alone, total in zip(
                space.names, *np.round(np.multiply(shares, 100), 1), strict=True
            ):
                yield {"response": name, "variable": variable, "alone": alone, "total": total}
