rule check_baseline:
    input:
        plan=rules.write_plan.output.plan,
        runs=receipts(BASELINES),
    output:
        baseline="results/baseline.csv",
    log:
        "results/logs/check_baseline.log",
    localrule: True
    params:
        study=STUDY,
    script:
        "../../scripts/check_baseline.py"


rule compute_responses:
    input:
        plan=rules.write_plan.output.plan,
        baseline=rules.check_baseline.output.baseline if BASELINES else [],
        runs=receipts(runs_of(design.runs for design in STUDY.designs)),
    output:
        responses="results/responses.csv",
        notes="results/notes.txt",
    log:
        "results/logs/compute_responses.log",
    localrule: True
    params:
        study=STUDY,
    script:
        "../../scripts/compute_responses.py"
