"""Whether a Delft3D run can be trusted. Its exit status does not tell."""

import re
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tidewright.flow.flow_nc import Flow
from tidewright.flow.grid import Face, Grid
from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.solvers.delft3d.deck_file import FIRST, DeckFile
from tidewright.solvers.delft3d.geometry import read_grid
from tidewright.solvers.delft3d.input_files import find_whole
from tidewright.solvers.delft3d.joins import Join, domain_names, join_faces, read_joins
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.delft3d.monitors import Monitors
from tidewright.solvers.delft3d.plates import (
    Plate,
    discharge_faces,
    faces_of,
    one_sided,
    read_plates,
)
from tidewright.solvers.template import Template
from tidewright.solvers.verdicts import MessageTable

MESSAGES = MessageTable(Path(__file__).parents[1] / "messages.csv", "Delft3D")
_LOST = r"porous plate.*lies outside the computational domain"
# Each index has four columns, so that large ones run together.
_PLACE = re.compile(r"\(M,N\) = (\d{1,4}?) ?(\d{4}|(?<= )\d{1,3})$")
_OUR_PLATES = re.compile(r"tidewright(_\d+)?\.ppl")
_UNCONVERGED = "No convergence in UZD"
_LOG = re.compile(r"t(?:ri|d)-diag\.(.+?)(-\d{3})?")
_RESULT = re.compile(r"tri[hm]-(.+)\.(?:nc|dat)")
#: Cells that the current may cross in one step. On the twin inlet the mean of speed cubed was
#: 0.5 % high at 0.5 cells, 4 % at 2.1 and 19 % at 5.5.
DOUBTFUL_COURANT, HIGHEST_COURANT = 1.0, 2.0


@dataclass
class Run:
    folder: Path
    id: str
    mdf: Mdf | None


def run_ids(folder: Path) -> list[str]:
    """The runs that left logs here or, failing that, results."""
    names = [path.name for path in folder.iterdir()]
    for pattern in (_LOG, _RESULT):
        if ids := {match[1] for name in names if (match := pattern.fullmatch(name))}:
            return sorted(ids)
    return []


def find_runs(folder: Path) -> tuple[list[Run], list[Join]]:
    """The run of each domain, and the joins if there are several."""
    if not (ids := run_ids(folder)):
        raise RunFailed("Delft3D left no log and no results: it did not start")
    joins = _find_joins(folder, ids)
    if others := len(ids) > 1 and set(ids) - set(domain_names(joins)):
        raise RunFailed(
            f"the folder holds several runs ({listing(ids)}), and no ddb file joins "
            f"{listing(sorted(others))}. Keep one in each"
        )
    files = {path.name.lower(): path for path in folder.iterdir()}
    runs = []
    for name in domain_names(joins) or ids:
        deck = files.get(f"{name}.mdf".lower())
        runs.append(Run(folder, name, Mdf(deck.read_text("latin-1"), deck.name) if deck else None))
    return runs, joins


def _find_joins(folder: Path, ids: list[str]) -> list[Join]:
    """Runs under MPI leave a ddb file too, which joins none of the runs that are here."""
    configs = (path for path in folder.glob("*.[xX][mM][lL]") if path.is_file())
    paths = sorted(folder.glob("*.[dD][dD][bB]")) if len(ids) > 1 else []
    if any(b"ddbFile" in path.read_bytes() for path in configs):
        whole = find_whole(Template(folder), f"{ids[0]}.mdf")
        paths = [folder / whole[1]] if whole else paths
    # Windows takes a name in any letter case.
    spelt = {name.lower(): name for name in ids}
    for path in paths:
        try:
            given = read_joins(path.read_text("latin-1"), path.name)
        except InputError:
            continue
        joins = [join.renamed(lambda name: spelt.get(name.lower(), name)) for join in given]
        if set(ids) & set(domain_names(joins)):
            return joins
    return []


def check_logs(runs: list[Run], joins: list[Join], in_study: bool) -> tuple[list[str], list[str]]:
    """Raise RunFailed with the cause, or return notes and doubts about the time step."""
    logs = sorted(p for p in runs[0].folder.iterdir() if _LOG.fullmatch(p.name))
    texts = {path.name: _last_start(path.read_text("latin-1")) for path in logs}
    said = {name: _messages(text) for name, text in texts.items()}
    for name, messages in said.items():
        for error in (message for message in messages if message.startswith("ERROR")):
            line = MESSAGES.find(error)
            if line is None or line.verdict == "refused":
                cause = error.removeprefix("ERROR").strip(" :")
                raise RunFailed(f"{name}: {cause}" + (f". {line.what}" if line else ""))
    for name, text in texts.items():
        if "*** Simulation finished" not in text and (name.startswith("tri") or len(logs) == 1):
            raise RunFailed(
                f"the run was killed or is still going: {name} does not say that it finished"
            )
    if joins and logs and (silent := [run.id for run in runs if f"tri-diag.{run.id}" not in texts]):
        raise RunFailed(
            f"there is no log of {listing(silent)}. A domain that runs without the others has "
            "walls where they join it: start d_hydro with the XML file that names the ddb file"
        )
    notes = [] if logs else ["There is no tri-diag log, so only the values could be checked."]
    for run in runs:
        names = (
            [f"tri-diag.{run.id}"] if joins and logs else [n for n in said if n.startswith("tri")]
        )
        notes += _check_plates(run, {name: said[name] for name in names}, joins, in_study)
    notes += _check_joins(runs, joins, in_study)
    rest = [
        m for each in said.values() for m in each if not re.search(f"{_LOST}|{_UNCONVERGED}", m)
    ]
    notes += MESSAGES.review(rest, "tri-diag")
    unconverged = max((text.count(_UNCONVERGED) for text in texts.values()), default=0)
    doubts = [f"The momentum solver did not converge in {unconverged} steps"] if unconverged else []
    return list(dict.fromkeys(notes)), doubts


def _messages(log: str) -> list[str]:
    """The errors and warnings with their further lines, and the advice on the time step."""
    log = re.sub(r"(\*\*\* ERROR) *\r?\n(NEFIS message.*)\n", r"\1 \2 ", log)
    found = re.findall(
        r"(?m)^ *\*\*\* +((?:ERROR|WARNING|.*Advised time step).*(?:\n {5,}[^\s*].*)?)", log
    )
    return [" ".join(message.split()) for message in found]


def _check_plates(
    run: Run, logs: dict[str, list[str]], joins: list[Join], in_study: bool
) -> list[str]:
    """Delft3D names each plate that it skips or erases, so silence shows that all were applied."""
    try:
        name = run.mdf.text("Filppl") if run.mdf else ""
    except InputError as error:
        raise RunFailed(f"the run may have had no plates. {error}") from None
    skipped = [{m for m in messages if re.search(_LOST, m)} for messages in logs.values()]
    if any(name != f"tri-diag.{run.id}" for name in logs):
        # Each MPI rank skips the lines that belong to other ranks. One that all skip is lost.
        lost = {m for m in set.intersection(*skipped) if "(M,N)" not in m and len(logs) > 1}
    else:
        lost = set().union(*skipped)
    # Delft3D says so of a plate on a join too, but applies it.
    joined = join_faces(joins, run.id)
    lost -= {m for m in lost if (at := _PLACE.search(m)) and _on_join(at, joined)}
    ours = bool(_OUR_PLATES.fullmatch(name))
    # The plates of a study's baseline are the user's own, which their own runs lack too.
    if lost and (ours or not in_study):
        what = min(lost).removeprefix("WARNING ")
        raise RunFailed(f"{next(iter(logs))}: a {what}, and was left out of the run")
    near = any("located near a structure" in m for messages in logs.values() for m in messages)
    if near and run.mdf and ours:
        _check_erased(run.mdf, Template(run.folder))
    return ["Delft3D skips some of the deck's own plates, which are not in water."] if lost else []


def _on_join(at: re.Match[str], faces: Container[Face]) -> bool:
    return any(Face(axis, int(at[1]) - FIRST, int(at[2]) - FIRST) in faces for axis in (0, 1))


def _check_joins(runs: list[Run], joins: list[Join], in_study: bool) -> list[str]:
    """No log tells of a plate on a join that the other domain lacks."""
    mdfs = {run.id: run.mdf for run in runs if run.mdf}
    if not joins or len(mdfs) < len(runs) or not any(mdf.text("Filppl") for mdf in mdfs.values()):
        return []
    template = Template(runs[0].folder)
    try:
        plates = {name: _plates(mdf, template)[1] for name, mdf in mdfs.items()}
    except InputError as error:
        return [f"The plates on the joins could not be checked. {error}"]
    # In a study they can only be the user's own, and `check` has named them.
    if (faults := one_sided(joins, plates)) and not in_study:
        raise RunFailed(faults[0][0].lower() + faults[0][1:])
    return []


def _plates(mdf: Mdf, template: Template) -> tuple[Grid, dict[Face, Plate]]:
    grid, file = read_grid(mdf, template), DeckFile.named("Filppl", mdf, template)
    return grid, read_plates(file, grid, int(mdf.numbers("MNKmax")[2]))


def _check_erased(mdf: Mdf, template: Template) -> None:
    """Refuse a run in which a discharge erased a plate of a cell with turbines."""
    grid, plates = _plates(mdf, template)
    erased = discharge_faces(mdf, template) & plates.keys()
    for name, (m, n) in Monitors(DeckFile.named("Filsta", mdf, template), 2).own.items():
        faces = set(filter(grid.is_open, faces_of((m - FIRST, n - FIRST))))
        if name.startswith("tw_") and faces <= plates.keys() and faces & erased:
            raise RunFailed(
                f"a discharge erased the plates of the turbines in the cell ({m}, {n}): the log "
                "says that it is 'located near a structure'. Move the turbines"
            )


def _last_start(log: str) -> str:
    """Delft3D appends to its log, and only the last start speaks for the results."""
    return re.split(r"(?m)^\*\*\* .*(?:FLOW|flow2d3d).*Version", log)[-1]


def check_courant(flow: Flow, mdf: Mdf, template: Template) -> list[str]:
    """A step that is far too long gives wrong speeds, not an error. Look at our own stations."""
    stations = flow.stations
    ours = [n for n, name in enumerate(stations.names) if name[:3] == "tw_"] if stations else []
    if not (stations and ours):
        return []
    grid = read_grid(mdf, template)
    i, j = grid.locate(stations.points[ours]).T
    spans = grid.spans[:, i, j]
    velocity = np.stack([stations.u[:, ours], stations.v[:, ours]], axis=-1)[:, None]
    crossings = np.abs(np.sum(velocity * spans, axis=-1)) / np.sum(spans**2, axis=-1)
    courant = float(crossings.max()) * mdf.number("Dt") * mdf.unit_seconds
    message = f"The current crosses {courant:.1f} cells in one time step, so speeds may be too high"
    if DOUBTFUL_COURANT < courant <= HIGHEST_COURANT:
        flow.notes.append(f"{message}. Try a shorter Dt.")
    return [message] if courant > HIGHEST_COURANT else []


def refuse(doubts: list[str]) -> None:
    if doubts:
        raise RunFailed(
            f"the time step is too long. {'. '.join(doubts)}. Shorten Dt, or set "
            "model.accept_time_step to true, which keeps this run"
        )
