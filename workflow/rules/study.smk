# Load and check the study once, and work out which runs need a job.

import os
from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.runs.launch import VARIABLE, Launch
from tidewright.study.digest import code_digest, digest

if workflow.is_main_process:
    from tidewright.cli.controller import Controller

    with plain_errors():
        CONTROLLER = Controller(workflow.overwrite_configfiles, config)
    CAMPAIGN = CONTROLLER.campaign
    STUDY = CAMPAIGN.study
    STAMP = digest(STUDY.config_used(), STUDY.digest(), code_digest())
    LAUNCH = CAMPAIGN.launch
    CLUSTER = STUDY.config.cluster.model_dump()
    BY_HAND = STUDY.model.by_hand
    UNDER_WAY = {key for part in CAMPAIGN.parts for key in part.keys("running", "queued")}
    BASELINES = list(STUDY.baselines.values())
    TO_COME = STUDY.rounds_to_come
    CHEAP = set(CAMPAIGN.screening.unsettled if CAMPAIGN.screening else ())
    UNSETTLED = {"run_solver": set(CAMPAIGN.unsettled), "run_screening": CHEAP}
    os.environ[VARIABLE] = str(LAUNCH.number)
else:
    LAUNCH = Launch.of_this_job()
    CLUSTER = LAUNCH.settings["cluster"]


envvars:
    VARIABLE,


onstart:
    if workflow.is_main_process:
        CONTROLLER.start()


onsuccess:
    if workflow.is_main_process:
        CONTROLLER.succeed()


onerror:
    if workflow.is_main_process:
        CONTROLLER.fail()


def receipts(keys):
    """As a function, since Snakemake's time for a plain list grows with its length squared."""
    files = [f"runs/{key}/receipt" for key in keys]
    return lambda wildcards: files


def runs_of(scenarios):
    return [key for runs in scenarios for key in runs.values()]
