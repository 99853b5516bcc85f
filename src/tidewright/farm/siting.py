"""Where a turbine may not stand."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely
from pydantic import Field, ValidationInfo, field_validator

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import SEA_WATER, Turbine
from tidewright.flow.geometry import Plane, Region
from tidewright.inputs.errors import InputError
from tidewright.inputs.gis.crs import check_model_crs
from tidewright.inputs.schema import Formula, Settings, context_of


class Site(Settings):
    """Facts about the site, and rules for where turbines may stand."""

    crs: Formula | None = Field(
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


def find_misplaced(layout: Layout, survey: Survey, turbine: Turbine, site: Site) -> dict[int, str]:
    """The first rule that each turbine would break even if it stood alone, by its index."""
    faults = dict(survey.faults)
    depth = survey.depth + site.mean_level
    needed = max(site.min_depth or 0, turbine.least_depth)
    for n in np.flatnonzero(depth < needed).tolist():
        faults.setdefault(n, f"is in {depth[n]:.1f} m of water and needs {needed:g} m")
    for name, region in site.exclusions.items():
        inside = shapely.intersects_xy(shapely.from_wkt(region), layout.points)
        for n in np.flatnonzero(inside).tolist():
            faults.setdefault(n, f"is in the exclusion '{name}'")
    return faults


def find_unfit(
    layout: Layout, survey: Survey, turbine: Turbine, site: Site, geographic: bool
) -> dict[int, str]:
    """The first rule that each turbine breaks, by its index."""
    if not len(layout):
        return {}
    faults, spacing = find_misplaced(layout, survey, turbine, site), site.spacing_for(turbine)
    x, y = layout.points[0]
    hubs = shapely.points(Plane((x, y), geographic).to_metres(layout.points))
    # Positions are rounded to a millimetre, which must not turn an exact spacing into a fault.
    pairs = shapely.STRtree(hubs).query(hubs, predicate="dwithin", distance=spacing - 0.003)
    for n, earlier in sorted(pairs[:, pairs[0] > pairs[1]].T.tolist()):
        if earlier not in faults:
            gap = hubs[n].distance(hubs[earlier])
            faults.setdefault(
                n, f"is {gap:.1f} m from {layout.names[earlier]} and needs {spacing:g} m"
            )
    return dict(sorted(faults.items()))
