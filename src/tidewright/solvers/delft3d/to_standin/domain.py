"""One domain of a Delft3D-FLOW deck as a deck for the stand-in."""

import numpy as np

from tidewright.flow.grid import Face, Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.delft3d import checks, forcing, sediment, times
from tidewright.solvers.delft3d.deck_file import FIRST, MISSING, DeckFile
from tidewright.solvers.delft3d.model import Delft3DModel
from tidewright.solvers.delft3d.monitors import Monitors
from tidewright.solvers.delft3d.to_standin import boundaries
from tidewright.solvers.delft3d.to_standin.friction import add_friction, add_viscosity
from tidewright.solvers.delft3d.to_standin.state import add_initial_state
from tidewright.solvers.delft3d.to_standin.structures import add_structures
from tidewright.solvers.gridded import ON_BOUNDARY
from tidewright.solvers.to_standin import Translation

#: A deck with one of these keywords gets the implicit scheme, in format 1 too.
_NOT_EXPLICIT = ("Filsdu", "Filbc0", "Corbnd", "Filbcr", "Filpla", "Filfls", "Filcul")


def translate_domain(model: Delft3DModel, implicit: bool) -> Translation[Grid]:
    mdf, layers = model.mdf, model.layers
    times.ask_for_output(mdf, model.moves_bed)
    unit, first = mdf.unit_seconds / 3600, mdf.number("Tstart")
    seconds = round(3600 * (first * unit - mdf.number("Tzone")))
    start = times.midnight(mdf) + np.timedelta64(seconds, "s")
    hours = (mdf.number("Tstop") - first) * unit
    translation = Translation("Delft3D", model.grid, start, hours, implicit)
    if any(map(mdf.text, _NOT_EXPLICIT)) or mdf.flag("Zmodel"):
        translation.require_implicit()
    translation.barred, translation.ramp_cause = {ON_BOUNDARY: model.on_boundary}, "Tlfsmo"
    translation.run["series_minutes"] = mdf.numbers("Flhis")[1] * unit * 60
    if times.last_output(mdf, "Flmap") is not None:
        begin, interval = mdf.numbers("Flmap")[:2]
        translation.run["map_start_hours"] = max(begin - first, 0) * unit
        translation.run["map_minutes"] = interval * unit * 60
    translation.physics = {
        # Delft3D's default, 9.8137, differs too little to be worth a changed deck.
        "gravity": mdf.number("Ag", 9.81),
        "latitude": mdf.number("Anglat"),
        # Delft3D floods a face at this depth, and closes it at half of it.
        "dry_depth": max(mdf.number("Dryflc") / 2, 0.01),
        "initial_level": mdf.number("Zeta0"),
    }
    if layers.fixed:  # their advection is of the first order
        translation.physics["advection_order"] = 1
    elif implicit:  # a plate fills a share of the depth, so its drag follows the tide
        translation.physics["plate_level"] = model.site_level
    if len(layers) > 1:
        translation.left_out.append(f"the {len(layers)} layers (it is depth-averaged)")
    translation.left_out += model.review.left_out
    translation.remarks += model.notes
    translation.corrections += [f"{said}." for said in model.repairs if "stops reading" in said]
    boundaries.refuse_other_kinds(model.boundaries)
    given = forcing.boundary_forcing(model.boundaries, mdf, model.template)
    translation.remarks += forcing.notes(model.boundaries, given, translation.hours)
    mean_level = forcing.mean_level(model.boundaries, given, translation.hours)
    _add_face_depths(translation, model)
    level = mdf.number("Zeta0") if mean_level is None and implicit else mean_level or 0
    add_friction(translation, model, level)
    add_viscosity(translation, model)
    is_hot = add_initial_state(translation, model, mean_level)
    boundaries.add_boundaries(translation, model, given)
    boundaries.add_rivers(translation, model)
    if not is_hot and (mdf.text("Restid") or mdf.text("Filic")):
        translation.start_cold("the initial state of Restid or Filic")
    add_structures(translation, model, level)
    _add_monitors(translation, model)
    if model.moves_bed:
        _add_sand(translation, model)
    elif mdf.turns_on("Sub2", "C"):
        translation.left_out.append("the transport of constituents")
    try:
        checks.check_deck(model)
    except InputError as error:
        translation.remarks.append(f"Delft3D itself would not run this deck. {error}")
    return translation


def _add_face_depths(translation: Translation[Grid], model: Delft3DModel) -> None:
    option, mdf = model.face_depth, model.mdf
    if option == "MEAN" and mdf.text("Fildep") and not model.restarts_bed:
        translation.cells["face_depth_file"] = translation.field_file("faces", *model.face_depths())
    elif option in ("MEAN_DPS", "UPW"):
        translation.cells["face_depth"] = "mean"
        if option == "UPW":
            translation.left_out.append("upwind face depths (it takes the mean)")
    upwind = option == "UPW" or model.layers.fixed or mdf.text("Momsol").lower().startswith("flood")
    if translation.implicit and not upwind and mdf.number("Dco") <= 0:
        translation.cells["face_level"] = "mean"
    if option == "MIN" and mdf.text("Fildep") and not mdf.text("Dpuopt"):
        translation.corrections.append("With no Dpuopt, Delft3D takes MIN for this deck, not MEAN.")
    if model.restarts_bed:
        translation.corrections.append(f"The bed is now that of {model.restart[0]}.")


def _add_monitors(translation: Translation[Grid], model: Delft3DModel) -> None:
    stations = Monitors(model.file("Filsta"), 2).own
    translation.add_stations({name: (m - FIRST, n - FIRST) for name, (m, n) in stations.items()})
    file = model.file("Filcrs")
    for name, (m1, n1, m2, n2) in Monitors(file, 4).own.items():
        if (m1 == m2) == (n1 == n2):
            raise InputError(
                f"{file.name}: lay '{name}' along a grid line, over two faces or more."
            )
        cells = file.cells(0, [str(index) for index in (m1, n1, m2, n2)])
        translation.add_section(name, {Face(int(m1 != m2), i, j): 1 for i, j in cells})


def _add_sand(translation: Translation[Grid], model: Delft3DModel) -> None:
    mdf, template = model.mdf, model.template
    fractions, mor = sediment.fractions(mdf, template), sediment.morphology(mdf, template)
    sands = [f for f in fractions if sediment.word(f, "SedTyp").lower() in ("sand", "bedload")]
    if not sands:
        translation.left_out.append("mud, and with it the change of the bed")
        return
    start_hours = sediment.bed_start_seconds(mdf, template) / 3600
    if start_hours >= translation.hours:
        translation.left_out.append("the sand, since the run ends before MorStt")
        return
    translation.left_out.append("the deck's formula for sand transport (it has its own)")
    if len(fractions) > 1:
        translation.left_out.append("all sediments but the first sand")
    if not mdf.turns_on("Sub2", "C"):
        translation.corrections.append(
            "The stand-in now moves the bed of a deck with bed load only."
        )
    sand, number = sands[0], sediment.number
    density, dry_density = number(sand, "RhoSol", default=2650), number(sand, "CDryB", default=1600)
    if min(density, dry_density, mdf.number("Rhow")) <= 0:
        raise InputError(f"{sand.name}: give RhoSol and CDryB, and the mdf's Rhow, in kg/m3.")
    suspended = sediment.word(sand, "SedTyp").lower() == "sand"
    if suspended and "bedload" in sand.text.lower():
        translation.corrections.append(
            "The stand-in now carries this deck's sand in suspension too."
        )
    entries: dict[str, object] = {
        "grain_size": number(sand, "SedDia", "SedD50"),
        "relative_density": density / mdf.number("Rhow"),
        "porosity": 1 - dry_density / density,
        "morphological_factor": number(mor, "MorFac", default=1),
        "start_hours": start_hours,
        "bed_load_factor": number(mor, "Bed", default=1),
        "suspended_load_factor": number(mor, "Sus", default=1) * suspended,
    }
    key, per_metre = ("IniSedThick", 1.0)
    if not sediment.word(sand, key):
        key, per_metre = ("SdBUni", dry_density)
    if (given := sediment.word(sand, key)).strip("+-.0123456789eEdD"):
        name = template.require(given, f"{sand.name}, {key}")
        file = DeckFile(str(template.path(name)), template.text(name))
        values = file.fields(model.grid.depth.shape)[0, 1:-1, 1:-1]
        thickness = np.where(values == MISSING, 0, values) / per_metre
        entries["thickness_file"] = translation.field_file("sand", thickness)
    else:
        entries["thickness"] = number(sand, key) / per_metre
    translation.add("sand", **entries)
