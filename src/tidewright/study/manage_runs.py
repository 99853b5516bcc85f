"""What a user may ask of the store: to retry runs, to adopt them, and to make room."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tidewright.inputs.errors import InputError, listing
from tidewright.runs.launch import Launch
from tidewright.runs.store import BULKY_BYTES, Run, Store, digest_of
from tidewright.solvers.template import Template
from tidewright.study.campaign import Campaign, State
from tidewright.study.config_file import CONFIG
from tidewright.study.study import Study, read_study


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
    study, solver = campaign.study, campaign.study.solver
    if not study.cases:
        raise InputError("this study has no solver runs yet, so there is none to take this for.")
    candidates = [find_run(study.cases, start)] if start else study.cases
    key, differences = _nearest_deck(study, candidates, Template(folder))
    if differences and not start:
        raise InputError(
            f"{folder}: this is not one of the study's decks. Nearest is {study.cases[key].label}, "
            f"which differs in {listing(differences)}. If you know which run it is, give --run KEY."
        )
    if campaign.states[key] in ("done", "running"):
        raise InputError(f"{folder}: {study.cases[key].label} is {campaign.states[key]} already.")
    solver.adapter.read(folder, solver.settings)
    campaign.save_plans()
    campaign.write_decks([key])
    job = campaign.job(key)
    attempt = job.run.next_attempt(job.run.last_attempt)
    if not attempt.claim(source=str(folder.resolve()), differs_in=differences):
        raise InputError(f"{study.cases[key].label} has just been started by another process.")
    with attempt.held():
        shutil.copytree(folder, attempt.deck)
        attempt.note(adopted=True)
        job.conclude(attempt)
    if (record := job.run.record) and record["cause"]:
        raise InputError(f"{folder}: {record['cause']}.")
    return key


def _nearest_deck(study: Study, keys: Iterable[str], found: Template) -> tuple[str, list[str]]:
    """The key of the deck that is most like these files, and the names of those that differ."""
    matches = []
    for key in keys:
        files = study.solver.deck(study.cases[key]).files
        differences = [
            name
            for name, content in files.items()
            if name not in found.files or found.files[name].digest != digest_of(content)
        ]
        # A layout's deck may be the baseline's with one file more, so the larger deck wins a tie.
        matches.append((len(differences), -len(files), key, differences))
    return min(matches)[2:]


def orphans(campaign: Campaign) -> list[Run]:
    """Runs that the config no longer asks for, and that no job is at work on or waits for."""
    wanted = {*campaign.study.run_keys, *campaign.queue.jobs}
    runs = (run for run in campaign.store.runs if run.key not in wanted)
    return [run for run in runs if not any(attempt.is_alive() for attempt in run.attempts)]


def user_of(study: Study) -> list[str]:
    """The study's folder, and its config's path from there. Each launch records them."""
    folder = study.folder.resolve()
    return [str(folder), os.path.relpath(study.source.path.resolve(), folder)]


def _used_by_others(study: Study, users: Iterable[list[str]]) -> dict[str, Path]:
    """By key, the config of another study that has the run in the same store.

    The studies that can be known are those that have been started on the store, and those that lie
    beside this one, as a fresh copy does.
    """
    here, config = user_of(study)
    places = {(folder, name) for other, name in users for folder in (other, here)}
    for near in (Path(here), study.store.folder.resolve().parent):
        places.add((str(near), CONFIG))
        with suppress(OSError):
            places |= {(str(path.resolve()), CONFIG) for path in near.parent.iterdir()}
    used: dict[str, Path] = {}
    for folder, name in sorted((places | {(here, CONFIG)}) - {(here, config)}):
        path = Path(folder, name)
        try:
            if not (Store(Path(folder)).folder.samefile(study.store.folder) and path.is_file()):
                continue
        except OSError:
            continue
        try:
            used |= dict.fromkeys(read_study(Path(folder), path).run_keys, path)
        except InputError as error:
            raise InputError(
                f"{path} has its runs in the same folder, and cannot be read, so it is not known "
                f"which it uses. Nothing was deleted. Correct it first:\n{error}"
            ) from None
    return used


@dataclass
class Cleaning:
    """What `clean` would delete, and what it spares."""

    store: Store
    #: By key, the bulky files of runs that are done, whose flow.nc stays.
    raw: dict[str, list[Path]]
    runs: list[Run]
    #: How many runs are spared for each other study. None stands for one that is not known.
    spared: Counter[Path | None]

    @classmethod
    def plan(cls, campaign: Campaign, raw: bool, whole: bool, unclaimed: bool) -> "Cleaning":
        study, store = campaign.study, campaign.store
        launches = Launch.all_in(store.launches)
        users = {each.folder.name: user for each in launches if (user := each.settings.get("user"))}
        others, spared = _used_by_others(study, users.values()), Counter[Path | None]()

        def is_ours(run: Run) -> bool:
            """Any study anywhere may link to a store, so there only a run's maker deletes it."""
            makers = (users.get(each.owner.get("launch", ""), [""])[0] for each in run.attempts)
            is_linked = store.folder.is_symlink() and not unclaimed
            if run.key in others or (is_linked and set(makers) - {user_of(study)[0]}):
                spared[others.get(run.key)] += 1
                return False
            return True

        done = (store[key] for part in campaign.parts for key in part.keys("done") if raw)
        bulky = {run.key: paths for run in done if (paths := _bulky(run)) and is_ours(run)}
        return cls(store, bulky, list(filter(is_ours, orphans(campaign) if whole else ())), spared)

    def _unused_inputs(self) -> list[Path]:
        if self.store.files.is_symlink():  # it may serve other stores
            return []
        gone = {run.key for run in self.runs}
        kept = (run for run in self.store.runs if run.key not in gone and run.has_deck)
        used = {digest for run in kept for digest in run.manifest["files"].values()}
        return [path for path in self.store.files.glob("*") if path.name not in used]

    @property
    def bytes_freed(self) -> int:
        """A file's room is freed only when its last link goes."""
        paths = [path for paths in self.raw.values() for path in paths] + self._unused_inputs()
        for run in (run for run in self.runs if not run.folder.is_symlink()):
            paths += [path for path in run.folder.rglob("*") if not path.is_dir()]
        stats = [path.lstat() for path in paths]
        links = Counter(stat.st_ino for stat in stats)
        freed = {s.st_ino: 512 * s.st_blocks for s in stats if links[s.st_ino] >= s.st_nlink}
        return sum(freed.values())

    def carry_out(self) -> None:
        store = self.store
        for key, paths in self.raw.items():
            # Noted first, so that nothing tries to read the output again.
            store[key].finish((store[key].record or {}) | {"cleaned": True})
            for path in paths:
                path.unlink()
        for run in self.runs:
            # Renamed first, so that half a run is never taken for a whole one.
            run.folder.rename(store.folder / f".{run.key}.deleted")
        for folder in store.folder.glob(".*.deleted"):
            folder.unlink() if folder.is_symlink() else shutil.rmtree(folder)
        for path in self._unused_inputs():
            path.unlink()


def _bulky(run: Run) -> list[Path]:
    """What `clean --raw` deletes of a run: nothing, if it is a link to another store's."""
    return [
        path
        for attempt in ([] if run.folder.is_symlink() else run.attempts)
        for path in attempt.data_files()
        if path.lstat().st_size > BULKY_BYTES
    ]
