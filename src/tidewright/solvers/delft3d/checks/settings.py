"""Faults in the files that an mdf names, and in its settings, times, grid and sediment."""

import re

import numpy as np

from tidewright.flow.grid import Face
from tidewright.inputs.errors import InputError
from tidewright.solvers.delft3d import sediment, times
from tidewright.solvers.delft3d.deck_file import MISSING, cell_name
from tidewright.solvers.delft3d.mdf import listed
from tidewright.solvers.delft3d.model import Delft3DModel

_IN_STEPS = ("Tstart", "Tstop", "Tlfsmo", "Flmap", "Flpp", "Flnfl", "Flrst", "Prmap")
_CHOICES = {"ncFormat": (3, 4), "PrecOut": (4, 8)}


def _unread_files(model: Delft3DModel) -> list[str]:
    """The keywords whose files the solver does not open in this deck."""
    mdf, kinds = model.mdf, {boundary.kind for boundary in model.boundaries}
    opened_if = {
        "FilbcH": "H" in kinds,
        "Filana": kinds & {"H", "A"},
        "FilbcT": "T" in kinds,
        "FilbcQ": "Q" in kinds,
        "FilbcC": kinds and sediment.constituents(mdf),
        "Filcor": "A" in kinds,
        "Fildis": any(model.file("Filsrc").lines()),
        "Filtmp": mdf.turns_on("Sub1", "T") and mdf.number("Ktemp"),
        "Filwnd": mdf.turns_on("Sub1", "W") and mdf.text("Wnsvwp"),
        "Filspv Filwu Filwv Filwp Fwndgu Fwndgv Fwndgp Filweb": mdf.turns_on("Sub1", "W"),
        "Trtdef Trtu Trtv TrtClu TrtClv": mdf.flag("Trtrou"),
        "Filmor TraFrm Scour": mdf.text("Filsed"),
        "Filbcb": mdf.text("Filbar"),
        "Filwcm": mdf.flag("Roller"),
        "Filic": not mdf.text("Restid"),
        "Filiwe Filq2e Filusr": False,
    }
    return [key for keys, read in opened_if.items() if not read for key in keys.lower().split()]


def check_files(model: Delft3DModel) -> None:
    mdf, unread = model.mdf, _unread_files(model)
    for key, name in model.asked_for.items():
        if (line := listed(key)) and line.more["read"] != "never" and key.lower() not in unread:
            model.template.require(name, mdf.where(key))
    needed = ["Filgrd", *(["Trtdef", "Trtu", "Trtv"] if mdf.flag("Trtrou") else [])]
    needed += [key for key in ("FilbcQ", "Filtmp") if key.lower() not in unread]
    for key in needed:
        if not mdf.text(key) and not (key == "Filtmp" and mdf.number("Ktemp") > 3):
            raise InputError(f"{mdf.where(key)}: Delft3D needs this file for this deck. Name it.")
    restart, run = mdf.text("Restid"), model.mdf_name[:-4]
    if restart == run:
        raise InputError(f"{mdf.where('Restid')}: give the restart file another name than the mdf.")
    if model.restart_fault:
        raise InputError(model.restart_fault)
    if restart and not model.restart:
        raise InputError(
            f"{mdf.where('Restid')}: the template has no tri-rst.{restart}, and no map file "
            f"{restart}. Copy the file that the run starts from into {model.template.folder}."
        )
    if mdf.text("Filic") and not restart and not mdf.is_unformatted("Filic"):
        file, layers = model.file("Filic"), len(model.layers)
        carried = len(sediment.constituents(mdf)) + mdf.turns_on("Sub1", "I")
        count = 1 + layers * (2 + carried)
        if len(file.words()) < count * np.prod(np.add(model.grid.depth.shape, 2)):
            raise InputError(
                f"{file.name}: Delft3D needs {count} tables over the grid: the level, and for each "
                "layer both velocities and all that the water carries. Add those that are missing."
            )


def check_settings(model: Delft3DModel) -> None:
    mdf = model.mdf

    def refuse(key: str, fix: str) -> None:
        raise InputError(f"{mdf.where(key)}: Delft3D would stop here. {fix}")

    if ident := re.match(r"Ident\s*=\s*#([^\r\n]*)", bytes(mdf).decode("latin-1")):
        version = (ident[1][15:17] + ident[1][18:20]).replace(" ", "")
        if not version.isdigit() or int(version) < 240:
            refuse(
                "Ident", "It reads its version from this line: write #Delft3D-FLOW 3.59.01.57433#."
            )
    for key, allowed in (("Tunit", "SMHDW"), ("Roumet", "MCWZ")):
        if mdf.text(key)[:1] not in allowed:
            refuse(key, f"Give one of the capitals {', '.join(allowed)}.")
    for key in mdf.keywords:
        read = key.lower().startswith("fmt") and (line := listed(key)) and line.solver != "harmless"
        if read and mdf.text(f"Fil{key[3:]}") and not re.search("FR|UN|^$", mdf.text(key)):
            refuse(key, "Give #FR#, for a file in free format.")
    for key, choices in _CHOICES.items():
        if mdf.number(key) not in choices:
            refuse(key, f"Give {choices[0]} or {choices[1]}.")
    if model.cell_depth not in ("MAX", "MEAN", "MIN", "DP"):
        refuse("Dpsopt", "Give Dpsopt as #MAX#, #MEAN#, #MIN# or #DP#. Dryflp cannot stand for it.")
    if model.face_depth not in ("MEAN", "MIN", "UPW", "MEAN_DPS"):
        refuse("Dpuopt", "Give #MEAN#, #MIN#, #MOR#, #UPW# or #MEAN_DPS#.")
    if (model.cell_depth, model.face_depth) == ("DP", "MEAN"):
        refuse("Dpuopt", "With depths at cell centres it cannot be MEAN, the default. Give #MIN#.")
    if mdf.text("Momsol").lower().startswith("flood") and model.face_depth != "MIN":
        refuse("Dpuopt", "The Flooding scheme needs #MIN#.")
    if mdf.flag("Waqopt") and "Momsol" in mdf:
        refuse("Waqopt", "Give Momsol alone.")
    if len(model.layers) == 1 and abs([*mdf.numbers("Thick"), 0][0] - 100) > 0.01:
        refuse("Thick", "Give 100 for the one layer.")
    if len(model.layers) == 1 and mdf.text("Roumet") == "Z":
        refuse("Roumet", "A roughness length is for 3D decks only. Give #W# with 30 times as much.")
    if len(model.layers) > 1 and mdf.turns_on("Sub1", "I"):
        refuse("Sub1", "Secondary flow is for 2D decks only. Take out the I.")
    positive = {"Rhow": 1, "Z0v": 0} if mdf.number("Irov") == 1 else {"Rhow": 1}
    if not mdf.text("Filrgh"):
        positive |= {"Ccofu": 1, "Ccofv": 1}
    for key, if_absent in positive.items():
        if mdf.number(key, if_absent) <= 0:
            refuse(key, "Give a value above 0.")
    if mdf.number("Vicouv") < 0:
        refuse("Vicouv", "Give 0 or more.")
    if mdf.turns_on("Sub1", "S") and not mdf.turns_on("Sub1", "T") and mdf.number("Tempw") <= 0:
        refuse("Tempw", "With salinity, give a temperature above 0.")
    if mdf.flag("Htur2d") and not mdf.numbers("Hturrt"):
        refuse("Htur2d", "The subgrid viscosity needs its relaxation time, Hturrt.")
    if mdf.flag("Roller") and not mdf.turns_on("Sub2", "W"):
        refuse("Roller", "The roller model needs waves: put W in Sub2.")
    if mdf.text("Fildad") and not mdf.text("Filsed"):
        refuse("Fildad", "Dredging needs sediment: name a Filsed.")
    if len(sediment.constituents(mdf)) > 7 and any(mdf.numbers("Prhis")[1:2]):
        refuse("Prhis", "It prints no more than 7 constituents. Give 0 0 0.")


def check_times(model: Delft3DModel) -> None:
    mdf, dt = model.mdf, model.mdf.number("Dt")
    times.midnight(mdf)
    printed = [key for key in ("Prhis", "Flwq") if any(mdf.numbers(key)[1:2])]
    for key in [*_IN_STEPS, *printed]:
        if not times.whole_steps(np.array(mdf.numbers(key)), dt):
            raise InputError(f"{mdf.where(key)}: give multiples of the time step, {dt:g}.")
    if mdf.number("Tlfsmo") * mdf.unit_seconds > times.run_seconds(mdf):
        raise InputError(f"{mdf.where('Tlfsmo')}: make the smoothing time shorter than the run.")
    if abs(mdf.number("Tzone")) > 12:
        raise InputError(f"{mdf.where('Tzone')}: Delft3D takes -12 to 12 hours.")
    file = model.file("Filfou")
    for number, line in file.lines():
        period = np.array(file.numbers(number, line.split()[1:], 2))
        inside = period[0] >= mdf.number("Tstart") and period[1] <= mdf.number("Tstop")
        if not (inside and times.whole_steps(period, dt)):
            raise InputError(
                f"{file.name}, line {number}: give a period within the run, in whole time steps."
            )


def check_grid(model: Delft3DModel) -> None:
    grid, file = model.grid, model.file("Filcco")
    along_m, along_n = grid.spans[:, grid.water].transpose(0, 2, 1)
    turns = along_m[0] * along_n[1] - along_m[1] * along_n[0]
    # The solver looks at the first cell alone.
    if len(turns) and turns[0] < 0:
        raise InputError(
            f"{file.name}: the grid runs clockwise, and Delft3D stops with 'Grid orientation "
            "incorrect'. Reverse its m or its n, in all files of the deck."
        )
    if re.search(r"(?i)ETA=\d", file.text) or re.match(r"\s*\d+\s+\d+\s*\n", file.text):
        raise InputError(
            f"{file.name}: Delft3D needs `Coordinate System = ...` as the first line, and a blank "
            "after each `ETA=`. Add what is missing."
        )
    if model.mdf.text("Filedy") and not model.mdf.is_unformatted("Filedy"):
        model.file("Filedy").first_field(grid.depth.shape)
    dams = model.file("Filtd")
    for number, line in dams.lines():
        if line.split()[4:5] not in (["U"], ["V"]):
            raise InputError(f"{dams.name}, line {number}: end the line with a capital U or V.")
    file = model.file("Filrgh")
    if model.mdf.text("Filrgh") and not model.mdf.is_unformatted("Filrgh"):
        values = file.fields(grid.depth.shape, 2)[:, 1:-1, 1:-1]
        for face in map(Face._make, np.argwhere(grid.water & (values <= 0)).tolist()):
            if grid.is_open(face):
                missing = "a roughness" if values[face] == MISSING else "a roughness above 0"
                raise InputError(f"{file.name}: give {missing} at {cell_name(face.cells[0])}.")


def check_sediment(model: Delft3DModel) -> None:
    mdf = model.mdf
    names = [name.lower() for name in sediment.constituents(mdf)]
    for n, fraction in enumerate(sediment.fractions(mdf, model.template), 1):
        name = sediment.word(fraction, "Name")
        suspended = sediment.word(fraction, "SedTyp").lower() != "bedload"
        if suspended and name.lower()[:20].strip() not in names and (name or n > len(names)):
            raise InputError(
                f"{fraction.name}: '{name}' is carried by the water, so the mdf needs C in Sub2 "
                "and this name as one of Namc1, Namc2 and so on."
            )
