rule write_plan:
    output:
        plan="results/plan.csv",
        config="results/config_used.yaml",
    log:
        "results/logs/write_plan.log",
    localrule: True
    params:
        study=STUDY,
        stamp=STAMP,
    script:
        "../../scripts/write_plan.py"


rule write_decks:
    input:
        plan=rules.write_plan.output.plan,
    output:
        settings=str(LAUNCH.path),
    log:
        "results/logs/write_decks.log",
    localrule: True
    params:
        campaign=CAMPAIGN,
    script:
        "../../scripts/write_decks.py"


rule hand_over:
    input:
        plan=rules.write_plan.output.plan,
        runs=receipts([key for part in CAMPAIGN.parts for key in part.unsettled]),
    output:
        runs="results/runs_to_do.csv",
    log:
        "results/logs/hand_over.log",
    localrule: True
    params:
        campaign=CAMPAIGN,
        launch=LAUNCH.number,
    script:
        "../../scripts/hand_over.py"


rule await_run:
    output:
        flag=temp(touch(f"results/logs/{{run}}.awaited-{LAUNCH.number}")),
    log:
        "results/logs/await_run/{run}.log",
    localrule: True
    script:
        "../../scripts/await_run.py"
