"""A study from Python: running it, and opening its results as tables and datasets."""

import contextlib
import subprocess
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from tidewright.flow.flow_nc import open_flow
from tidewright.inputs.csvfile import read_lines
from tidewright.inputs.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from tidewright.study.design import Design

#: Columns that are text even where every cell looks like a number, as a run's key may.
_TEXT = {"run", "problem", "front", "name", "scenario", "section", "cause", "limit", "type"}


class Results:
    """The results of the study in a folder. `results["optima"]` is that table, as a DataFrame.

    It warns if the config, a run or Tidewright itself has changed since they were made.
    """

    def __init__(self, folder: str | Path = ".") -> None:
        from tidewright.stages.stamp import is_current
        from tidewright.study.config_file import require_config
        from tidewright.study.study import read_study

        self.folder = require_config(Path(folder)).parent.resolve()
        if not (self.folder / "results").is_dir():
            raise InputError(f"{self.folder} has no results yet. Run the study first.")
        # As the workflow reads it, since the stamp holds the paths as they were given.
        with contextlib.chdir(self.folder):
            self._study = read_study(Path())
            self._is_current = is_current(self._study, Path("results"))
        if not self._is_current:
            message = f"The results in {self.folder} are out of date. Run the study again."
            warnings.warn(message, stacklevel=2)

    def __repr__(self) -> str:
        summary = self.folder / "results/summary.txt"
        if self._is_current and summary.exists():
            return summary.read_text("utf-8")
        return f"Results('{self.folder}')"

    @property
    def tables(self) -> list[str]:
        """The names of the tables, which docs/files.md describes."""
        return sorted(path.stem for path in self.folder.glob("results/*.csv"))

    def _lines(self, table: str) -> list[dict[str, str]]:
        if table not in self.tables:
            raise InputError(f"{self.folder} has no table '{table}'. {suggest(table, self.tables)}")
        return read_lines(self.folder / f"results/{table}.csv")

    def __getitem__(self, table: str) -> "pd.DataFrame":
        import pandas as pd

        if not (lines := self._lines(table)):
            return pd.read_csv(self.folder / f"results/{table}.csv")
        found = pd.DataFrame(lines)
        for name in set(found.columns) - _TEXT:
            if (cells := set(found[name]) - {""}) and cells <= {"true", "false"}:
                found[name] = found[name].map({"true": True, "false": False})
            else:
                with contextlib.suppress(ValueError):
                    found[name] = pd.to_numeric(found[name])
        return found

    def layout(self, problem: str) -> "pd.DataFrame":
        """A line for each turbine of a problem's optimum, in the model's own coordinates."""
        import pandas as pd

        layout = self._study.layout(self._optimum(problem))
        x, y = layout.points.T
        return pd.DataFrame({"name": layout.names, "row": layout.rows, "x": x, "y": y})

    def flow(self, problem: str | None = None, scenario: str | None = None) -> "xr.Dataset":
        """The flow.nc of a problem's optimum or, with no problem, of the baseline.

        Name the `scenario` if the study has several.
        """
        from tidewright.stages.assessor import section_discharges

        study = self._study
        runs = study.baselines
        if problem is not None:
            point = self._optimum(problem).point
            runs = next((design.runs for design in study.designs if design.point == point), {})
        if scenario is None and len(runs) == 1:
            (scenario,) = runs
        if runs and scenario not in runs:
            raise InputError(f"name one of the study's scenarios. {suggest(scenario or '', runs)}")
        if not runs or not (path := self.folder / study.store[runs[scenario or ""]].flow).exists():
            what = "the baseline" if problem is None else f"the optimum of '{problem}'"
            raise InputError(f"{self.folder}: {what} has no finished run, and so no flow.")
        flow = open_flow(path)
        if not (gauges := study.solver.adapters[scenario or ""].gauges):
            return flow
        # A section may have been renamed or turned round since the run, which costs no new one.
        found = section_discharges(flow, gauges)
        names = list(dict.fromkeys([*flow["section"].values.tolist(), *found]))
        named = flow.reindex(section=names, copy=False)
        for name, discharge in found.items():
            named["discharge"].loc[{"section": name}] = discharge
        named.set_close(flow.close)
        return named

    def _optimum(self, problem: str) -> "Design":
        from tidewright.study.design import Design

        lines = {line["problem"]: line for line in self._lines("optima")}
        if problem not in lines:
            raise InputError(f"there is no problem '{problem}'. {suggest(problem, lines)}")
        if lines[problem]["feasible"] != "true":
            raise InputError(f"no design was found that meets the limits of '{problem}'.")
        return Design.at(self._study.space, self._study.space.point(lines[problem]))


def run_study(folder: str | Path = ".", *options: str) -> Results:
    """Do all that is due, as `tidewright run` does with the same options, such as `-c4`.

    It prints the same lines. If the study stops with an error, that is raised as an InputError.
    """
    # In a process of its own, because Snakemake takes over the working folder and the signals.
    # -P: a file beside the notebook must not be taken for a Python module.
    command = [sys.executable, "-uP", "-m", "tidewright", "run", str(Path(folder).resolve())]
    with subprocess.Popen(
        [*command, *options], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        printed = []
        for line in process.stdout or ():
            print(line, end="")
            printed.append(line)
    if process.returncode:
        first = next((n for n, line in enumerate(printed) if line.startswith("Error: ")), -10)
        raise InputError("".join(printed[first:]).removeprefix("Error: ").strip())
    return Results(folder)
