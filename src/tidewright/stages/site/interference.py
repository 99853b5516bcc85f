"""How an array in one zone changes the power in the others."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tidewright.assess import maps
from tidewright.inputs.csvfile import write_csv
from tidewright.inputs.errors import InputError
from tidewright.stages.site.resource import site_maps
from tidewright.study.study import Study


def compute_interference(study: Study, path: Path) -> None:
    settings = study.config.interference
    assert settings

    def densities(runs: Mapping[str, str]) -> dict[str, float]:
        found = site_maps(study, runs, ["interference"])
        values = {}
        for name, polygon in settings.zones.items():
            with study.source.at(["interference", "zones", name]):
                values[name] = maps.mean_power_density(found, polygon)
                if runs == study.baselines and not values[name]:
                    raise InputError("the water in this zone never moves. Draw it in the current.")
        return values

    before, lines = densities(study.baselines), []
    for trial, runs in study.trials.items():
        causes = [
            r["cause"] for key in runs.values() if (r := study.store[key].record) and r["cause"]
        ]
        now = {} if causes else densities(runs)
        if now == before:
            now, causes = {}, ["its flow is exactly the baseline's, so it ran without turbines"]
        line: dict[str, Any] = trial._asdict() | {"array": trial.zone}
        line |= {"turbines": len(study.solver.trial_layout(trial)), "run": " ".join(runs.values())}
        line |= {"status": "failed" if causes else "done", "cause": "; ".join(causes)}
        lines.append(line | {f"change_{k}": 100 * (now[k] / before[k] - 1) for k in now})
    columns = ["per_km2", "thrust_coefficient", "array", "turbines"]
    columns += [f"change_{name}" for name in before]
    write_csv(path, [*columns, "status", "cause", "run"], lines)
