"""Where a turbine may not stand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from tidewright.farm.fleet import Fleet
from tidewright.farm.layout import Layout
from tidewright.farm.turbine import SEA_WATER, Turbine
from tidewright.flow.geometry import Plane, Region
from tidewright.inputs.errors import InputError
from tidewright.inputs.gis.crs import check_model_crs
from tidewright.inputs.schema import Settings, Text, context_of

#: In m. Rounding must not turn an exact fit into a fault.
_SLACK = 1e-6
#: In m. If the model's level falls further below the datum of the clearances, there is a note.
LEVEL_TOLERANCE = 0.1
Datum = Annotated[
    Literal["HAT", "MHWS", "MHW", "MHWN", "MSL", "MLWN", "MLW", "MLWS", "LAT"],
    BeforeValidator(lambda name: str(name).upper()),
]
Level = Annotated[float, Field(ge=-100, le=100)]


class Clearance(Settings):
    top: float = Field(
        0,
        ge=0,
        description="Above the blades, m. For under-keel clearance: the deepest draught and its "
        "margin.",
    )
    bottom: float = Field(0, ge=0, description="Between the blades and the bed, m.")
    at: Datum = Field("LAT", description="The tidal datum at which both must hold.")
    within: Region | None = Field(
        None, description="A polygon or file: where `top` applies. Default: everywhere."
    )


class Site(Settings):
    """Facts about the site, and rules for where turbines may stand."""

    crs: Text | None = Field(
        None, description="The model's coordinate system, such as `EPSG:32629`."
    )
    mean_level: float = Field(0, description="Mean sea level above the model's datum, m.")
    density: float = Field(SEA_WATER, ge=990, le=1100, description="For power, kg/m3.")
    min_depth: float | None = Field(
        None, gt=0, description="At mean level, m. The rotor must fit in any case."
    )
    min_spacing: float | None = Field(
        None, ge=0, description="Between hubs, m. Default: one diameter."
    )
    datums: dict[Datum, Level] | None = Field(
        None, description="Tidal datums such as `LAT`, m above the model's datum."
    )
    clearance: Clearance | None = Field(None, description="Water to leave round each rotor.")
    exclusions: dict[str, Region] = Field(
        {}, description="By name: a polygon, or a file of any, to keep out of."
    )
    unfit_turbines: Literal["refuse", "drop"] = Field(
        "refuse", description="Stop at a turbine that breaks a rule, or leave it out."
    )

    @field_validator("crs")
    @classmethod
    def _use_for_shapes(cls, name: str | None, info: ValidationInfo) -> str | None:
        """`site` stands before every shape among a config's fields, so all are converted."""
        try:
            context_of(info).crs = name and check_model_crs(name)
        except InputError as error:
            raise ValueError(str(error)) from None
        return name

    @model_validator(mode="after")
    def _check_datums(self) -> Self:
        for name, level in (self.datums or {}).items():
            if name != "MSL" and (level > self.mean_level) != ("H" in name):
                raise ValueError(
                    f"{name} must lie {'above' if 'H' in name else 'below'} mean_level, which is "
                    f"{self.mean_level:g} m. Both count upwards from the model's datum."
                )
        return self

    @property
    def clearance_level(self) -> float:
        """The level at which `clearance` counts, in m above the model's datum."""
        assert self.clearance
        if (level := (self.datums or {}).get(self.clearance.at)) is None:
            raise InputError(
                f"site.clearance counts from {self.clearance.at}, which is not known. Give it as "
                f"site.datums.{self.clearance.at}, in m above the model's datum."
            )
        return level

    def spacing_for(self, turbine: Turbine) -> float:
        return turbine.diameter if self.min_spacing is None else self.min_spacing


@dataclass
class Survey:
    """What a model knows of the ground under a layout.

    `depth` is in m below the datum, NaN where unknown. `faults` says, by turbine index, why the
    solver cannot hold a turbine there, in words that follow its name: "is on land".
    """

    depth: np.ndarray
    faults: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, depth: np.ndarray, rules: Mapping[str, np.ndarray]) -> "Survey":
        """`rules` mark the turbines that have each fault. A turbine gets the first of its own."""
        faults: dict[int, str] = {}
        for reason, broken in rules.items():
            for n in np.flatnonzero(broken).tolist():
                faults.setdefault(n, reason)
        return cls(depth, faults)


def clearances(bed_depth: np.ndarray, turbine: Turbine, level: float) -> tuple[Any, Any]:
    """The water above and below a rotor in m, at a level above the model's datum."""
    depth = bed_depth + level
    hub = turbine.hub_above_bed(depth)
    return depth - hub - turbine.diameter / 2, hub - turbine.diameter / 2


def _without_clearance(
    layout: Layout, survey: Survey, turbine: Turbine, site: Site
) -> dict[int, str]:
    if (rule := site.clearance) is None:
        return {}
    above, below = clearances(survey.depth, turbine, site.clearance_level)
    top = np.full(len(layout), float(rule.top))
    if rule.within:
        top *= shapely.intersects_xy(shapely.from_wkt(rule.within), layout.points)
    unknown = "stands where the depth is not known, so its clearance is not either"
    faults = dict.fromkeys(np.flatnonzero(np.isnan(survey.depth)).tolist(), unknown)
    for side, gap, least in (
        ("above", above, top),
        ("below", below, np.full_like(top, rule.bottom)),
    ):
        for n in np.flatnonzero(gap < least - _SLACK).tolist():
            fault = f"has {gap[n]:.2f} m of water {side} its blades at {rule.at}"
            faults.setdefault(n, f"{fault} and needs {least[n]:g} m")
    return faults


def find_misplaced(layout: Layout, survey: Survey, turbine: Turbine, site: Site) -> dict[int, str]:
    """The first rule that each turbine would break even if it stood alone, by its index."""
    faults = dict(survey.faults)
    depth = survey.depth + site.mean_level
    needed = max(site.min_depth or 0, turbine.least_depth)
    for n in np.flatnonzero(depth < needed).tolist():
        faults.setdefault(n, f"is in {depth[n]:.1f} m of water and needs {needed:g} m")
    faults = _without_clearance(layout, survey, turbine, site) | faults
    for name, region in site.exclusions.items():
        inside = shapely.intersects_xy(shapely.from_wkt(region), layout.points)
        for n in np.flatnonzero(inside).tolist():
            faults.setdefault(n, f"is in the exclusion '{name}'")
    return faults


def find_unfit(
    layout: Layout, survey: Survey, fleet: Fleet, site: Site, geographic: bool
) -> dict[int, str]:
    """The first rule that each turbine breaks, by its index."""
    if not len(layout):
        return {}
    faults: dict[int, str] = {}
    spacings = fleet.each(site.spacing_for)
    for kind, own in fleet.groups():
        found = find_misplaced(layout, survey, kind, site)
        faults |= {n: found[n] for n in own.tolist() if n in found}
    x, y = layout.points[0]
    hubs = shapely.points(Plane((x, y), geographic).to_metres(layout.points))
    # Positions are rounded to a millimetre, which must not turn an exact spacing into a fault.
    pairs = shapely.STRtree(hubs).query(hubs, predicate="dwithin", distance=spacings.max() - 0.003)
    for n, earlier in sorted(pairs[:, pairs[0] > pairs[1]].T.tolist()):
        gap, spacing = hubs[n].distance(hubs[earlier]), (spacings[n] + spacings[earlier]) / 2
        if earlier not in faults and gap <= spacing - 0.003:
            faults.setdefault(
                n, f"is {gap:.1f} m from {layout.names[earlier]} and needs {spacing:g} m"
            )
    return dict(sorted(faults.items()))


def doubts_about_datum(site: Site, level: float, where: str) -> list[str]:
    """`level` is the model's own for the datum of the clearances, and `where` says which it is."""
    if not (site.clearance and level < site.clearance_level - LEVEL_TOLERANCE):
        return []
    name = site.clearance.at
    return [
        f"Clearances count from {name} at {site.clearance_level:.1f} m, but {where} is "
        f"{level:.1f} m. The rotors then have less water than the siting rules assume. Give the "
        f"local level as site.datums.{name}."
    ]
