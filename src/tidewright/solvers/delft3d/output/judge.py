"""Whether a Delft3D run can be trusted. Its exit status does not tell."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tidewright.flow.flow_nc import Flow
from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.solvers.delft3d.geometry import read_grid
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.template import Template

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


def find_run(folder: Path) -> Run:
    ids = run_ids(folder)
    if not ids:
        raise RunFailed("Delft3D left no log and no results: it did not start")
    if len(ids) > 1:
        raise RunFailed(f"the folder holds several runs ({listing(ids)}). Keep one in each")
    decks = [p for p in folder.iterdir() if p.name.lower() == f"{ids[0]}.mdf".lower()]
    mdf = Mdf(decks[0].read_text("latin-1"), decks[0].name) if decks else None
    return Run(folder, ids[0], mdf)


def check_logs(run: Run) -> tuple[list[str], list[str]]:
    """Raise RunFailed with the cause, or return notes and doubts about the time step."""
    logs = sorted(p for p in run.folder.iterdir() if _LOG.fullmatch(p.name))
    ranks = [p for p in logs if p.name != f"tri-diag.{run.id}" and p.name.startswith("tri")]
    texts = {path.name: _last_start(path.read_text("latin-1")) for path in logs}
    for name, text in texts.items():
        if error := re.search(r"\*\*\* ERROR +(.*(?:\n {5,}\S.*)?)", text):
            raise RunFailed(f"{name}: {' '.join(error[1].split())}")
    for name, text in texts.items():
        if "*** Simulation finished" not in text and (name.startswith("tri") or len(logs) == 1):
            raise RunFailed(
                f"the run was killed or is still going: {name} does not say that it finished"
            )
        # Under MPI every rank gives this warning for the plates of the other ranks.
        lost = re.search(r"porous plate.*lies outside the computational domain", text)
        if lost and not ranks:
            raise RunFailed(f"{name}: a {' '.join(lost[0].split())}, and was left out of the run")
    if run.mdf:
        try:
            run.mdf.text("Filppl")
        except InputError as error:
            raise RunFailed(f"the run may have had no plates. {error}") from None
    notes = [] if logs else ["There is no tri-diag log, so only the values could be checked."]
    unconverged = max((text.count("No convergence in UZD") for text in texts.values()), default=0)
    doubts = [f"The momentum solver did not converge in {unconverged} steps"] if unconverged else []
    if any("Advised time step" in text for text in texts.values()):
        notes.append("Delft3D advises a shorter time step somewhere in the grid: see tri-diag.")
    return notes, doubts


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
