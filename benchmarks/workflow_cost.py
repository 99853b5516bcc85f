"""What the workflow itself costs: for each run, and for a dry-run as the plan grows.

python benchmarks/workflow_cost.py
"""

import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from tidewright.cli.bundle import start_study


def measure(*command: object) -> tuple[float, float, str]:
    """CPU seconds of a Python module and all that it starts, elapsed seconds, and its output."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    cpu, clock = used(), time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", *map(str, command)], check=True, capture_output=True, text=True
    )
    return used() - cpu, time.perf_counter() - clock, done.stdout


def study(folder: Path, solver: str, designs: int, **model: str) -> Path:
    """The twin inlet, with a space so wide that nearly every design has a deck of its own."""
    start_study(folder, "twin_inlet")
    config = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
    config["model"] = {"solver": solver, "template": f"model_templates/{solver}/twin_inlet"} | model
    config["turbine"] = "evopod_e35"
    config["layout"] |= {"start": [4000, "north"], "bearing": "turn", "width": 600}
    config["variables"] = {
        "rows": {"min": 1, "max": 8, "integer": True},
        "per_row": {"min": 4, "max": 12, "integer": True},
        "north": {"min": 3500, "max": 5500},
        "turn": {"min": -60, "max": 60},
    }
    config["sampling"] = {"runs": designs}
    (folder / "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
    return folder


def cost_per_run(scratch: Path) -> None:
    """The solver's own CPU time is logged by the shell and taken off."""
    timed = "TIMEFORMAT='%U %S'; { time {python} -m tidewright.standin deck.nml; } 2>>{study}/times"
    totals = {}
    for designs in (4, 24):
        folder = study(scratch / f"run{designs}", "standin", designs, command=timed)
        cpu = measure("tidewright", "run", folder, "-c1")[0]
        solver = sum(map(float, (folder / "times").read_text().split()))
        totals[designs] = cpu - solver
        print(
            f"{designs + 1:6} runs: {totals[designs]:6.1f} CPU s beside the solver's {solver:.1f}"
        )
    each = (totals[24] - totals[4]) / 20
    start = measure("snakemake", "--version")[0]
    print(f"Each further run: {each:.2f} CPU s, or {each / start:.1f} starts of Snakemake")
    print(f"All in, with fitting and the report: {totals[24] / 25:.2f} CPU s a run")


def dry_runs(scratch: Path) -> None:
    seconds = {}
    for designs in (100, 1000, 10_000):
        folder = study(scratch / f"dry{designs}", "delft3d", designs)
        seconds[designs], elapsed, printed = measure("tidewright", "run", folder, "-n")
        jobs = re.findall(r"run_solver +(\d+)", printed)[-1]
        print(
            f"Dry-run of {designs:6} designs ({jobs} solver jobs): {seconds[designs]:6.1f} CPU s, "
            f"{elapsed:.1f} s elapsed"
        )
    print(f"Ten times the designs cost {seconds[10_000] / seconds[1000]:.1f} times as much")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        dry_runs(Path(name))
        cost_per_run(Path(name))
