# The study is read here, once. What each job waits for is in tidewright.stages.dag.

import os
from pathlib import Path

from tidewright.inputs.errors import logged_errors, plain_errors
from tidewright.runs import worker
from tidewright.runs.launch import VARIABLE, Launch
from tidewright.stages import receipts, solver

if workflow.is_main_process:
    from tidewright.cli.controller import Controller
    from tidewright.stages import dag, plan, responses

    with plain_errors():
        CONTROLLER = Controller(workflow, config, lambda n: checkpoints.plan_round.get(round=n))
    JOBS, RESPONSES = CONTROLLER.dag, CONTROLLER.responses
    STUDY, LAUNCH = JOBS.campaign.study, JOBS.campaign.launch
    CLUSTER, AMOUNT = STUDY.config.cluster.model_dump(), CONTROLLER.amount
    os.environ[VARIABLE] = str(LAUNCH.number)
else:
    LAUNCH = Launch.of_this_job()
    CLUSTER, AMOUNT = LAUNCH.settings["cluster"], None


envvars:
    VARIABLE,


wildcard_constraints:
    case=r"[\w.-]+",
    design=r"[\w.-]+",
    run="[0-9a-f]+",
    round=r"\d+(-ahead)?",


def before_run(wildcards):
    return JOBS.before_run(wildcards) if workflow.is_main_process else []


def reported_results():
    """The outputs of the stages that this study has, by the names that the report knows."""
    searches = STUDY.designs or STUDY.rounds
    if STUDY.optimised:
        answers = [(rules.choose_layouts, True)]
    else:
        answers = [(rules.fit_surrogates, searches), (rules.solve_problems, searches)]
    stages = [
        (rules.check_baseline, STUDY.baselines),
        (rules.compute_screening, STUDY.screening),
        (rules.compute_responses, True),
        *answers,
        (rules.price_optima, searches and STUDY.config.costs),
        (rules.list_turbines, searches and STUDY.model.has_layout and STUDY.baselines),
        (rules.assess_yield, searches and responses.has_year(STUDY)),
        (rules.describe_baseline, STUDY.baselines),
        (rules.assess_resource, STUDY.config.resource),
        (rules.compute_interference, STUDY.config.interference),
        (rules.compare_observations, STUDY.config.observations),
    ]
    return {name: file for stage, had in stages if had for name, file in stage.output.items()}


def every_result(wildcards):
    """Not the report alone, or Snakemake would not make a table again that has been deleted."""
    if JOBS.hands_over():
        return rules.hand_over.output
    return [*rules.write_plan.output, *reported_results().values(), *rules.write_report.output]
