"""What many tests share: other people's files, real solvers, and ways to run a study."""

import contextlib
import os
import shlex
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import yaml

from tidewright.cli.read import read_run
from tidewright.inputs.csvfile import read_lines
from tidewright.stages import plan, responses
from tidewright.stages.placement.answers import choose_layouts
from tidewright.stages.result_tables import RESULTS
from tidewright.stages.search import answers, surrogates
from tidewright.stages.turbines import list_turbines
from tidewright.study.campaign import Campaign
from tidewright.study.study import read_study

#: A name that would harm a path or a page, were it not taken as plain text.
ODD = "../../<img src=x onerror=alert(1)> $a_$ três"
ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
TEMPLATES = ROOT / "model_templates"
TIDEWRIGHT = [sys.executable, "-m", "tidewright"]


def shared(name):
    """A file of the reference data, which holds other people's work and is kept beside the repo."""
    path = Path(os.environ.get("TIDEWRIGHT_REFERENCE", ROOT.parent / "shared")) / name
    if not path.exists():
        pytest.skip("the reference data is not beside the checkout or at TIDEWRIGHT_REFERENCE")
    return path


def unpack(name, folder):
    with tarfile.open(DATA / name) as archive:
        # Debian 12's Python has no filters, and later ones warn if none is named.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)


def flow_of(folder, tmp_path):
    read_run(folder, tmp_path / "flow.nc")
    return xr.load_dataset(tmp_path / "flow.nc", decode_timedelta=False)


def real_command(solver):
    variable = f"TIDEWRIGHT_{solver.upper()}"
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to the path of the real solver")
    arguments = {"delft3d": " config_d_hydro.xml", "dflowfm": " --autostartstop *.mdu"}
    return shlex.quote(os.environ[variable]) + arguments.get(solver, "")


def write_config(folder, config):
    folder.mkdir(parents=True, exist_ok=True)
    text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
    (folder / "config.yaml").write_text(text, encoding="utf-8")
    return folder


def read_config(folder):
    return yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))


def edit_config(folder, **entries):
    write_config(folder, read_config(folder) | entries)


def replace_in(path, old, new):
    data = path.read_bytes()
    assert old.encode() in data, f"{old!r} is not in {path}"
    path.write_bytes(data.replace(old.encode(), new.encode()))


def tidewright(*arguments, status=0, **options):
    """Run the command as a user would, and give all that it printed."""
    done = subprocess.run(
        [*TIDEWRIGHT, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
        **options,
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def result(folder, name="responses"):
    return pd.read_csv(folder / "results" / f"{name}.csv")


def campaign_of(folder):
    return Campaign(read_study(folder))


def _carry_out(campaign):
    if campaign and campaign.study.model.adapters:
        campaign.write_decks(campaign.unsettled)
        for key in campaign.unsettled:
            campaign.job(key).carry_out(1)


def run_stages(folder, solve=False):
    """The workflow's stages, called in order without Snakemake. Gives responses.csv.

    If runs are to be done by hand, it gives their folders by label instead.
    """
    with contextlib.chdir(folder):
        campaign, results = campaign_of(Path()), Path("results")
        campaign.save_plans()
        assessed = responses.Responses(campaign.study, results / "responses")
        _carry_out(campaign.long)
        if cheap := campaign.study.screening:
            _carry_out(campaign.screening)
            responses.compute_screening(cheap, results / "screening.csv")
        for number in [0, *campaign.study.rounds_to_come]:
            if number:
                plan.plan_round(campaign.study, assessed, number, results)
                campaign = campaign.with_rounds()
            _carry_out(campaign)
            if campaign.keys("by hand"):
                plan.hand_over(campaign, results / "runs_to_do.csv")
                todo = read_lines(results / "runs_to_do.csv")
                return {line["run"]: folder / line["folder"] for line in todo}
            if campaign.study.round < number:
                break
        study = campaign.study
        if study.model.adapters:
            responses.check_baseline(assessed, results / "baseline.csv")
        paths = {Path(name).stem: results / name for name in RESULTS}
        responses.compute_responses(study, assessed, paths["responses"], paths["notes"])
        if solve and study.optimised:
            choose_layouts(study, paths["responses"], paths)
        elif solve:
            surrogates.fit_surrogates(study, paths["responses"], paths)
            answers.solve_problems(study, paths["responses"], paths["surrogates"], paths)
            if study.model.has_layout and study.baselines:
                list_turbines(study, paths["optima"], paths["turbines"])
        if solve and responses.has_year(study):
            responses.assess_yield(study, assessed, results)
        if solve and study.baselines:
            responses.describe_baseline(assessed, paths["datums"], paths["sediment_budget"])
    return result(folder)


def notes(folder):
    return (folder / "results" / "notes.txt").read_text(encoding="utf-8")
