"""What each rule of the workflow does: from a study and earlier files to the next files."""

import csv
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from tidewright import __version__
from tidewright.assess.cost import cost_breakdown
from tidewright.core.files import write_text
from tidewright.core.tables import write_csv
from tidewright.search.surrogates import assess
from tidewright.study import optima
from tidewright.study.campaign import Campaign, slurm_jobs
from tidewright.study.predictor import Observed, Predictor
from tidewright.study.responses import Assessor
from tidewright.study.store import Run
from tidewright.study.study import Study

SLURM_POLL_SECONDS = 5
_RESULTS = (
    *("baseline.csv", "responses.csv", "notes.txt", "surrogates.csv", "optima.csv", "limits.csv"),
    *("resource.nc", "zones.csv", "zones.geojson", "best_cells.csv", "places.json", "costs.csv"),
    *("vertical_sections.csv", "interference.csv", "skill.csv", "tide_corrections.csv"),
    *("report.html", "summary.txt", "runs_to_do.csv"),
)


def read_lines(path: Path) -> list[dict[str, str]]:
    """A table of results/, as text."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _design_columns(study: Study) -> list[str]:
    return [*study.space.names, *(n for n in study.questions.of_design if n not in study.responses)]


def _value_columns(study: Study) -> list[str]:
    columns = [*study.responses, *study.questions.derived]
    return [name for name in dict.fromkeys(columns) if name not in _design_columns(study)]


def write_plan(study: Study, plan: Path, config: Path) -> None:
    # If this launch stops early, the last one's results must not be taken for its own.
    for name in _RESULTS:
        plan.with_name(name).unlink(missing_ok=True)
    if study.plan:
        study.plan.save(study.store.plan)
    used = yaml.safe_dump(
        study.config_used(), sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    write_text(config, f"# As used by Tidewright {__version__}.\n{used}")
    lines = (
        design.variables | {"round": 0, "role": design.role, "run": " ".join(design.runs.values())}
        for design in study.designs
    )
    write_csv(plan, [*study.space.names, "round", "role", "run"], lines)


def write_decks(campaign: Campaign) -> None:
    campaign.write_decks(campaign.unsettled)
    campaign.launch.save(campaign.settings | {"runs": campaign.unsettled})


def hand_over(campaign: Campaign, path: Path) -> None:
    keys = campaign.keys("by hand")
    campaign.write_decks(keys)
    lines = [
        {"run": campaign.study.cases[key].label, "folder": str(campaign.job(key).hand_over().deck)}
        for key in keys
    ]
    write_csv(path, ["run", "folder"], lines)


def await_run(run: Run) -> None:
    """Wait for a job that an earlier launch left behind, in place of submitting its twin."""
    while run.key in slurm_jobs(run.store.folder.parent):
        time.sleep(SLURM_POLL_SECONDS)
    while (attempt := run.last_attempt) and attempt.is_alive():
        time.sleep(0.5)


def check_baseline(study: Study, path: Path) -> None:
    columns = ["scenario", "section", "flood_towards", "flood_m3", "ebb_m3"]
    lines = Assessor(study).baseline_lines()
    write_csv(path, [*columns, "window", "discharge_window", "run"], lines)


def compute_responses(study: Study, path: Path, notes: Path) -> None:
    assessor = Assessor(study) if study.site else None
    lines = []
    for n, design in enumerate(study.designs):
        line: dict[str, Any] = dict.fromkeys(study.responses, np.nan) | design.variables
        if assessor:
            line |= assessor.line(design)
        elif study.table:
            line |= {name: values[n] for name, values in study.table.responses.items()}
            line["status"] = "failed" if study.table.failed[n] else "done"
            line["cause"] = "marked so in the table" * int(study.table.failed[n])
        line = study.questions.derive(line, study.questions.derived)
        numbers = {name: float(line[name]) for name in study.questions.derived}
        lines.append(line | numbers | {"round": 0, "role": design.role})
    columns = [*_design_columns(study), "round", "role", "status", *_value_columns(study)]
    write_csv(path, [*columns, "cause", "run"], lines)
    write_text(
        notes, "".join(f"{n}\n" for n in [*study.notes, *(assessor.notes if assessor else [])])
    )


def fit_surrogates(study: Study, responses: Path, path: Path) -> None:
    observed = Observed.of(study, read_lines(responses))
    scaled = study.space.scaled(observed.designs)
    found = assess(scaled, observed.responses, observed.validation, study.config.surrogate)
    tests = {"loo": "leave_one_out", "lpo": "leave_p_out", "holdout": "hold_out"}
    errors = [(test, measure) for test in tests for measure in ("nrmse", "nmaxe")]
    lines = (
        {"response": name, "method": "rbf", "kernel": a.kernel, "designs": a.designs}
        | {"loo_rmse": a.rmse}
        | {f"{test}_{m}": getattr(getattr(a, tests[test]), m) for test, m in errors}
        for name, a in found.items()
    )
    columns = ["response", "method", "kernel", "designs", "loo_rmse"]
    write_csv(path, columns + [f"{test}_{measure}" for test, measure in errors], lines)


def load_predictor(study: Study, responses: Path, surrogates: Path) -> Predictor:
    kernels: dict[str, Any] = {line["response"]: line["kernel"] for line in read_lines(surrogates)}
    return Predictor(study, Observed.of(study, read_lines(responses)), kernels)


def solve_problems(
    study: Study, responses: Path, surrogates: Path, best: Path, limits: Path
) -> None:
    predictor = load_predictor(study, responses, surrogates)
    errors = {line["response"]: float(line["loo_rmse"] or "nan") for line in read_lines(surrogates)}
    answers = [optima.answer(*item, predictor, errors) for item in study.questions.problems.items()]
    verdict = ["feasible", "confirmed", "active_limits", "blocking_limits", "feasible_designs"]
    columns = ["problem", *_design_columns(study), *_value_columns(study), *verdict]
    write_csv(best, columns, [optimum for optimum, _ in answers])
    write_csv(
        limits,
        ["problem", *study.space.names, "limit", "met", "margin", "active", "within_error"],
        [line for _, lines in answers for line in lines],
    )


def price_optima(study: Study, best: Path, path: Path) -> None:
    """Each optimum's capital and yearly costs and, with an assumed LCOE, their items."""
    costs, turbine = study.config.costs, study.config.turbine
    assert costs
    rating = turbine.rating_kw(study.config.site.density) if turbine else 0.0
    lines = []
    for optimum in read_lines(best):
        if optimum["aep_gwh"]:
            energy = float(optimum["aep_gwh"]) * 1e6
            capital, yearly = costs.outlays(float(optimum["turbines"]), rating, energy)
            line = {"problem": optimum["problem"], "capital": capital, "yearly": yearly}
            if costs.assumed_lcoe:
                line |= cost_breakdown(energy, costs.assumed_lcoe, costs.years)
            lines.append(line)
    write_csv(path, list(lines[0]) if lines else ["problem"], lines)
