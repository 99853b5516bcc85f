"""The stand-in beside real Delft3D and MOHID on the same decks, in CPU seconds on one core.

    TIDEWRIGHT_DELFT3D=... TIDEWRIGHT_MOHID=... python benchmarks/standin_speed.py

A solver that is not named is left out, and so are the reference sites if they are absent.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("TIDEWRIGHT_REFERENCE", ROOT.parent / "shared"))
DECKS = [
    ("Frisian Inlet", "delft3d", REFERENCE / "frisian/template", "frisian_inlet.mdf"),
    ("twin inlet", "delft3d", ROOT / "model_templates/delft3d/twin_inlet", "twin.mdf"),
    ("Tagus", "mohid", REFERENCE / "tagus/template", ""),
    ("twin inlet", "mohid", ROOT / "model_templates/mohid/twin_inlet", ""),
]
STANDIN = [sys.executable, "-c", "from tidewright.cli.standin import main; main()"]
REPEATS = 3
os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def process_seconds(command: list, folder: Path) -> float:
    before = os.times()
    subprocess.run(
        command, cwd=folder, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT
    )
    return sum(os.times()[2:4]) - sum(before[2:4])


def solve_seconds(folder: Path) -> float:
    """All that happens between the output times. The first run loads the kernel."""
    from tidewright.standin.deck import read_deck
    from tidewright.standin.output import simulate

    deck = read_deck("standin.nml", lambda name: (folder / name).read_bytes())
    return min(simulate(deck, folder).cpu_seconds for _ in range(REPEATS + 1))


def real_seconds(solver: str, program: str, template: Path, folder: Path) -> float:
    from tidewright.solvers.registry import adapter_named

    shutil.copytree(template, folder, copy_function=shutil.copyfile)
    for path in [folder, *folder.rglob("*/")]:
        path.chmod(0o755)
    if solver == "delft3d":
        seconds = process_seconds([program, "config_d_hydro.xml"], folder)
    else:
        (folder / "res/Run1").mkdir(parents=True, exist_ok=True)
        seconds = process_seconds([program], folder / "exe")
    adapter_named(solver).read(folder)  # a run that failed early would look fast
    return seconds


def main() -> None:
    print("| deck | solver | real, s | solve, s | ratio | whole process, s | ratio |")
    print("|---|---|---|---|---|---|---|")
    for name, solver, template, deck in DECKS:
        if not template.exists():
            continue
        with tempfile.TemporaryDirectory() as scratch:
            folder, program = Path(scratch), os.environ.get(f"TIDEWRIGHT_{solver.upper()}")
            command = [*STANDIN, template / deck, "-o", folder / "twin"]
            whole = min(process_seconds(command, folder) for _ in range(REPEATS))
            solve = solve_seconds(folder / "twin")
            real = real_seconds(solver, program, template, folder / "real") if program else None
        real = real or float("nan")
        print(
            f"| {name} | {solver} | {real:.1f} | {solve:.2f} | {real / solve:.0f} "
            f"| {whole:.2f} | {real / whole:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
