"""`tidewright run`: Snakemake, pointed at the bundled workflow and the user's study."""

import contextlib
import re
import sys
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

from tidewright.cli import bundle
from tidewright.cli.controller import WATCHER
from tidewright.cli.live_view import LiveView
from tidewright.cli.snakemake_output import captured
from tidewright.inputs.csvfile import read_lines
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.yamlfile import read_yaml
from tidewright.report.summary import interference_lines
from tidewright.runs.schedulers.executor import OUR_SUBMIT
from tidewright.runs.schedulers.ledger import SCHEDULERS
from tidewright.study.config_file import CONFIG, require_config

#: With these the user wants to hear from Snakemake itself.
_LOOKING = {
    *("-n", "--dry-run", "--dryrun", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--lint"),
    *("-S", "--summary", "--report", "-l", "--list", "--delete-all-output", "--unlock"),
    *("-D", "--detailed-summary", "--list-rules", "--list-target-rules", "--verbose", "--logger"),
}
_GENERIC_EXECUTOR = "snakemake_executor_plugin_cluster_generic"


def run_workflow(options: list[str], only: str | None = None) -> int:
    """`options` may hold the study's folder. `only` is one stage's block in the config."""
    folder = _take_folder(options)
    if not any(option.startswith("--configfile") for option in options):
        config = read_yaml(require_config(folder))
        if only and not config.data.get(only):
            raise config.error([only], "this block is missing. Add it.")
    arguments = [f"results/{only}.csv"] * bool(only)
    # A target must not follow an option that takes all the words after it.
    arguments += _with_profile_found(options, folder)
    arguments += ["--snakefile", str(bundle.root() / "Snakefile")]
    arguments += ["--directory", str(folder.resolve())]
    if not any(option.startswith("--workflow-profile") for option in options):
        arguments += ["--workflow-profile", str(bundle.root() / "profiles" / "default")]
    report = _report_file(options, folder)
    if any(
        o.partition("=")[0] in _LOOKING or re.fullmatch("-[a-zA-Z]*n[a-zA-Z]*", o) for o in options
    ):
        status = _snakemake(arguments)
    else:
        status = _run_in_view(arguments, folder.resolve())
    if only and not status and (table := folder / f"results/{only}.csv").exists():
        print("", *interference_lines(read_lines(table)), sep="\n")
    if report and not status:
        print(f"Snakemake's report: {report}")
    return status


def _snakemake(arguments: list[str]) -> int:
    from snakemake.cli import main

    try:
        main(arguments)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0


def _run_in_view(arguments: list[str], folder: Path) -> int:
    view = LiveView()
    WATCHER.set(view)
    try:
        with captured() as output:
            status = _snakemake(arguments)
    finally:
        with contextlib.chdir(folder):
            view.close()
    if status:
        with contextlib.chdir(folder):
            cause = view.controller and view.controller.why_stopped()
        print("\n" * view.has_started + (cause or output.cause(folder)), file=sys.stderr)
    elif view.controller:
        if not view.has_started:
            print("Nothing to be done: the results are current.")
        with contextlib.chdir(folder):
            print(view.controller.outcome(), end="")
    return status


def _take_folder(options: list[str]) -> Path:
    """The first word, or a later one that is a study's folder, as in `-n mysite`."""
    if options and not options[0].startswith("-"):
        return Path(options.pop(0))
    for n, (before, word) in enumerate(pairwise(options), 1):
        if not before.endswith("profile") and Path(word, CONFIG).is_file():
            return Path(options.pop(n))
    return Path()


def _report_file(options: list[str], folder: Path) -> Path | None:
    """Where `--report` writes. Snakemake counts the name from the study's folder."""
    words = _split(options, "--report")
    if "--report" not in words:
        return None
    if "--report-after-run" not in words and not (folder / "results/figures").is_dir():
        raise InputError(f"{folder.resolve()} has no figures yet. Run it without --report first.")
    name = next(
        (w for w in words[words.index("--report") + 1 :][:1] if w[:1] != "-"), "report.html"
    )
    return (folder / name).resolve()


def _split(options: list[str], name: str) -> list[str]:
    """With `name=value` as two words."""
    return [w for o in options for w in (o.split("=", 1) if o.startswith(f"{name}=") else [o])]


def _find_profile(name: str, folder: Path) -> Path | None:
    """Let `profiles/slurm` mean the study's own, or else the bundled one."""
    places = [base / name for base in (Path(), folder, bundle.root())]
    return next((place for place in places if place.exists()), None)


def profile_settings(name: str, folder: Path) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The scheduler that a profile submits to, its default resources, and those of `run_solver`."""
    if not (found := _find_profile(name, folder)):
        known = (f"profiles/{scheduler}" for scheduler in SCHEDULERS)
        raise InputError(f"there is no profile '{name}'. {suggest(name, known)}")
    profile = read_yaml(found / "config.yaml" if found.is_dir() else found).data
    ours = OUR_SUBMIT.search(str(profile.get("cluster-generic-submit-cmd")))
    if (scheduler := ours[1] if ours else profile.get("executor")) not in SCHEDULERS:
        raise InputError(f"{found}: a trial needs one of Tidewright's profiles, or a copy of one.")
    defaults, by_rule = (
        given if isinstance(given := profile.get(key), dict) else {}
        for key in ("default-resources", "set-resources")
    )
    return scheduler, defaults, by_rule.get("run_solver", {})


def _with_profile_found(options: list[str], folder: Path) -> list[str]:
    words = _split(options, "--profile")
    if "--profile" in words[:-1]:
        at = words.index("--profile") + 1
        found = _find_profile(words[at], folder)
        bundled = [bundle.root() / "profiles" / name for name in SCHEDULERS]
        if found in bundled and not find_spec(_GENERIC_EXECUTOR):
            raise InputError(
                "Snakemake's generic executor is not installed. Add Tidewright's `cluster` extra."
            )
        words[at] = str(found.resolve()) if found else words[at]
    return words
