"""What a launch needs to know of Snakemake's executor, and what it sets there."""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from tidewright.inputs.errors import InputError, suggest
from tidewright.runs.launch import Launch
from tidewright.runs.schedulers.ledger import SCHEDULERS, Ledger
from tidewright.runs.schedulers.queue import Queue
from tidewright.runs.schedulers.scheduler import SchedulerError
from tidewright.runs.schedulers.slurm import COMMENT

#: How a profile names the scheduler, in its submit command.
OUR_SUBMIT = re.compile(r"(?:TIDEWRIGHT_QUEUE|schedulers/queue\.sh)\S* submit (\w+)")
#: The status command decides when a run has had enough attempts, so Snakemake must not.
MOST_RETRIES = 1000
FIRST_PAUSES_SECONDS = (2, 10)


class Executor:
    def __init__(self, workflow: Any, launch: Launch) -> None:
        """Snakemake must have chosen its executor, as it has when it builds the DAG."""
        self._workflow, self._launch = workflow, launch
        plugin = workflow.executor_plugin
        self._name = plugin.name if plugin else ""
        self.is_remote = bool(plugin and plugin.common_settings.non_local_exec)
        ours = OUR_SUBMIT.search(getattr(workflow.executor_settings, "submit_cmd", None) or "")
        #: Whether the submit and status commands are Tidewright's own, as in its profiles.
        self.is_ours = bool(ours)
        #: Its name, if the study's jobs can be told in its queue.
        self.scheduler = ours[1] if ours else ("slurm" if self._name == "slurm" else "")
        #: What the user should know before the jobs are submitted.
        self.warning = ""
        self._is_steered = False

    def steer(self) -> None:
        """Set what the command line could have, before the executor starts."""
        if self._is_steered or not self.is_remote:
            return
        self._is_steered, settings = True, self._workflow.executor_settings
        # Jobs get their settings from the launch, and must not fail if this file is moved.
        self._workflow.config_settings.configfiles = []
        if self.is_ours:
            self._use_our_commands()
        elif self._name == "cluster-generic":
            self._complete_users_commands(settings)
        elif self._name == "slurm":
            settings.no_requeue = False  # it takes a preempted job for one that is still running
            self.warning = (
                "this profile uses Snakemake's Slurm executor, which waits without end for a job "
                "that Slurm will never start, or cancels to preempt it. Tidewright's own "
                "profiles/slurm does not."
            )

    def _use_our_commands(self) -> None:
        if self.scheduler not in SCHEDULERS:
            hint = suggest(self.scheduler, SCHEDULERS)
            raise InputError(
                f"the profile submits to '{self.scheduler}', which is not known. {hint}"
            )
        os.environ["TIDEWRIGHT_QUEUE"] = str(Path(__file__).with_name("queue.sh"))
        os.environ["TIDEWRIGHT_PYTHON"] = sys.executable
        # As --rerun-incomplete: which jobs are still there is for the ledger to say.
        self._workflow.dag_settings.force_incomplete = True
        for rule in self._solver_rules():
            rule.restart_times = MOST_RETRIES

    def _solver_rules(self) -> list[Any]:
        """A workflow that uses this one as a module may have given them a prefix."""
        names = ("run_solver", "run_screening", "run_long_period")
        return [rule for rule in self._workflow.rules if rule.name.endswith(names)]

    def _complete_users_commands(self, settings: Any) -> None:
        program, _, rest = (settings.submit_cmd or "").strip().partition(" ")
        known = {each.submit_command: each for each in SCHEDULERS.values()}.get(Path(program).name)
        if known:
            settings.cancel_cmd = settings.cancel_cmd or known.cancel_command
        # Other workflows' rules have neither this resource nor this wildcard.
        if len(self._solver_rules()) == sum(
            not self._workflow.is_local(rule) for rule in self._workflow.rules
        ):
            # Snakemake lowers a job's threads to the cores of the machine that submits it.
            rest = rest.replace("{threads}", "{resources.cpus}")
            if known and known.name == "Slurm" and "--comment" not in rest:
                self.scheduler = "slurm"
                rest = f"--comment={COMMENT.format(rule='{rule}', run='{wildcards.run}')} {rest}"
            settings.submit_cmd = f"{program} {rest}"
        if not settings.status_cmd:
            self.warning = (
                "with no --cluster-generic-status-cmd, a job that the scheduler kills is waited "
                f"for without end. Tidewright's profiles have one: {', '.join(SCHEDULERS)}."
            )

    @property
    def settings(self) -> dict[str, Any]:
        """The executor's settings that the launch's jobs need."""
        workflow = self._workflow
        return {
            "latency_wait": workflow.execution_settings.latency_wait,
            "poll_seconds": workflow.remote_execution_settings.seconds_between_status_checks,
        }

    @property
    def queue(self) -> Queue | None:
        return Queue(self._launch, self.scheduler) if self.scheduler else None

    def take_over(self) -> None:
        """Take over the jobs of earlier launches. Until they are known, none may be submitted."""
        if not (queue := self.queue):
            return
        was_used = self.scheduler in (each.folder.name for each in Ledger.all_of(Path()))
        queue.ledger.folder.mkdir(exist_ok=True)
        for pause in (*FIRST_PAUSES_SECONDS, None) if was_used else ():
            try:
                return queue.take_over()
            except SchedulerError as error:
                if pause is None:
                    raise InputError(
                        f"it is not known which of this study's jobs are still queued: {error}. "
                        f"Run the study again when {queue.ledger.scheduler.name} answers."
                    ) from None
                time.sleep(pause)

    def cancel(self, only_hopeless: bool = False) -> None:
        if queue := self.queue:
            try:
                queue.cancel(only_hopeless)
            except SchedulerError as error:
                if not only_hopeless:
                    self._launch.set_fault(f"some jobs may not have been cancelled: {error}.")

    def amount(self, resource: str, run: str, attempt: int, cluster: dict[str, Any]) -> int | None:
        """A job's `memory_mb` or `minutes`. Our own submit command raises them itself."""
        first, most = cluster[resource], cluster[f"max_{resource}"]
        if self.is_ours or not self.is_remote or attempt > cluster["attempts"]:
            return first  # the job after the last attempt only writes a record
        if queue := self.queue:
            if attempt > 1:
                with suppress(SchedulerError):
                    queue.catch_up(run)
            return queue.ledger[run].amount(resource, first, most)
        # Nothing tells what the last job ran out of.
        return first and min(first * attempt, most or first * attempt)
