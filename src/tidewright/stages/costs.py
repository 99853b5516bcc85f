"""What each optimum costs."""

from pathlib import Path

from tidewright.assess.cost import cost_breakdown
from tidewright.inputs.csvfile import read_lines, write_csv
from tidewright.study.design import Design
from tidewright.study.study import Study


def price_optima(study: Study, best: Path, path: Path) -> None:
    """Each optimum's capital and yearly costs and, with an assumed LCOE, their items."""
    costs = study.config.costs
    assert costs
    lines = []
    for optimum in read_lines(best):
        if optimum["aep_gwh"]:
            turbine = study.turbine(Design.at(study.space, study.space.point(optimum)))
            rating = turbine.rating_kw(study.config.site.density) if turbine else 0.0
            if study.config.turbine_types:
                rating = float(optimum["installed_kw"]) / max(float(optimum["turbines"]), 1)
            energy = float(optimum["aep_gwh"]) * 1e6
            measures = {name: float(optimum[name]) for name in costs.measures}
            capital, yearly = costs.outlays(float(optimum["turbines"]), rating, energy, **measures)
            line = {"problem": optimum["problem"], "capital": capital, "yearly": yearly}
            if costs.assumed_lcoe:
                line |= cost_breakdown(energy, costs.assumed_lcoe, costs.years)
            lines.append(line)
    write_csv(path, list(lines[0]) if lines else ["problem"], lines)
