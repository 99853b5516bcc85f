"""What would stop a run or spoil a study, found before any run, and what can be mended."""

import re
from contextlib import suppress

import numpy as np

from tidewright.flow.flow_nc import HIGHEST_SPEED
from tidewright.flow.geometry import place_name
from tidewright.inputs.errors import InputError, listing
from tidewright.solvers.dflowfm.deck import geometry, times
from tidewright.solvers.dflowfm.deck.fields import UnreadField
from tidewright.solvers.dflowfm.deck.ini import read_blocks
from tidewright.solvers.dflowfm.deck.mdu import KEYWORDS
from tidewright.solvers.dflowfm.deck.sources import read_structures
from tidewright.solvers.dflowfm.drag import trachytopes
from tidewright.solvers.dflowfm.model import DFlowFMModel

#: Keys that end in "file" but name no input.
_NOT_READ = re.compile(
    r"(his|map|flowgeom|classmap|avgwavequantities|sedtrailsoutput|usevolumetables?"
    r"|writebalance)file"
)
_OTHER_FILE_KEYS = ("trtdef", "trtl", "trtcll", "mapoutputtimevector", "morphopol")
_STRUCTURES = ("gateloweredgelevel", "damlevel", "generalstructure", "pump")


def find_files(model: DFlowFMModel) -> None:
    """Every file that the mdu names must be there. Backslashes are turned."""
    mdu, files = model.mdu, model.files
    for entry in mdu.entries():
        name, key = entry.keyword.lower(), f"{entry.file}.{entry.keyword}"
        if "\\" in entry.value and (name.endswith(("file", "dir")) or name in _OTHER_FILE_KEYS):
            mdu.set(key, entry.value.replace("\\", "/"))
            files.repair("The paths in the mdu have forward slashes")
        if not (name.endswith("file") or name in _OTHER_FILE_KEYS) or files.find(entry.value):
            continue
        unused = entry.file == "trachytopes" and not trachytopes.is_on(mdu)
        unused |= entry.file == "sediment" and not mdu.number("Sedimentmodelnr")
        unused |= entry.file == "calibration" and not mdu.number("UseCalibration")
        unused |= not KEYWORDS.find(entry.keyword, entry.file) or bool(_NOT_READ.fullmatch(name))
        missing = [part for part in mdu.names(key) if not files.find(part)]
        if missing and name == "landboundaryfile":
            mdu.set(key, "")
            files.repair("LandBoundaryFile is left out, since it is missing and only drawn")
        elif missing and not unused:
            files.require(missing[0], entry.place)


def mend_keys(model: DFlowFMModel) -> list[str]:
    """Take out what would stop a current kernel but not change an old one's flow. Gives notes."""
    mdu, kept = model.mdu, []
    for entry in mdu.entries():
        lines = KEYWORDS.find(entry.keyword, entry.file)
        if not (neutral := lines and lines[0].more["obsolete"]):
            continue
        key = f"{entry.file}.{entry.keyword}"
        if neutral == "any" or (neutral != "none" and mdu.number(key) == float(neutral)):
            mdu.remove(key)
            model.files.repair(f"{entry.keyword} is left out, since current kernels stop at it")
        else:
            kept.append(entry.keyword)
    # A cache could outlive the stations that it was made for, and writing one can end the run.
    mdu.set("UseCaching", 0)
    if not 0 < mdu.number("Velocitywarn") <= HIGHEST_SPEED:
        # Otherwise a blow-up that passes between two records leaves no trace.
        mdu.set("Velocitywarn", HIGHEST_SPEED)
    note = f"D-Flow FM 1.2.184 stops at the obsolete {listing(kept)}. An older kernel may not."
    return [note] if kept else []


def check_mesh(model: DFlowFMModel) -> None:
    mdu, mesh = model.mdu, model.mesh
    edges = np.flatnonzero(mesh.is_open)
    a, b = mesh.centres[mesh.edge_cells[edges].T]
    along = np.sum(mesh.metres(b - a, a[:, 1]) * mesh.normals[edges, ::-1] * [-1, 1], axis=1)
    cosines = np.abs(along) / np.maximum(mesh.spacings[edges], 1e-9)
    # With a margin, since these centres are not quite the kernel's.
    if (skew := cosines > mdu.number("Cosphiutrsh") + 0.02).any():
        place = place_name(mesh.midpoints[edges[cosines.argmax()]], mesh.geographic)
        raise InputError(
            f"{mdu.where('NetFile')}: D-Flow FM would stop, since {skew.sum()} edges are further "
            f"from orthogonal than Cosphiutrsh allows. The worst is at {place}. Mend the net there."
        )
    if mdu.number("BedlevType") < 3 and mdu.number("Conveyance2D") >= 1:
        raise InputError(
            f"{mdu.where('Conveyance2D')}: D-Flow FM stops at {mdu.text('Conveyance2D')} with a "
            "BedlevType below 3. Set it to -1."
        )


def check_boundaries(model: DFlowFMModel) -> None:
    start, stop = model.start, times.stop(model.mdu)
    if len({source.origin for source in model.sources if source.is_boundary}) > 1:
        raise InputError(
            f"{model.mdu.where('ExtForceFile')}: D-Flow FM stops if both this file and "
            "ExtForceFileNew have boundaries. Put them all in one."
        )
    for boundary in model.boundaries:
        place, name = boundary.source.place, boundary.line.name
        if not len(boundary.edges):
            raise InputError(
                f"{place}: the boundary '{name}' opens no cell, and D-Flow FM would run without "
                "it. Draw its line just outside the net's edge, or take it out."
            )
        boundary.check_forced()
        for signal, _ in boundary.forcing:
            if signal.kind != "series" or signal.periodic or "extrapolate" in signal.interpolation:
                continue
            first, last = signal.seconds[[0, -1]]
            if first > start + 1e-3 or last < stop - 1e-3:
                raise InputError(
                    f"{signal.place}: this series covers hours {(first - start) / 3600:g} to "
                    f"{(last - start) / 3600:g} of a run of {(stop - start) / 3600:g}, and "
                    "D-Flow FM would stop. Extend it, and check its time zone."
                )


def doubts(model: DFlowFMModel) -> list[str]:
    mdu, notes = model.mdu, []
    if (courant := mdu.number("CFLMax")) > 1:
        notes.append(f"CFLMax is {courant:g}. Above 1 a run may blow up for a time and go on.")
    if not mdu.number("AutoTimestep"):
        notes.append(
            "AutoTimestep is 0, so the step does not shorten if turbines quicken the flow."
        )
    if mdu.number("Dxwuimin2D") > 0.5:
        notes.append(
            "Dxwuimin2D is so large that it lengthens ordinary links between triangles. The flow "
            "then keeps its momentum less well, and the turbines' force may be 4 % out there."
        )
    if (
        mdu.text("RestartFile")
        and mdu.number("Sedimentmodelnr") == 4
        and not mdu.flag("RstIgnoreBl")
    ):
        notes.append(
            "The run starts from the bed in RestartFile, but turbines are sited, and stems sized, "
            "on the bed of the net. If the two differ at the site, put the moved bed into the net."
        )
    if not model.boundaries:
        notes.append("The deck has no open boundary, so no tide comes in.")
    if imposed := _imposed_tides(model):
        notes.append(
            f"The tidal flow through {listing(imposed)} is imposed, so turbines cannot reduce it. "
            "If it passes the site, their power is overstated and their effect on the tide "
            "understated."
        )
    by_layer = any(len(signal.heights) for each in model.boundaries for signal, _ in each.forcing)
    if by_layer and mdu.number("Kmx") > 1 and mdu.number("Logprofatubndin") == 1:
        notes.append(
            "A boundary gives its current by layer, but under Logprofatubndin 1 D-Flow FM takes "
            "the lowest layer's value for the whole depth. Set it to 0 to use the profile."
        )
    if model.net.has_1d:
        notes.append("The net has 1D branches. They are run, but sections and maps leave them out.")
    names = list(model.stations)
    cells = model.mesh.locate(np.array(list(model.stations.values())))
    if outside := [name for name, cell in zip(names, cells, strict=True) if cell < 0]:
        notes.append(f"The deck's stations {listing(outside)} are in no cell, and are left out.")
    return notes


def _imposed_tides(model: DFlowFMModel) -> list[str]:
    """The boundaries at which the tide comes in as a current or a discharge that turns."""
    names = []
    for boundary in model.boundaries:
        mean, swing = boundary.mean_and_swing(model.start, model.stop)
        if boundary.quantity in ("velocitybnd", "dischargebnd") and swing > 2 * abs(mean):
            names.append(boundary.line.name)
    return names


def check_partners(model: DFlowFMModel, command: str | None) -> list[str]:
    """Refuses a run that would lack a program that it is coupled to. Gives notes.

    `command` is None if the runs are done by hand.
    """
    partners = model.dimr.partners if model.dimr else []
    if partners and command and re.search(r"--autostartstop", command):
        assert model.dimr
        raise InputError(
            f"{model.dimr.name} couples D-Flow FM to {listing(partners)}, and model.command starts "
            "D-Flow FM alone. Start DIMR, or name the mdu as model.deck to run without them."
        )
    notes = [f"Each run goes through DIMR, coupled to {listing(partners)}."] if partners else []
    if model.mdu.number("Wavemodelnr") == 3 and not any("wave" in name for name in partners):
        notes.append(
            "Wavemodelnr is 3, but no DIMR file starts D-Waves. The waves are then those of a com "
            "file, if any, and do not respond to the turbines."
        )
    return notes


def structure_edges(model: DFlowFMModel) -> np.ndarray:
    """A mask of the edges where a weir or a structure rules the flow."""
    mdu, files, mesh = model.mdu, model.files, model.mesh
    structures = model.sources_of(*_STRUCTURES) + read_structures(mdu, files)
    lines = [line for structure in structures for line in structure.lines(files)]
    under = geometry.edges_under(mesh, mdu, files, "FixedWeirFile")
    under[geometry.edges_along(mesh, lines)] = True
    return under


def frictionless_edges(model: DFlowFMModel) -> np.ndarray:
    """A mask of the edges of a 2D deck whose roughness is 0. Turbines there would add friction."""
    mdu, mesh = model.mdu, model.mesh
    if not mdu.number("Kmx"):
        with suppress(UnreadField):
            roughness = model.field(
                "frictioncoefficient", mesh.midpoints, mdu.number("UnifFrictCoef")
            )
            return np.asarray((roughness == 0) & mesh.is_open)
    return np.zeros(len(mesh.edges), bool)


def bed_start_seconds(model: DFlowFMModel) -> float | None:
    """When the bed starts to move, from the start of the run. None if it does not."""
    mdu = model.mdu
    if mdu.number("Sedimentmodelnr") != 4:
        return None
    if not (mdu.text("MorFile") and mdu.text("SedFile")):
        raise InputError(f"{mdu.where('Sedimentmodelnr')}: name a SedFile and a MorFile.")
    file = model.files.open(mdu.text("MorFile"), mdu.where("MorFile"))
    for block in read_blocks(file.text.split("\n"), str(file.path)):
        updates = block.text("BedUpd") or block.text("MorUpd")
        if block.name == "morphology" and updates.lower().lstrip(".")[:1] in tuple("ty1"):
            return block.number("BedUpdStt", block.number("MorStt", 0)) * times.unit_seconds(mdu)
    return None
