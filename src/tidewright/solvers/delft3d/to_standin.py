"""A Delft3D-FLOW deck as a deck for the stand-in."""

import re

import numpy as np

from tidewright.flow.grid import Face, Grid
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.delft3d import to_standin_forcing
from tidewright.solvers.delft3d.geometry import FIRST, MISSING, DeckFile
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.delft3d.monitors import Monitors
from tidewright.solvers.delft3d.plates import read_plates
from tidewright.solvers.template import Template
from tidewright.solvers.to_standin import Translation, face_entries, refusal

_REFUSED = {
    "Filbar": "barriers",
    "Fil2dw": "weirs",
    "Fillwl": "weirs",
    "Filcdw": "current-deflecting walls",
    "Filrgs": "rigid sheets",
    "Filbrg": "bridges",
    "Filfls": "floating structures",
    "Filcul": "culverts",
    "Filpla": "vegetation",
    "Filcut": "cut cells",
    "Fil45": "staircase boundaries",
    "Filsdu": "subsidence",
    "Filbc0": "boundary corrections",
    "Filbcr": "boundary corrections",
}
_LEFT_OUT = {
    "Fileva": "rain and evaporation",
    "Filbub": "bubble screens",
    "Filtrb": "the turbines of Filtrb",
    "Fildad": "dredging",
    "Tidfor": "tide-generating forces",
}
_PROCESSES = {
    ("Sub1", "W"): "wind",
    ("Sub1", "S"): "density",
    ("Sub1", "T"): "density",
    ("Sub1", "I"): "secondary flow",
    ("Sub2", "W"): "waves",
}


def translate(
    mdf: Mdf, template: Template, grid: Grid, layers: np.ndarray, moves: bool
) -> Translation:
    for key, what in _REFUSED.items():
        if mdf.text(key):
            raise refusal(mdf.where(key), what, "Delft3D")
    if mdf.text("Trtrou").upper().startswith("Y"):
        raise refusal(mdf.where("Trtrou"), "trachytopes", "Delft3D")
    unit, first = mdf.unit_seconds / 3600, mdf.number("Tstart")
    try:
        midnight = np.datetime64(mdf.text("Itdate") or "none", "D")
    except ValueError:
        raise InputError(f"{mdf.where('Itdate')}: give the date as #2020-01-31#.") from None
    start = midnight + np.timedelta64(round(3600 * (first * unit - mdf.number("Tzone", 0))), "s")
    translation = Translation("Delft3D", grid, start, (mdf.number("Tstop") - first) * unit)
    translation.run["series_minutes"] = mdf.numbers("Flhis")[1] * unit * 60
    if mdf.last_output("Flmap") is not None:
        begin, interval = mdf.numbers("Flmap")[:2]
        translation.run["map_start_hours"] = max(begin - first, 0) * unit
        translation.run["map_minutes"] = interval * unit * 60
    translation.physics = {
        "gravity": mdf.number("Ag", 9.81),
        "latitude": mdf.number("Anglat", 0),
        # Delft3D floods a face at this depth, and closes it at half of it.
        "dry_depth": max(mdf.number("Dryflc", 0.1) / 2, 0.01),
        "initial_level": mdf.number("Zeta0", 0),
    }
    _list_left_out(translation, mdf, len(layers))
    _add_face_depths(translation, mdf, template)
    _add_friction(translation, mdf, template)
    to_standin_forcing.add_boundaries(translation, mdf, template, midnight)
    to_standin_forcing.add_rivers(translation, mdf, template, midnight)
    if mdf.text("Restid") or mdf.text("Filic"):
        translation.start_cold("the initial state of Restid or Filic")
    if plates := read_plates(DeckFile.named("Filppl", mdf, template), grid):
        losses = [p.loss * float(layers[p.top - 1 : p.bottom].sum()) for p in plates.values()]
        translation.add("barriers", **face_entries(plates), loss=losses)
    _add_monitors(translation, mdf, template)
    if moves:
        _add_sand(translation, mdf, template)
    elif "C" in mdf.text("Sub2").upper():
        translation.left_out.append("the transport of constituents")
    return translation


def _list_left_out(translation: Translation, mdf: Mdf, layers: int) -> None:
    left_out = translation.left_out
    left_out += [f"the {layers} layers (it is depth-averaged)"] * (layers > 1)
    left_out += [what for (key, flag), what in _PROCESSES.items() if flag in mdf.text(key).upper()]
    left_out += [what for key, what in _LEFT_OUT.items() if mdf.text(key)]
    left_out += ["the subgrid viscosity"] * mdf.text("Htur2d").upper().startswith("Y")
    left_out += ["friction on walls"] * bool(mdf.number("Irov", 0))


def _fields(file: DeckFile, grid: Grid, count: int) -> np.ndarray:
    """Tables like that of the depths, as [table, m - 1, n - 1]."""
    mmax, nmax = np.add(grid.depth.shape, 2)
    values = file.values(file.text, count * mmax * nmax, f"MNKmax {mmax} {nmax}")
    values = np.where(values == MISSING, np.nan, values)
    return values.reshape(count, nmax, mmax).transpose(0, 2, 1)


def _add_face_depths(translation: Translation, mdf: Mdf, template: Template) -> None:
    option, file = mdf.text("Dpuopt").upper() or "MEAN", DeckFile.named("Fildep", mdf, template)
    if option == "MEAN" and file.text:
        nodes = _fields(file, translation.grid, 1)[0]
        ends = nodes[1:-1, :-2], nodes[:-2, 1:-1]
        faces = [(nodes[1:-1, 1:-1] + end) / 2 for end in ends]
        translation.cells["face_depth_file"] = translation.field_file("faces", *faces)
    elif option in ("MEAN_DPS", "UPW"):
        translation.cells["face_depth"] = "mean"
        translation.left_out += ["upwind face depths (it takes the mean)"] * (option == "UPW")


def _add_friction(translation: Translation, mdf: Mdf, template: Template) -> None:
    grid, physics, law = translation.grid, translation.physics, mdf.text("Roumet").upper()
    if law not in ("M", "C", "W", "Z"):
        raise InputError(f"{mdf.where('Roumet')}: name the law of friction: #M#, #C#, #W# or #Z#.")
    if (file := DeckFile.named("Filrgh", mdf, template)).text:
        values, place = _fields(file, grid, 2)[:, 1:-1, 1:-1], file.name
    else:
        values = np.array([np.full(grid.depth.shape, mdf.number(k)) for k in ("Ccofu", "Ccofv")])
        place = mdf.where("Ccofu")
    usable = values >= 0 if law == "M" else values > 0
    for axis in range(2):
        for i, j in np.argwhere(grid.water & ~usable[axis]).tolist():
            if grid.is_open(Face(axis, i, j)):
                raise InputError(f"{place}: give a roughness at ({i + FIRST}, {j + FIRST}).")
    # What is missing lies on walls and open boundaries.
    values = np.where(usable, values, np.median(values[usable]) if usable.any() else 1)
    key = {"M": "manning", "C": "drag_coefficient"}.get(law, "roughness_length")
    if law == "C":
        values = physics["gravity"] / values**2
    elif law == "W":
        # White and Colebrook's 18 log(12 H / k) is the logarithmic law with this length.
        values = values / (12 * np.e)
    physics[key] = float(np.median(values))
    if np.ptp(values) > 0:
        physics["roughness_file"] = translation.field_file("roughness", *values)

    if (file := DeckFile.named("Filedy", mdf, template)).text:
        size = (len(grid.depth) + 2) * (len(grid.depth.T) + 2)
        first = DeckFile(file.name, " ".join(file.text.split()[:size]))
        physics["viscosity"] = np.nanmedian(_fields(first, grid, 1)[0, 1:-1, 1:-1][grid.water])
        translation.left_out.append("the field of viscosity (it takes the median)")
    else:
        physics["viscosity"] = mdf.number("Vicouv")


def _add_monitors(translation: Translation, mdf: Mdf, template: Template) -> None:
    stations = Monitors(DeckFile.named("Filsta", mdf, template), 2).own
    translation.add_stations({name: (m - FIRST, n - FIRST) for name, (m, n) in stations.items()})
    file = DeckFile.named("Filcrs", mdf, template)
    for name, (m1, n1, m2, n2) in Monitors(file, 4).own.items():
        if (m1 == m2) == (n1 == n2):
            raise InputError(
                f"{file.name}: lay '{name}' along a grid line, over two faces or more."
            )
        cells = file.cells(0, [str(index) for index in (m1, n1, m2, n2)])
        translation.add_section(name, {Face(int(m1 != m2), i, j): 1 for i, j in cells})


def _setting(file: DeckFile, key: str, default: float | None = None) -> float:
    match = re.search(rf"(?im)^\s*{key}\s*=\s*(\S+)", file.text)
    if not match and default is not None:
        return default
    try:
        return fortran_number(match[1] if match else "")
    except ValueError:
        raise InputError(f"{file.name}, {key}: the stand-in needs one number here.") from None


def _add_sand(translation: Translation, mdf: Mdf, template: Template) -> None:
    sed, mor = (DeckFile.named(key, mdf, template) for key in ("Filsed", "Filmor"))
    blocks = re.split(r"(?i)\[Sediment\]", sed.text)[1:]
    sands = [block for block in blocks if re.search(r"(?i)SedTyp\s*=\s*#?(sand|bedload)", block)]
    if not sands:
        translation.left_out.append("mud, and with it the change of the bed")
        return
    translation.left_out.append("the deck's formula for sand transport (it has its own)")
    translation.left_out += ["all sediments but the first sand"] * (len(blocks) > 1)
    sand = DeckFile(sed.name, sands[0])
    density, dry_density = _setting(sand, "RhoSol", 2650), _setting(sand, "CDryB", 1600)
    if min(density, dry_density, mdf.number("Rhow", 1000)) <= 0:
        raise InputError(f"{sed.name}: give RhoSol and CDryB, and the mdf's Rhow, in kg/m3.")
    entries: dict[str, object] = {
        "grain_size": _setting(sand, "SedDia" if "seddia" in sand.text.lower() else "SedD50"),
        "relative_density": density / mdf.number("Rhow", 1000),
        "porosity": 1 - dry_density / density,
        "morphological_factor": _setting(mor, "MorFac", 1),
        "start_hours": _setting(mor, "MorStt", 0) * mdf.unit_seconds / 3600,
        "bed_load_factor": _setting(mor, "Bed", 1),
        "suspended_load_factor": _setting(mor, "Sus", 1) * ("bedload" not in sand.text.lower()),
    }
    key, per_metre = ("IniSedThick", 1.0)
    if "inisedthick" not in sand.text.lower():
        key, per_metre = ("SdBUni", dry_density)
    if match := re.search(rf"(?im)^\s*{key}\s*=\s*#([^#]+)#", sand.text):
        name = template.require(match[1].strip(), f"{sed.name}, {key}")
        file = DeckFile(str(template.path(name)), template.text(name))
        thickness = _fields(file, translation.grid, 1)[0, 1:-1, 1:-1] / per_metre
        entries["thickness_file"] = translation.field_file("sand", np.nan_to_num(thickness))
    else:
        entries["thickness"] = _setting(sand, key) / per_metre
    translation.add("sand", **entries)
