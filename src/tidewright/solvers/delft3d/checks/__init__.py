"""What would stop Delft3D, found before any run. Each check follows one in the solver's source."""

import re

from tidewright.inputs.errors import InputError
from tidewright.solvers.delft3d import forcing, input_files, monitors, sediment
from tidewright.solvers.delft3d.checks import boundaries, settings
from tidewright.solvers.delft3d.forcing import Forcing
from tidewright.solvers.delft3d.layers import check_layers
from tidewright.solvers.delft3d.mdf import is_true
from tidewright.solvers.delft3d.model import Delft3DModel


def check_deck(model: Delft3DModel) -> list[Forcing]:
    """Raises InputError with the first cause. Gives the forcing of each boundary."""
    settings.check_files(model)
    settings.check_settings(model)
    check_layers(model.mdf, model.layers, model.grid.depth, model.face_depth, bool(model.joined))
    settings.check_times(model)
    settings.check_grid(model)
    boundaries.check_boundaries(model)
    given = forcing.boundary_forcing(model.boundaries, model.mdf, model.template)
    boundaries.check_forcing(model, given)
    boundaries.check_discharges(model)
    settings.check_sediment(model)
    monitors.check_places(model.file("Filsta"), model.sections, model.grid)
    return given


def check_partners(model: Delft3DModel, command: str | None) -> list[str]:
    """Refuses a run that would wait for a program that nothing starts. Gives notes.

    `command` is None if the runs are done by hand.
    """
    mdf, notes = model.mdf, []
    source = input_files.wave_source(mdf) if mdf.turns_on("Sub2", "W") else ""
    if source == "file" and not input_files.stored_waves(mdf, model.mdf_name, model.template):
        run = model.mdf_name[:-4]
        raise InputError(
            f"{mdf.where('Sub2')}: the waves come from com-{run}.dat and com-{run}.def, which are "
            "not in the template. Copy them there, or turn waves off by taking the W out of Sub2."
        )
    if source == "file":
        notes.append("The waves come from the com file, so they do not respond to the turbines.")
    shares_bed = is_true(sediment.word(sediment.morphology(mdf, model.template), "Multi"))
    alone = command and re.fullmatch(r"[^&;|\n]*d_hydro\S*\s+[^&;|\n]+\.xml['\"]?\s*", command)
    for key, waits, partner, way_out in [
        ("WaveOL", source == "online", "WAVE", "turn waves off by taking the W out of Sub2"),
        ("SbkOL", mdf.text("SbkOL"), "SOBEK", "take SbkOL out"),
        ("Filmor", shares_bed, "mormerge", "set Multi to false"),
    ]:
        if waits and alone:
            raise InputError(
                f"{mdf.where(key)}: Delft3D-FLOW would wait for {partner}, and the command starts "
                f"d_hydro alone. Give a model.command that starts {partner} too, or {way_out}."
            )
        if waits:
            notes.append(
                f"The deck is coupled to {partner} ({key}): each run must start {partner} too."
            )
    for key, partner in (("Filnfl", "the near-field model"), ("Filrtc", "real-time control")):
        if mdf.text(key):
            notes.append(f"The deck is coupled to {partner} ({key}), and a run may wait for it.")
    return notes
