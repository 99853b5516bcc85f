"""A real browser for reports, and reports that are built without Snakemake."""

import contextlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from inlet import CHANNEL, Inlet
from support import ODD, edit_config, read_config, replace_in, run_stages

from tidewright.report import exports, page
from tidewright.report.findings import Findings
from tidewright.stages.costs import price_optima
from tidewright.stages.site import observations, resource
from tidewright.study.study import read_study

#: Or Chromium would call its maker's servers, whatever the page does.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
RESOURCE = {
    "maps": "resource.nc",
    "cells": "best_cells.csv",
    "zones": "zones.csv",
    "outlines": "zones.geojson",
    "places": "places.json",
    "sections": "vertical_sections.csv",
}


@pytest.fixture(scope="session")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if program is None:
        pytest.skip("there is no chromium on PATH")
    with api.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=[*QUIET, "--disable-gpu"])
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser):
    """Opens a file and gives playwright's page.

    The test fails if, by its end, the page has asked for anything but itself or logged an error.
    """
    context, faults = browser.new_context(offline=True), []

    def open_file(path):
        address, tab = Path(path).resolve().as_uri(), context.new_page()

        def note_request(request):
            if request.url.partition("#")[0] != address and not request.url.startswith("data:"):
                faults.append(f"request for {request.url}")

        tab.on("request", note_request)
        tab.on("console", lambda said: said.type == "error" and faults.append(said.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.goto(address)
        return tab

    yield open_file
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def build_report():
    """Runs a study's stages, and gives its Findings. With `draw`, writes the report too."""

    def build(folder, draw=True):
        with contextlib.chdir(folder):
            study = read_study(Path())
            designs = bool(study.designs or study.rounds)
        run_stages(folder, solve=designs)
        study, results = read_study(folder), folder / "results"
        if designs and study.config.costs:
            price_optima(study, results / "optima.csv", results / "costs.csv")
        files = {path.stem: path for path in results.glob("*.*")}
        if study.config.resource:
            files |= (paths := {key: results / name for key, name in RESOURCE.items()})
            resource.assess_resource(study, **paths)
        if study.config.observations:
            files |= {key: results / f"{key}.csv" for key in ("skill", "corrections")}
            observations.compare_observations(study, files["skill"], files["corrections"])
        findings = Findings(study, files)
        if draw:
            figures = page.write_page(findings, results / "report.html")
            exports.write_figures(figures, results / "figures")
            exports.write_layouts(findings, results / "layouts")
        return findings

    return build


@pytest.fixture(scope="session")
def full(tmp_path_factory, build_report):
    """The small inlet in degrees, with sand, a gauge, and 1, 2 or 4 rows run of 1 to 4."""
    inlet, folder = Inlet(geographic=True), tmp_path_factory.mktemp("full") / "my study"
    inlet.study(folder, "standin")
    deck = folder / "deck/deck.nml"
    replace_in(deck, "map_minutes = 240 /", "map_minutes = 15 /\n&sand grain_size = 0.0002 /")
    replace_in(deck, "&grid", "&grid geographic = .true.,")
    times = pd.date_range("2020-01-01 04:00", "2020-01-01 08:00", freq="20min", tz="UTC")
    level = np.sin(np.pi * np.arange(len(times)) / 6)
    pd.DataFrame({"time": times, "level": level, "u": level / 99, "v": level}).to_csv(
        folder / "gauge.csv", index=False
    )
    edit_config(
        folder,
        title=ODD,
        report={"currency": "EUR", "labels": {"throat": "the <throat>"}},
        uncertainty={"losses": 10},
        impacts={"map_minutes": 15},
        costs={"capital": {"per_turbine": 1e5}, "charge_rate": 0.1},
        layout=read_config(folder)["layout"] | {"rows": "rows"},
        # Drawn from east to west, so that the flood goes to its right.
        sections={"throat": {"line": inlet.points((1250, 500), (850, 500))}},
        areas={"channel": inlet.points(*CHANNEL)},
        site={"exclusions": {ODD: inlet.points((100, 2000), (900, 2000), (900, 3000))}},
        resource={"zones": {"min_median_speed": 0.5}},
        observations={ODD: {"file": "gauge.csv", "at": inlet.points((1050, 2800))[0]}},
        variables={"rows": {"min": 1, "max": 4, "integer": True}},
        sampling={"runs": 0, "extra": [{"rows": 1}, {"rows": 2}, {"rows": 4}]},
        problems={
            ODD: {"maximise": "mean_power_kw", "subject_to": ["turbines <= 30", "cf_array >= 1"]},
            "same_again": {
                "maximise": "aep_gwh",
                "subject_to": ["turbines <= 30", "abs(ebb_change_throat) <= 50"],
            },
            "between": {"maximise": "turbines", "subject_to": ["rows <= 3", "cf_array >= 1"]},
            "hopeless": {"maximise": "turbines", "subject_to": "-cf_array <= -101"},
        },
    )
    return build_report(folder)
