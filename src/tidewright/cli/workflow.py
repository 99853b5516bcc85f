"""`tidewright run`: Snakemake, pointed at the bundled workflow and the user's study."""

import contextlib
from importlib.util import find_spec
from pathlib import Path

from tidewright.cli import bundle
from tidewright.cli.controller import Controller
from tidewright.inputs.errors import InputError
from tidewright.inputs.yamlfile import read_yaml
from tidewright.study.config_file import require_config

#: With these the user wants to hear from Snakemake itself.
_LOOKING = {
    *("-n", "--dry-run", "--dryrun", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--lint"),
    *("-S", "--summary", "--report", "-l", "--list", "--delete-all-output", "--unlock"),
}


def run_workflow(options: list[str], only: str | None = None) -> int:
    """`options` may start with the study's folder. `only` is one stage's block in the config."""
    from snakemake.cli import main

    folder = Path(options.pop(0) if options and not options[0].startswith("-") else "")
    if not any(option.startswith("--configfile") for option in options):
        config = read_yaml(require_config(folder))
        if only and not config.data.get(only):
            raise config.error([only], "this block is missing. Add it.")
    arguments = ["--snakefile", str(bundle.root() / "Snakefile")]
    arguments += ["--directory", str(folder.resolve())]
    arguments += ["--workflow-profile", str(bundle.root() / "profiles" / "default")]
    looking = bool(_LOOKING & {option.partition("=")[0] for option in options})
    report = _report_file(options, folder)
    if not looking and "--verbose" not in options:
        # Before another option, since --quiet takes all the words that follow it.
        arguments[:0] = ["--quiet", "rules", "host", "reason"]
    if only:
        arguments.insert(0, f"results/{only}.csv")
    Controller.only = only
    status = 0
    try:
        main(arguments + _find_profile(options, folder))
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    controller = Controller.latest
    if controller and not (status or looking or controller.has_spoken):
        with contextlib.chdir(folder):
            controller.succeed()
    if report and not status:
        print(f"Snakemake's report: {report}")
    return status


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


def _find_profile(options: list[str], folder: Path) -> list[str]:
    """Let `--profile profiles/slurm` mean the study's own, or else the bundled one."""
    words = _split(options, "--profile")
    if "--profile" in words[:-1]:
        at = words.index("--profile") + 1
        places = [base / words[at] for base in (Path(), folder, bundle.root())]
        found = next((place for place in places if place.exists()), None)
        if found == bundle.root() / "profiles/slurm" and not find_spec(
            "snakemake_executor_plugin_slurm"
        ):
            raise InputError("the Slurm executor is not installed. Add Tidewright's `slurm` extra.")
        words[at] = str(found.resolve()) if found else words[at]
    return words
