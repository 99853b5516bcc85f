"""What the maps of one report share, each worked out once."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from tidewright.assess.cables import cable_tree
from tidewright.assess.maps import FEWEST_MAPS, is_geographic
from tidewright.assess.window import seconds_of
from tidewright.farm.layout import Layout
from tidewright.report.maps.chart import Chart, cells_of
from tidewright.report.maps.colours import Field
from tidewright.report.maps.features import Feature, features, lease
from tidewright.report.words.labels import Labels
from tidewright.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

#: A chart, and values on its cells.
Layer = tuple[Chart, Field]


class Atlas:
    def __init__(self, study: Study, labels: Labels) -> None:
        self._study, self._labels = study, labels
        self._charts: dict[int, Chart] = {}

    @cached_property
    def site(self) -> Chart | None:
        """Of the deck's cells or, if its adapter does not know them, of the baseline's maps."""
        adapter = self._study.solver.adapter
        if cells := adapter.cells():
            return Chart(cells, adapter.geographic, adapter.open_boundary())
        with self._study.store.flows(self._study.baselines) as flows:
            mapped = [flow for flow in flows.values() if "cell_x" in flow.variables]
            return Chart(cells_of(mapped[0]), is_geographic(mapped[0])) if mapped else None

    def chart(self, data: "xr.Dataset") -> Chart:
        """For the cells of a flow.nc or of resource.nc, which may be in an order of their own."""
        key = hash(data["cell_x"].values.tobytes() + data["cell_y"].values.tobytes())
        if key not in self._charts:
            self._charts[key] = Chart(cells_of(data), is_geographic(data), site=self.site)
        return self._charts[key]

    @cached_property
    def depths(self) -> Layer | None:
        if not (chart := self.site):
            return None
        return chart, Field.depths(chart.cells.bed_depth + self._study.config.site.mean_level)

    @cached_property
    def currents(self) -> Layer | None:
        """The highest speed in the baseline's maps: those in the window, if it has any."""
        study, peak = self._study, np.zeros(1)
        if not study.baselines:
            return None
        with study.store.flows(study.baselines) as flows:
            flow = next(iter(flows.values()))
            if not len(times := seconds_of(flow, "map_time")):
                return None
            inside = study.config.window.span(seconds_of(flow)).holds(times)
            for n in np.flatnonzero(inside) if inside.any() else range(len(times)):
                peak = np.fmax(peak, np.hypot(flow["map_u"][n].values, flow["map_v"][n].values))
            # A few maps may well miss the peak.
            what = "peak current" if inside.sum() >= FEWEST_MAPS else "fastest mapped current"
            return (self.chart(flow), Field.rising(f"{what} (m/s)", peak)) if peak.any() else None

    @cached_property
    def features(self) -> list[Feature]:
        config = self._study.config
        named = [(kind, self._labels.name(name), shape) for kind, name, shape in features(config)]
        return named + lease(config, self._study.file.context)

    def cables(self, layout: Layout) -> list[Feature]:
        if not ((costs := self._study.config.costs) and costs.landing and len(layout)):
            return []
        tree = cable_tree(layout.points, costs.landing, self._study.solver.adapter.geographic)
        return [("cable", "", shapely.multilinestrings(tree))]

    def _extent(self, layouts: list[Layout]) -> np.ndarray:
        leases = [shapely.get_coordinates(s) for kind, _, s in self.features if kind == "lease"]
        return np.concatenate([*(layout.points for layout in layouts), *leases])

    def is_tall(self, layouts: list[Layout]) -> bool:
        """Whether these layouts and the lease are best shown in a narrow panel."""
        assert self.site
        width, height = np.ptp(self._extent(layouts), axis=0) * self.site.metres
        return bool(height > 1.6 * width)

    def close_to(self, layouts: list[Layout], shape: float, cells: float = 0) -> np.ndarray:
        """A view of the lease and of these layouts."""
        assert self.site
        return self.site.around(self._extent(layouts), shape, cells)
