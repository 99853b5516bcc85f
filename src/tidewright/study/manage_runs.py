"""What a user may ask of the store: to retry runs, to adopt them, and to make room."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from tidewright.inputs.errors import InputError, listing
from tidewright.runs.store import Run, digest_of
from tidewright.solvers.template import Template
from tidewright.study.campaign import Campaign, State

#: Smaller files are kept by `clean --raw`, as are logs of any size.
BULKY_BYTES = 50_000
_LOG = re.compile(r"(?i).*(-diag\..*|\.log)")


def find_run(keys: Iterable[str], start: str) -> str:
    """The key that starts with these characters."""
    found = [key for key in keys if key.startswith(start)]
    if len(found) != 1:
        raise InputError(
            f"{len(found)} runs of this study start with '{start}'. "
            "Give a key from `tidewright status --all`."
        )
    return found[0]


def _every_state(campaign: Campaign) -> dict[str, State]:
    return {key: state for part in campaign.parts for key, state in part.states.items()}


def retry(campaign: Campaign, starts: list[str]) -> list[str]:
    """Make failed runs due again: those named, or else all."""
    states = _every_state(campaign)
    keys = [find_run(states, start) for start in starts]
    keys = keys or [key for key, state in states.items() if state == "failed"]
    for key in keys:
        if states[key] != "failed":
            raise InputError(f"run {key} has not failed: it is {states[key]}.")
    for key in keys:
        campaign.store[key].reopen()
    return keys


def adopt(campaign: Campaign, folder: Path, start: str | None) -> str:
    """Copy a run that was done by hand into the store, and return its key.

    Its input files must be those of one of the study's decks, unless the user names the run.
    """
    study = campaign.study
    solver, found = study.solver, Template(folder)
    differences = {}
    for key in [find_run(study.cases, start)] if start else study.cases:
        files = solver.deck(study.cases[key]).files
        differences[key] = [
            name
            for name, content in files.items()
            if name not in found.files or found.files[name].digest != digest_of(content)
        ]
    key = min(differences, key=lambda key: len(differences[key]))
    if differences[key] and not start:
        raise InputError(
            f"{folder}: this is not one of the study's decks. Nearest is {study.cases[key].label}, "
            f"but for {listing(differences[key])}. If you know which run it is, give --run KEY."
        )
    if campaign.states[key] in ("done", "running"):
        raise InputError(f"{folder}: {study.cases[key].label} is {campaign.states[key]} already.")
    solver.adapter.read(folder, solver.settings)
    campaign.save_plans()
    campaign.write_decks([key])
    job = campaign.job(key)
    attempt = job.run.next_attempt(job.run.last_attempt)
    if not attempt.claim(source=str(folder.resolve()), differs_in=differences[key]):
        raise InputError(f"{study.cases[key].label} has just been started by another process.")
    with attempt.held():
        shutil.copytree(folder, attempt.deck)
        attempt.note(adopted=True)
        job.conclude(attempt)
    if (record := job.run.record) and record["cause"]:
        raise InputError(f"{folder}: {record['cause']}.")
    return key


def _is_idle(run: Run) -> bool:
    return not any(attempt.is_alive() for attempt in run.attempts)


def raw_output(campaign: Campaign) -> dict[str, list[Path]]:
    """The bulky files in the attempts of each run that is done, whose flow.nc stays."""
    bulky = {}
    for key in (key for part in campaign.parts for key in part.keys("done")):
        run = campaign.store[key]
        bulky[key] = [
            path
            for attempt in run.attempts
            for path in attempt.deck.rglob("*")
            if path.is_file()
            and path.stat().st_size > BULKY_BYTES
            and not _LOG.fullmatch(path.name)
        ]
    return {key: paths for key, paths in bulky.items() if paths}


def delete_raw_output(campaign: Campaign, bulky: dict[str, list[Path]]) -> None:
    for key, paths in bulky.items():
        run = campaign.store[key]
        # Noted first, so that nothing tries to read the output again.
        run.finish((run.record or {}) | {"cleaned": True})
        for path in paths:
            path.unlink()


def orphans(campaign: Campaign) -> list[Run]:
    """Runs that the config no longer asks for."""
    cases = {key for part in campaign.parts for key in part.study.cases}
    return [run for run in campaign.store.runs if run.key not in cases and _is_idle(run)]


def delete_runs(campaign: Campaign, runs: list[Run]) -> None:
    store = campaign.store
    for run in runs:
        # Renamed first, so that half a run is never taken for a whole one.
        run.folder.rename(store.folder / f".{run.key}.deleted")
    for folder in store.folder.glob(".*.deleted"):
        shutil.rmtree(folder)
    kept = [run for run in store.runs if (run.folder / "deck.json").exists()]
    used = {digest for run in kept for digest in run.manifest["files"].values()}
    for path in store.files.glob("*"):
        if path.name not in used:
            path.unlink()
