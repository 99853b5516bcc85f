"""What the baseline tells of the site itself: its tidal datums and its sediment budget."""

from pathlib import Path

from tidewright.assess.bed import sediment_budget
from tidewright.assess.places import is_decks_own
from tidewright.assess.year.datums import DATUMS
from tidewright.inputs.csvfile import write_csv
from tidewright.stages.year.levels import datum_lines
from tidewright.stages.year.year import Year
from tidewright.study.study import Study

#: Of the deck's own stations, so many are given datums.
MOST_STATIONS = 12
_BUDGET = ["area_m2", "deposition_m3", "erosion_m3", "net_m3", "rise_cm"]


def describe_baseline(study: Study, year: Year, datums: Path, budget: Path) -> None:
    levels, sediment, site = [], [], study.solver
    with study.store.flows(study.baselines) as flows:
        for scenario, flow in flows.items():
            known, gauges = flow["station"].values.tolist(), site.adapters[scenario].gauges
            own = [name for name in known if is_decks_own(name)]
            places = {name: name for name in own[:MOST_STATIONS]}
            places |= {
                k: str(gauge.station) for k, gauge in gauges.items() if gauge.station in known
            }
            for line in datum_lines(year.scenarios[scenario], flow, places):
                rounded = {name: round(line[name], 3) for name in DATUMS}
                levels.append({"scenario": scenario} | line | rounded)
            for area, line in sediment_budget(flow, site.bed_areas).items():
                sediment.append({"scenario": scenario, "area": area} | line)
    write_csv(datums, ["scenario", "place", *DATUMS, "basis"], levels)
    write_csv(budget, ["scenario", "area", *_BUDGET], sediment)
