"""The stand-in in the part of a model that Tidewright does not know.

It reads only the tables that a user would, and writes what a user would send back. It tests the
two hand-offs, and says nothing about SisBaHiA itself.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tidewright.standin.deck import read_deck
from tidewright.standin.output import simulate


def run_standin(template, turbines, out):
    """`turbines` has the columns x, y and drag_area. Gives the output, with maps every 10 min."""
    files = {path.name: path.read_bytes() for path in template.iterdir()}
    deck = read_deck("deck.nml", files.get)
    centres = (deck.x[:-1, :-1] + deck.x[1:, 1:] + 1j * (deck.y[:-1, :-1] + deck.y[1:, 1:])) / 2
    for turbine in turbines.itertuples():
        distance = np.where(np.isnan(deck.depth), np.inf, abs(centres - turbine.x - 1j * turbine.y))
        i, j = np.add(np.unravel_index(distance.argmin(), distance.shape), 1)
        files["deck.nml"] += (
            f"&turbines i={i} j={j} count=1 drag_area={turbine.drag_area} /\n".encode()
        )
    deck = read_deck("deck.nml", files.get)
    deck.groups.run.map_minutes, deck.groups.run.map_start_hours = 10, 0
    simulate(deck, out)
    output = xr.load_dataset(out / "standin.nc")
    (out / "standin.nc").unlink()
    return output


def sample(output, x, y):
    """The mean over the nearest cells, of which a point on an edge has two and a corner four."""
    distance = np.hypot(output.cell_x.values - x, output.cell_y.values - y)
    nearest = output.isel(cell=distance < distance.min() + 1e-3)
    return [nearest[f"map_{name}"].values.mean(axis=1) for name in ("u", "v", "level")]


def export_series(template, folder):
    """Do a SisBaHiA run's folder: take its nodal table, and export the nodes that it lists."""
    nodal = pd.read_csv(folder / "turbines.csv").query("turbines > 0")
    nodal["drag_area"] = nodal.thrust_coefficient * nodal.blockage * nodal.area_of_influence
    output = run_standin(template, nodal, folder)
    tables = []
    for node in pd.read_csv(folder / "nodes_to_export.csv").itertuples():
        u, v, level = sample(output, node.x, node.y)
        seconds = 600 * np.arange(len(u))
        tables.append(
            pd.DataFrame({"time": seconds, "node": node.node, "u": u, "v": v, "level": level})
        )
    pd.concat(tables).to_csv(folder / "results.csv", index=False)


def write_flow(template, folder):
    """Do a run of the `command` solver, for straight sections across a 300 m by 10 m channel."""
    turbines, sections = pd.read_csv(folder / "turbines.csv"), pd.read_csv(folder / "sections.csv")
    output = run_standin(template, turbines, folder)
    places = {t.station: (t.x, t.y) for t in turbines.itertuples()}
    places |= {name: (line.x.mean(), line.y.mean()) for name, line in sections.groupby("section")}
    u, v, level = np.transpose([sample(output, *place) for place in places.values()], (1, 0, 2))
    names = list(sections.section.unique())
    sides = np.sign([np.diff(line.x)[0] for _, line in sections.groupby("section")])[:, None]
    series = {"u": 100 * u, "v": 100 * v, "level": level}
    flow = xr.Dataset(
        {name: (("station", "time"), values) for name, values in series.items()},
        {"station": list(places), "time": output.map_time.values, "section": names},
    )
    flow["discharge"] = ("section", "time"), sides * (300 * (10 + level) * v)[-len(names) :]
    flow.u.attrs["units"] = flow.v.attrs["units"] = "cm/s"
    flow.to_netcdf(folder / "flow.nc")


if __name__ == "__main__":
    write_flow(Path(sys.argv[1]), Path())
