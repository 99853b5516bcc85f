"""The year from 25 h of window, against a run of 59 days of the same solver.

    python benchmarks/year.py FOLDER [CASE...]
    python benchmarks/year.py FOLDER life
    python benchmarks/year.py FOLDER tagus

The runs are kept in FOLDER. Cases for a real solver need TIDEWRIGHT_DELFT3D or TIDEWRIGHT_MOHID.
Each error is for the long run's own period, and for a layout of half the reference's turbines.
`life` checks the nodal cycle in the stand-in. `tagus` needs the reference data.
"""

import contextlib
import io
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from inlet import keywords, save
from support import campaign_of, edit_config, read_config, real_command, shared, write_config
from tidal_sites import TURBINE, TidalSite

from tidewright.assess.rotors.inflow import inflow_of
from tidewright.assess.window import Span, mean, seconds_of
from tidewright.assess.year.life import Life, Period
from tidewright.assess.year.speeds import Currents, life_currents
from tidewright.farm.fleet import Fleet
from tidewright.farm.turbine import Turbine
from tidewright.flow.flow_nc import open_flow
from tidewright.flow.tide import LUNAR_DAY
from tidewright.solvers.registry import adapter_for
from tidewright.stages.year.yields import ScenarioYields
from tidewright.study.design import Case
from tidewright.study.study import read_study
from tidewright.study.year.sea import find_tide

HOURS = 12 + 59 * 24
PITCHED = TURBINE | {
    "thrust_coefficient": [[0, 0.1], [0.7, 0.1], [0.8, 0.85], [1.6, 0.85], [2, 0.4], [3, 0.15]]
}
CHOKED = {"channel": 10, "basin": 8, "basin_km": 40}
FLATS = {"channel": 10, "basin": 5, "flats": 0.5, "basin_km": 22}
WAKES = {"turbine": PITCHED, "wake_spacing": 48}
STRAIT = {"far_sea": (0.85, 5)}
CASES = {
    "standin basin": TidalSite("semidiurnal", "2020-02-01T00:00"),
    "standin choked mixed": TidalSite("mixed", "2020-05-01T00:00", **CHOKED),
    "standin flats": TidalSite("distorted", "2020-08-10T00:00", **FLATS),
    "standin strait pitched": TidalSite("two waves", turbine=PITCHED, **STRAIT),
    "delft3d basin": TidalSite("semidiurnal", "2024-02-20T00:00"),
    "mohid basin mixed": TidalSite("mixed", "2015-06-01T00:00", basin_km=28, mohid_step=120),
    "delft3d choked mixed": TidalSite("mixed", "2024-10-05T00:00", **CHOKED),
    "delft3d flats series": TidalSite("distorted", "2018-04-03T00:00", series_days=60, **FLATS),
    "delft3d strait diurnal": TidalSite("diurnal", "2027-01-15T00:00", **STRAIT),
    "mohid choked": TidalSite("semidiurnal", "2021-09-01T00:00", **CHOKED),
    "mohid flats": TidalSite("distorted", "2016-11-20T00:00", **FLATS),
    "standin choked pitched": TidalSite("distorted", "2022-03-01T00:00", turbine=PITCHED, **CHOKED),
    "delft3d fine flats": TidalSite("distorted", "2019-07-03T00:00", fine=True, **FLATS),
    "delft3d fine choked mixed": TidalSite("mixed", "2026-02-05T00:00", fine=True, **CHOKED),
    "standin wakes basin": TidalSite("semidiurnal", "2023-01-05T00:00", **WAKES),
    "standin wakes choked": TidalSite("mixed", "2023-06-05T00:00", **WAKES, **CHOKED),
    # These were kept aside until the method was settled.
    "delft3d wakes flats mixed": TidalSite(
        "mixed", "2031-04-11T00:00", channel=12, basin=6, flats=1, basin_km=34, fine=True, **WAKES
    ),
    "delft3d wakes strait": TidalSite("semidiurnal", "2029-08-02T00:00", far_sea=(0.9, 7), **WAKES),
    "mohid wakes choked mixed": TidalSite(
        "mixed", "2022-11-14T00:00", channel=11, basin=6, basin_km=36, **WAKES
    ),
    "mohid wakes flats": TidalSite(
        "semidiurnal", "2033-02-17T00:00", channel=12, basin=7, flats=0.8, basin_km=26, **WAKES
    ),
}


@contextlib.contextmanager
def design_run(folder, site, solver, year, **keys):
    """The study, and the flow and inflow of its one design."""
    model = {} if solver == "standin" else {"command": real_command(solver)}
    # The stand-in's namelist cannot say that its amplitudes are those of a date.
    energy = {"year": year} | ({} if model else {"nodal_factors": "included"})
    site.study(folder, solver, {"energy": energy}, **model, **keys)
    edit_config(
        folder,
        layout=read_config(folder)["layout"] | {"rows": "rows"},
        variables={"rows": {"values": [2, 4]}},
        sampling={"runs": 0, "extra": [{"rows": 2}]},
    )
    with contextlib.chdir(folder), contextlib.redirect_stderr(io.StringIO()):
        campaign = campaign_of(Path())
        study, (design,) = campaign.study, campaign.study.designs
        for part in campaign.parts:
            keys = [key for key in part.unsettled if key not in study.baselines.values()]
            part.write_decks(keys)
            for key in keys:
                part.job(key).carry_out(1)
        run = study.store[design.runs[""]]
        assert run.record["status"] == "done", run.record["cause"]
        with open_flow(run.flow) as flow:
            span, layout = study.config.window.span(seconds_of(flow)), study.layout(design)
            deck, setup = study.solver.deck(Case(design, "")), study.solver.adapter.setup
            yield study, flow, inflow_of(flow, deck, layout, setup, span), span


def curves(speeds):
    """Power curves for a site. They leave the drag as it is, so one run serves for all."""
    usual, high, top = np.quantile(speeds, [0.3, 0.7, 0.97]).tolist()
    return {
        "usual": Turbine(**TURBINE | {"cut_in_speed": usual, "rated_speed": top}),
        "near cut-in": Turbine(**TURBINE | {"cut_in_speed": high, "rated_speed": 5}),
        "near rated": Turbine(**TURBINE | {"cut_in_speed": usual / 2, "rated_speed": 0.8 * high}),
    }


def with_curve(inflow, turbine):
    return replace(inflow, fleet=Fleet.all_of(turbine, len(inflow.stations)))


def errors(folder, name):
    site, solver = CASES[name], name.split()[0]
    with design_run(folder / "whole", replace(site, hours=HOURS), solver, "window") as found:
        *_, whole, period = found
    turbines = curves(whole.speeds[period.holds(whole.seconds)])
    power = {k: with_curve(whole, t).power_kw(1, 1025).sum(axis=1) for k, t in turbines.items()}
    true = {k: mean(whole.seconds, series, period) for k, series in power.items()}
    starts = period.start + 3600 * np.arange(0, 24 * 29, 3)
    daily = [mean(whole.seconds, power["usual"], Span(t, t + 89428)) for t in starts]
    for tide, pick in (("springs", np.argmax), ("neaps", np.argmin)):
        start = np.datetime64(round(starts[pick(daily)] / 3600) - 12, "h").astype("M8[m]")
        with design_run(folder / tide, replace(site, start=str(start)), solver, "life") as found:
            study, flow, inflow, span = found
            yields = ScenarioYields(study, study.year, "", span)
            first = int(site.start[:4])
            yields.period = replace(yields.period, first_year=first, span=period)
            line = []
            for curve, turbine in turbines.items():
                year = yields.of_life(flow, with_curve(inflow, turbine)).power.sum()
                line.append(f"{100 * (year / true[curve] - 1):+.1f}")
            sigma = yields.of_life(flow, with_curve(inflow, turbines["usual"])).error.sigma
            plain = yields.of_window(with_curve(inflow, turbines["usual"])).power.sum()
            yield [
                name,
                tide,
                f"{100 * (plain / true['usual'] - 1):+.0f}",
                *line,
                f"{100 * sigma:.1f}",
            ]


def life_errors(folder):
    """A choked lagoon under a mixed tide, run in the stand-in for each year of a nodal cycle."""
    site, years = TidalSite("mixed", "2024-03-09T00:00", **CHOKED), np.arange(2024, 2043)
    powers = []
    for year in years:
        whole = replace(site, start=f"{year - 1}-12-31T12:00", hours=12 + 8766)
        with design_run(folder / str(year), whole, "standin", "window", scheme="implicit") as found:
            *_, inflow, span = found
        if year == years[0]:
            turbines = curves(inflow.speeds).values()
        series = (with_curve(inflow, t).power_kw(1, 1025).sum(axis=1) for t in turbines)
        powers.append([mean(inflow.seconds, each, span) for each in series])
    true = np.average(powers, axis=0, weights=np.minimum(2024 + 18.613 - years, 1))
    with design_run(folder / "day", site, "standin", "life", scheme="implicit") as found:
        study, flow, inflow, span = found
        yields = ScenarioYields(study, study.year, "", span)
        for turbine, right, each in zip(turbines, true, np.transpose(powers), strict=True):
            life = yields.of_life(flow, with_curve(inflow, turbine))
            by_year = life.monthly.reshape(-1, 12).mean(axis=1)[: len(years)] / each - 1
            print(
                f"life {100 * (life.power.sum() / right - 1):+.1f} %, worst year "
                f"{100 * np.abs(by_year).max():.1f} %, swing {each.max() / each.min():.2f}"
            )


def tagus_errors(folder):
    """August 2018 in the Tagus, from each day of a recorded fortnight of MOHID."""
    deck, places = folder / "deck", ["oeiras", "belem", "cais_do_sodre"]
    reference = pd.read_csv(shared("tagus/reference.csv"), index_col="run").loc["month"]
    true = np.array([reference[f"{name}_mean_power_density_Wm2"] for name in places])
    shutil.copytree(
        shared("tagus/template"), deck, dirs_exist_ok=True, copy_function=shutil.copyfile
    )
    save(deck, {"data/Model_1.dat": keywords(START="2018 8 1 0 0 0", END="2018 9 1 0 0 0", DT=40)})
    write_config(folder, {"model": {"solver": "mohid", "template": "deck"}, "resource": {}})
    study = read_study(folder)
    tide = find_tide(study.file, study.solver.adapter)[1].tide
    if not (folder / "long").exists():
        program = [sys.executable, "-c", "from tidewright.cli.standin import main; main()"]
        subprocess.run([*program, deck, "-o", folder / "long"], check=True, capture_output=True)
    month = Span(tide.epoch + 86400, tide.epoch + 86400 + 57 * LUNAR_DAY / 2)

    def currents(run, span):
        flow = adapter_for(run).read(run)
        seconds, stations = flow.time.astype("M8[s]").astype(float), flow.stations
        own = [list(stations.names).index(name) for name in places]
        inside = span.holds(seconds)
        return Currents(seconds[inside], (stations.u + 1j * stations.v)[inside][:, own])

    life = Life(tide, Period(2018, 1, month))
    real, long = currents(shared("tagus/fortnight"), month), currents(folder / "long", month)
    print(f"Errors in % at {', '.join(places)}: of the window alone, and of the month from it")
    for day in range(14):
        inside = Span(*(month.start + 86400 * day + np.array([0, LUNAR_DAY]))).holds(real.seconds)
        window = Currents(real.seconds[inside], real.velocity[inside])
        classes, velocity = life_currents(life, window, long)
        cubes = np.abs(window.velocity) ** 3, classes.shares @ np.abs(velocity) ** 3
        errors = 100 * (512.5 * np.array([c.mean(axis=0) for c in cubes]) / true - 1)
        print(f"{day + 2:2} August", *(f"{error:+6.1f}" for error in errors.ravel()))


def main():
    folder, names = Path(sys.argv[1]).resolve(), sys.argv[2:] or CASES
    if names == ["life"]:
        return life_errors(folder / "life")
    if names == ["tagus"]:
        return tagus_errors(folder / "tagus")
    print("| case | window at | window alone, % | usual | near cut-in | near rated | sigma |")
    print("|---|---|---|---|---|---|---|")
    for name in names:
        solver = name.split()[0]
        if solver == "standin" or os.environ.get(f"TIDEWRIGHT_{solver.upper()}"):
            for line in errors(folder / name.replace(" ", "_"), name):
                print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
