"""Whatever is done to a study between two starts, it answers as a fresh one would."""

import os
import random
import shutil
import time

import pytest
import yaml
from counted import counted_study, hook, starts
from support import edit_config, read_config, replace_in, run_stages, tidewright

pytestmark = pytest.mark.workflow

COMPARED = ("responses.csv", "baseline.csv", "optima.csv")
TRIGGERS = ("mtime", "params", "input", "code", "software-env")
FAIL = "if grep -q 'count = 12' deck.nml; then exit 3; fi"


class Abused:
    """A study, and the runs that it has a right to start once more."""

    def __init__(self, scratch, rng):
        self.scratch, self.rng, self.lost = scratch, rng, []
        self.folder = counted_study(scratch / "study", runs=3)
        self.turbine = read_config(self.folder)["turbine"]
        edit_config(self.folder, turbine="turbine.yaml")
        self.edit_turbine()

    def edit_limit(self):
        (limit,) = read_config(self.folder)["problems"].values()
        most = self.rng.choice([n for n in (20, 40, 60) if str(n) not in limit["subject_to"]])
        edit_config(self.folder, problems={"most": limit | {"subject_to": f"turbines <= {most}"}})

    def edit_template(self):
        deck = self.folder / "deck/deck.nml"
        rough = "0.031" in deck.read_text()
        replace_in(deck, *(("0.031", "0.025") if rough else ("0.025", "0.031")))

    def edit_turbine(self):
        turbine = self.turbine | {"power_coefficient": round(self.rng.uniform(0.2, 0.45), 3)}
        (self.folder / "turbine.yaml").write_text(yaml.safe_dump(turbine))

    def fail_and_retry(self):
        for run in self.folder.glob("runs/*/attempt-1/deck/deck.nml"):
            if "count = 12" in run.read_text():
                self._lose(run.parents[2])
        hook(self.folder, FAIL)
        tidewright("run", self.folder, "results/responses.csv")
        (self.folder / "hook.sh").unlink()
        (failed,) = {p.parent for p in self.folder.glob("runs/*/run.json") if "3" in _cause(p)}
        self.lost.append(failed.name)
        tidewright("retry", self.folder)

    def delete_a_run(self):
        self._lose(self.rng.choice(sorted(self.folder.glob("runs/*/run.json"))).parent)

    def _lose(self, run):
        self.lost.append(run.name)
        shutil.rmtree(run)

    def delete_metadata(self):
        shutil.rmtree(self.folder / ".snakemake", ignore_errors=True)

    def delete_results(self):
        shutil.rmtree(self.folder / "results", ignore_errors=True)

    def copy(self):
        self.folder = shutil.copytree(
            self.folder, self.folder.with_name(f"{self.folder.name}+"), copy_function=shutil.copy
        )

    def touch(self):
        """Some into the future, as after a copy from a machine whose clock is wrong."""
        for path in sorted(self.folder.rglob("*")):
            ahead = 3600 if path.name in COMPARED else -self.rng.uniform(0, 1e6)
            os.utime(path, (time.time() + ahead,) * 2)

    def fresh_answer(self):
        fresh = self.scratch / "fresh"
        shutil.rmtree(fresh, ignore_errors=True)
        left = shutil.ignore_patterns("runs", "results", ".snakemake")
        shutil.copytree(self.folder, fresh, ignore=left)
        edit_config(fresh, model={"solver": "standin", "template": "deck"})
        run_stages(fresh, solve=True)
        return answer(fresh)


def _cause(record):
    return yaml.safe_load(record.read_text())["cause"]


def answer(folder):
    return [(folder / "results" / name).read_text() for name in COMPARED]


EDITS = [Abused.edit_limit, Abused.edit_template, Abused.edit_turbine, Abused.fail_and_retry]
UPSETS = [
    *(Abused.delete_a_run, Abused.delete_metadata, Abused.delete_results),
    *(Abused.copy, Abused.touch),
]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
)
def test_no_mix_of_edits_and_upsets_leaves_a_stale_answer_or_repeats_a_run(tmp_path, seed):
    rng = random.Random(seed)
    study = Abused(tmp_path, rng)
    tidewright("run", study.folder, "results/optima.csv")
    # Every edit, upset and trigger comes at least once.
    edits = rng.sample([*EDITS, rng.choice(EDITS[:3])], 5)
    for edit, upset, trigger in zip(
        edits, rng.sample(UPSETS, 5), rng.sample(TRIGGERS, 5), strict=True
    ):
        steps = rng.sample([edit, upset, rng.choice(UPSETS)], 3)
        for step in steps:
            step(study)
        tidewright("run", study.folder, "results/optima.csv", "--rerun-triggers", trigger)
        story = [trigger, *(step.__name__ for step in steps)]
        assert answer(study.folder) == study.fresh_answer(), story
        begun = starts(study.folder)
        assert all(begun.count(key) <= 1 + study.lost.count(key) for key in begun), story


def test_an_answer_that_is_out_of_date_is_never_printed(tmp_path):
    study = counted_study(tmp_path)
    assert "most: per_cell = 6" in tidewright("run", study)
    shutil.rmtree(study / ".snakemake")
    replace_in(study / "config.yaml", "turbines <= 40", "turbines <= 20")
    touched = tidewright("run", study, "--touch")
    assert "most: per_cell" not in touched
    assert "the results are current" not in touched
    assert "most: per_cell = 3" in tidewright("run", study, "--rerun-triggers", "mtime")
    assert len(starts(study)) == 3


def test_results_are_current_though_a_trial_ends_after_the_responses(tmp_path):
    study = counted_study(tmp_path, runs=1)
    replace_in(study / "deck/deck.nml", "map_minutes = 240", "map_minutes = 15")
    (x, y), reach = read_config(study)["layout"]["start"], 100
    box = [[x + dx * reach, y + dy * reach] for dx, dy in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    edit_config(
        study,
        interference={"zones": {"throat": box}, "per_km2": [100]},
        site={"unfit_turbines": "drop"},
    )
    wait = 'for _ in $(seq 600); do [ -e "$study/results/responses.csv" ] || sleep 0.1; done'
    hook(study, f'if grep -q "in zone" ../../deck.json; then {wait}; fi')
    assert "Report: " in tidewright("run", study, "-c3")
    assert "Nothing to be done" in tidewright("run", study)
