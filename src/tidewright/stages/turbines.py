"""results/turbines.csv: a line for each turbine of each optimum."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from tidewright.inputs.csvfile import read_lines, write_csv
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.stages.assessor import Assessor
from tidewright.study.design import Design
from tidewright.study.study import Study

_OF_RUNS = ("mean_speed", "peak_speed", "mean_power_kw", "cf", "aep_gwh", "peak_thrust_kn")


def list_turbines(study: Study, optima: Path, path: Path) -> None:
    """An optimum that has not been run has its turbines' places alone.

    A study with no problems lists all of its designs.
    """
    chosen = [("", design) for design in study.designs]
    if study.config.problems:
        known = {design.point: design for design in study.designs}
        found = (line for line in read_lines(optima) if line["feasible"] == "true")
        each = (
            (line["problem"], Design.at(study.space, study.space.point(line))) for line in found
        )
        chosen = [(problem, known.get(design.point, design)) for problem, design in each]
    assessor = Assessor(study)
    by_design = {design.point: design for _, design in chosen}
    lines = {point: _lines(study, assessor, design) for point, design in by_design.items()}
    axes = ["lon", "lat"] if study.solver.adapter.geographic else ["x", "y"]
    columns = ["problem", "design", "turbine", "row", "type", *axes, "depth_m", "rated_kw"]
    table = [{"problem": name} | line for name, design in chosen for line in lines[design.point]]
    write_csv(path, [*columns, *_OF_RUNS], table)


def _lines(study: Study, assessor: Assessor, design: Design) -> list[dict[str, Any]]:
    site, model = study.config.site, study.solver
    try:
        layout = study.layout(design)
    except InputError:
        return []
    adapter = next(iter(model.adapters_of(design).values()))
    fleet = adapter.setup.fleet(layout)
    axes = ("lon", "lat") if adapter.geographic else ("x", "y")
    columns = {
        "turbine": layout.names.tolist(),
        "row": layout.rows.tolist(),
        "type": [name or fleet[n].name for n, name in enumerate(layout.types.tolist())],
        **dict(zip(axes, layout.points.T.tolist(), strict=True)),
        "depth_m": (adapter.survey(layout).depth + site.mean_level).round(2).tolist(),
        "rated_kw": fleet.ratings_kw(site.density).tolist(),
    }
    if design.runs:
        with suppress(RunFailed):  # responses.csv gives the cause
            columns |= {k: v.tolist() for k, v in assessor.of_each_turbine(design).items()}
    lines = zip(*columns.values(), strict=True)
    return [{"design": design.name} | dict(zip(columns, line, strict=True)) for line in lines]
