"""The runs of an interference study: an array in one zone, at one density and thrust."""

import copy
import itertools
from dataclasses import replace
from typing import Annotated, NamedTuple

from pydantic import Field

from tidewright.farm.arrays.lattices import Density, Zone
from tidewright.farm.layout import Layout
from tidewright.flow.geometry import Polygon
from tidewright.inputs.schema import Name, Settings
from tidewright.solvers.adapter import Adapter

Positive = Annotated[float, Field(gt=0)]


class Trial(NamedTuple):
    zone: str
    per_km2: float
    #: None stands for the turbine's own.
    thrust_coefficient: float | None

    def __str__(self) -> str:
        thrust = f", CT {self.thrust_coefficient:g}" if self.thrust_coefficient else ""
        return f"{self.per_km2:g} per km2 in zone {self.zone}{thrust}"


class Interference(Settings):
    """An array goes in each zone in turn, at every density and thrust coefficient."""

    zones: dict[Name, Polygon] = Field(
        min_length=1, description="The polygon of each zone, by name."
    )
    per_km2: list[Positive] = Field(
        min_length=1, description="The densities to try, in turbines per km²."
    )
    thrust_coefficients: list[Positive] = Field(
        [], description="The thrust coefficients to try. Default: the turbine's own."
    )

    @property
    def trials(self) -> list[Trial]:
        thrusts: list[float | None] = [*self.thrust_coefficients] or [None]
        every = itertools.product(self.per_km2, thrusts, self.zones)
        return list(dict.fromkeys(Trial(zone, density, ct) for density, ct, zone in every))

    def layout(self, trial: Trial, geographic: bool) -> Layout:
        zone = Zone(polygon=self.zones[trial.zone], per_km2=trial.per_km2)
        return Density(kind="density", zones={trial.zone: zone}).place(geographic)


def adapter_for_trial(adapter: Adapter, trial: Trial | None) -> Adapter:
    """The same template, with the trial's thrust coefficient in place of the turbine's."""
    if not (trial and trial.thrust_coefficient and (turbine := adapter.setup.turbine)):
        return adapter
    other = copy.copy(adapter)
    changed = turbine.model_copy(update={"thrust_coefficient": trial.thrust_coefficient})
    other.setup = replace(adapter.setup, turbine=changed)
    return other
