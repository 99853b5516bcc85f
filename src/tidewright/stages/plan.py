"""What the rules do from the plan to responses.csv. `answers` goes on from there."""

import time
from pathlib import Path

import yaml

from tidewright import __version__
from tidewright.inputs.csvfile import write_csv
from tidewright.inputs.files import write_text
from tidewright.runs.store import Run
from tidewright.stages.responses import Assessor, response_lines
from tidewright.stages.result_tables import RESULTS, cheap_predictor, design_columns, value_columns
from tidewright.stages.search import next_round
from tidewright.stages.search.predictor import Observed, Predictor
from tidewright.study.campaign import Campaign, slurm_jobs
from tidewright.study.study import Study

SLURM_POLL_SECONDS = 5


def write_plan(study: Study, plan: Path, config: Path) -> None:
    # If this launch stops early, the last one's results must not be taken for its own.
    for name in RESULTS:
        plan.with_name(name).unlink(missing_ok=True)
    for part in (study, study.screening):
        if part and part.worklist.plan:
            part.worklist.plan.save()
    used = yaml.safe_dump(
        study.config_used(), sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    write_text(config, f"# As used by Tidewright {__version__}.\n{used}")
    lines = (
        study.space.shown(design.variables)
        | {"round": 0, "role": design.role, "run": " ".join(design.runs.values())}
        for design in study.designs
        if not design.round
    )
    write_csv(plan, [*study.space.names, "round", "role", "run"], lines)


def write_decks(campaign: Campaign) -> None:
    for part in campaign.parts:
        part.write_decks(part.unsettled)
    settings = (
        campaign.settings
        if campaign.study.model.adapters
        else {"cluster": campaign.study.config.cluster.model_dump()}
    )
    if campaign.screening:
        settings = settings | {"screening": campaign.screening.settings}
    campaign.launch.save(
        settings | {"runs": [k for part in campaign.parts for k in part.unsettled]}
    )


def plan_round(campaign: Campaign, number: int, results: Path) -> None:
    """Store a round and its decks, unless it is there already."""
    campaign.take_rounds()
    study = campaign.study
    if study.round < number:
        observed = Observed.of(study, response_lines(study)[0])
        next_round.plan_round(Predictor(study, observed, cheap_predictor(study, results)))
        campaign.take_rounds()
    if study.model.adapters:
        new = (design for design in campaign.study.designs if design.round == number)
        campaign.write_decks([key for design in new for key in design.runs.values()])


def hand_over(campaign: Campaign, path: Path) -> None:
    keys = campaign.keys("by hand")
    campaign.write_decks(keys)
    lines = [
        {"run": campaign.study.cases[key].label, "folder": str(campaign.job(key).hand_over().deck)}
        for key in keys
    ]
    write_csv(path, ["run", "folder"], lines)


def await_run(run: Run) -> None:
    """Wait for a job that an earlier launch left behind, in place of submitting another."""
    while run.key in slurm_jobs(run.store.folder.parent):
        time.sleep(SLURM_POLL_SECONDS)
    while (attempt := run.last_attempt) and attempt.is_alive():
        time.sleep(0.5)


def check_baseline(study: Study, path: Path) -> None:
    columns = ["scenario", "section", "flood_towards", "flood_m3", "ebb_m3"]
    lines = Assessor(study).baseline_lines()
    write_csv(path, [*columns, "window", "discharge_window", "run"], lines)


def compute_responses(study: Study, path: Path, notes: Path | None = None) -> None:
    lines, remarks = response_lines(study)
    columns = [*design_columns(study), "round", "role", "status", *value_columns(study)]
    write_csv(path, [*columns, "cause", "run"], lines)
    if notes:
        write_text(notes, "".join(f"{remark}\n" for remark in remarks))
