"""A real browser for reports, and reports that are built without Snakemake."""

import contextlib
import shutil
from pathlib import Path

import pytest
from support import run_stages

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
