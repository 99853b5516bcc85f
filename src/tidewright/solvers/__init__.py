"""Solver adapters. The names below are all that a third party's adapter needs."""

from tidewright.core.errors import InputError, RunFailed
from tidewright.core.flow import Flow, MapFrame, Maps, Stations
from tidewright.core.grid import Grid
from tidewright.core.layout import Layout
from tidewright.core.siting import Survey
from tidewright.solvers.adapter import Adapter, Deck, Gauge, ModelSettings, Setup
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
    "RunFailed",
    "Setup",
    "Stations",
    "Survey",
    "Template",
]
