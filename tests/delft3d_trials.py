"""Random decks, each run by Delft3D alone, by Tidewright and by the stand-in.

TIDEWRIGHT_DELFT3D=... python tests/delft3d_trials.py FIRST_SEED COUNT
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from delft3d_channel import run_standin
from delft3d_generator import MINUTES, PERIOD, Maker
from support import notes, real_command, run_stages

from tidewright.inputs.errors import InputError
from tidewright.solvers.delft3d.output import judge, reader
from tidewright.study.study import read_study

TURBINES_X = 2625
WINDOW = {"spin_up_hours": (MINUTES - PERIOD) / 60, "period_hours": PERIOD / 60}
#: The causes for which a run that finished must not be used.
UNSOUND = "the time step is too long"


class Outcome(NamedTuple):
    """`fault` is empty if Tidewright did right."""

    solver: str
    tidewright: str
    standin: str
    fault: str = ""
    #: The stand-in's rms speed over Delft3D's.
    ratio: float = np.nan


def _rms_speed(flow):
    """At the deck's own station, over the last tide."""
    if flow is None or flow.stations is None or "mid" not in flow.stations.names:
        return np.nan
    n = flow.stations.names.index("mid")
    last = flow.time > flow.time[-1] - np.timedelta64(PERIOD, "m")
    return float(np.sqrt(np.mean(flow.stations.u[last, n] ** 2 + flow.stations.v[last, n] ** 2)))


def _run_alone(folder, command):
    """Whether Delft3D finishes the deck as it is, and the flow if there is any to read."""
    done = subprocess.run(shlex.split(command), cwd=folder, capture_output=True, timeout=120)
    log = folder / "tri-diag.c"
    if done.returncode or "Simulation finished" not in log.read_text("latin-1"):
        return False, None
    with contextlib.suppress(InputError):
        return True, reader.read_run(*judge.find_runs(folder)[0])
    return True, None


def _add_restart(maker, deck, folder, command):
    """Start the deck from the end of a run of itself, by a restart file or by the first map."""
    if not _run_alone(shutil.copytree(deck, folder), command)[0]:
        return
    mdf = (deck / "c.mdf").read_bytes()
    if maker.restart == "trim":
        for path in folder.glob("trim-c.*"):
            shutil.copy(path, deck / f"trim-earlier{path.suffix}")
        mdf += b"Restid = #trim-earlier#\n"
    elif saved := sorted(folder.glob("tri-rst.c.*")):
        shutil.copy(saved[-1], deck / "tri-rst.earlier")
        mdf += b"Restid = #earlier#\n"
    (deck / "c.mdf").write_bytes(mdf)


def _baseline(study):
    key = next(key for key, case in read_study(study).cases.items() if case.label == "baseline")
    return reader.read_run(*judge.find_runs(next((study / "runs" / key).glob("attempt-*/deck")))[0])


def _same_flow(alone, study):
    """The baseline must be the user's own run, but for the advection at their own plates."""
    if np.isnan(_rms_speed(alone)) or "Upwppl is set" in notes(study):
        return True
    ours = _baseline(study)
    same = ours.time == alone.time[-1]
    return bool(np.all(np.abs(ours.stations.u[same, 0] - alone.stations.u[-1, 0]) < 1e-5))


def try_deck(seed, folder, command):
    maker = Maker(seed)
    site = {"window": WINDOW, "site": {"mean_level": maker.mean}}
    study = maker.deck.study(folder / "study", at=[TURBINES_X], config=site, command=command)
    if maker.restart:
        _add_restart(maker, study / "deck", folder / "earlier", command)
    runs, alone = _run_alone(shutil.copytree(study / "deck", folder / "alone"), command)
    solver, fault = "runs" if runs else "stops", ""
    try:
        read_study(study)
    except InputError as error:
        ours = "refuses"
        if runs and not any(re.search(cause, str(error)) for cause in maker.causes):
            fault = f"refused without cause: {error}"
    else:
        try:
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                line = run_stages(study).iloc[0]
            if line.status != "done":
                raise InputError(line.cause)
            ours = "done" if runs else "mends"
            if not _same_flow(alone, study):
                fault = "the baseline differs from the deck's own run"
        except InputError as error:
            ours, fault = "fails", f"{'lost' if runs else 'passed check'}: {error}"
            if re.search(UNSOUND, str(error)):
                ours, fault = "refuses the result", ""
    try:
        translation, flow = run_standin(study / "deck", folder / "standin")
    except InputError as error:
        named_cause = re.search("cannot represent|cannot be made", str(error))
        if runs and ours == "done" and not named_cause:
            fault = fault or f"the stand-in refused without cause: {error}"
        return Outcome(solver, ours, "refuses", fault)
    real = _rms_speed(_baseline(study) if ours in ("done", "mends") else alone)
    real = np.nan if maker.deck.mdf.get("DryRun") == "#Y#" else real
    ratio = _rms_speed(flow) / real if real > 0.01 else np.nan
    if abs(ratio - 1) > 0.1:
        said = translation.left_out + [note for note in translation.remarks if "time step" in note]
        fault = fault or ("" if said else f"the stand-in's speed is {ratio:.2f} of Delft3D's")
        return Outcome(solver, ours, f"over 10 % off: {'; '.join(said)}", fault, ratio)
    return Outcome(solver, ours, "within 10 %" if ratio > 0 else "runs", fault, ratio)


def main():
    first, count = map(int, sys.argv[1:3])
    command, outcomes = real_command("delft3d"), []
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as scratch:
            outcomes.append(outcome := try_deck(seed, Path(scratch), command))
        if outcome.fault or abs(outcome.ratio - 1) > 0.1:
            print(seed, *outcome, sep=" | ", flush=True)
    for names, number in sorted(Counter(each[:2] for each in outcomes).items()):
        print(f"Delft3D {names[0]}, Tidewright {names[1]}: {number}")
    for name, number in sorted(Counter(each.standin.split(":")[0] for each in outcomes).items()):
        print(f"The stand-in {name}: {number}")
    errors = np.abs([each.ratio - 1 for each in outcomes])
    print(
        f"Its speed is off by {np.nanmedian(errors):.1%} (median), {np.nanmax(errors):.1%} (most)"
    )
    print(f"Faults: {sum(bool(each.fault) for each in outcomes)} of {count}")


if __name__ == "__main__":
    main()
