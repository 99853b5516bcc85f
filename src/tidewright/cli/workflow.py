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
from tidewright.stages.dag import RESULTS_FOLDER
from tidewright.stages.stamp import is_current
from tidewright.study.config_file import CONFIG, require_config
from tidewright.study.study import read_study

#: With these the user wants to hear from Snakemake itself.
_LOOKING = {
    *("--dag", "--rulegraph", "--filegraph", "--d3dag", "--lint"),
    *("-S", "--summary", "--report", "-l", "--delete-all-output", "--unlock"),
    *("-D", "--detailed-summary", "--verbose", "--logger"),
}
_GENERIC_EXECUTOR = "snakemake_executor_plugin_cluster_generic"


def run_workflow(options: list[str], only: str | None = None) -> int:
    """Run Snakemake, and return its exit status.

    `options` may hold the study's folder. `only` names a block of the config, to do just its stage.
    """
    folder = _take_folder(options)
    if not any(option.startswith("--configfile") for option in options):
        config = read_yaml(require_config(folder))
        if only and not config.data.get(only):
            raise config.error([only], "this block is missing. Add it.")
    arguments = [f"results/{only}.csv"] if only else []
    # A target must not follow an option that takes all the words after it.
    arguments += _with_profile_found(options, folder)
    arguments += ["--snakefile", str(bundle.root() / "Snakefile")]
    arguments += ["--directory", str(folder.resolve())]
    if not any(option.startswith("--workflow-profile") for option in options):
        arguments += ["--workflow-profile", str(bundle.root() / "profiles" / "default")]
    report = _report_file(options, folder)
    if any(map(_is_for_looking, options)):
        status = _snakemake(arguments)
    else:
        status = _run_in_view(arguments, folder.resolve())
    if status or not (only or report):
        return status
    # Results that were made with another config cannot be judged against config.yaml.
    has_other_config = any(option.startswith(("--config", "-C")) for option in options)
    is_stale = not has_other_config and not _is_current(folder)
    if only and not is_stale and (table := folder / f"results/{only}.csv").exists():
        print("", *interference_lines(read_lines(table)), sep="\n")
    if report:
        print(f"Snakemake's report: {report}")
        if is_stale:
            print("Note: the results in it are out of date. Run the study without --report first.")
    return status


def _is_for_looking(option: str) -> bool:
    """Snakemake also takes the start of a long option, and short ones run together."""
    name = option.partition("=")[0]
    is_dry_run = re.fullmatch("-[a-zA-Z]*n[a-zA-Z]*", option) or name.startswith("--dry")
    return bool(is_dry_run or name in _LOOKING or name.startswith("--list"))


def _is_current(folder: Path) -> bool:
    with contextlib.chdir(folder):
        return is_current(read_study(Path()), RESULTS_FOLDER)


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
        print(("\n" if view.has_started else "") + (cause or output.cause(folder)), file=sys.stderr)
    elif view.controller:
        with contextlib.chdir(folder):
            if not view.has_started and view.controller.dag.is_current:
                print("Nothing to be done: the results are current.")
            elif not view.has_started:
                print("Nothing was run with these options. The results are not current.")
            print(view.controller.outcome(), end="")
    return status


def _take_folder(options: list[str]) -> Path:
    """Remove the study's folder from the options: the first word, or one as in `-n mysite`."""
    if options and not options[0].startswith("-"):
        is_target = options[0].startswith("results/") and not Path(options[0], CONFIG).exists()
        if not is_target:
            return Path(options.pop(0))
    for n, (before, word) in enumerate(pairwise(options), 1):
        if before in ("-d", "--directory"):
            del options[n - 1 : n + 1]
            return Path(word)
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
    """The options, with `name=value` split into two words."""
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
