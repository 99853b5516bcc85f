"""What a Snakemake user sees: the jobs, their names, the decks, and the lines that are printed."""

import os
import pty
import re
import subprocess
import sys

import pytest
from counted import counted_study, screened_study, starts
from inlet import Inlet
from support import ROOT, TIDEWRIGHT, edit_config, read_config, result, run_stages, tidewright

from tidewright.stages.result_tables import RESULTS

pytestmark = pytest.mark.workflow

ARCHITECTURE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


def snakemake(folder, *options):
    command = [sys.executable, "-m", "snakemake", "-d", folder, *options]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def graph(folder, option):
    """The labels of the nodes by their number, and the edges."""
    dot = snakemake(folder, option, "dot").stdout
    return dict(re.findall(r'(\d+)\[label = "(.*?)"', dot)), re.findall(r"(\d+) -> (\d+)", dot)


def followers(folder):
    labels, edges = graph(folder, "--rulegraph")
    return {rule: {labels[b] for a, b in edges if a == n} for n, rule in labels.items()}


def in_process(folder):
    edit_config(folder, model={"solver": "standin", "template": "deck"})
    return folder


def test_the_manual_draws_the_dag_and_a_finished_study_keeps_its_runs_in_it(tmp_path):
    study = in_process(screened_study(tmp_path))
    run_stages(study)
    labels, _ = graph(study, "--dag")
    found = result(study)
    assert list(labels.values()).count("run_solver") == len(found) + 1
    for design in found.itertuples():
        assert (
            rf"write_deck\ncase: per_cell-{design.per_cell}\nrun: {design.run}" in labels.values()
        )
        assert rf"assess_design\ndesign: per_cell-{design.per_cell}" in labels.values()

    onward = followers(study)
    # Only a run that is due waits for the baseline.
    (study / "runs" / found.run.iloc[-1]).rename(tmp_path / "lost")
    onward["check_baseline"] |= followers(study)["check_baseline"]
    drawn = set(re.findall(r"(?m)^ +(\w+) -\.?-> (\w+)$", ARCHITECTURE))
    assert {rule for edge in drawn for rule in edge} == onward.keys() - {"all"}
    assert all(after in onward[before] for before, after in drawn)
    for rule, next_rules in onward.items():
        reached = {rule}
        for _ in onward:
            reached |= {after for before, after in drawn if before in reached}
        assert next_rules - {"all"} <= reached, rule


def test_the_rules_that_profiles_name_are_there_and_the_manual_explains_the_lints(tmp_path):
    study = counted_study(tmp_path)
    released = """all write_plan write_decks hand_over await_run run_solver run_screening
        check_baseline compute_screening plan_round compute_responses assess_resource
        compute_interference compare_observations fit_surrogates solve_problems price_optima
        write_report"""
    listed = snakemake(study, "--list-rules")
    rules = set(re.findall(r"(?m)^\w+", listed.stdout + listed.stderr))
    assert set(released.split()) <= rules
    linted = snakemake(study, "--lint")
    titles = re.findall(r"(?m)^ +\* (.*?)\.?:$", linted.stdout + linted.stderr)
    assert titles
    assert [title for title in titles if title not in ARCHITECTURE] == []


def test_every_table_of_an_earlier_launch_is_removed_with_its_plan():
    rules = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("workflow/rules/*.smk"))
    files = set(re.findall(r'"results/(\w+\.\w+)"', rules))
    assert files - set(RESULTS) == {"config_used.yaml"}


def test_the_decks_can_be_looked_at_before_any_is_run(tmp_path):
    study = counted_study(tmp_path)
    assert "The decks are in" in tidewright("run", study, "--until", "write_decks")
    decks = {path.name: (path / "deck.nml").read_text() for path in study.glob("results/decks/*/")}
    assert decks.keys() == {"baseline", "per_cell-1", "per_cell-12"}
    assert "&turbines" not in decks["baseline"]
    assert "count = 12" in decks["per_cell-12"]
    assert starts(study) == []

    (study / "results/decks/baseline/standin.nc").write_text("hours of work")
    assert "results/kept/baseline" in tidewright("run", "results/plan.csv", cwd=study)
    assert (study / "results/kept/baseline/standin.nc").read_text() == "hours of work"


def test_seven_runs_print_a_line_each_and_the_answer(tmp_path):
    printed = tidewright("run", in_process(counted_study(tmp_path, runs=6)))
    assert len(re.findall(r"(?m)^\d\d:\d\d:\d\d  .*: done, ", printed)) == 7
    assert "most: per_cell = " in printed
    assert len(printed.splitlines()) <= 35
    assert "\x1b" not in printed


def test_a_terminal_gets_a_live_view_and_an_error_comes_once(tmp_path):
    study = counted_study(tmp_path)
    edit_config(
        study, model=read_config(study)["model"] | {"command": "sleep 2; echo No key; false"}
    )
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [*TIDEWRIGHT, "run", study],
        stdout=terminal,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
    )
    os.close(terminal)
    shown = b""
    with pytest.raises(OSError, match="Input/output"):  # which is how a terminal ends
        while True:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.wait() == 1
    assert b"0 done, 1 running, 0 failed, 2 waiting" in shown
    assert shown.count(b"No key") == shown.count(b"Error") == 1


def test_a_round_may_choose_a_run_that_the_screening_needs_too(tmp_path):
    Inlet().study(tmp_path, "standin")
    edit_config(
        tmp_path,
        layout=read_config(tmp_path)["layout"] | {"rows": "rows"},
        variables={"rows": {"min": 1, "max": 3, "integer": True}},
        screening={},
        sampling={"rounds": 3},
        problems={"most": {"maximise": "mean_power_kw"}},
    )
    tidewright("run", tmp_path, "results/responses.csv")
    assert set(result(tmp_path).run) <= set(result(tmp_path, "screening").run)
    assert "write_report" in tidewright("run", tmp_path, "-n")
