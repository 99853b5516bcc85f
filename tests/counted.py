"""Studies whose solver counts its starts, and can be made to wait or fail."""

import os
import signal
import subprocess
import time

from inlet import Inlet, save
from support import TIDEWRIGHT, campaign_of, edit_config, read_config, replace_in, write_config

#: Run in runs/<key>/attempt-<n>/deck. `hook.sh` is the test's, and no part of the deck.
SOLVER = """#!/bin/sh
study=$(dirname "$0")
key=$(basename "$(dirname "$(dirname "$PWD")")")
echo "$key" >>"$study/starts.txt"
farm=$(grep -c '&turbines' deck.nml)
if [ -e "$study/hook.sh" ]; then . "$study/hook.sh"; fi
"$1" -m tidewright.standin deck.nml
"""


def counted_study(folder, runs=2, rounds=0):
    inlet = Inlet()
    inlet.study(folder, "standin", command="./solver.sh {python}")
    save(folder, {"solver.sh": SOLVER})
    (folder / "solver.sh").chmod(0o755)
    edit_config(
        folder,
        layout=read_config(folder)["layout"] | {"per_row": "3 * per_cell"},
        variables={"per_cell": {"min": 1, "max": 12, "integer": True}},
        sampling={"runs": runs, "rounds": rounds},
        problems={"most": {"maximise": "mean_power_kw", "subject_to": "turbines <= 40"}},
    )
    return folder


def screened_study(folder):
    """Its cheap model is the same inlet with a rougher bed, and its starts are not counted."""
    counted_study(folder, runs=0, rounds=4)
    Inlet().standin(folder / "rough")
    replace_in(folder / "rough/deck.nml", "0.025", "0.027")
    edit_config(folder, screening={"model": {"template": "rough"}, "runs": 3})
    return folder


#: A model in a few lines of shell, for tests of jobs. Its power peaks at x = 13.
SCRIPT = """#!/bin/bash
x={{x}} study=$1 farm=1 key=$(basename "$(dirname "$(dirname "$PWD")")")
if [ "${SLURM_PROCID:-0}" != 0 ] || [ "${PMI_RANK:-0}" != 0 ]; then rank=other; fi
[ "$rank" ] || echo "$key" >>"$study/starts.txt"
if [ -e "$study/hook.sh" ]; then . "$study/hook.sh"; fi
[ "$rank" ] || awk -v x=$x 'BEGIN {print "power,harm"; print 100 - (x-13)^2/2 "," x}' >responses.csv
"""
#: The target that needs every run, and no surrogate or report.
RESPONSES = "results/responses.csv"


def script_study(folder, runs=1, command="./solve.sh {study}", **cluster):
    save(folder / "model", {"solve.sh": SCRIPT})
    model = {"solver": "command", "template": "model", "responses": ["power", "harm"]}
    config = {
        "model": model | {"command": command},
        "variables": {"x": {"min": 1, "max": 20, "integer": True}},
        "sampling": {"runs": runs},
        "problems": {"best": {"maximise": "power"}},
        "cluster": {"memory_mb": 200, "minutes": 10} | cluster,
    }
    return write_config(folder, config)


def hook(folder, lines):
    (folder / "hook.sh").write_text(lines + "\n")


def starts(folder):
    path = folder / "starts.txt"
    return path.read_text().split() if path.exists() else []


def states(folder):
    return sorted(campaign_of(folder).states.values())


def start_workflow(folder, *options):
    with (folder / "controller.log").open("a") as log:
        command = [*TIDEWRIGHT, "run", str(folder), *options]
        return subprocess.Popen(
            command,
            stdout=log,
            stderr=log,
            start_new_session=True,
            # A shell has its background jobs ignore Ctrl-C, and these tests may be one.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )


def finish(controller, folder, status=0):
    assert controller.wait(600) == status, (folder / "controller.log").read_text()
    return (folder / "controller.log").read_text()


def kill_group(controller, number=signal.SIGKILL):
    os.killpg(controller.pid, number)
    controller.wait()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


#: For a hook: true in a run's first start.
FIRST_TIME = '[ "$(grep -c "$key" "$study/starts.txt")" = 1 ]'
#: For a hook: hold the runs with turbines until the test makes the file `go`, or gives up.
HOLD = """for _ in $(seq 1000); do
    if [ "$farm" = 1 ] && [ ! -e "$study/go" ]; then sleep 0.3; else break; fi
done"""
