"""What the user should know of a deck that MOHID will run, and of its turbine module."""

import itertools

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.solvers.adapter import Setup
from tidewright.solvers.mohid import options
from tidewright.solvers.mohid.geometry import surplus_depths
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import read_layers
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.tree import Domain

_MANY_LAYERS = 10
#: In s. Bed friction damps a current in about an hour, so a slower relaxation hardly competes.
_SLOW_RELAXATION = 1e5
#: The share by which MOHID's map projection may stretch a cell without a note.
_STRETCH_TOLERANCE = 0.02


def of_deck(project: Project, domain: Domain, files: dict[str, Keywords], grid: Grid) -> list[str]:
    notes = []
    lineage = project.lineage(domain)
    for child, parent in itertools.pairwise(lineage):
        if not project.module(child, "IN_DAD3D").switch("TWO_WAY"):
            notes.append(
                f"The domain '{child.name}' is nested one way in '{parent.name}', which never "
                "feels the turbines and drives the flow as if they were not there. Changes in "
                "flood and ebb come out too small (by half in one test), and the power too high. "
                "Confirm the result on one grid, or with TWO_WAY : 1."
            )
            break
    if surplus := surplus_depths(files["grid"], grid.depth.size):
        notes.append(
            f"{files['grid'].name} has {surplus} more depths than its grid has cells. MOHID skips "
            "them: check ILB_IUB and JLB_JUB."
        )
    if (own := files["hydrodynamic"]).switch("BIHARMONIC"):
        shortest = np.linalg.norm(grid.spans[:, grid.water], axis=-1).min()
        if own.number("BIHARMONIC_COEF", 1e9) > (most := shortest**4 / files["model"].number("DT")):
            notes.append(
                f"{own.where('BIHARMONIC_COEF')}: the run is likely to blow up. On cells of "
                f"{shortest:.0f} m, this must be well under {most:.1g} m4/s. The default is 1e9."
            )
    if own.switch("CYCLIC_BOUNDARY"):
        notes.append(
            f"{own.where('CYCLIC_BOUNDARY')}: water that leaves on one side comes back on the "
            "other, so the results are those of an endless row of arrays, one to each such grid."
        )
    notes += _of_relaxation(files) + _of_projection(files["grid"], grid)
    hydro = options.modules(project, lineage[-1])["hydrodynamic"]
    drivers = ("TIDE", "DATA_ASSIMILATION", options.OPERATIONAL, "TIDEPOTENTIAL")
    solved = hydro.value("EVOLUTION") in ("", "Solve_Equations")
    if solved and not any(map(hydro.switch, drivers)):
        notes.append(f"No tide enters this model: TIDE is off in {hydro.name}.")
    if hydro.switch("TIDE") and not options.uses_gauges(hydro):
        notes.append("OPERATIONAL_MODEL_DEFAULT turns TIDE off, so MOHID does not use the gauges.")
    return notes


def _of_relaxation(files: dict[str, Keywords]) -> list[str]:
    """A relaxation that reaches beyond the sponge at the open boundary undoes the turbines."""
    hydro, names = files["hydrodynamic"], []
    if hydro.switch("BRFORCE", hydro.switch(options.OPERATIONAL)) or hydro.switch("BRVELOCITY"):
        names += ["velocity U", "velocity V"]
    if hydro.switch("BRWATERLEVEL"):
        names.append("water level")
    file = files.get("assimilation", Keywords("", ""))
    for each in file.blocks("<beginproperty>", "<endproperty>"):
        for times in each.blocks("<<begin_coef>>", "<<end_coef>>"):
            # In a sponge, DEFAULTVALUE is the decay time of the interior.
            is_uniform = times.value("INITIALIZATION_METHOD").lower() in ("", "constant", "sponge")
            seconds = times.number("DEFAULTVALUE", np.inf)
            if each.value("NAME") in names and is_uniform and seconds < _SLOW_RELAXATION:
                return [
                    f"{times.where('DEFAULTVALUE')}: the {each.value('NAME')} of the whole domain "
                    f"is relaxed within {seconds:g} s to a solution that never feels the "
                    "turbines. Their power comes out too high and their effects too small. Relax "
                    "only a sponge along the open boundary."
                ]
    return []


def _of_projection(file: Keywords, grid: Grid) -> list[str]:
    """MOHID projects degrees about the meridian LONGITUDE, which shears the cells far from it.

    That changes its distances only where the grid is turned or curvilinear.
    """
    is_turned = file.number("GRID_ANGLE", 0) or "<CornersXY>" in file.text
    if not (grid.geographic and is_turned and "LONGITUDE" in file):
        return []
    longitude, latitude = grid.centres[grid.water].mean(axis=0)
    shear = np.radians(file.number("LONGITUDE") - longitude) * np.sin(np.radians(latitude))
    spans = grid.spans[:, grid.water]
    east, north = np.moveaxis(spans, -1, 0)
    stretch = np.hypot(east + shear * north, north) / np.linalg.norm(spans, axis=-1)
    if (worst := np.abs(stretch - 1).mean(axis=1).max()) <= _STRETCH_TOLERANCE:
        return []
    return [
        f"{file.where('LONGITUDE')}: MOHID projects the grid about this meridian, but the water "
        f"lies at {longitude:.1f}. Its cell sizes are then wrong by {100 * worst:.0f} %, and the "
        f"currents and the turbines' drag with them. Set LONGITUDE to {longitude:.1f}."
    ]


def of_turbines(
    project: Project, domain: Domain, setup: Setup, layers: int, as_obstacle: bool
) -> list[str]:
    """The known defects of MOHID's turbine module that this study would meet."""
    assert setup.turbine
    turbines, notes = [setup.turbine, *setup.turbine_types.values()], []
    layered = layers > 1
    if layers >= _MANY_LAYERS:
        notes.append(
            f"MOHID holds {layers} files open for each cell with turbines, one for each layer. The "
            f"usual limit of 1,024 stops it at about {1000 // layers} cells: for more, start "
            "model.command with `ulimit -n $(ulimit -Hn);`."
        )
    if as_obstacle:
        notes.append(
            "As an obstacle, a turbine keeps one CT at every speed, below cut-in and above rated "
            "too."
        )
    elif layered:
        notes.append(
            "In 3D, MOHID works out a turbine's force with the top layer's speed, so in sheared "
            "flow the thrust of a low rotor is too high, by up to 90 % in one test. `drag: "
            "obstacle` under `model` gives the true thrust."
        )
    geometry = project.module(domain, "DOMAIN")
    if layered and any(stack.is_lagrangian for stack in read_layers(geometry).stacks):
        notes.append(
            f"The layers of {geometry.name} move with the flow (LAGRANGIAN), but Tidewright takes "
            "them at their first thicknesses. In one test the power was then 3 % off"
            + (", and an obstacle's drag area up to 20 % off at times." if as_obstacle else ".")
        )
    if layered and any(turbine.hub_depth for turbine in turbines):
        notes.append(
            "MOHID fixes hubs to the bed, so the drag acts where they float at mean level."
        )
    affected = "solver_power_kw" if as_obstacle else "drag and solver_power_kw"
    if any(turbine.cut_in_speed for turbine in turbines):
        notes.append(
            "MOHID's turbines share one on/off flag: between 0.75 and 1 times the cut-in speed, "
            f"their order in the list changes their {affected}."
        )
    if any(
        not isinstance(turbine.power_coefficient, float)
        or turbine.cut_out_speed
        or isinstance(turbine.thrust_coefficient, list)
        for turbine in turbines
    ):
        notes.append(
            "MOHID takes one CT and one CP and has no cut-out, so its drag and solver_power_kw "
            "only approximate this turbine's curves."
        )
    density = project.module(domain, "DISPQUAL").number("REFERENCE_DENSITY", 1000)
    if density != setup.site.density:
        notes.append(
            f"solver_power_kw rests on MOHID's REFERENCE_DENSITY of {density:g} kg/m3, "
            f"and mean_power_kw on {setup.site.density:g}."
        )
    for other in project.domains:
        if other is not domain and project.module(other, "IN_DAD3D").switch("TURBINE"):
            notes.append(
                f"The domain '{other.name}' has turbines too. MOHID can mix up the turbine "
                "series of nested domains, so do not rely on solver_power_kw."
            )
    return notes
