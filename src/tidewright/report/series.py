"""Series from a run's flow.nc, as the figures show them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.assess.window import Span, seconds_of
from tidewright.report.findings import Findings
from tidewright.stages.assessor import section_discharges

if TYPE_CHECKING:
    import xarray as xr

#: Values that are held in memory at once.
_BLOCK = 10_000_000


def flood_discharges(
    findings: Findings, flow: "xr.Dataset", scenario: str
) -> dict[str, np.ndarray]:
    """Through each of the study's sections, in m3/s, positive as baseline.csv has the flood."""
    study = findings.study
    adapter = study.solver.adapters[scenario]
    to_left, found = section_discharges(flow, adapter.gauges), {}
    for line in findings.tables["baseline"]:
        if line["scenario"] == scenario and (name := line["section"]):
            left = study.config.sections[name].compass(1, adapter.geographic)
            sign = 1 if line["flood_towards"] == left else -1
            found[name] = sign * to_left[name]
    return found


def map_seconds(flow: "xr.Dataset") -> np.ndarray:
    return seconds_of(flow, "map_time")


def maps_within(flow: "xr.Dataset", span: Span) -> np.ndarray:
    """Their indices."""
    return np.flatnonzero(span.holds(map_seconds(flow)))


def mean_over_maps(flow: "xr.Dataset", chosen: np.ndarray, power: int = 1) -> np.ndarray:
    """The mean of a power of the speed in each cell, over the maps with these indices."""
    weights = time_weights(map_seconds(flow)[chosen]) if len(chosen) > 1 else np.ones(1)
    total = np.zeros(flow.sizes["cell"])
    step = max(_BLOCK // len(total), 1)
    for start in range(0, len(chosen), step):
        u, v = (flow[name][chosen[start : start + step]].values for name in ("map_u", "map_v"))
        total += weights[start : start + step] @ np.hypot(u, v) ** power
    return np.asarray(total / weights.sum())


def when(seconds: float) -> str:
    return f"{np.datetime64(round(seconds / 60), 'm')} UTC".replace("T", " ", 1)


def time_axis(ax: Any, seconds: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """Label the axis for the first series of times, and give each in the axis's unit."""
    start, length = seconds[0], seconds[-1] - seconds[0]
    unit, size = ("days", 86400) if length > 4 * 86400 else ("hours", 3600)
    ax.set(xlabel=f"{unit} from {when(start)}", xlim=(0, length / size or 1))
    return [(times - start) / size for times in (seconds, *others)]
