# Load and check the study once, and work out which runs need a job.

import os
from pathlib import Path

from tidewright.core.errors import plain_errors
from tidewright.study.launch import VARIABLE, Launch

if workflow.is_main_process:
    from tidewright.cli.controller import Controller

    with plain_errors():
        CONTROLLER = Controller(workflow.overwrite_configfiles, config)
    CAMPAIGN = CONTROLLER.campaign
    STUDY = CAMPAIGN.study
    STAMP = STUDY.stamp()
    LAUNCH = CAMPAIGN.launch
    CLUSTER = STUDY.config.cluster.model_dump()
    BY_HAND = CAMPAIGN.keys("by hand")
    UNDER_WAY = set(CAMPAIGN.keys("running", "queued"))
    BASELINES = list(STUDY.baselines.values())
    # No rule can make the receipt of a run that has ended, so not even --forceall starts it.
    RUNS_TO_DO = "|".join(CAMPAIGN.unsettled) or "none"
    os.environ[VARIABLE] = str(LAUNCH.number)
else:
    LAUNCH = Launch.of_this_job()
    CLUSTER = LAUNCH.settings["cluster"]
    RUNS_TO_DO = "[0-9a-f]+"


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
    return [f"runs/{key}/receipt" for key in keys]
