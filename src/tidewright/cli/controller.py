"""The process that reads the Snakefile first: it holds the study, and has the last word."""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, chdir, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from types import FrameType
from typing import Any, Protocol

from tidewright.cli.status import notes_on_runs, runs_are, runs_to_come
from tidewright.inputs.csvfile import read_lines
from tidewright.inputs.errors import InputError, listing, plain_errors
from tidewright.runs.launch import Launch
from tidewright.runs.schedulers.executor import Executor
from tidewright.stages.dag import DECKS, PLAN, RESULTS_FOLDER, Dag
from tidewright.stages.plan import rescue_decks
from tidewright.stages.responses import Responses
from tidewright.stages.stamp import is_current, write_stamp
from tidewright.study.campaign import Campaign
from tidewright.study.manage_runs import user_of
from tidewright.study.study import read_study


class Watcher(Protocol):
    def loaded(self, controller: "Controller") -> None: ...

    def started(self) -> None: ...


#: `tidewright run` sets this before it calls Snakemake, and then does all the talking.
WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class Controller:
    """Leads one launch of the workflow. The working directory is the study."""

    def __init__(
        self, workflow: Any, config: Mapping[str, Any], wait_for_round: Callable[[str], object]
    ) -> None:
        """`workflow` and `config` are the Snakefile's: --configfile and --config, merged."""
        if len(files := workflow.overwrite_configfiles) > 1:
            raise InputError("give one --configfile: it is used in place of config.yaml.")
        # Idle threads of the linear-algebra library would spin on cores that runs need.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        path = Path(files[0]) if files else None
        campaign = Campaign(read_study(Path(), path, _overrides(config, path)))
        self.dag = Dag(campaign, wait_for_round, self._awaits_jobs)
        self.responses = Responses(campaign.study, RESULTS_FOLDER / "responses")
        self._workflow, self._watcher = workflow, WATCHER.get()
        self._hold: ExitStack | None = None
        self._folder, self.was_interrupted = Path.cwd(), False
        self._has_planned = self._was_terminated = False
        if threading.current_thread() is threading.main_thread() and callable(
            signal.getsignal(signal.SIGINT)
        ):
            signal.signal(signal.SIGINT, self._interrupt)
        last = Launch.last_in(campaign.store.launches)
        if not campaign.controller and (not last or last.has_died()):  # or the receipts are its
            self.dag.set_receipts()
        if self._watcher:
            self._watcher.loaded(self)
        elif more := runs_to_come(campaign.study):
            print(more, file=sys.stderr)

    @cached_property
    def executor(self) -> Executor:
        """Snakemake has chosen its executor only once it builds the DAG."""
        return Executor(self._workflow, self.dag.campaign.launch)

    def _awaits_jobs(self) -> bool:
        return self.executor.is_remote and not self.executor.is_ours

    def amount(self, resource: str, run: str, attempt: int) -> int | None:
        cluster = self.dag.campaign.study.config.cluster
        return self.executor.amount(resource, run, attempt, dict(cluster))

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if self._hold:
            self.was_interrupted = True
            self.dag.campaign.launch.set_stopping()
        raise KeyboardInterrupt

    def _watch_for_sigterm(self) -> None:
        """Snakemake's handler stays in force: unlike Ctrl-C, it lets the solver's runs finish."""
        wind_down = signal.getsignal(signal.SIGTERM)
        if threading.current_thread() is not threading.main_thread() or not callable(wind_down):
            return

        def terminate(number: int, frame: FrameType | None) -> None:
            self._was_terminated = True
            self.dag.campaign.launch.set_terminated()
            wind_down(number, frame)

        signal.signal(signal.SIGTERM, terminate)

    def steer(self, wildcards: Any) -> list[str]:
        """The inputs of `write_plan`, which are none. It is called while the DAG is built.

        That is the one time at which a Snakefile can add to Snakemake's command line.
        """
        workflow = self._workflow
        if not self.dag.is_current:  # as --forcerun, since all results follow from the plan
            workflow.dag.forcefiles.add(PLAN)
        if workflow.execution_settings:  # as --force-use-threads
            workflow.execution_settings.use_threads = True
            self.executor.steer()
        return []

    def start(self) -> None:
        """Take the study, and leave the settings that this launch's jobs must use."""
        if self._hold:
            return
        self._hold, campaign = ExitStack(), self.dag.campaign
        if campaign.parts:
            with plain_errors():
                self._hold = campaign.launch.take()
                campaign.launch.save(self._job_settings())
        atexit.register(self._let_go)  # a module has no `onsuccess` or `onerror`
        self._watch_for_sigterm()
        if campaign.parts:
            with plain_errors():
                self.executor.take_over()
                kept = rescue_decks(campaign, Path(DECKS))
            notes = [self.executor.warning, *notes_on_runs(campaign), _note_on_kept(kept)]
            for note in filter(None, notes):
                print(f"Note: {note}", file=sys.stdout if self._watcher else sys.stderr)
        if self._watcher:
            self._watcher.started()

    def note_plan(self) -> None:
        """The old results are gone, so whatever results/ holds at the end is this launch's."""
        self._has_planned = True

    def _job_settings(self) -> dict[str, Any]:
        campaign = self.dag.campaign
        study, waits = campaign.study, self.executor.settings
        settings = {"cluster": study.config.cluster.model_dump()}
        if study.model.adapters:
            settings = dict(campaign.settings)
        if campaign.screening:
            settings["screening"] = campaign.screening.settings | waits
            settings["batches"] = {run: batch.keys for run, batch in self.dag.batches.items()}
        if long := campaign.long:
            settings["long_runs"] = dict.fromkeys(long.study.cases, long.settings | waits)
        runs = [key for part in campaign.parts for key in part.unsettled]
        return settings | waits | {"runs": runs, "user": user_of(study)}

    def _let_go(self) -> None:
        """Ctrl-C ends all the study's jobs. After a fault, those that can run go on."""
        atexit.unregister(self._let_go)
        with chdir(self._folder):
            if self.was_interrupted or self.fault:
                self.executor.cancel(only_hopeless=not self.was_interrupted)
            if self._has_planned:
                with suppress(OSError, InputError):  # with no stamp, they are only made again
                    write_stamp(self.dag.campaign.study, RESULTS_FOLDER)
            if self._hold:
                self._hold.close()

    @property
    def fault(self) -> str:
        """What went wrong with the scheduler, if anything."""
        return self.dag.campaign.launch.fault if self._hold else ""

    def stop(self, succeeded: bool) -> None:
        self._let_go()
        if succeeded and not self._watcher:
            print(self.outcome(), end="")

    def why_stopped(self) -> str:
        """Why the launch stopped early. Empty if that is for a job's log or Snakemake to tell."""
        if self.fault:
            return f"Error: {self.fault}"
        was_stopped = self.was_interrupted or self._was_terminated
        return "Stopped. Run the study again to go on." if was_stopped else ""

    def outcome(self) -> str:
        """The runs that are the user's to do, or the answer. Nothing, if none is current."""
        campaign, to_do = self.dag.campaign, RESULTS_FOLDER / "runs_to_do.csv"
        if campaign.keys("by hand") and to_do.exists():
            runs = [f"{line['folder']}  {line['run']}" for line in read_lines(to_do)]
            return (
                f"\n{runs_are(len(runs))} yours to do, in:\n  "
                + listing(runs, 12, "\n  ")
                + f"\nThe list is in {to_do.resolve()}. Then run the study again.\n"
            )
        if (RESULTS_FOLDER / "summary.txt").exists() and is_current(campaign.study, RESULTS_FOLDER):
            summary = (RESULTS_FOLDER / "summary.txt").read_text(encoding="utf-8")
            return f"\n{summary}Report: {RESULTS_FOLDER.resolve() / 'report.html'}\n"
        if Path(DECKS).is_dir():
            return f"\nThe decks are in {Path(DECKS).resolve()}, each in its own folder.\n"
        return ""


def _note_on_kept(folders: list[Path]) -> str:
    if not folders:
        return ""
    return (
        f"{DECKS} is emptied whenever the results are made again. Its folders that hold more than "
        f"a deck have been moved to {listing(folders, 3)}. If you ran the solver there, press "
        "Ctrl-C and give them to `tidewright adopt`, so that those runs are not repeated."
    )


def _overrides(config: Mapping[str, Any], path: Path | None) -> dict[str, Any]:
    """What --config adds to the file. Snakemake reads YAML by other rules, so the file is ours."""
    import yaml

    def changed(new: Mapping[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: changed(value, old[key])
            if isinstance(old.get(key), dict) and isinstance(value, Mapping)
            else value
            for key, value in new.items()
            if value != old.get(key)
        }

    return changed(config, yaml.safe_load(path.read_bytes())) if path else dict(config)
