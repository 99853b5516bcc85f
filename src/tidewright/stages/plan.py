"""The plan, its decks and the rounds that extend it."""

import itertools
import shutil
from pathlib import Path

import yaml

from tidewright import __version__
from tidewright.inputs.csvfile import write_csv
from tidewright.inputs.files import write_text
from tidewright.stages.dag import Dag, designs_seen
from tidewright.stages.placement import next_layouts
from tidewright.stages.placement.evidence import Evidence
from tidewright.stages.responses import NETCDF, Responses, response_lines
from tidewright.stages.result_tables import RESULTS, cheap_predictor
from tidewright.stages.search import next_round
from tidewright.stages.search.predictor import Observed, Predictor
from tidewright.stages.stamp import STAMP
from tidewright.study.campaign import Campaign
from tidewright.study.design import slug
from tidewright.study.study import Study


def write_plan(campaign: Campaign, plan: Path, config: Path) -> None:
    """Remove the old results, store the first designs, and write them and the config as used."""
    study = campaign.study
    # If this launch stops early, the last one's results must not be taken for its own.
    for name in (STAMP, *RESULTS):
        plan.with_name(name).unlink(missing_ok=True)
    for name in ("decks", "figures", "gis", "layouts"):
        shutil.rmtree(plan.with_name(name), ignore_errors=True)
    names = {slug(design.name) for design in study.designs}
    for path in plan.parent.glob("responses/*.json"):
        if path.stem not in names:
            path.unlink()
    campaign.save_plans()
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


def write_deck(dag: Dag, run: str) -> None:
    """Store the deck of a run that has not ended, or those of a screening's batch."""
    campaign, batch = dag.campaign, dag.batches.get(run)
    part = campaign.screening if batch and campaign.screening else campaign
    part.write_decks(key for key in (batch.keys if batch else [run]) if key not in dag.ended)


def write_decks(campaign: Campaign, folder: Path) -> None:
    """Lay out a copy of each deck to look at. Editing a copy changes no run."""
    taken: set[str] = set()
    for key, case in campaign.study.cases.items():
        name = slug(case.label)
        if name.casefold() in taken:
            name += f".{key}"
        taken.add(name.casefold())
        campaign.store[key].lay_deck(folder / name)


def rescue_decks(campaign: Campaign, folder: Path) -> list[Path]:
    """Move aside the copies from `write_decks` that hold more than a deck, and say where to.

    The copies are deleted with the other results, but a user may have run the solver in one.
    """
    copies = [path for path in sorted(folder.glob("*")) if path.is_dir()]
    if not copies:
        return []
    inputs = {name for run in campaign.store.runs if run.has_deck for name in run.manifest["files"]}
    moved = []
    for copy in copies:
        files = (path for path in copy.rglob("[!.]*") if path.is_file())
        if any(path.relative_to(copy).as_posix() not in inputs for path in files):
            names = (f"{copy.name}.{n}" if n > 1 else copy.name for n in itertools.count(1))
            places = (folder.with_name("kept") / name for name in names)
            place = next(place for place in places if not place.exists())
            place.parent.mkdir(exist_ok=True)
            moved.append(copy.rename(place))
    return moved


def plan_round(
    study: Study, responses: Responses, number: int, results: Path, ahead: bool = False
) -> None:
    """Plan and store a round, unless it is stored already.

    With `ahead`, it is planned without the results of the latest designs, even if they are in by
    now, so that the study does not depend on which runs were quick. That may store nothing.
    """
    if (study := study.with_rounds()).round >= number:
        return
    lines = response_lines(study, responses, designs_seen(study, number, ahead))
    if ahead and (study.optimised or not any(line["status"] == "done" for line in lines)):
        return
    if study.optimised:
        with NETCDF:
            next_layouts.plan_round(Evidence(study, lines, results))
    else:
        lines += [{"status": "pending"}] * (len(study.designs) - len(lines))
        observed = Observed.of(study, lines)
        next_round.plan_round(Predictor(study, observed, cheap_predictor(study, results)))


def hand_over(campaign: Campaign, path: Path) -> None:
    """Lay out the decks that the user is to run, and list their folders at `path`."""
    keys = campaign.keys("by hand")
    campaign.write_decks(keys)
    lines = [
        {"run": campaign.study.cases[key].label, "folder": str(campaign.job(key).hand_over().deck)}
        for key in keys
    ]
    write_csv(path, ["run", "folder"], lines)
