"""Solver adapters. The names below are all that a third party's adapter needs."""

from tidewright.farm.layout import Layout
from tidewright.farm.siting import Survey
from tidewright.flow.flow_nc import Flow, MapFrame, Maps, Stations
from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.adapter import Adapter, Deck, Gauge, ModelSettings, Ramp, Setup
from tidewright.solvers.template import Template

__all__ = [
    "Adapter",
    "Deck",
    "Flow",
    "Gauge",
    "Grid",
    "InputError",
    "Layout",
    "MapFrame",
    "Maps",
    "ModelSettings",
    "Ramp",
    "RunFailed",
    "Setup",
    "Stations",
    "Survey",
    "Template",
]
